"""Reads the files of one ingest. Small files of one form are parsed together, to share the fixed costs."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Literal

import polars as pl

from nysettle.ingest.faults import FileDoubt, NoTable, Unreadable
from nysettle.ingest.load.formats import read_sheets
from nysettle.ingest.load.sheets import Sheet
from nysettle.ingest.parse.cells import ptids_by_name
from nysettle.ingest.reader import parse
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.recognising import Recogniser
from nysettle.ingest.staging import Staging, by_day
from nysettle.ingest.titles_and_spare_columns import check_sheet, doubts_from_name
from nysettle.ingest.unpack.sources import Original, Source, sources_in
from nysettle.market.progress import Progress
from nysettle.market.threads import WRITERS, in_parallel

Outcome = Literal["ingested", "put back", "unchanged", "set aside", "passed over", "refused"]
_Group = tuple[list[tuple[int, Source]], int]
_GROUP_BYTES = 8_000_000
_LARGE_BYTES = 100_000_000
_TABLES_OF_A_FILE = 2000
_SUMMARY = re.compile(r"^\s*(summary|totals?|pivot|cover|notes?|read ?me)\s*\d*$", re.IGNORECASE)


@dataclass
class FileResult:
    """What became of a file, a zip's member or a sheet."""

    number: int
    name: str
    original: str
    """The name of the file on the disk."""
    archive: str
    """The SHA-256 of the file on the disk."""
    modified: float
    sha256: str = ""
    sheet: str = ""
    table: str = ""
    reading: str = ""
    """Tells apart the ways in which settings had the same bytes read."""
    added: tuple[str, ...] = ()
    """Its columns that format 1 does not store."""
    outcome: Outcome = "ingested"
    rows: int = 0
    first_day: date | None = None
    last_day: date | None = None
    detail: str = ""
    warnings: list[str] = field(default_factory=list)
    doubts: list[FileDoubt] = field(default_factory=list)
    guessed: bool = False
    """True if only loose headings say which table it is."""
    unread: pl.DataFrame | None = None
    """If its cells refused it, its rows as its table has them, with null for what could not be read."""

    def end(self, outcome: Outcome, detail: str) -> None:
        self.outcome, self.detail = outcome, detail

    @property
    def whole(self) -> int:
        """The number that a workbook's sheets share. They are stored or refused together."""
        return self.number // _TABLES_OF_A_FILE


def refuse_whole_files(files: Collection[FileResult]) -> None:
    """Refuses the other sheets of each workbook that has a refused one."""
    refused = {file.whole: file for file in files if file.outcome == "refused"}
    for file in files:
        if file.outcome == "ingested" and (other := refused.get(file.whole)):
            file.end("refused", f"{other.name} is refused, and a file is ingested whole or not at all.")


