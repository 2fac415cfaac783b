"""What 1 MW is paid on every path (B V), from each location's daily sums."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nysettle.market.calendar import HOUR
from nysettle.market.exact import divide

Cents = NDArray[np.int64]
Indexes = NDArray[np.intp]


def path_payments(
    daily: pl.DataFrame, uneven: pl.DataFrame, months: Mapping[str, Sequence[date]], pois: list[int], pows: list[int]
) -> pl.DataFrame:
    """A row for each path, with its cents in each month, `usd_per_mw`, `losing_days` and the `days` that it is priced.

    A month's figure needs all of its days. The total and the losing days need each day on which anything is priced.
    The first two arguments are those of `Congestion`.
    """
    ptids = np.array(sorted({*pois, *pows}), np.int32)
    starts, ends = np.searchsorted(ptids, pois), np.searchsorted(ptids, pows)
    days = daily["market_day"].unique().sort()
    cents, priced = _spread(daily, "market_day", days, "cents", ptids)
    by_day = {day: rows for (day,), rows in uneven.partition_by("market_day", as_dict=True).items()}
    row_of = {day: row for row, day in enumerate(days)}
    # Only the order of two sums says whether a day loses, and small integers are the quickest to compare.
    ranks = np.array([np.unique(row, return_inverse=True)[1] for row in cents], np.min_scalar_type(len(ptids)))
    shape = len(pois), len(pows)
    total, losing, figures = np.zeros(shape, np.int64), np.zeros(shape, np.int32), {}
    for month, its_days in months.items():
        rows = [row_of[day] for day in its_days if day in row_of]
        sums, lost = cents[rows].sum(axis=0), np.zeros(shape, np.uint8)
        paid = sums[ends] - sums[starts, None]
        for row in rows:
            if (hours := by_day.get(days[row])) is None:
                lost += (ranks[row, ends] < ranks[row, starts][:, None]).view(np.uint8)
            else:
                rounded = _rounded_hours(hours, ptids, starts, ends)
                paid += rounded
                lost += cents[row, ends] - cents[row, starts][:, None] + rounded < 0
        total += paid
        losing += lost
        figures[month] = _where(paid, priced[rows].sum(axis=0) == len(its_days), starts, ends)
    whole = priced.sum(axis=0) == len(days)
    # Locations share a few patterns of gaps, so each pair of patterns is counted once.
    patterns, pattern = np.unique(np.packbits(priced, axis=0), axis=1, return_inverse=True)
    shared = np.array([np.bitwise_count(patterns & each[:, None]).sum(axis=0) for each in patterns.T], np.int32)
    return pl.DataFrame(
        {
            "poi": np.repeat(ptids[starts], len(ends)),
            "pow": np.tile(ptids[ends], len(starts)),
            "usd_per_mw": _where(total, whole, starts, ends),
            **figures,
            "losing_days": _where(losing, whole, starts, ends),
            "days": shared[pattern[starts]][:, pattern[ends]].ravel(),
        }
    )


def _spread(
    rows: pl.DataFrame, key: str, keys: pl.Series, value: str, ptids: NDArray[np.int32]
) -> tuple[Cents, NDArray[np.bool_]]:
    """`value` with a row for each of the sorted `keys` and a column for each PTID, and which cells were given."""
    rows = rows.filter(pl.col("ptid").is_in(ptids.tolist()))
    cells = keys.search_sorted(rows[key]).to_numpy(), np.searchsorted(ptids, rows["ptid"].to_numpy())
    values, given = np.zeros((len(keys), len(ptids)), np.int64), np.zeros((len(keys), len(ptids)), np.bool_)
    values[cells], given[cells] = rows[value].to_numpy(), True
    return values, given


def _rounded_hours(hours: pl.DataFrame, ptids: NDArray[np.int32], starts: Indexes, ends: Indexes) -> Cents:
    """A line is a path's hour, and is rounded by itself. Rounding each end instead could be a cent out."""
    paid = np.zeros((len(starts), len(ends)), np.int64)
    for hour in _spread(hours, "hour_start", hours["hour_start"].unique().sort(), "congestion", ptids)[0]:
        exact = pl.DataFrame({"exact": (hour[ends] - hour[starts, None]).ravel()})
        paid += exact.select(divide(pl.col("exact"), HOUR)).to_series().to_numpy().reshape(paid.shape)
    return paid


def _where(figures: NDArray[np.integer], known: NDArray[np.bool_], starts: Indexes, ends: Indexes) -> pl.Series:
    """The paths' figures, with null unless both ends are `known`."""
    return pl.Series(figures.ravel()).set(pl.Series(~(known[starts, None] & known[ends]).ravel()), None)
