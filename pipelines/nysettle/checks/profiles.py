"""A day's rows of one subject, summed up in one row. Days are set against each other by these alone."""

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import day_bounds
from nysettle.market.exact import MW
from nysettle_schemas.base import Keys, Table

KEY = ["subject", "market"]
"""`market` is empty for a table that has none."""
PROFILE = {
    "market_day": pl.Date,
    **dict.fromkeys(KEY, pl.String),
    **dict.fromkeys(("rows", "seconds", "first", "last", "length", "low", "high", "mwh", "rises", "falls"), pl.Int64),
}
"""`seconds` are those that the rows cover, from `first` to `last` after midnight, of the day's `length`.

The rest are of the column that the table is sized by. Only readings have `rises` and `falls`, from row to row.
"""
NO_PROFILE = pl.DataFrame(schema=PROFILE)


def subject_column(keys: Keys) -> str:
    """The key that users know a row's subject by."""
    return next(name for name in (*keys.subject, *keys.members, "file") if name != "market")


def profile(rows: pl.DataFrame, table: type[Table]) -> pl.DataFrame:
    """`rows` are in their stored form."""
    keys = table.keys()
    if rows.is_empty() or keys.habit is None:
        return NO_PROFILE
    hourly = keys.timing == "hour"
    start = pl.col("hour_beginning" if hourly else "interval_start").to_physical()
    end = start + HOUR * 1_000_000 if hourly else pl.col("interval_end").to_physical()
    value = pl.col(keys.habit.sized_by).to_physical().cast(pl.Int64) if keys.habit.sized_by else pl.lit(0, pl.Int64)
    rows = rows.select("market_day", *keys.subject, start=start, end=end, value=value)
    start, end, value, seconds = pl.col("start"), pl.col("end"), pl.col("value"), pl.col("seconds")
    # Whatever the order of the rows, a series that rises has its values in the order of their times.
    step = value.diff().sign() * start.diff().sign() if keys.readings else pl.lit(0)
    summed = (
        rows.group_by("market_day", *keys.subject)
        .agg(
            rows=pl.len(),
            seconds=(end - start).sum() // 1_000_000,
            first=start.min() // 1_000_000,
            last=end.max() // 1_000_000,
            low=value.min(),
            high=value.max(),
            mean=value.abs().mean(),
            rises=(step > 0).sum(),
            falls=(step < 0).sum(),
        )
        .join(day_bounds(rows["market_day"].unique().to_list()), on="market_day")
    )
    day_start, day_end = pl.col("day_start"), pl.col("day_end")
    first, last = (pl.col(name).clip(day_start, day_end) for name in ("first", "last"))
    inside = seconds - (first - pl.col("first")) - (pl.col("last") - last)
    return summed.with_columns(
        subject=subject_column(keys),
        market=pl.col("market") if "market" in keys.subject else pl.lit(""),
        seconds=inside.clip(upper_bound=last - first),
        first=first - day_start,
        last=last - day_start,
        length=day_end - day_start,
        mwh=(pl.col("mean") * inside / HOUR).clip(upper_bound=10**12 * MW),
    ).select(pl.col(name).cast(dtype) for name, dtype in PROFILE.items())