@dataclass
class Intake:
    staging: Staging
    recogniser: Recogniser
    archive: Callable[[Original], None]
    location_names: Callable[[], pl.DataFrame]
    """The warehouse's `ptid` and `name` rows. It is called only if a file names a location that is not a zone."""
    seen: Collection[str] = ()
    """SHA-256s of files that are not to be applied again."""
    files: dict[int, FileResult] = field(default_factory=dict)
    _unlocated: list[tuple[Form, dict[int, Sheet]]] = field(default_factory=list)

    def read(self, paths: Sequence[Path], ignore: Collection[str], progress: Progress) -> None:
        """`ignore` has patterns for the names to pass over."""
        progress.start("Reading", len(paths), "files")
        for finished in in_parallel(self._read_group, _groups(paths, ignore), WRITERS, _is_large):
            progress.advance(finished)
        if self._unlocated:
            # A name may be given by another file of this ingest, so these waited for the rest.
            ptids = ptids_by_name(pl.concat([self.location_names(), *self.staging.location_names]))
            for form, sheets in self._unlocated:
                self._parse(form, sheets, ptids)
        self.files = dict(sorted(self.files.items()))
        refuse_whole_files(self.files.values())

    def _read_group(self, group: _Group) -> int:
        sources, finished = group
        by_form: dict[Form, dict[int, Sheet]] = defaultdict(dict)
        for number, source in sources:
            for file, sheet, form in self._open(number * _TABLES_OF_A_FILE, source):
                file.sheet, file.table, file.reading = sheet.name, form.layout.table.sql_name(), form.reading()
                file.added = tuple(name for name in form.layout.table.added() if name in form.columns())
                file.guessed = not form.mapped and any(meaning.bare for meaning in form.meanings.values())
                self.archive(source.original)
                by_form[form][file.number] = sheet
        for form, sheets in by_form.items():
            self._parse(form, sheets)
        return finished

    def _open(self, first: int, source: Source) -> list[tuple[FileResult, Sheet, Form]]:
        original, sha256, results = source.original, source.sha256(), list[FileResult]()

        def result(sheet: str = "") -> FileResult:
            number, name = first + len(results), f"{source.name}[{sheet}]" if sheet else source.name
            results.append(FileResult(number, name, original.name, original.sha256, original.modified, sha256))
            self.files[number] = results[-1]
            return results[-1]

        # People keep notes in text files, as well as tables.
        untabled: Outcome = "passed over" if source.names[0].lower().endswith(".txt") else "refused"
        sheets, found = [], []
        try:
            if source.ignored or source.fault:
                result().end("passed over" if source.ignored else "refused", source.ignored or source.fault)
            elif sha256 in self.seen:
                result().end("unchanged", "These bytes were ingested before.")
            else:
                sheets = read_sheets(source.content, self.recogniser.known)
        except Unreadable as cause:
            result().end(untabled if isinstance(cause, NoTable) else "refused", str(cause))
        for sheet in sheets:
            try:
                for part, form in self._forms(sheet, source):
                    warnings = [*check_sheet(part, form), *doubts_from_name(source.names[0], form)]
                    found.append((result(part.name), part, form))
                    results[-1].warnings += warnings
            except Unreadable as cause:
                aside = isinstance(cause, NoTable) or _SUMMARY.search(sheet.name)
                result(sheet.name).end("passed over" if aside else "refused", str(cause))
        if sheets and not found and all(file.outcome == "passed over" for file in results):
            results[0].outcome = untabled
        return found

    def _forms(self, sheet: Sheet, source: Source) -> list[tuple[Sheet, Form]]:
        if sheet.hidden:
            raise NoTable("the sheet is hidden. To have it read, unhide it.")
        if not sheet.header:
            raise NoTable("the sheet is empty.")
        return self.recogniser.forms(sheet, source.names)

    def _parse(self, form: Form, sheets: dict[int, Sheet], ptids: dict[str, int] | None = None) -> None:
        parsed = parse(sheets, form, ptids)
        later = parsed.unlocated if ptids is None else set()
        if later:
            self._unlocated.append((form, {number: sheets[number] for number in sorted(later)}))
        for number in sheets.keys() - later:
            file = self.files[number]
            file.rows = parsed.counts.get(number, 0)
            if number in parsed.refused:
                file.end("refused", parsed.refused[number])
                file.unread = form.layout.to_table(parsed.unread.filter(file=number))
            elif not file.rows:
                file.end("passed over", "It has a header and no rows.")
            file.warnings += [] if file.outcome == "refused" else parsed.notes.get(number, [])
        table = form.layout.table
        rows = form.layout.to_table(parsed.rows)
        # A table may have gained a column that this form of file has no place for.
        defaults = {name: pl.lit(column.default, column.dtype) for name, column in table.added().items()}
        rows = rows.with_columns(**{n: pl.coalesce(n, value) if n in rows else value for n, value in defaults.items()})
        rows = by_day(rows.select(*table.columns(), "file", "row"), table)
        if table.keys().timed or table.keys().timing == "term":
            start, end = ("market_day", "market_day") if table.keys().timed else ("start_date", "end_date")
            for number, first, last in rows.group_by("file").agg(first=pl.min(start), last=pl.max(end)).iter_rows():
                self.files[number].first_day, self.files[number].last_day = first, last
        self.staging.add(table, rows)


def _is_large(group: _Group) -> bool:
    return any(len(source.content) > _LARGE_BYTES for _, source in group[0])


def _groups(paths: Iterable[Path], ignore: Collection[str]) -> Iterator[_Group]:
    """Numbered sources, a few megabytes at a time, each with how many files on the disk it finishes."""
    group: list[tuple[int, Source]] = []
    number = size = finished = 0
    for path in paths:
        for source in sources_in(path, ignore):
            if group and size + len(source.content) > _GROUP_BYTES:
                yield group, finished
                group, size, finished = [], 0, 0
            group.append((number, source))
            number, size = number + 1, size + len(source.content)
        finished += 1
    yield group, finished
