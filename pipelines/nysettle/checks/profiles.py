"""A day's rows of one subject, summed up in one row. Days are set against each other by these alone."""

from itertools import permutations

import numpy as np
import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import day_bounds
from nysettle.market.exact import MW
from nysettle.market.frames import run_starts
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
_MICROS, _LONG_RUN = 1_000_000, 8


def subject_column(keys: Keys) -> str:
    """The key that users know a row's subject by."""
    return next(name for name in (*keys.subject, *keys.members, "file") if name != "market")


def profile(rows: pl.DataFrame, table: type[Table]) -> pl.DataFrame:
    """`rows` are in their stored form."""
    keys = table.keys()
    if rows.is_empty() or keys.habit is None:
        return NO_PROFILE
    by = ["market_day", *(name for name in keys.subject if name != "product")]
    runs = _runs(rows, keys, ["market_day", *keys.subject])
    summed = (
        (_counted_once(runs, by) if _overlap(keys) else runs)
        .group_by(by)
        .agg(
            pl.col("rows", "seconds", "total", "rises", "falls").sum(),
            pl.col("first", "low").min(),
            pl.col("last", "high").max(),
        )
    )
    summed = summed.join(day_bounds(summed["market_day"].unique().to_list()), on="market_day")
    day_start, day_end = pl.col("day_start"), pl.col("day_end")
    first, last = (pl.col(name).clip(day_start, day_end) for name in ("first", "last"))
    inside = pl.col("seconds") - (first - pl.col("first")) - (pl.col("last") - last)
    return summed.with_columns(
        subject=subject_column(keys),
        market=pl.col("market") if "market" in keys.subject else pl.lit(""),
        seconds=inside.clip(upper_bound=last - first),
        first=first - day_start,
        last=last - day_start,
        length=day_end - day_start,
        mwh=(pl.col("total") / pl.col("rows") * inside / HOUR).clip(upper_bound=10**12 * MW),
    ).select(pl.col(name).cast(dtype) for name, dtype in PROFILE.items())


def _overlap(keys: Keys) -> bool:
    """True if a subject's rows may share their time, as its products do, or the steps of its bid curve."""
    return "product" in keys.subject or bool(keys.habit and keys.habit.patchy and keys.members)


def _counted_once(runs: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    """Gives each gapless run the `seconds` that no earlier one covers."""
    reached = pl.max_horizontal("first", pl.col("last").cum_max().shift().over(by))
    return runs.sort("first").with_columns(seconds=(pl.col("last") - reached).clip(0))


def _runs(rows: pl.DataFrame, keys: Keys, by: list[str]) -> pl.DataFrame:
    """Each run of one subject's rows, summed up. Most files come in long runs, which need no hashing."""
    starts = run_starts(rows, by)
    if starts.sum() * _LONG_RUN > rows.height:
        rows = rows.sort(by, maintain_order=True)
        starts = run_starts(rows, by)
    at, hourly, sized_by = starts.arg_true().to_numpy(), keys.timing == "hour", keys.habit and keys.habit.sized_by
    start = rows["hour_beginning" if hourly else "interval_start"].to_physical().to_numpy()
    end = start + HOUR * _MICROS if hourly else rows["interval_end"].to_physical().to_numpy()
    value = rows[sized_by].to_physical().cast(pl.Int64).to_numpy() if sized_by else np.zeros_like(start)
    if _overlap(keys):
        at = np.union1d(at, 1 + np.flatnonzero((start[1:] > end[:-1]) | (start[1:] < start[:-1])))
    rises = falls = np.zeros_like(at)
    if keys.readings and sized_by:
        # Whatever the order of the rows, a series that rises has its values in the order of their times.
        moved, later = np.diff(value, prepend=0), np.diff(start, prepend=0) > 0
        moved[at] = 0
        steps = (np.where(later, one, other) for one, other in permutations((moved > 0, moved < 0)))
        rises, falls = (np.add.reduceat(each, at, dtype=np.int64) for each in steps)
    return rows[at, by].with_columns(
        rows=np.diff(at, append=rows.height),
        seconds=np.add.reduceat(end - start, at) // _MICROS,
        first=np.minimum.reduceat(start, at) // _MICROS,
        last=np.maximum.reduceat(end, at) // _MICROS,
        low=np.minimum.reduceat(value, at),
        high=np.maximum.reduceat(value, at),
        total=np.add.reduceat(np.abs(value), at),
        rises=rises,
        falls=falls,
    )
