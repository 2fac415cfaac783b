"""Turns a file's bytes into sheets: a header, and cells as text."""

import csv
from dataclasses import dataclass

import polars as pl

from nysettle.ingest.faults import Unreadable


@dataclass(frozen=True)
class Sheet:
    header: tuple[str, ...]
    cells: pl.DataFrame
    """A text column for each of `header`, named by its place from "0"; and `row`, as the user's editor counts it."""
    name: str = ""
    """A worksheet's name."""


def read_sheets(content: bytes) -> list[Sheet]:
    return [_read_csv(content)]


def _read_csv(content: bytes) -> Sheet:
    first_line = content[: content.find(b"\n") + 1 or None]
    if not first_line.strip():
        raise Unreadable("it is empty, or its first line is. The first line must name the columns.")
    if first_line.lstrip().startswith(b"<"):
        raise Unreadable("it is a web page, not a table: the download failed. Download it again.")
    try:
        header = tuple(next(csv.reader([first_line.decode("utf-8-sig")])))
        cells = pl.read_csv(content, has_header=False, schema={str(n): pl.String for n in range(len(header))})
    except (UnicodeDecodeError, csv.Error, pl.exceptions.PolarsError) as error:
        raise Unreadable(f"it is not a CSV file in UTF-8 ({str(error).splitlines()[0]}). Save it as one.") from None
    if not content.endswith(b"\n") and content[content.rfind(b"\n") + 1 :].count(b",") + 1 < len(header):
        raise Unreadable(f"row {cells.height}: the file ends in the middle of this row. Copy or download it again.")
    cells = cells.with_columns(row=pl.int_range(1, pl.len() + 1, dtype=pl.Int32))[1:]
    if cells["0"].has_nulls():
        cells = cells.filter(pl.any_horizontal(pl.exclude("row").is_not_null()))
    return Sheet(header, cells)
