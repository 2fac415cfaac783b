"""Reads files against a warehouse, and says what an ingest of them comes to. Nothing is committed here."""

import os
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from nysettle.checks.profiles import profile
from nysettle.checks.sizes import registers
from nysettle.ingest.intake import FileResult, Intake
from nysettle.ingest.recognise.recognising import Recogniser
from nysettle.ingest.staging import Staging, reach
from nysettle.ingest.unpack.sources import Original, list_files
from nysettle.market.calendar import STANDING, describe_days
from nysettle.market.errors import UsageError, listed
from nysettle.market.frames import distinct
from nysettle.market.options import PriceKind
from nysettle.market.progress import SILENT, Progress
from nysettle.market.scratch import scratch_folder
from nysettle.warehouse.parts import write_part, write_roster
from nysettle.warehouse.profiles import keep_profile
from nysettle.warehouse.records import READER, Ingest, IngestedFile, Part
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.storage.base import Storage
from nysettle.warehouse.store import Warehouse, archive_path
from nysettle.workflows.losses import Losses
from nysettle.workflows.storing import Batch, Replaced
from nysettle_schemas.base import Table

Paths = Iterable[str | os.PathLike[str]]
APPLIED = ("ingested", "put back")


@dataclass(frozen=True)
class IngestReport:
    number: int | None
    """None if nothing was stored."""
    files: list[FileResult]
    added: Counter[str] = field(default_factory=Counter)
    replaced: Mapping[str, Replaced] = field(default_factory=dict)
    removed: Counter[str] = field(default_factory=Counter)
    """By table, the rows that `whole_days` took away."""

    def __post_init__(self) -> None:
        # What a file's columns give is refused with it, and what it implies may be nothing. Neither needs a word.
        idle = [f.number for f in self.files if f.implied is not None and f.outcome not in APPLIED and not f.warnings]
        told = [f for f in self.files if not (f.from_columns and f.outcome == "refused") and f.number not in idle]
        object.__setattr__(self, "files", told)

    @property
    def refused(self) -> list[FileResult]:
        return [file for file in self.files if file.outcome == "refused"]

    def frame(self) -> pl.DataFrame:
        schema = {"file": pl.String, "table_name": pl.String, "outcome": pl.String, "rows": pl.Int64}
        schema_days = {"first_day": pl.Date, "last_day": pl.Date, "ingest": pl.Int32, "detail": pl.String}
        rows = [
            (
                *(file.name, file.table or None, file.outcome, file.rows, file.first_day, file.last_day),
                self.number if file.outcome in APPLIED else None,
                " ".join(dict.fromkeys([file.detail, *file.warnings])).strip() or None,
            )
            for file in self.files
        ]
        return pl.DataFrame(rows, schema={**schema, **schema_days}, orient="row")


@dataclass(frozen=True)
class Written:
    part: Part
    roster: pl.DataFrame | None
    profile: pl.DataFrame | None


def live_without(warehouse: Warehouse, replace: Collection[int]) -> list[Ingest]:
    return [ingest for ingest in warehouse.state.live_ingests() if ingest.number not in replace]


@contextmanager
def read(
    warehouse: Warehouse,
    paths: Paths,
    kind: PriceKind | None,
    progress: Progress = SILENT,
    *,
    archive: bool = False,
    seen: Collection[str] = (),
) -> Iterator[Intake]:
    files = list_files(map(Path, paths), warehouse.root.local)
    if not files:
        raise UsageError("There are no files to ingest there. Name a file, a zip, or a folder that holds some.")

    kept: set[str] = set()

    def keep(original: Original) -> None:
        if archive and original.sha256 not in kept:
            kept.add(original.sha256)
            warehouse.archive(original.content, original.sha256)

    def stored() -> Resolver:
        return Resolver(warehouse.root, warehouse.state.live_ingests())

    with scratch_folder() as scratch:
        settings = warehouse.settings.files
        intake = Intake(
            Staging(scratch),
            Recogniser(settings, kind),
            keep,
            lambda: stored().location_names(),
            seen,
            lambda table: stored().counted(table),
        )
        intake.read(files, settings.ignore, progress)
        yield intake


def find_losses(intake: Intake, number: int, live: Sequence[Ingest], after: Resolver, whole_days: bool) -> Losses:
    files = [file for file in intake.files.values() if file.outcome in APPLIED]
    refused = [file.number for file in intake.files.values() if file.outcome == "refused"]
    empty = [file for file in intake.files.values() if file.outcome == "passed over" and not file.rows]
    stored = {(file.whole, file.sheet) for file in files}
    priced = [
        file for file in intake.files.values() if file.table == "tcc_trades" and (file.whole, file.sheet) in stored
    ]
    losses = Losses(number, live, after.only(live), after, intake.staging, files, refused, empty, priced)
    losses.find(whole_days)
    for file in files:
        file.warnings += dict.fromkeys(doubt.detail for doubt in file.doubts)
    return losses


def write_batch(root: Storage, batch: Batch, rows: pl.DataFrame) -> Written:
    """Its profile is made here, while the rows are at hand."""
    table: type[Table] = batch[0]
    days = rows["market_day"].unique().sort().to_list() if table.keys().timed else [STANDING]
    roster = distinct(rows, *table.keys().roster) if table.keys().roster else None
    part = write_part(root, "inputs", table.sql_name(), rows, days, reach(rows))
    if table.keys().habit is None:
        return Written(part, roster, None)
    return Written(part, roster, keep_profile(root, part, profile(rows, table)))


def warn_of_registers(files: Sequence[FileResult], written: Sequence[Written]) -> None:
    """Each of their days will have a doubt. But it is the file that needs mending."""
    profiles = [each.profile for each in written if each.part.table == "meter" and each.profile is not None]
    meters = [file for file in files if file.table == "meter" and file.outcome in APPLIED]
    if profiles and (found := registers(pl.concat(profiles))).height:
        day = found["market_day"][0]
        file = next(each for each in meters if (each.first_day or day) <= day <= (each.last_day or day))
        names = listed([repr(name) for name in found["subject"].unique().sort()], 5)
        file.warnings.append(f"{names}, on {describe_days(found['market_day'])}: {found['detail'][0]}")


def record(root: Storage, number: int, files: Sequence[FileResult], written: Sequence[Written]) -> Ingest:
    rosters = defaultdict(list)
    for each in written:
        if each.roster is not None:
            rosters[each.part.table].append(each.roster)
    return Ingest(
        number,
        tuple(
            IngestedFile(
                *(file.number, file.name, file.sha256, archive_path(file.archive), file.table, file.rows),
                *(file.first_day, file.last_day, file.original, file.sheet),
                reading=file.reading,
                added=file.added,
                from_columns=file.from_columns,
                traders=file.traders,
            )
            for file in files
            if file.outcome in APPLIED
        ),
        tuple(each.part for each in written),
        tuple(write_roster(root, table, pl.concat(frames).unique()) for table, frames in rosters.items()),
        reader=READER,
    )
