"""The rows of a blotter that a schedule adds up. Only the first is stored with the sum, so its file is read again."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import polars as pl

from nysettle.market.errors import NysettleError
from nysettle.market.scratch import scratch_folder
from nysettle.warehouse.records import Ingest
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.archived_files import restore
from nysettle.workflows.reading import read
from nysettle.workflows.resent_blotters import is_blotter
from nysettle_schemas.book import Schedules

HOUR = Schedules.keys().group


def with_segments(cited: pl.DataFrame, warehouse: Warehouse, ingests: Sequence[Ingest], day: date) -> pl.DataFrame:
    """`cited` has `HOUR`, `ingest`, `file` and `row` of the day's schedules. It gains their other segments."""
    found = [cited]
    for ingest in (each for each in ingests if each.number in cited["ingest"]):
        own = cited.filter(ingest=ingest.number)
        # With its file lost from the archive, a line is still explained by its sum.
        with suppress(NysettleError):
            found += [
                (own if sums else own.filter(file=number)).drop("file", "row").join(rows, on=HOUR)
                for number, sums, rows in _segments(warehouse, ingest, day)
            ]
    return pl.concat(rows.select(cited.columns) for rows in found).unique(maintain_order=True)


def _segments(warehouse: Warehouse, ingest: Ingest, day: date) -> list[tuple[int, bool, pl.DataFrame]]:
    """Each of the day's blotters by its number, with whether it is added to the others, and its rows."""
    files = [
        file for file in ingest.files if is_blotter(file) and (file.first_day or day) <= day <= (file.last_day or day)
    ]
    if not files:
        return []
    numbers, then = (
        {(f.sha256, f.sheet): f.number for f in files},
        warehouse.as_of(warehouse.state.head, ingest.settings),
    )
    hour = pl.col("hour_beginning").dt.epoch("s")
    with (
        scratch_folder() as scratch,
        read(then, restore(warehouse, files, scratch), ingest.kind) as intake,
    ):
        return [
            (number, file.sums, file.segments.with_columns(hour, file=pl.lit(number, pl.Int32)))
            for file in intake.files.values()
            if file.segments is not None and (number := numbers.get((file.sha256, file.sheet))) is not None
        ]
