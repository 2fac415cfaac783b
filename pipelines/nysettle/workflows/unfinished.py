"""Keeps the finished hours of real-time reports that have not come whole, apart from the inputs that settle."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path

import polars as pl

from nysettle.ingest.intake import FileResult
from nysettle.ingest.stamps import BY_THEIR_ENDS, before_advisory, real_time_intervals
from nysettle.market.calendar import HOUR, day_start
from nysettle.market.errors import NysettleError, counted
from nysettle.market.exact import largest
from nysettle.warehouse.parts import read_parts, write_part
from nysettle.warehouse.records import Commit, Ingest, Unfinished
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.reading import read
from nysettle_schemas.base import Table

_FILE, _STAMP = pl.col("file"), pl.col("interval_end").dt.epoch("s")
_KEPT_BEFORE = -1
"""The `file` of the rows that were kept before, so that a new file that reaches as far takes their place."""


def keep_unfinished(
    warehouse: Warehouse,
    after: Resolver,
    set_aside: Mapping[str, pl.DataFrame],
    files: Mapping[int, FileResult],
    ingest: Ingest | None,
) -> tuple[Unfinished, ...]:
    """For an ingest's commit: what it adds to the kept hours, and what its finished reports end."""
    changes = []
    refused = [number for number, file in files.items() if file.outcome == "refused"]
    for table in BY_THEIR_ENDS:
        name = table.sql_name()
        new = before_advisory(set_aside[name].filter(~_FILE.is_in(refused))) if name in set_aside else None
        stored = {day for part in (ingest.parts if ingest else ()) if part.table == name for day in part.days}
        ended = {day for day in stored if (name, day) in warehouse.state.unfinished}
        for day in sorted(ended.union(() if new is None else new["market_day"].unique())):
            own = None if new is None else new.filter(market_day=day)
            change, hours = _keep(warehouse, after, table, day, own)
            changes += change
            for number in own["file"].unique() if own is not None and hours else ():
                files[number].warnings.append(_kept(day, hours))
    return tuple(changes)


def keep_download(warehouse: Warehouse, path: Path, day: date, asked_at: int) -> str:
    """Keeps the hours that had ended when a daily file was asked for, however whole it looks. Says what it did."""
    with read(warehouse, [path], None) as intake, warehouse.locked():
        if bad := [file for file in intake.files.values() if file.outcome != "ingested"]:
            return f"Nothing of it is kept for flash: {bad[0].detail}"
        hours, finished = 0, Resolver(warehouse.root, warehouse.state.live_ingests())
        for table in (table for table in BY_THEIR_ENDS if day in intake.staging.sizes.get(table, ())):
            rows = before_advisory(intake.staging.rows(table, [day])).filter(asked_at >= _STAMP)
            change, hours = _keep(warehouse, finished, table, day, rows.with_columns(unsure=False))
            if change:
                warehouse.commit(Commit(datetime.now(UTC), unfinished=tuple(change)))
    return _kept(day, hours) if hours else "It has no finished hour to keep for flash."


def _kept(day: date, hours: int) -> str:
    return f"Of {day}, {counted(hours, 'finished hour')} {'is' if hours == 1 else 'are'} kept for `nysettle flash`."


def _keep(
    warehouse: Warehouse, finished: Resolver, table: type[Table], day: date, new: pl.DataFrame | None
) -> tuple[list[Unfinished], int]:
    """The change, if there is one, and the hours that are now kept."""
    name, old = table.sql_name(), None
    columns = [*table.columns(), "market_day", "unsure", "reach"]
    sources = [] if new is None else [new.select(*columns, "file")]
    if part := warehouse.state.unfinished.get((name, day)):
        # The report mends a damaged copy of itself.
        with suppress(NysettleError):
            old = read_parts(warehouse.root, [part])
            sources.append(old.with_columns(file=pl.lit(_KEPT_BEFORE, pl.Int32)))
    rows = pl.concat(sources).join(finished.stored(name, [day], ["ptid"]), on="ptid", how="anti") if sources else None
    if rows is None or rows.is_empty() or (rows := _whole_hours(_longest(rows)).select(columns)).is_empty():
        return [Unfinished(name, day, None)] * bool(part), 0
    hours = (largest(rows.select(_STAMP).to_series()) - day_start(day)) // HOUR
    if old is not None and rows.drop("reach").equals(old.drop("reach")):
        return [], hours
    return [Unfinished(name, day, write_part(warehouse.root, "unfinished", name, rows, [day]))], hours


def _longest(rows: pl.DataFrame) -> pl.DataFrame:
    """NYISO's file only grows, so the one that reaches furthest is the newest. Others fill only the time before it."""
    spans = rows.group_by("ptid", "file").agg(pl.max("reach"), first=_STAMP.min())
    spans = spans.sort("reach", "file", descending=True)
    spans = spans.select("ptid", "file", until=pl.col("first").cum_min().shift().over("ptid"))
    rows = rows.join(spans, on=["ptid", "file"]).filter((pl.col("until") > _STAMP).fill_null(True)).drop("until")
    # Two prices for one stamp leave a gap.
    rows = real_time_intervals(rows.unique())
    return rows.filter(pl.len().over("ptid", "interval_end") == 1)


def _whole_hours(rows: pl.DataFrame) -> pl.DataFrame:
    last_hour_ends = _STAMP.max().over("ptid") // HOUR * HOUR
    return rows.filter(pl.col("interval_start").dt.epoch("s") < last_hour_ends).sort("interval_end", "ptid")
