"""Input tables as text, ready to be written as CSV files."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from nysettle.market.calendar import NEW_YORK
from nysettle.market.errors import NysettleError

Cells = Sequence[object]


@dataclass(frozen=True)
class Table:
    columns: str
    """The header, as it is written."""
    rows: Sequence[Cells]


def write_tables(folder: Path, tables: Mapping[str, Table]) -> list[Path]:
    """Writes each table that has rows to `folder/NAME.csv`, and removes an older file of one that has none."""
    paths = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, table in tables.items():
            path = folder / f"{name}.csv"
            if not table.rows:
                path.unlink(missing_ok=True)
                continue
            with path.open("w", newline="", encoding="utf-8") as file:
                file.write(f"{table.columns}\n")
                csv.writer(file, lineterminator="\n").writerows(table.rows)
            paths.append(path)
    except OSError as error:
        raise NysettleError(
            f"{error.filename or folder} cannot be written: {error.strerror}. Choose another folder."
        ) from None
    return paths


@lru_cache(maxsize=1024)
def stamp(seconds: int) -> str:
    """Seconds since the epoch, as New York's time with its offset."""
    return datetime.fromtimestamp(seconds, NEW_YORK).isoformat()


def decimals(value: float, places: int) -> str:
    return f"{value:z.{places}f}"


def exact_weights(weights: Iterable[float]) -> list[str]:
    """Eight decimals that sum to exactly 1: the largest weight takes up the rounding."""
    units = [round(weight * 10**8) for weight in weights]
    units[units.index(max(units))] += 10**8 - sum(units)
    return [decimals(unit / 10**8, 8) for unit in units]
