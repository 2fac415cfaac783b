"""Prints a frame as a table, CSV or JSON. Decimals stay exact, and times have New York's offset."""

import json
import shutil
import sys
import textwrap
from collections.abc import Sequence
from itertools import pairwise

import polars as pl
from rich.cells import cell_len

from nysettle.cli.messages import plain, say
from nysettle.cli.options import Format
from nysettle.documents.text import as_text

MOST_ROWS = 1000
"""For a table on a terminal. A pipe, CSV and JSON get every row."""
_SLICE = 50_000
_GAP, _INDENT = "  ", "    "
_LEAST_PROSE = 30


def print_table(frame: pl.DataFrame, format: Format = "table") -> None:
    if format == "csv":
        for start in range(0, frame.height or 1, _SLICE):
            sys.stdout.write(_texts(frame.slice(start, _SLICE)).write_csv(include_header=start == 0))
    elif format == "json":
        _print_json(frame)
    elif sys.stdout.isatty() and frame.height > MOST_ROWS:
        _print_aligned(frame.head(MOST_ROWS))
        say(f"The first {MOST_ROWS:,} of {frame.height:,} rows. For all of them, add --format csv.")
    else:
        _print_aligned(frame)
    sys.stdout.flush()


def _texts(frame: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame([as_text(column) for column in frame])


def _json_values(column: pl.Series) -> pl.Series:
    """Each cell as JSON. A decimal is a number with all its digits."""
    text = as_text(column)
    if column.dtype.is_float():
        text = text.set(~column.is_finite().fill_null(True), None)
    elif not (column.dtype.is_numeric() or column.dtype.is_nested() or column.dtype == pl.Boolean):
        text = text.to_frame("v").to_struct().struct.json_encode().str.strip_prefix('{"v":').str.strip_suffix("}")
    return json.dumps(column.name, ensure_ascii=False) + ": " + text.fill_null("null").alias(column.name)


def _print_json(frame: pl.DataFrame) -> None:
    sys.stdout.write("[")
    for index, rows in enumerate(frame.iter_slices(_SLICE)):
        pairs = pl.concat_str([pl.lit(_json_values(column)) for column in rows], separator=", ")
        sys.stdout.write(("," if index else "") + pl.select(("\n{" + pairs + "}").str.join(",")).item())
    sys.stdout.write("\n]\n")


def screen_width() -> int | None:
    """None unless results go to a terminal."""
    return shutil.get_terminal_size().columns - 1 if sys.stdout.isatty() else None


def _print_aligned(frame: pl.DataFrame) -> None:
    """No figure is ever cut short. A row that is wider than the terminal goes on, indented, on the next line.

    rich's tables cut or split a figure to fit, and take sixty times as long. tabulate's do not fit a width.
    """
    if not frame.width:
        return
    rows = [[plain(cell or "").replace("\n", " ") for cell in row] for row in (frame.columns, *_texts(frame).rows())]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    right = [dtype.is_numeric() for dtype in frame.dtypes]
    folds, widths = _folded(widths, prose=frame.dtypes[-1] == pl.String)
    margins = ["", *[_INDENT] * (len(folds) - 1)]
    hanging = len(margins[-1]) + sum(width + len(_GAP) for width in widths[folds[-1]][:-1])

    def lines(row: list[str]) -> list[str]:
        last, *rest = textwrap.wrap(row[-1], widths[-1]) or [""] if cell_len(row[-1]) > widths[-1] else row[-1:]
        cells = [*row[:-1], last]
        first, *more = (m + _line(cells[f], widths[f], right[f]) for m, f in zip(margins, folds, strict=True))
        return [first, *filter(str.strip, more), *(f"{'':{hanging}}{text}" for text in rest)]

    rule = lines(["-" * width for width in widths])
    dashes = rule[0] if len(rule) == 1 else "-" * max(map(len, rule))
    print(*lines(rows[0]), dashes[: screen_width()], sep="\n")
    for row in rows[1:]:
        print(*lines(row), sep="\n")


def _folded(widths: list[int], *, prose: bool) -> tuple[list[slice], list[int]]:
    """The columns of each line of a row, and their widths. A last column of `prose` is wrapped in what is left."""
    if (screen := screen_width()) is None:
        return [slice(None)], widths
    least = [*widths[:-1], min(widths[-1], _LEAST_PROSE) if prose else widths[-1]]
    starts, left = [0], screen
    for place, width in enumerate(least):
        if place and width > left:
            starts.append(place)
            left = screen - len(_INDENT)
        left -= width + len(_GAP)
    last = min(widths[-1], least[-1] + max(left + len(_GAP), 0))
    return [slice(*ends) for ends in pairwise([*starts, len(widths)])], [*widths[:-1], last]


def _line(cells: Sequence[str], widths: Sequence[int], right: Sequence[bool]) -> str:
    pads = (" " * (width - cell_len(cell)) for cell, width in zip(cells, widths, strict=True))
    return _GAP.join(p + c if r else c + p for c, p, r in zip(cells, pads, right, strict=True)).rstrip()
