"""A sheet is a header and the cells below it, as text. Every file format is read into these."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import polars as pl

Row = tuple[str, ...]
Known = Callable[[Row], int]
"""How many of a row's cells are the headings of some table."""
Fault = tuple[int, str, str]
"""A row, a heading and a cause."""
Place = TypeVar("Place")


@dataclass(frozen=True)
class Sheet:
    header: Row
    cells: pl.DataFrame
    """A text column for each of `header`, named by its place from "0"; and `row`, as the user's editor counts it."""
    header_row: int = 1
    title: tuple[Row, ...] = ()
    """The rows above the header."""
    name: str = ""
    """A worksheet's name."""
    separator: str = ""
    """That of a CSV file."""
    cut_row: int | None = None
    """The last row, if the file seems to stop in the middle of it."""
    hidden: bool = False
    merged: tuple[tuple[int, str], ...] = ()
    """For each column with cells merged down it, the first row that took its value so, and its place."""
    faults: tuple[Fault, ...] = ()
    """They refuse it. Its rows are still read, to learn what they are for."""

    earlier: tuple[Row, ...] = ()
    """The titles of the blocks before it."""
    worksheet: str = ""
    """The name of the worksheet that it was cut from."""
    among_others: bool = False
    """True if its file has several blocks of a statement."""
    constants: Row = ()
    """Its own values for its form's `constants`, so that many blocks that differ only in their titles share one."""

    def first(self, place: int | str) -> str:
        """A column's first cell that is not empty, or "" if it has none."""
        return str(next(iter(self.cells[str(place)].drop_nulls().head(1)), ""))


def find_header(candidates: Iterable[tuple[Place, Row]], known: Known) -> tuple[Place, Row] | None:
    """The first row that is mostly known headings, else the one with the most. None if every row is empty."""
    best, most = None, -1
    for place, row in candidates:
        if not (filled := sum(bool(cell.strip()) for cell in row)):
            continue
        count = known(row)
        if count >= 3 and 2 * count > filled:
            return place, row
        if count > most:
            best, most = (place, row), count
    return best


def is_header(row: Sequence[str], known: Known) -> bool:
    count, filled = known(tuple(row)), sum(bool(cell.strip()) for cell in row)
    return 2 * count > filled and count >= min(3, max(2, filled))


def numbered(cells: pl.DataFrame, first: int) -> pl.DataFrame:
    return cells.hstack([pl.Series("row", np.arange(first, first + cells.height, dtype=np.int32))])


def places(header: Sequence[str]) -> list[str]:
    return [str(place) for place in range(len(header))]
