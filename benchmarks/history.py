"""A warehouse as years of nights leave it: an ingest and a version for each day, and some corrections.

Running each night would take an hour. So the days are ingested and settled at once, and the result is cut into a file
and a commit for each night. `nysettle verify` accepts it.

python -m benchmarks.history WAREHOUSE DAYS INGESTS
"""

import shutil
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from unittest import mock

import polars as pl
from msgspec.structs import replace

from benchmarks.market_week import Market, Size
from nysettle.market.calendar import STANDING, days_between
from nysettle.warehouse.parts import read_parts, write_part
from nysettle.warehouse.records import Commit, Part
from nysettle.warehouse.store import Warehouse
from nysettle.workflows import ingesting
from nysettle.workflows.settling import settle_period, settle_stale

LAST_DAY = date(2025, 7, 31)
PORTFOLIO = Size(buses=3, generators=3, loads=12, tccs=12)


def write_correction(path: Path, day: date, mwh: int) -> Path:
    path.write_text(f"position,hour_beginning,meter_mwh\nLOAD-00000,{day} 12:00,{mwh}\n")
    return path


def _daily(source: Warehouse, parts: Iterable[Part]) -> Iterator[tuple[date, str, pl.DataFrame]]:
    for part in parts:
        rows = read_parts(source.root, [part])
        by_day = rows.partition_by("market_day", as_dict=True) if "market_day" in rows else {(STANDING,): rows}
        yield from ((day, part.table, some) for (day,), some in by_day.items())


def _cut_into_nights(source: Warehouse, target: Warehouse, nights: list[date]) -> None:
    (whole,) = source.state.live_ingests()
    numbers = {STANDING: 1} | {day: number for number, day in enumerate(nights, 1)}
    inputs, published, files = defaultdict(list), defaultdict(list), defaultdict(list)
    for day, table, rows in _daily(source, whole.parts):
        rows = rows.with_columns(ingest=pl.lit(numbers[day], pl.Int32))
        inputs[numbers[day]].append(write_part(target.root, "inputs", table, rows, [day]))
    for day, table, rows in _daily(source, (part for commit in source.state.commits for part in commit.published)):
        published[day].append(write_part(target.root, "published", table, rows, [day]))
    for file in whole.files:
        files[numbers[file.first_day or STANDING]].append(file)
    for folder in ("raw", "rosters"):
        shutil.move(source.root.local / folder, target.root.local / folder)
    for number, day in enumerate(nights, 1):
        ingest = replace(whole, number=number, files=tuple(files[number]), parts=tuple(inputs[number]))
        target.commit(Commit(datetime.now(UTC), ingest, touched={part.table: part.days for part in ingest.parts}))
        version = replace(source.state.days[day].history[0].version, as_of=target.state.head, ingests=(*{1, number},))
        target.commit(Commit(datetime.now(UTC), versions=(version,), published=tuple(published[day])))


def build_history(root: Path, days: int, ingests: int) -> None:
    nights = days_between(LAST_DAY - timedelta(days=days - 1), LAST_DAY)
    target = Warehouse(root, create=True)
    with (
        tempfile.TemporaryDirectory() as scratch,
        mock.patch.object(ingesting, "refresh_catalog"),
        mock.patch("os.fsync"),
    ):
        market, source = Market(Path(scratch, "in"), PORTFOLIO, False), Warehouse(Path(scratch, "all"), create=True)
        market.write_standing(nights[0], LAST_DAY)
        for day in nights:
            market.write_day(day)
        ingesting.ingest_files(source, [market.folder])
        if any(result.reason for result in settle_period(source, nights)):
            raise RuntimeError("a day of the history was not published")
        with target.locked():
            _cut_into_nights(source, target, nights)
        for late in range(ingests - days):
            day = nights[late * days // (ingests - days)]
            ingesting.ingest_files(target, [write_correction(Path(scratch, "late.csv"), day, 1)])
    settle_stale(target)


if __name__ == "__main__":
    build_history(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
