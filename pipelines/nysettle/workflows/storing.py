"""Decides which of an ingest's files are stored, and hands their rows over a table and a few days at a time."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Generic, TypeVar

import polars as pl

from nysettle.ingest.conflicting_rows import without_repeats
from nysettle.ingest.faults import FileDoubt
from nysettle.ingest.intake import FileResult, refuse_whole_files
from nysettle.ingest.merging import Merged, merged
from nysettle.ingest.recognise.headings import TIMES
from nysettle.ingest.staging import Staging
from nysettle.ingest.stamps import BY_THEIR_ENDS, advisory_ends
from nysettle.market.calendar import FIRST_DAY, LAST_DAY, STANDING, describe_days
from nysettle.market.progress import Progress
from nysettle.market.threads import WRITERS, in_parallel
from nysettle.warehouse.batches import batches
from nysettle.warehouse.parts import stored_dtypes
from nysettle.warehouse.records import Dispute, Ingest
from nysettle.warehouse.replaced_rows import surviving
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.statements import last_to_name
from nysettle.warehouse.storage.base import Storage
from nysettle.workflows.closing_losses import shrunken
from nysettle.workflows.implied_rows import implied_rows, parted
from nysettle.workflows.overwritten_readings import overwritten_by_a_guess, split_readings
from nysettle_schemas.ancillary import RegulationMovement
from nysettle_schemas.base import Table
from nysettle_schemas.book import Meter
from nysettle_schemas.closing import CustomerMeter, Tags
from nysettle_schemas.month_end import Statements
from nysettle_schemas.nyiso import ZonalLoad
from nysettle_schemas.tables import STORED_TABLES

Kept = TypeVar("Kept")
Batch = tuple[type[Table], tuple[date, ...]]
_FILE, _INGEST = pl.col("file"), pl.col("ingest")


@dataclass
class Replaced:
    """The rows of earlier ingests that no longer count, or count only in part."""

    rows: int = 0
    ingests: set[int] = field(default_factory=set)
    days: set[date] = field(default_factory=set)

    def add(self, other: "Replaced") -> None:
        self.rows, self.ingests, self.days = (
            self.rows + other.rows,
            self.ingests | other.ingests,
            self.days | other.days,
        )


@dataclass
class _Done(Generic[Kept]):
    """One batch's result, which holds so long as no other batch refuses one of its files or needs it stored."""

    present: set[int]
    merged: Merged
    refused: set[int]
    stored: set[int]
    put_back: Counter[int]
    rows: int = 0
    replaced: Replaced = field(default_factory=Replaced)
    doubts: list[tuple[int, FileDoubt]] = field(default_factory=list)
    warnings: list[tuple[int, str]] = field(default_factory=list)
    holdings: frozenset[str] = frozenset()
    kept: Kept | None = None


@dataclass
class Stored(Generic[Kept]):
    kept: list[Kept] = field(default_factory=list)
    added: Counter[str] = field(default_factory=Counter)
    """By table, the rows stored."""
    replaced: dict[str, Replaced] = field(default_factory=lambda: defaultdict(Replaced))
    unfinished: dict[str, pl.DataFrame] = field(default_factory=dict)
    """By table, the rows that were set aside."""
    named: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    """By earlier ingest, its files that were skipped as unchanged."""
    disputes: dict[str, list[Dispute]] = field(default_factory=lambda: defaultdict(list))
    holdings: dict[str, frozenset[str]] = field(default_factory=dict)
    """By table, the positions or TCCs that accepted files name, changed or not."""


