"""Reads the files of one ingest. Small files of one form are parsed together, to share the fixed costs."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Literal

import polars as pl

from nysettle.ingest.cells import ptids_by_name
from nysettle.ingest.faults import Unreadable
from nysettle.ingest.forms import Form, recognise
from nysettle.ingest.reader import parse
from nysettle.ingest.sheets import read_sheets
from nysettle.ingest.sources import Original, Source, sources_in
from nysettle.ingest.staging import Staging, by_day
from nysettle.market.options import PriceKind
from nysettle.market.progress import Progress
from nysettle.market.threads import in_parallel

Outcome = Literal["ingested", "put back", "unchanged", "set aside", "passed over", "refused"]
_GROUP_BYTES = 8_000_000
_MOST_SHEETS = 1000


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
    outcome: Outcome = "ingested"
    rows: int = 0
    first_day: date | None = None
    last_day: date | None = None
    detail: str = ""
    warnings: list[str] = field(default_factory=list)

    def end(self, outcome: Outcome, detail: str) -> None:
        self.outcome, self.detail = outcome, detail


@dataclass
class Intake:
    staging: Staging
    kind: PriceKind | None
    archive: Callable[[Original], None]
    location_names: Callable[[], pl.DataFrame]
    """The warehouse's `ptid` and `name` rows. It is called only if a file names a location that is not a zone."""
    seen: Collection[str] = ()
    """SHA-256s of files that are not to be applied again."""
    files: dict[int, FileResult] = field(default_factory=dict)
    _unlocated: list[tuple[Form, pl.DataFrame]] = field(default_factory=list)

    def read(self, paths: Sequence[Path], progress: Progress) -> None:
        progress.start("Reading", len(paths), "files")
        for finished in in_parallel(self._read_group, _groups(paths)):
            progress.advance(finished)
        if self._unlocated:
            # A name may be given by another file of this ingest, so these waited for the rest.
            ptids = ptids_by_name(pl.concat([self.location_names(), *self.staging.location_names]))
            for form, cells in self._unlocated:
                self._parse(form, cells, ptids)
        self.files = dict(sorted(self.files.items()))

    def _read_group(self, group: tuple[list[tuple[int, Source]], int]) -> int:
        sources, finished = group
        by_form: dict[Form, list[pl.DataFrame]] = defaultdict(list)
        for number, source in sources:
            for form, cells in self._open(number * _MOST_SHEETS, source):
                by_form[form].append(cells)
        for form, frames in by_form.items():
            self._parse(form, pl.concat(frames, rechunk=len(frames) > 1))
        return finished

    def _open(self, first: int, source: Source) -> Iterator[tuple[Form, pl.DataFrame]]:
        def result(number: int, name: str, sha256: str = "") -> FileResult:
            original = source.original
            self.files[number] = FileResult(number, name, original.name, original.sha256, original.modified, sha256)
            return self.files[number]

        try:
            content = source.load()
            sha256 = source.sha256(content)
            if sha256 in self.seen:
                result(first, source.name, sha256).end("unchanged", "These bytes were ingested before.")
                return
            sheets = read_sheets(content)
        except Unreadable as cause:
            result(first, source.name).end("refused", str(cause))
            return
        for number, sheet in enumerate(sheets, first):
            file = result(number, f"{source.name}[{sheet.name}]" if sheet.name else source.name, sha256)
            try:
                form = recognise(sheet, source.names, self.kind)
            except Unreadable as cause:
                file.end("refused", str(cause))
                continue
            file.sheet, file.table, file.rows = sheet.name, form.layout.table.sql_name(), sheet.cells.height
            if spare := form.spare():
                file.warnings.append(f"columns that are not used: {', '.join(spare)}.")
            if not file.rows:
                file.end("passed over", "It has a header and no rows.")
                continue
            self.archive(source.original)
            yield form, form.cells(sheet).with_columns(file=pl.lit(number, pl.Int32))

    def _parse(self, form: Form, cells: pl.DataFrame, ptids: dict[str, int] | None = None) -> None:
        parsed = parse(cells, form, ptids)
        later = parsed.unlocated if ptids is None else set()
        if later:
            self._unlocated.append((form, cells.filter(pl.col("file").is_in(list(later)))))
        for number in parsed.refused.keys() - later:
            self.files[number].end("refused", parsed.refused[number])
        table = form.layout.table
        rows = by_day(form.layout.to_table(parsed.rows).select(*table.columns(), "file", "row"), table)
        if table.keys().timed:
            day = pl.col("market_day")
            for number, first, last in rows.group_by("file").agg(first=day.min(), last=day.max()).iter_rows():
                self.files[number].first_day, self.files[number].last_day = first, last
        self.staging.add(table, rows)


def _groups(paths: Iterable[Path]) -> Iterator[tuple[list[tuple[int, Source]], int]]:
    """Numbered sources, a few megabytes at a time, each with how many files on the disk it finishes."""
    group: list[tuple[int, Source]] = []
    number = size = finished = 0
    for path in paths:
        for source in sources_in(path):
            if group and size + source.size > _GROUP_BYTES:
                yield group, finished
                group, size, finished = [], 0, 0
            group.append((number, source))
            number, size = number + 1, size + source.size
        finished += 1
    yield group, finished
