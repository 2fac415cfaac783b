"""The days of a replay that each measure of risk is the sum of."""

import polars as pl

MEASURES = pl.Enum(["total", "worst_day", "worst_month", "percentile_5", "drawdown"])
_DAY, _USD = pl.col("market_day"), pl.col("usd")


def running(days: pl.DataFrame) -> pl.DataFrame:
    """Adds the running total, and how far it is below the highest that it has been, which starts at 0."""
    total = _USD.cum_sum()
    return days.sort(_DAY).with_columns(running_usd=total, drawdown_usd=total - total.cum_max().clip(0))


def percentile_rank(days: int) -> int:
    """The nearest rank of the 5th percentile, so that it is a day that happened.

    >>> percentile_rank(20), percentile_rank(21)
    (1, 2)
    """
    return -(-days // 20)


def measured(days: pl.DataFrame) -> pl.DataFrame:
    """`measure` and `market_day`, from rows of `running`. Of equal days, months or falls, the earliest counts."""
    ranked = days.sort(_USD, _DAY)
    month = _DAY.dt.month_start()
    monthly = days.with_columns(month=month, monthly=_USD.sum().over(month))
    below = pl.col("drawdown_usd")
    trough = _DAY.filter(below == below.min()).min()
    peak = _DAY.filter(below == 0, trough >= _DAY).max()
    chosen = {
        "total": days,
        "worst_day": ranked.head(1),
        "worst_month": monthly.filter(pl.col("month") == pl.col("month").sort_by("monthly", "month").first()),
        "percentile_5": ranked.head(percentile_rank(days.height)).tail(1),
        "drawdown": days.filter(trough >= _DAY, (peak < _DAY).fill_null(True)),
    }
    return pl.concat(rows.select(_DAY, measure=pl.lit(name, MEASURES)) for name, rows in chosen.items())
