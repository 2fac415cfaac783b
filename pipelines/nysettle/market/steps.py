"""Step functions of time, integrated exactly by cumulative sums in place of interval joins."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

Integers = NDArray[np.int64]


def _instants(frame: pl.DataFrame, series: str, time: str) -> Integers:
    """Series and time as one sortable number. Epoch seconds fit in 32 bits until 2106."""
    instants: Integers = (frame[series].cast(pl.Int64).to_numpy() << 32) + frame[time].to_numpy()
    return instants


class Steps:
    """Many step functions, told apart by an integer `series` column.

    Each row holds its `values` from `interval_start` to `interval_end`. One series' rows do not overlap, and may
    leave gaps.
    """

    def __init__(self, rows: pl.DataFrame, series: str, values: Sequence[str]) -> None:
        starts = _instants(rows, series, "interval_start")
        order = np.argsort(starts, kind="stable")

        def arranged(column: Integers) -> Integers:
            # A first step of no length gives every instant a step at or before it.
            steps = np.zeros(len(order) + 1, np.int64)
            np.take(column, order, out=steps[1:], mode="clip")
            return steps

        self._starts = arranged(starts)
        self._lengths = arranged((rows["interval_end"] - rows["interval_start"]).to_numpy())
        self._values = {name: arranged(rows[name].cast(pl.Int64).to_numpy()) for name in values}
        self._values["covered"] = np.ones_like(self._starts)
        self._before: dict[str, Integers] = {}

    def _integral_before(self, name: str) -> Integers:
        # These sums may wrap. Only their differences are used, and those are right whenever the integral itself
        # fits in 64 bits, which the limits on inputs ensure.
        if name not in self._before:
            areas = self._values[name] * self._lengths
            self._before[name] = np.cumsum(areas) - areas
        return self._before[name]

    def _locate(self, instants: Integers) -> tuple[NDArray[np.intp], Integers]:
        index = np.searchsorted(self._starts, instants, side="right") - 1
        return index, np.minimum(instants - self._starts[index], self._lengths[index])

    def integrate(self, spans: pl.DataFrame, series: str, values: Sequence[str]) -> pl.DataFrame:
        """For each span, Σ value × seconds; and `covered`, the seconds in which the series has a value."""
        starts = _instants(spans, series, "interval_start")
        first, into_first = self._locate(starts)
        seconds = (spans["interval_end"] - spans["interval_start"]).to_numpy()
        if (into_first + seconds <= self._lengths[first]).all():
            return pl.DataFrame({name: self._values[name][first] * seconds for name in (*values, "covered")})
        # Most spans end where the next one starts, so only the other ends are looked up.
        ends = starts + seconds
        loose = np.flatnonzero(ends != np.roll(starts, -1))
        last, into_last = self._locate(ends[loose])
        integrals = {}
        for name in (*values, "covered"):
            before, value = self._integral_before(name), self._values[name]
            to_start = before[first] + value[first] * into_first
            to_end = np.roll(to_start, -1)
            to_end[loose] = before[last] + value[last] * into_last
            integrals[name] = to_end - to_start
        return pl.DataFrame(integrals)

    def at(self, spans: pl.DataFrame, series: str, values: Sequence[str]) -> pl.DataFrame:
        """The values at each span's start; null where the series has none."""
        index, into = self._locate(_instants(spans, series, "interval_start"))
        found = pl.Series(into < self._lengths[index])
        held = pl.DataFrame({name: self._values[name][index] for name in values})
        return held if found.all() else held.select(pl.when(found).then(pl.col(name)).alias(name) for name in values)


def overlay(spans: pl.DataFrame, rows: pl.DataFrame, series: str, columns: Sequence[str]) -> pl.DataFrame:
    """See `clock.overlaid`."""
    starts = _instants(rows, series, "interval_start")
    order = np.argsort(starts, kind="stable")
    # Steps of no length, first and last, give every instant one before it and one after.
    far = np.iinfo(np.int64).max
    ends = np.concatenate([[0], _instants(rows, series, "interval_end")[order], [far]])
    starts = np.concatenate([[0], starts[order], [far]])
    first, last = (_instants(spans, series, time) for time in ("interval_start", "interval_end"))
    index = np.searchsorted(starts, first, side="right") - 1
    if (last > np.where(first < ends[index], ends[index], starts[index + 1])).any():
        edges = np.column_stack([starts, ends]).ravel()
        edges = edges[np.diff(edges, prepend=-1) > 0]
        low = np.searchsorted(edges, first, side="right")
        counts = np.searchsorted(edges, last, side="left") - low + 1
        span = np.repeat(np.arange(len(counts)), counts)
        edge = np.arange(len(span)) - (np.cumsum(counts) - counts - low)[span]
        first, last = np.maximum(first[span], edges[edge - 1]), np.minimum(last[span], edges[edge])
        spans = spans[span].with_columns(interval_start=first % 2**32, interval_end=last % 2**32)
        index = np.searchsorted(starts, first, side="right") - 1
    found = pl.Series(np.concatenate([[0], order, [0]])[index], dtype=pl.UInt32)
    at = pl.select(pl.when(pl.Series(first < ends[index])).then(found)).to_series()
    return spans.hstack(rows.select(pl.col(columns).gather(at)))
