"""Seeded inputs for closing July 2025: a book of 300 positions under the current rulebook, or its loads' customers.

python -m benchmarks.month FOLDER [--customers N]
"""

import argparse
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.market_week import CurrentMarket, Size, _cross, _hours, _ids
from nysettle.market.calendar import ONE_DAY, day_start, parse_period

DAYS = parse_period("2025-07")
_SERVING_LOADS = 20
_ACCOUNTS = """\
account,offset_account,charge,position_kind,tag,value
5900,2100,,,,
5000,2100,lbmp,load,,
4000,1200,lbmp,generator,,
4010,1200,lbmp,generator,book,BOOK-00001
5100,2100,ntac,,,
"""


class Book(CurrentMarket):
    participants = 2

    def __init__(self, folder: Path) -> None:
        super().__init__(folder, Size(buses=50, generators=50, loads=250, tccs=10))

    def write_book(self) -> None:
        self.write_standing(DAYS[0], DAYS[-1])
        for day in DAYS:
            self.write_day(day)
        positions = pl.concat([self.generators, self.loads])
        books = _ids("BOOK-", 4)[np.arange(len(positions)) % 4]
        self._write("tags.csv", pl.DataFrame(positions).with_columns(tag=pl.lit("book"), value=books))
        (self.folder / "accounts.csv").write_text(_ACCOUNTS)

    def write_customers(self, count: int) -> None:
        customers = _ids("CUSTOMER-", count).alias("customer")
        served = pl.DataFrame([customers, self.loads[np.arange(count) % _SERVING_LOADS]])
        self._write("customers.csv", served, loss_factor=(1, 1.08, 3))
        usage = 0.001, 4000 / count, 4  # So that a load's customers take about what it does.
        for day in DAYS:
            self._write(f"{day}/customer-meter.csv", _cross(customers, _hours_of(day)), meter_mwh=usage)


def _hours_of(day: date) -> pl.DataFrame:
    return _hours(np.arange(day_start(day), day_start(day + ONE_DAY) + 1, 3600))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--customers", type=int, help="write this many customers, and not the book")
    options = parser.parse_args()
    if options.customers:
        Book(options.folder).write_customers(options.customers)
    else:
        Book(options.folder).write_book()
