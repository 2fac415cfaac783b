"""Reads the files of one ingest. Small files of one form are parsed together, to share the fixed costs."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Literal

import polars as pl

from nysettle.ingest import memory
from nysettle.ingest.blotter_positions import location_labels, positions_named
from nysettle.ingest.conflicting_rows import key_of
from nysettle.ingest.faults import (
    MOST_SHOWN,
    AuctionReport,
    FileDoubt,
    NoInput,
    NoTable,
    Total,
    Unreadable,
    UnusedReport,
    describe,
)
from nysettle.ingest.load.sheets import Sheet
from nysettle.ingest.parse.cells import ptids_by_name
from nysettle.ingest.reader import blocks_in, read
from nysettle.ingest.recognise.blotter_words import TELLS_APART
from nysettle.ingest.recognise.closing_tables import awaits_the_book, by_the_book
from nysettle.ingest.recognise.forms import OF_A_BLOTTER, Form, digest
from nysettle.ingest.recognise.headings import CLOCKS, DATE, SIDE, fold
from nysettle.ingest.recognise.layouts import TOLD_APART
from nysettle.ingest.recognise.own_outputs import without_own_outputs
from nysettle.ingest.recognise.recognising import Recogniser
from nysettle.ingest.recognise.titles import title_doubts
from nysettle.ingest.recognise.unread import unread_doubts
from nysettle.ingest.reshape.reshaping import Book
from nysettle.ingest.staging import NoRoom, Staging, by_day
from nysettle.ingest.unpack.sources import Original, Source, unpack
from nysettle.market.calendar import FIRST_DAY, LAST_DAY, STANDING
from nysettle.market.errors import NysettleError, listed
from nysettle.market.progress import Progress
from nysettle.market.threads import WRITERS, in_parallel
from nysettle.tariff.rights import WHY_UNPAID, is_tcc
from nysettle_schemas.base import Table
from nysettle_schemas.book import Positions
from nysettle_schemas.closing import Customers, Tags
from nysettle_schemas.closing_names import CLOSING_NAMES
from nysettle_schemas.month_end import BillingCodes
from nysettle_schemas.rights import Tccs, TccTrades
from nysettle_schemas.tables import STORED_TABLES

Outcome = Literal["ingested", "put back", "unchanged", "set aside", "passed over", "refused"]
_Group = tuple[list[tuple[int, Source]], int]
_GROUP_BYTES = 8_000_000
_LARGE_BYTES = 100_000_000
_TABLES_OF_A_FILE = 2000
_MOST_TRADERS = 50
_DAYS = {
    **dict.fromkeys(("hour", "interval"), (pl.col("market_day"), pl.col("market_day"))),
    "term": (pl.col("start_date"), pl.col("end_date")),
    "month": (pl.col("month"), pl.col("month").dt.month_end()),
}
"""By a table's timing, a row's first and last days."""
_NO_NAME = "it is empty. Fill in the statement's name, or add --statement NAME."
_NO_ROWS = "It has a header and no rows."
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
    notices: tuple[str, ...] = ()
    """What is worth knowing about a file that is sound."""
    doubts: list[FileDoubt] = field(default_factory=list)
    is_report: bool = False
    """True for an auction's report, which is passed over."""
    guessed: bool = False
    """True if only loose headings say which table it is."""
    names_a_customer: bool = False
    """True for a position's readings that may be those of a customer who has yet to be ingested."""
    unread: pl.DataFrame | None = None
    """If it is refused once its table is known, its rows as that table has them, with null for what is not read."""
    sums: bool = False
    """True if its rows are added to the others that have their key."""
    spare: pl.DataFrame | None = None
    """In a table whose rows add up, `row` and the cells that may tell equal rows apart, under their headings."""
    left_out: pl.DataFrame | None = None
    """What its void and missing rows are for, as its table places them, and `by_status` as `Findings` has it."""

    segments: pl.DataFrame | None = None
    """For a blotter, as `Findings` has them."""

    totals: Sequence[Total] = ()
    from_columns: bool = False
    """True for a table that another's columns give: tags, a blotter's positions, or the cost of TCCs."""
    implied: pl.DataFrame | None = None
    """What the last two are made from, once it is known which of the user's own rows count."""
    tagged: pl.DataFrame | None = None
    """Each `position` and `tag` that such columns have a cell for, filled or not."""

    def end(self, outcome: Outcome, detail: str) -> None:
        self.outcome, self.detail = outcome, detail

    @property
    def is_blotter(self) -> bool:
        return self.reading.startswith(OF_A_BLOTTER) and not self.from_columns

    @property
    def traders(self) -> tuple[str, ...]:
        """As `IngestedFile` has them. A column of many values names no desk's parts."""
        columns = self.spare.drop("row") if self.spare is not None and self.is_blotter else ()
        found = {fold(each.name): each.drop_nulls().unique().str.strip_chars().sort() for each in columns}
        return tuple(
            f"{name}={fold(each)}" for name, some in found.items() if len(some) <= _MOST_TRADERS for each in some
        )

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
    counted: Callable[[str], pl.DataFrame] = lambda table: pl.DataFrame(schema=STORED_TABLES[table].dtypes())
    """A table of the warehouse. It is called only if a file has a direction, or may be a position's or a customer's."""
    files: dict[int, FileResult] = field(default_factory=dict)
    _registers: set[Path] = field(default_factory=set)
    """The folders that have a `tccs.csv`."""
    _waiting: list[tuple[Form, dict[int, Sheet]]] = field(default_factory=list)
    _undecided: list[tuple[FileResult, Sequence[str], Sheet, Sheet, Form]] = field(default_factory=list)
    """Each with its block, before and after it was recognised."""

    def read(self, paths: Sequence[Path], ignore: Collection[str], progress: Progress) -> None:
        """`ignore` has patterns for the names to pass over."""
        progress.start("Reading", len(paths), "files")
        self._registers = {path.parent for path in paths if path.name == "tccs.csv"}
        for finished in in_parallel(self._read_group, _groups(paths, ignore), WRITERS, _is_large, _is_huge):
            progress.advance(finished)
        # A location or a position may be given by another file of this ingest, so these waited for the rest.
        names = pl.concat([self.location_names(), *self.staging.location_names]) if self._waiting else None
        ptids = {} if names is None else ptids_by_name(names)
        for form, sheets in [each for each in self._waiting if not _needs_kinds(each[0])]:
            self._parse(form, sheets, Book(ptids))
        self._waiting = [each for each in self._waiting if _needs_kinds(each[0])]
        if self._waiting or self._undecided:
            kinds = dict(self._known(Positions, "position", "kind").iter_rows())
            book = Book(ptids, kinds, set(self._known(Customers, "customer").to_series()))
            if names is not None and any(form.is_blotter for form, _ in self._waiting):
                positions = self._known(Positions, "position", "participant", "ptid", "start_date", "end_date")
                book = replace(book, labels=location_labels(names, positions), terms=positions)
            for form, sheets in (*self._waiting, *self._decided(book).items()):
                self._parse(form, sheets, book)
        self._waiting, self._undecided = [], []
        self.files = dict(sorted(self.files.items()))
        refuse_whole_files(self.files.values())
        _tie_sums([file for file in self.files.values() if file.sums and file.rows and file.outcome == "ingested"])

    def _known(self, table: type[Table], *columns: str) -> pl.DataFrame:
        staged = [self.staging.rows(table, [STANDING])] if table in self.staging.sizes else []
        return pl.concat(rows.select(columns) for rows in (self.counted(table.sql_name()), *staged))

    def _decided(self, book: Book) -> dict[Form, dict[int, Sheet]]:
        by_form: dict[Form, dict[int, Sheet]] = defaultdict(dict)
        codes = set(self._known(BillingCodes, "code").to_series())
        for file, names, block, sheet, form in sorted(self._undecided, key=lambda each: each[0].number):
            is_meter = not form.is_blotter
            table = by_the_book(sheet, form, names[0], book.kinds, book.customers, codes) if is_meter else None
            if table or any(each in book.kinds for each in form.unless):
                try:
                    ((sheet, form),) = self.recogniser.recognise(block, names, table, blotter=False)
                except Unreadable as cause:
                    file.table = table or cause.table
                    file.end("refused", str(cause))
                    continue
            _describe(file, sheet, form, names[0])
            spare = form.spare().values() if is_meter and not table else ()
            file.names_a_customer = any("cust" in each.lower() for each in spare)
            by_form[form][file.number] = sheet
        return by_form

    def _read_group(self, group: _Group) -> int:
        sources, finished = iter(group[0]), group[1]
        while self._read_some(sources):
            pass
        return finished

    @memory.turn()
    def _read_some(self, sources: Iterator[tuple[int, Source]]) -> bool:
        """True if it stopped before the last, since small files swelled to take much memory."""
        by_form: dict[Form, dict[int, Sheet]] = defaultdict(dict)
        for number, source in sources:
            for file, block, sheet, form in self._open(number * _TABLES_OF_A_FILE, source):
                self._keep(source.original)
                if form.unless or awaits_the_book(sheet, form):
                    self._undecided.append((file, source.names, block, sheet, form))
                    continue
                _describe(file, sheet, form, source.names[0])
                by_form[form][file.number] = sheet
            if memory.holds_much():
                break
        for form, sheets in by_form.items():
            if _needs_kinds(form):
                self._waiting.append((form, sheets))
            else:
                self._parse(form, sheets)
        return memory.holds_much()

    def _keep(self, original: Original) -> None:
        try:
            self.archive(original)
        except OSError as error:
            raise OSError(error.errno, error.strerror, f"{error.filename}, the copy of {original.name}") from None

    def _open(self, first: int, source: Source) -> list[tuple[FileResult, Sheet, Sheet, Form]]:
        original, sha256, results = source.original, source.sha256(), list[FileResult]()

        def result(sheet: str = "") -> FileResult:
            number, name = first + len(results), f"{source.name}[{sheet}]" if sheet else source.name
            results.append(FileResult(number, name, original.name, original.sha256, sha256, sheet))
            self.files[number] = results[-1]
            return results[-1]

        def fail(sheet: str, cause: Unreadable, aside: bool) -> None:
            file = result(sheet)
            file.table, file.warnings = cause.table, [str(cause)] * isinstance(cause, UnusedReport)
            file.is_report = isinstance(cause, AuctionReport)
            file.end("passed over" if aside or isinstance(cause, NoInput) else "refused", str(cause))

        if sha256 in self.seen and not source.cause:
            result().end("unchanged", "These bytes were ingested before.")
            return []
        # People keep notes in text files, as well as tables.
        is_text, blocks, found = source.names[0].lower().endswith(".txt"), [], []
        try:
            blocks = without_own_outputs(blocks_in(source, self.recogniser.known))
        except Unreadable as cause:
            fail("", cause, is_text and isinstance(cause, NoTable))
        for block in blocks:
            try:
                # Beside its register, an auction's awards would give the same TCCs twice.
                alone = Path(original.name).parent not in self._registers
                parts = self.recogniser.recognise(block, source.names, own_awards=alone)
                if _SUMMARY.search(block.name) and (faults := parts[0][0].faults):
                    raise NoTable(f"row {faults[0][0]}: {faults[0][2]}")
                found += [(result(part.name), block, part, form) for part, form in parts]
            except Unreadable as cause:
                # A workbook may have a cover, but in a text file every later block was found by its headings.
                cover = isinstance(cause, NoTable) and not (block.separator and len(blocks) > 1)
                fail(block.name, cause, cover or bool(_SUMMARY.search(block.name)))
        _keep_days_apart([form.layout.table.sql_name() for *_, form in found], results)
        told = any(file.warnings or file.is_report or file.outcome == "refused" for file in results)
        if blocks and not (found or is_text or told):
            results[0].outcome = "refused"
        return found

    def _parse(self, form: Form, sheets: dict[int, Sheet], book: Book | None = None) -> None:
        try:
            self._stage(form, sheets, book)
        except MemoryError:
            for number in sheets:
                self.files[number].end("refused", memory.RAN_OUT)
        except NoRoom as cause:
            names = listed([*dict.fromkeys(self.files[number].name for number in sheets)], 3)
            raise NysettleError(f"The rows of {names} cannot be held, since {cause}") from None

    def _stage(self, form: Form, sheets: dict[int, Sheet], book: Book | None) -> None:
        rows, findings = read(sheets, form, book or Book())
        if form.is_statement:
            findings.fault(rows.filter(pl.col("statement").is_null()), "statement", _NO_NAME)
        if not memory.fits(memory.need_of_faults(findings.faults().height)):
            self._refuse_unread(form, sheets, book, findings.faults())
            return
        table, refused = form.layout.table, describe(findings.faults(), form.headings())
        later = set() if book else findings.unlocated
        if later:
            self._waiting.append((form, {number: sheets[number] for number in sorted(later)}))
        bids, rows = rows, form.layout.to_table(rows)
        # A table may have gained a column that this form of file has no place for.
        defaults = {name: pl.lit(column.default, column.dtype) for name, column in table.added().items()}
        rows = rows.with_columns(**{n: pl.coalesce(n, value) if n in rows else value for n, value in defaults.items()})
        rows = rows.select(*table.columns(), "file", "row")
        counts = dict(rows["file"].value_counts().rows()) if len(sheets) > 1 else dict.fromkeys(sheets, rows.height)
        for number in sheets.keys() - later:
            file = self.files[number]
            file.rows, file.reading = counts.get(number, 0), form.reading(findings.changes[number])
            if number in refused:
                file.end("refused", refused[number])
                file.unread, file.doubts = _unread(rows.filter(file=number), findings.faults()), []
                continue
            file.warnings, file.doubts = findings.notes[number], file.doubts + findings.doubts[number]
            file.totals = findings.totals[number]
            file.notices = _unpaid(rows.filter(file=number)) if table is Tccs else ()
            if findings.tags is not None:
                self._add_tags(file, findings.tags.filter(file=number), form)
            if not file.rows:
                file.end("passed over", "No row counts." if findings.changes[number] or form.is_blotter else _NO_ROWS)
            elif findings.segments is not None:
                file.segments = findings.segments.filter(file=number)
                self._imply(file, Positions, positions_named(by_day(bids.filter(file=number), table)))
            elif findings.purchases is not None:
                self._imply(file, TccTrades, findings.purchases.filter(file=number))
        if findings.left_out:
            left_out = form.layout.to_table(pl.concat(findings.left_out)).filter(
                ~pl.col("file").is_in([*refused, *later])
            )
            for (number,), own in by_day(left_out.select("file", *key_of(table), "by_status"), table).group_by("file"):
                self.files[number].left_out = own
        rows = by_day(rows.filter(~pl.col("file").is_in(list(refused))) if refused else rows, table)
        if ends := _DAYS.get(table.keys().timing):
            for number, first, last in rows.group_by("file").agg(first=ends[0].min(), last=ends[1].max()).iter_rows():
                self.files[number].first_day, self.files[number].last_day = first, last
        self.staging.add(table, rows)

    def _refuse_unread(self, form: Form, sheets: dict[int, Sheet], book: Book | None, found: pl.DataFrame) -> None:
        """For more faults than can be sorted in memory. The file with the most is refused by its first few."""
        number = found["file"].mode().min()
        first = describe(found.filter(file=number).head(MOST_SHOWN), form.headings())
        for worst, text in first.items():
            self.files[worst].end("refused", f"{text}\nand many more.")
        if others := {each: sheet for each, sheet in sheets.items() if each not in first}:
            self._stage(form, others, book)

    def _imply(self, file: FileResult, table: type[Table], rows: pl.DataFrame) -> None:
        number = file.number + _TABLES_OF_A_FILE // 4
        other = FileResult(number, file.name, file.original, file.archive, file.sha256, file.sheet, table.sql_name())
        other.reading, other.sums, other.from_columns = file.reading, file.sums, True
        other.implied = rows.with_columns(file=pl.lit(number, pl.Int32))
        self.files[number] = other

    def _add_tags(self, file: FileResult, cells: pl.DataFrame, form: Form) -> None:
        """They are another table of the file."""
        file.tagged, number = cells.select("position", "tag").unique(), file.number + _TABLES_OF_A_FILE // 2
        if (rows := cells.drop_nulls("value")).height:
            tags = FileResult(number, file.name, file.original, file.archive, file.sha256, file.sheet, Tags.sql_name())
            tags.reading = digest(file.reading, form.tags) if form.mapped else file.reading
            tags.rows, tags.from_columns, tags.tagged = rows.height, True, file.tagged
            self.files[number] = tags
            self.staging.add(Tags, rows.with_columns(file=pl.lit(number, pl.Int32)))