class Storing(Generic[Kept]):
    """`keep` takes a batch's rows in their stored form. `drop` undoes it, if the batch has to be done again."""

    def __init__(
        self,
        root: Storage,
        live: Sequence[Ingest],
        number: int,
        staging: Staging,
        files: Mapping[int, FileResult],
        keep: Callable[[Batch, pl.DataFrame], Kept],
        drop: Callable[[Kept], None] = lambda kept: None,
        *,
        unchanged_too: bool = False,
    ) -> None:
        self._root, self._live, self._number, self._staging = root, live, number, staging
        self._implying = {number: file for number, file in files.items() if file.implied is not None}
        self._implied: dict[type[Table], pl.DataFrame] = {}
        self._all, files = files, {number: file for number, file in files.items() if file.implied is None}
        self._files, self._keep, self._drop = files, keep, drop
        self._earlier = Resolver(root, live)
        self._known_as = {} if unchanged_too else _known(live, files)
        self._known = {number: ingest for number, (ingest, _) in self._known_as.items()}
        self._twins = _twins(files)
        self._refused: set[int] = set()
        self._stored = files.keys() - self._known.keys()

    def run(self, progress: Progress) -> Stored[Kept]:
        """Also sets each file's outcome."""
        pending = [
            (table, tuple(days))
            for table, sizes in sorted(self._staging.sizes.items(), key=lambda item: item[0].sql_name())
            for days in batches(sizes, sizes.__getitem__)
        ]
        progress.start("Merging", len(pending), "batches")
        done: dict[Batch, _Done[Kept]] = {}
        while pending:
            for batch, result in zip(pending, in_parallel(self._batch, pending, WRITERS), strict=True):
                progress.advance(batch not in done)
                done[batch] = result
            self._refused = self._refused.union(*(result.refused for result in done.values()))
            spoilt = {self._files[number].whole for number in self._refused}
            self._refused |= {number for number, file in self._files.items() if file.whole in spoilt}
            self._stored = self._stored.union(*(result.stored for result in done.values()))
            pending = [batch for batch, result in done.items() if self._outdated(result)]
            for batch in pending:
                if (kept := done[batch].kept) is not None:
                    self._drop(kept)
        for table in sorted({file.table for file in self._implying.values()}):
            self._imply(STORED_TABLES[table], done)
        return self._conclude(done)

    def _imply(self, table: type[Table], done: dict[Batch, _Done[Kept]]) -> None:
        """Once it is known which files count. A table's rows are kept together, so its batch is done again."""
        batch, name = (table, (STANDING,)), table.sql_name()
        sound = {
            n: f for n, f in self._files.items() if f.outcome == "ingested" and n not in {*self._refused, *self._twins}
        }
        counting = {(file.whole, file.sheet) for file in sound.values()}
        files = {n: file for n, file in self._implying.items() if file.table == name and file.outcome == "ingested"}
        for file in files.values():
            file.end("unchanged", "")
        if not (files := {n: file for n, file in files.items() if (file.whole, file.sheet) in counting}):
            return
        made, own = parted(self._earlier.counted(name), self._live)
        if batch in done:
            staged = self._staging.rows(table, [STANDING]).filter(_FILE.is_in(list(sound)))
            own = pl.concat([own.join(staged, on=table.keys().subject, how="anti").select(staged.columns), staged])
        rows, new = implied_rows(table, files, made, own)
        if not new and self._stored.isdisjoint(sound):
            return
        for number, file in files.items():
            file.rows = rows.filter(file=number).height
            file.outcome = "ingested" if file.rows or number in new else "unchanged"
        if rows.is_empty():
            return
        self._implied[table] = rows.with_columns(ingest=pl.lit(self._number, pl.Int32)).select(*stored_dtypes(table))
        if batch not in done:
            done[batch] = _Done[Kept](set(), Merged(rows.clear()), set(), set(), Counter())
            self._store(batch, self._implied[table].clear(), done[batch])
            return
        if (kept := done[batch].kept) is not None:
            self._drop(kept)
        done[batch] = self._batch(batch)

    def _outdated(self, done: _Done[Kept]) -> bool:
        return done.refused != self._refused & done.present or done.stored != self._stored & done.present

    def _batch(self, batch: Batch) -> _Done[Kept]:
        table, days = batch
        rows = self._staging.rows(table, days)
        present = set(rows["file"].unique())
        if left_out := {n for n in present if n in self._twins or self._files[n].outcome != "ingested"}:
            rows = rows.filter(~_FILE.is_in(list(left_out)))
        result = merged(rows, table, {number: self._files[number] for number in present}, self._refused & present)
        rows, result.rows = result.rows, result.rows.clear()
        put_back = self._put_back(batch, rows, present & self._known.keys())
        stored = self._sharing_groups(table, rows, (self._stored & present) | put_back.keys(), present)
        done = _Done[Kept](present, result, (self._refused & present) | result.refused.keys(), stored, put_back)
        if table.keys().holding:
            done.holdings = frozenset(rows[table.keys().subject[0]])
        rows = rows if stored == present else rows.filter(_FILE.is_in(list(stored)))
        if not rows.is_empty():
            rows = without_repeats(rows, table) if result.has_repeats else rows
            rows = rows.with_columns(ingest=pl.lit(self._number, pl.Int32)).select(*stored_dtypes(table))
            done.doubts += advisory_ends(rows) if table in BY_THEIR_ENDS else ()
            if self._earlier.parts(table.sql_name(), days):
                self._compare(batch, rows, done)
        self._store(batch, rows, done)
        return done

    def _store(self, batch: Batch, rows: pl.DataFrame, done: _Done[Kept]) -> None:
        if (implied := self._implied.get(batch[0])) is not None:
            rows = pl.concat([rows, implied]) if rows.height else implied
        if not rows.is_empty():
            done.rows, done.kept = _count(rows), self._keep(batch, rows)

    def _put_back(self, batch: Batch, rows: pl.DataFrame, known: set[int]) -> Counter[int]:
        """For each file that was ingested before, how many of its rows something has replaced since."""
        table, days = batch
        put_back: Counter[int] = Counter()
        for last in {self._known[number] for number in known}:
            since = Resolver(self._root, (ingest for ingest in self._live if ingest.number > last))
            # A later file may have taken tags away, and given none.
            if since.parts(table.sql_name(), days) or table is Tags:
                own = rows.filter(_FILE.is_in([number for number in known if self._known[number] == last]))
                own = own.with_columns(ingest=pl.lit(last, pl.Int32)).select(*stored_dtypes(table))
                left = since.surviving(table.sql_name(), pl.concat([own, since.stored(table.sql_name(), days)]), days)
                # A row of a sheet with one column an hour is stored as many.
                origin = ["file", "row", *(name for name in ("ptid", *TIMES) if name in own and table.keys().timed)]
                lost = own.join(left.filter(last == _INGEST), on=origin, how="anti")
                put_back.update(dict(lost.group_by("file").agg(pl.col("row").n_unique()).iter_rows()))
        return put_back

    def _sharing_groups(self, table: type[Table], rows: pl.DataFrame, stored: set[int], present: set[int]) -> set[int]:
        """A group of rows is replaced whole, so an unchanged file that holds part of a changed group is stored too."""
        keys = table.keys()
        # A load's intervals come from its neighbouring rows, so a zone's day hangs together too.
        by_day = (keys.repeats and keys.timed) or table is ZonalLoad
        if not (keys.holding or keys.members or keys.whole_days or keys.repeats or by_day) or stored in (
            set(),
            present,
        ):
            return stored
        if not keys.group:
            return present
        group = [*keys.group, "market_day"] if by_day else keys.group
        while more := set(rows.filter(_FILE.is_in(list(stored)).any().over(group))["file"].unique()) - stored:
            stored = stored | more
        return stored

    def _compare(self, batch: Batch, rows: pl.DataFrame, done: _Done[Kept]) -> None:
        table, days = batch
        earlier = self._earlier
        if table is Statements:
            earlier = earlier.only(last_to_name(self._root, self._live, rows["statement"].unique()))
        before = earlier.counted(table.sql_name(), days).with_row_index("index")
        both = pl.concat([before, rows], how="diagonal")
        gone = before.join(surviving(both, table.keys()), on="index", how="anti").drop("index")
        # A statement has a `market_day` of its own, which is none of the warehouse's.
        replaced_days = set(gone["market_day"].unique()) if table.keys().timed else set()
        done.replaced = Replaced(_count(gone), set(gone["ingest"].unique()), replaced_days)
        if table is Meter and gone.height:
            done.doubts += overwritten_by_a_guess(gone, rows, self._files, self._live)
        if table in (Meter, CustomerMeter, RegulationMovement) and gone.height:
            done.warnings += split_readings(gone, rows, table)
        done.warnings += shrunken(gone, rows, table)

    def _conclude(self, done: Mapping[Batch, _Done[Kept]]) -> Stored[Kept]:
        stored = Stored[Kept]()
        unfinished: dict[int, dict[date, str]] = defaultdict(dict)
        put_back: Counter[int] = Counter()
        for (table, _), result in done.items():
            put_back += result.put_back
            if result.kept is not None:
                stored.kept.append(result.kept)
                stored.added[table.sql_name()] += result.rows
                stored.replaced[table.sql_name()].add(result.replaced)
            for number, doubt in result.doubts:
                self._files[number].doubts.append(doubt)
            for number, warning in result.warnings:
                self._files[number].warnings.append(warning)
            if (aside := result.merged.unfinished) is not None:
                stored.unfinished[table.sql_name()] = pl.concat(
                    [stored.unfinished.get(table.sql_name(), aside.clear()), aside]
                )
                for number, day, cause in aside.select("file", "market_day", "cause").unique().sort(pl.all()).rows():
                    unfinished[number][day] = cause
            for number, doubts in result.merged.doubts.items():
                self._files[number].doubts += doubts
            for number, warning in result.merged.warnings.items():
                self._files[number].warnings.append(warning)
            for number, cause in result.merged.refused.items():
                if self._files[number].outcome != "refused":
                    self._files[number].end("refused", cause)
            stored.holdings[table.sql_name()] = result.holdings
            if table.keys().holding and result.merged.clashing is not None:
                stored.disputes[table.sql_name()] += self._disputes(table, result.merged.clashing)
        refuse_whole_files(self._all.values())
        for number, file in self._files.items():
            if file.outcome == "ingested":
                self._settle_outcome(file, put_back[number], unfinished[number])
            if file.outcome == "unchanged" and number in self._known_as:
                ingest, earlier = self._known_as[number]
                stored.named[ingest].append(earlier)
        return stored

    def _settle_outcome(self, file: FileResult, put_back: int, unfinished: Mapping[date, str]) -> None:
        if twin := self._twins.get(file.number):
            refused = twin.outcome == "refused"
            file.end("refused" if refused else "passed over", twin.detail if refused else f"A copy of {twin.name}.")
        elif file.number not in self._stored:
            file.end("unchanged", f"It is in ingest {self._known[file.number]}.")
        elif put_back:
            file.end(
                "put back",
                f"It puts back {put_back:,} rows that were replaced since ingest {self._known[file.number]}.",
            )
        if unfinished:
            note = (
                f"{describe_days(unfinished)} is set aside as unfinished: {next(iter(unfinished.values()))}. "
                "Download it again once the day has ended."
            )
            file.warnings.append(note)
            if file.first_day and file.last_day and len(unfinished) > (file.last_day - file.first_day).days:
                file.end("set aside", note)

    def _disputes(self, table: type[Table], clashing: pl.DataFrame) -> list[Dispute]:
        """Nobody can say who holds these, so their days are held back."""
        (subject,) = table.keys().subject
        spans = (
            clashing.sort("file", "row")
            .group_by(subject, maintain_order=True)
            .agg(
                pl.col("start_date").fill_null(FIRST_DAY).min(),
                pl.col("end_date").fill_null(LAST_DAY).max(),
                pl.col("file", "row").first(),
            )
        )
        return [
            Dispute(name, first, last, f"{subject} '{name}' ({self._files[file].name}, row {row})")
            for name, first, last, file, row in spans.iter_rows()
        ]


