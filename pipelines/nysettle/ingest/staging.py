"""Holds an ingest's rows by table and day until all its files are read. What does not fit in memory goes to disk."""

import threading
import uuid
from collections import Counter, defaultdict
from collections.abc import Collection
from datetime import date
from pathlib import Path

import polars as pl

from nysettle.ingest import memory
from nysettle.market.calendar import STANDING
from nysettle.market.clock import market_day_of
from nysettle.market.errors import NysettleError
from nysettle.market.exact import largest
from nysettle.market.frames import streamed
from nysettle.market.scratch import no_temporary_room, write_fault
from nysettle_schemas.base import Table

_MEMORY_BYTES = 400_000_000
_DAY = pl.col("market_day")


def _first_and_last_days(rows: pl.DataFrame) -> tuple[pl.Series, pl.Series]:
    return market_day_of(rows["interval_start"]), market_day_of(rows["interval_end"], ends=True)


def by_day(rows: pl.DataFrame, table: type[Table]) -> pl.DataFrame:
    """Adds `market_day` to a timed table. A row that crosses midnight is there for each day, `carried` on the later."""
    timing = table.keys().timing
    if timing == "hour":
        return rows.with_columns(market_day_of(rows["hour_beginning"]), carried=False)
    if timing != "interval":
        return rows
    first, last = _first_and_last_days(rows)
    if first.equals(last):
        return rows.with_columns(first, carried=False)
    days = rows.with_columns(market_day=pl.date_ranges(first, last), first=first).explode("market_day")
    return days.with_columns(carried=pl.col("first") != _DAY).drop("first")


def reach(rows: pl.DataFrame) -> int:
    """The most midnights that one of the rows crosses."""
    if "interval_end" not in rows:
        return 0
    first, last = _first_and_last_days(rows)
    return largest(last.to_physical() - first.to_physical())


class NoRoom(NysettleError):
    """The temporary folder is full. That is no fault of a file's, so none is refused."""


class Staging:
    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._chunks: dict[type[Table], list[tuple[Collection[date], pl.DataFrame | Path]]] = defaultdict(list)
        self._held, self._most = 0, min(_MEMORY_BYTES, memory.room() // 4)
        self._lock = threading.Lock()
        self.sizes: dict[type[Table], Counter[date]] = defaultdict(Counter)
        """The rows of each table and day."""
        self.location_names: list[pl.DataFrame] = []

    def add(self, table: type[Table], rows: pl.DataFrame) -> None:
        if rows.is_empty():
            return
        timed = table.keys().timed
        sizes = dict(rows["market_day"].value_counts().iter_rows()) if timed else {STANDING: rows.height}
        names = [streamed(rows.lazy().select("ptid", "name").unique())] if "name" in table.keys().roster else []
        with self._lock:
            self.sizes[table].update(sizes)
            self.location_names += names
            self._held += int(rows.estimated_size())
            fits = self._held <= self._most
        path = self._scratch / f"{uuid.uuid4().hex}.arrow"
        if not fits:
            try:
                (rows.sort("market_day", maintain_order=True) if len(sizes) > 1 else rows).write_ipc(path)
            except (OSError, pl.exceptions.PolarsError) as error:
                if number := write_fault(error):
                    raise NoRoom(no_temporary_room(number)) from None
                raise
        self._chunks[table].append((sizes.keys(), rows if fits else path))

    def rows(self, table: type[Table], days: Collection[date]) -> pl.DataFrame:
        """In the order of their files and rows, if those are of one day."""
        frames = []
        for held, rows in self._chunks[table]:
            if wanted := [day for day in days if day in held]:
                scan = pl.scan_ipc(rows) if isinstance(rows, Path) else rows.lazy()
                frames.append((scan if len(wanted) == len(held) else scan.filter(_DAY.is_in(wanted))).collect())
        return pl.concat(sorted(frames, key=lambda rows: int(rows["file"][0])))