def _keep_days_apart(found: list[str], results: Sequence[FileResult]) -> None:
    """What is wrong with a closing table must not hold the days of a file's other tables, nor doubt unknown ones."""
    refused = [file for file in results if file.outcome == "refused"]
    tables = [*found, *(file.table for file in refused if file.table)]
    for file in refused:
        if file.table in CLOSING_NAMES and not CLOSING_NAMES.issuperset(found):
            file.warnings.append(f"it is not ingested: {file.detail}")
            file.end("passed over", "The file's other tables are read.")
        elif tables and CLOSING_NAMES.issuperset(tables):
            file.table = file.table or tables[0]


def _describe(file: FileResult, sheet: Sheet, form: Form, name: str) -> None:
    file.table = form.layout.table.sql_name()
    file.added = tuple(column for column in form.layout.table.added() if column in form.columns())
    file.guessed, file.sums, file.spare = form.guessed, form.sums, _spare(sheet, form)
    file.doubts += [*title_doubts(sheet, form, name), *unread_doubts(sheet, form)]


def _unpaid(rights: pl.DataFrame) -> tuple[str, ...]:
    ids = [repr(each) for each in rights.filter(~is_tcc())["tcc"].unique().sort()]
    return (f"Stored, but not paid: {listed(ids, MOST_SHOWN)}. {WHY_UNPAID}",) * bool(ids)


