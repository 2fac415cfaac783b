"""Writes down a linear programme, a whole array of columns or rows at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from nysettle.network.model import Floats

Flags = NDArray[np.bool_]
Places = NDArray[np.intp]
"""Numbers of columns or rows, with −1 where there is none."""
Switch = Places | Flags
"""Columns that run from 0 to 1, or their values where those are known."""


class Programme(NamedTuple):
    cost: Floats
    lower: Floats
    upper: Floats
    rows: csr_array
    row_lower: Floats
    row_upper: Floats

    def has_rows_of(self, other: "Programme") -> bool:
        parts = ("shape", "indptr", "indices", "data")
        return all(np.array_equal(getattr(self.rows, part), getattr(other.rows, part)) for part in parts)


class Writer:
    """Every argument is broadcast against the others."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._rows: list[Floats] = []
        self._cells: list[tuple[Places, Places, Floats]] = []
        self._known: list[tuple[Places, Floats]] = []

    def columns(self, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike, where: ArrayLike = True) -> Places:
        return _append(self._columns, where, cost, lower, upper)

    def rows(self, lower: ArrayLike, upper: ArrayLike, where: ArrayLike = True) -> Places:
        return _append(self._rows, where, lower, upper)

    def add(self, rows: Places, factor: ArrayLike, columns: Switch) -> None:
        """Adds factor × column to each row. A known switch moves the row's bounds instead."""
        rows, factors, columns = np.broadcast_arrays(rows, np.asarray(factor, np.float64), columns)
        if columns.dtype == np.bool_:
            kept = (rows >= 0) & columns
            self._known.append((rows[kept], factors[kept]))
        else:
            kept = (rows >= 0) & (columns >= 0) & (factors != 0)
            self._cells.append((rows[kept], columns[kept], factors[kept]))

    def programme(self) -> Programme:
        (cost, lower, upper), bounds = np.hstack(self._columns), np.hstack(self._rows)
        for rows, values in self._known:
            bounds -= np.bincount(rows, values, bounds.shape[1])
        rows, columns, values = (np.concatenate(part) for part in zip(*self._cells, strict=True))
        matrix = csr_array((values, (rows, columns)), shape=(bounds.shape[1], len(cost)))
        matrix.eliminate_zeros()
        return Programme(cost, lower, upper, matrix, *bounds)


def values_of(places: Places, values: Floats) -> Floats:
    """The solution at these places, and 0 where there is none."""
    return np.where(places >= 0, values[places], 0.0)


def earlier(switch: Switch, periods: int = 1) -> Switch:
    """By unit and period, the entry that many periods before, or after if negative. Beyond the ends there is none."""
    moved = np.full_like(switch, False if switch.dtype == np.bool_ else -1)
    count = max(switch.shape[1] - abs(periods), 0)
    moved[:, max(periods, 0) :][:, :count] = switch[:, max(-periods, 0) :][:, :count]
    return moved


def only(places: Places, where: ArrayLike) -> Places:
    return np.where(where, places, -1)


def _append(blocks: list[Floats], where: ArrayLike, *values: ArrayLike) -> Places:
    kept, *arrays = np.broadcast_arrays(where, *values)
    places = np.full(kept.shape, -1, np.intp)
    places[kept] = sum(block.shape[1] for block in blocks) + np.arange(np.count_nonzero(kept))
    blocks.append(np.array([array[kept] for array in arrays], np.float64))
    return places
