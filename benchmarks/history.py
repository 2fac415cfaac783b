"""A warehouse as years of nights leave it: an ingest and a settle for each day, and a correction now and then.

python -m benchmarks.history WAREHOUSE DAYS INGESTS
"""

import shutil
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path
from unittest import mock

from benchmarks.market_week import Market, Size
from nysettle.market.calendar import days_between
from nysettle.warehouse.catalog import refresh_catalog
from nysettle.warehouse.store import Warehouse
from nysettle.workflows import ingesting, settling

LAST_DAY = date(2025, 7, 31)
PORTFOLIO = Size(buses=3, generators=3, loads=12, tccs=12)


def write_correction(path: Path, day: date, mwh: int) -> Path:
    path.write_text(f"position,hour_beginning,meter_mwh\nLOAD-00000,{day} 12:00,{mwh}\n")
    return path


def build_history(root: Path, days: int, ingests: int) -> None:
    warehouse = Warehouse(root, create=True)
    nights = days_between(LAST_DAY - timedelta(days=days - 1), LAST_DAY)
    # Only the last catalog is kept, so the others are not built.
    no_catalog = [mock.patch.object(module, "refresh_catalog") for module in (ingesting, settling)]
    with tempfile.TemporaryDirectory() as scratch, no_catalog[0], no_catalog[1]:
        market = Market(Path(scratch) / "inbox", PORTFOLIO, computed=False)
        market.write_standing(nights[0], LAST_DAY)
        for night, day in enumerate(nights, 1):
            market.write_day(day)
            ingesting.ingest_files(warehouse, [market.folder])
            shutil.rmtree(market.folder)
            settling.settle_period(warehouse, [day])
            if len(warehouse.state.ingests) < night * ingests // days:
                ingesting.ingest_files(warehouse, [write_correction(Path(scratch) / "late.csv", day, 1)])
                settling.settle_stale(warehouse)
    if {entry.status for entry in warehouse.state.days.values()} != {"published"}:
        raise RuntimeError("a day of the history was not published")
    refresh_catalog(warehouse)


if __name__ == "__main__":
    build_history(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