def _unread(rows: pl.DataFrame, faults: pl.DataFrame) -> pl.DataFrame:
    """Adds `faulty`: the columns of each row's cells that are at fault. Any of its times is `hour_beginning`."""
    column = pl.col("column").replace(dict.fromkeys((*CLOCKS, DATE), "hour_beginning"))
    return rows.join(faults.group_by("file", "row").agg(faulty=column), on=["file", "row"], how="left")


def _needs_kinds(form: Form) -> bool:
    if form.is_blotter or (form.spread and form.spread.of.column == "customer"):
        return True
    if form.is_statement and "position" not in form.meanings:
        return True
    return "position" in form.meanings and (SIDE in form.columns() or form.columns()["position"] is None)


def _spare(sheet: Sheet, form: Form) -> pl.DataFrame | None:
    named = {f" {heading.strip()}": str(place) for place, heading in form.spare(and_qualifiers=True).items()}
    # A later export of a blotter has its prices and profit filled in.
    named = {name: at for name, at in named.items() if not form.is_blotter or re.fullmatch(TELLS_APART, fold(name))}
    return sheet.cells.select("row", **named) if named and form.layout.table in TOLD_APART else None


def _tie_sums(files: Sequence[FileResult]) -> None:
    """A sum is stored once for all its files. So beside other files for the same days, a file is read another way."""
    spans = [(file, file.first_day or FIRST_DAY, file.last_day or LAST_DAY) for file in files]
    for file, first, last in spans:
        others = {o.sha256 for o, start, end in spans if o.table == file.table and start <= last and first <= end}
        if len(others) > 1:
            file.reading = OF_A_BLOTTER * file.is_blotter + digest(file.reading, sorted(others))


def _is_large(group: _Group) -> bool:
    return any(len(source.content) > _LARGE_BYTES for _, source in group[0])


def _is_huge(group: _Group) -> bool:
    """For this machine's memory."""
    return any(memory.is_heavy(memory.need(len(source.content))) for _, source in group[0])


def _groups(paths: Iterable[Path], ignore: Collection[str]) -> Iterator[_Group]:
    """Numbered sources, a few megabytes at a time, each with how many files on the disk it finishes."""
    group: list[tuple[int, Source]] = []
    number = size = finished = 0
    for path in paths:
        for source in unpack(path, ignore):
            if group and size + len(source.content) > _GROUP_BYTES:
                yield group, finished
                group, size, finished = [], 0, 0
            group.append((number, source))
            number, size = number + 1, size + len(source.content)
            if _is_huge((group[-1:], 0)):
                yield group, finished
                group, size, finished = [], 0, 0
        finished += 1
    yield group, finished
