"""`ingest`: file → raw archive → input Parquet → one commit."""

import os
import tempfile
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from msgspec import structs

from nysettle.ingest.intake import FileResult, Intake
from nysettle.ingest.recognise.recognising import Recogniser
from nysettle.ingest.staging import Staging, reach
from nysettle.ingest.unpack.sources import Original, list_files
from nysettle.market.calendar import STANDING
from nysettle.market.errors import UsageError
from nysettle.market.frames import distinct
from nysettle.market.options import PriceKind
from nysettle.market.progress import SILENT, Progress
from nysettle.warehouse.catalog import preparing_catalog, refresh_catalog
from nysettle.warehouse.parts import discard, write_part, write_roster
from nysettle.warehouse.records import Dispute, Ingest, IngestedFile, Part
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse, archive_path
from nysettle.workflows.staleness import commit_inputs
from nysettle.workflows.storing import Batch, Stored, Storing
from nysettle_schemas.tables import OWN_TABLES, SETTLED_TABLES

Paths = Iterable[str | os.PathLike[str]]
_Written = tuple[Part, pl.DataFrame | None]
_APPLIED = ("ingested", "put back")
_MAY_BE_ABSENT = {table.sql_name() for table in OWN_TABLES}.intersection(SETTLED_TABLES) - {
    "meter",
    "reference_prices",
    "delivery_factors",
}
"""The tables that a day may lack rows of, and not wait."""


@dataclass(frozen=True)
class IngestReport:
    number: int | None
    """None if nothing was stored."""
    files: list[FileResult]
    added: Counter[str]
    replaced: Counter[str]

    @property
    def refused(self) -> list[FileResult]:
        return [file for file in self.files if file.outcome == "refused"]

    def frame(self) -> pl.DataFrame:
        schema = {"file": pl.String, "table_name": pl.String, "outcome": pl.String, "rows": pl.Int64}
        schema_days = {"first_day": pl.Date, "last_day": pl.Date, "ingest": pl.Int32, "detail": pl.String}
        rows = [
            (
                *(file.name, file.table or None, file.outcome, file.rows, file.first_day, file.last_day),
                self.number if file.outcome in _APPLIED else None,
                " ".join(dict.fromkeys([file.detail, *file.warnings])).strip() or None,
            )
            for file in self.files
        ]
        return pl.DataFrame(rows, schema={**schema, **schema_days}, orient="row")


@preparing_catalog()
def ingest_files(
    warehouse: Warehouse,
    paths: Paths,
    *,
    kind: PriceKind | None = None,
    replace: Collection[int] = (),
    only_new: bool = False,
    progress: Progress = SILENT,
) -> IngestReport:
    """Reads files into one ingest. A refused file leaves no rows, and stops no other.

    `replace` names ingests to withdraw in the same commit; if a file is refused, neither happens. With `only_new`,
    bytes that were ever ingested, even if since replaced or retracted, are not applied again.
    """
    warehouse.state.still_live(replace)
    with _read(warehouse, paths, kind, progress, archive=True, only_new=only_new) as intake, warehouse.locked():
        replace = warehouse.state.still_live(replace)
        number = len(warehouse.state.ingests) + 1
        if only_new:
            _pass_over_seen(warehouse, intake)
        root = warehouse.root

        def write(batch: Batch, rows: pl.DataFrame) -> _Written:
            table = batch[0]
            days = rows["market_day"].unique().sort().to_list() if table.keys().timed else [STANDING]
            roster = distinct(rows, *table.keys().roster) if table.keys().roster else None
            return write_part(root, "inputs", table.sql_name(), rows, days, reach(rows)), roster

        live = _live(warehouse, replace)
        storing = Storing(root, live, number, intake.staging, intake.files, write, lambda old: discard(root, old[:1]))
        stored = storing.run(progress)
        files = list(intake.files.values())
        if replace and any(file.outcome in ("refused", "set aside") for file in files):
            discard(root, (part for part, _ in stored.kept))
            for file in files:
                if file.outcome in _APPLIED:
                    file.end("passed over", "With --replace, nothing changes unless every file can be ingested.")
            return IngestReport(None, files, Counter(), Counter())
        ingest = _record(root, number, files, stored) if stored.kept else None
        ingest = ingest and structs.replace(ingest, kind=kind, settings=warehouse.settings.files)
        disputes, refusals = _disputes(warehouse, stored), _refusals(warehouse, files)
        if ingest or replace or disputes or refusals:
            commit_inputs(warehouse, ingest, replace, disputes, refusals)
        refresh_catalog(warehouse)
    return IngestReport(number if ingest else None, files, stored.added, stored.replaced)


