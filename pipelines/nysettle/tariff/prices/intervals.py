"""Lays the dispatch's outputs on the reference prices' intervals."""

import polars as pl

from nysettle.market.clock import clock, within_day
from nysettle.market.findings import Finding, finding


def _instants(rows: pl.DataFrame, column: str) -> pl.Series:
    return rows.select((pl.col("market") == "RT").cast(pl.Int64) * 2**32 + pl.col(column)).to_series()


class DispatchIntervals:
    """`rows` has one row for each reference price, numbered by `interval`."""

    def __init__(self, reference_prices: pl.DataFrame, days: pl.DataFrame) -> None:
        columns = "market_day", "market", "interval_start", "interval_end", "reference_price"
        self.rows = (
            within_day(reference_prices.select(columns), days)
            .sort("market", "interval_start")
            .with_row_index("interval")
        )
        self._days = days
        self._starts, self._ends = _instants(self.rows, "interval_start"), _instants(self.rows, "interval_end")
        self._misaligned: list[pl.DataFrame] = []

    def spread(self, rows: pl.DataFrame, table: str, *values: str) -> pl.DataFrame:
        """The `values` of each row, once for each `interval` that it covers. A table with no market is real-time."""
        rows = within_day(rows if "market" in rows else rows.with_columns(market=pl.lit("RT")), self._days)
        start, end = _instants(rows, "interval_start"), _instants(rows, "interval_end")
        first, last = self._starts.search_sorted(start), self._ends.search_sorted(end, "right")
        # An instant is inside an interval when more intervals have started before it than have ended.
        inside = (first != self._ends.search_sorted(start, "right")) | (last != self._starts.search_sorted(end))
        self._misaligned.append(
            rows.filter(inside).select("market_day", "market", "interval_start", "interval_end", table=pl.lit(table))
        )
        return rows.select(*values, interval=pl.int_ranges(first, last, dtype=pl.UInt32)).explode("interval")

    def findings(self) -> list[Finding]:
        span = pl.format("{} {} to {}", "market", clock("interval_start"), clock("interval_end"))
        return [
            finding(
                "reference_prices_tile_the_day",
                "refused",
                gaps(self.rows, self._days, "market"),
                span,
                "The reference prices have a gap: {}. Ingest reference prices for the whole day.",
                on=self.rows,
            ),
            finding(
                "dispatch_intervals_agree",
                "refused",
                pl.concat(self._misaligned),
                pl.format("{} {}", "table", span),
                "These rows start or end inside a reference price's interval: {}. Give them the same intervals.",
                on=self.rows,
            ),
        ]


def gaps(steps: pl.DataFrame, days: pl.DataFrame, *series: str) -> pl.DataFrame:
    """Where each series' steps fail to tile their day: a gap, or an overlap, which ends before it starts."""
    keys = ["market_day", *series]
    bounded = steps.select(*keys, "interval_start", "interval_end").join(days, on="market_day")
    closing = bounded.unique(keys).with_columns(interval_start="day_end", interval_end="day_end")
    ordered = pl.concat([bounded, closing]).sort("interval_start")
    reached = pl.col("interval_end").shift().over(keys).fill_null(pl.col("day_start"))
    return ordered.select(*keys, interval_start=reached, interval_end="interval_start").filter(
        pl.col("interval_start") != pl.col("interval_end")
    )