def _count(rows: pl.DataFrame) -> int:
    return rows.height - (int(rows["carried"].sum()) if "carried" in rows else 0)


def _known(live: Sequence[Ingest], files: Mapping[int, FileResult]) -> dict[int, tuple[int, int]]:
    """For each file that was read in the same way before, its last ingest and its number there. Warns of other ways."""
    readings: dict[tuple[str, str], dict[tuple[str, str, tuple[str, ...]], tuple[int, int]]] = defaultdict(dict)
    for ingest in live:
        for earlier in ingest.files:
            way = earlier.table, earlier.reading, earlier.added
            readings[earlier.sha256, earlier.sheet][way] = ingest.number, earlier.number
    known = {}
    for number, file in files.items():
        before = readings.get((file.sha256, file.sheet), {})
        if (file.table, file.reading, file.added) in before:
            known[number] = before[file.table, file.reading, file.added]
            continue
        others = [at[0] for way, at in before.items() if way[1] != file.reading and "tags" not in (way[0], file.table)]
        if file.outcome == "ingested" and others:
            file.warnings.append(
                f"ingest {max(others)} has these bytes, read with other settings. If that was wrong, retract it."
            )
    return known


def _twins(files: Mapping[int, FileResult]) -> dict[int, FileResult]:
    """The files whose bytes an earlier file of this ingest has, each with that file."""
    first: dict[tuple[str, ...], FileResult] = {}
    pairs = (
        (file, first.setdefault((file.sha256, file.table, file.sheet, file.reading), file))
        for file in files.values()
        if file.outcome == "ingested"
    )
    return {file.number: twin for file, twin in pairs if twin is not file}