def read_unsaved(
    warehouse: Warehouse,
    paths: Paths,
    *,
    kind: PriceKind | None = None,
    replace: Collection[int] = (),
    progress: Progress = SILENT,
) -> tuple[IngestReport, dict[str, pl.DataFrame]]:
    """What `ingest_files` would do, and the rows that it would store, as a `Resolver` takes them. It writes nothing."""
    warehouse.state.still_live(replace)
    with _read(warehouse, paths, kind, progress, archive=False, only_new=False) as intake:
        live, number = _live(warehouse, replace), len(warehouse.state.ingests) + 1
        storing = Storing(warehouse.root, live, number, intake.staging, intake.files, lambda batch, rows: (batch, rows))
        stored = storing.run(progress)
    by_table = defaultdict(list)
    for (table, _), rows in stored.kept:
        by_table[table.sql_name()].append(rows)
    report = IngestReport(None, list(intake.files.values()), stored.added, stored.replaced)
    return report, {table: pl.concat(frames) for table, frames in by_table.items()}


def _live(warehouse: Warehouse, replace: Collection[int]) -> list[Ingest]:
    return [ingest for ingest in warehouse.state.live_ingests() if ingest.number not in replace]


def _ever_ingested(warehouse: Warehouse) -> set[str]:
    return {file.sha256 for ingest, _ in warehouse.state.ingests.values() for file in ingest.files}


def _pass_over_seen(warehouse: Warehouse, intake: Intake) -> None:
    """Another run may have ingested the same bytes while this one was reading them."""
    seen = _ever_ingested(warehouse)
    for file in intake.files.values():
        if file.outcome == "ingested" and file.sha256 in seen:
            file.end("unchanged", "These bytes were ingested before.")


@contextmanager
def _read(
    warehouse: Warehouse, paths: Paths, kind: PriceKind | None, progress: Progress, *, archive: bool, only_new: bool
) -> Iterator[Intake]:
    files = list_files(map(Path, paths), warehouse.root)
    if not files:
        raise UsageError("There are no files to ingest there. Name a file, a zip, or a folder that holds some.")

    kept: set[str] = set()

    def keep(original: Original) -> None:
        if archive and original.sha256 not in kept:
            kept.add(original.sha256)
            warehouse.archive(original.content, original.sha256)

    def location_names() -> pl.DataFrame:
        return Resolver(warehouse.root, warehouse.state.live_ingests()).location_names()

    with tempfile.TemporaryDirectory(prefix="nysettle-") as scratch:
        settings, seen = warehouse.settings.files, _ever_ingested(warehouse) if only_new else ()
        intake = Intake(Staging(Path(scratch)), Recogniser(settings, kind), keep, location_names, seen)
        intake.read(files, settings.ignore, progress)
        yield intake


def _record(root: Path, number: int, files: Sequence[FileResult], stored: Stored[_Written]) -> Ingest:
    rosters = defaultdict(list)
    for part, roster in stored.kept:
        if roster is not None:
            rosters[part.table].append(roster)
    return Ingest(
        number,
        tuple(
            IngestedFile(
                *(file.number, file.name, file.sha256, archive_path(file.archive), file.table, file.rows),
                *(file.first_day, file.last_day, file.original, file.sheet, file.modified, file.reading),
                file.added,
            )
            for file in files
            if file.outcome in _APPLIED
        ),
        tuple(part for part, _ in stored.kept),
        tuple(write_roster(root, table, pl.concat(frames).unique()) for table, frames in rosters.items()),
    )


def _disputes(warehouse: Warehouse, stored: Stored[_Written]) -> dict[str, tuple[Dispute, ...]]:
    """The tables whose disputes change. A dispute ends when an accepted file names its holding."""
    before, now = warehouse.state.disputes, {}
    for table, accepted in stored.holdings.items():
        named = accepted.union(dispute.holding for dispute in stored.disputes[table])
        now[table] = (*(old for old in before.get(table, ()) if old.holding not in named), *stored.disputes[table])
    return {table: found for table, found in now.items() if set(found) != set(before.get(table, ()))}


def _refusals(warehouse: Warehouse, files: Sequence[FileResult]) -> dict[str, tuple[str, ...]]:
    """The tables whose refused files change. An ingest that has files of a table takes the place of the last."""
    before = warehouse.state.refusals()
    now = {
        table: tuple(file.name for file in files if file.table == table and file.outcome == "refused")
        for table in sorted(_MAY_BE_ABSENT.intersection(file.table for file in files))
    }
    return {table: names for table, names in now.items() if names != before.get(table, ())}
