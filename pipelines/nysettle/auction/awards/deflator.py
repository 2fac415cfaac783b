"""The quarterly price deflator. A day takes its quarter's value, and nothing is interpolated."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from nysettle.auction.files import Read
from nysettle.market.exact import to_integers


class Deflators:
    def __init__(self, table: Read) -> None:
        quarter = pl.col("date").dt.truncate("1q")
        given = Read(table.path, table.rows.drop_nulls("value"))
        given.refuse(
            pl.col("value") != pl.col("value").first().over(quarter),
            "the quarter of {} has another value above. Give the quarterly series.",
            "date",
        )
        self._path = table.path
        self._values: dict[str, int] = {_quarter(day): value for day, value, _ in to_integers(given.rows).iter_rows()}

    def at(self, day: date) -> int:
        """In units of 0.00000001."""
        return self._values[_quarter(day)]

    def gaps(self, days: Iterable[date]) -> list[str]:
        missing = sorted({_quarter(day) for day in days} - self._values.keys())
        return [f"{self._path} has no value for {', '.join(missing)}."] if missing else []


def _quarter(day: date) -> str:
    return f"{day.year} Q{(day.month + 2) // 3}"
