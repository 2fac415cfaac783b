"""Prints a frame as a table, CSV or JSON. Decimals stay exact, and times have New York's offset."""

import io
import json
import shutil
import sys
import textwrap
from collections.abc import Iterator
from itertools import pairwise, takewhile

import polars as pl
from rich.cells import cell_len

from nysettle.cli.messages import plain, say
from nysettle.cli.options import Format
from nysettle.cli.streams import output_is_lost
from nysettle.documents.text import as_text

MOST_ROWS = 1000
"""For a table on a terminal. A pipe, CSV and JSON get every row."""
_SLICE, _CSV_SLICE = 50_000, 200_000
_GAP, _INDENT = "  ", "    "
_LEAST_PROSE = 30


def print_table(frame: pl.DataFrame, format: Format = "table") -> None:
    if format == "csv":
        _print_csv(frame)
    elif format == "json":
        _print_json(frame)
    elif sys.stdout.isatty() and frame.height > MOST_ROWS:
        _print_aligned(frame.head(MOST_ROWS))
        say(f"The first {MOST_ROWS:,} of {frame.height:,} rows. For all of them, add --format csv.")
    else:
        _print_aligned(frame)
    sys.stdout.flush()


def _print_csv(frame: pl.DataFrame) -> None:
    for start in _starts(0, frame.height or 1, _CSV_SLICE):
        rows = _texts(frame.slice(start, _CSV_SLICE))
        if not isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.write(rows.write_csv(include_header=start == 0))
            continue
        # As bytes, which spares decoding them and encoding them again.
        rows.write_csv(content := io.BytesIO(), include_header=start == 0)
        sys.stdout.flush()
        sys.stdout.buffer.write(content.getbuffer())


def _starts(first: int, end: int, step: int) -> Iterator[int]:
    """Of the slices to print, for as long as anybody reads them."""
    return takewhile(lambda _: not output_is_lost(), range(first, end, step))


def _texts(frame: pl.DataFrame) -> pl.DataFrame:
    """The CSV writer spells whole numbers and decimals as `as_text` does, and far sooner."""
    exact = (column.dtype.is_integer() or column.dtype.is_decimal() for column in frame)
    return pl.DataFrame([column if kept else as_text(column) for column, kept in zip(frame, exact, strict=True)])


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
    for start in _starts(0, frame.height, _SLICE):
        rows = frame.slice(start, _SLICE)
        pairs = pl.concat_str([pl.lit(_json_values(column)) for column in rows], separator=", ")
        sys.stdout.write(("," if start else "") + pl.select(("\n{" + pairs + "}").str.join(",")).item())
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
    columns = [_cells(column) for column in frame]
    widths = [cells.select(pl.max("width")).item() for cells in columns]
    folds, widths = _folded(widths, prose=frame.dtypes[-1] == pl.String)
    margins = ["", *[_INDENT] * (len(folds) - 1)]
    rules = [m + _GAP.join("-" * width for width in widths[f]) for m, f in zip(margins, folds, strict=True)]
    columns[-1] = _wrapped(columns[-1], widths[-1], hanging=len(rules[-1]) - widths[-1])

    def rows(start: int, count: int) -> str:
        cells = [
            pl.lit(_padded(column.slice(start, count), width, right=dtype.is_numeric()))
            for column, width, dtype in zip(columns, widths, frame.dtypes, strict=True)
        ]
        first, *more = (
            (m + pl.concat_str(cells[f], separator=_GAP)).str.strip_chars_end()
            for m, f in zip(margins, folds, strict=True)
        )
        row = pl.concat_str(first, *(line.replace("", None) for line in more), separator="\n", ignore_nulls=True)
        return str(pl.select(row.str.join("\n")).item())

    print(rows(0, 1), (rules[0] if len(rules) == 1 else "-" * max(map(len, rules)))[: screen_width()], sep="\n")
    for start in _starts(1, frame.height + 1, _SLICE):
        print(rows(start, _SLICE))


def _cells(column: pl.Series) -> pl.DataFrame:
    """The `text` of the heading and each value, and the `width` that it takes on a screen."""
    texts = pl.concat([pl.Series("text", [column.name]), as_text(column).fill_null("").alias("text")])
    widths = texts.str.len_chars().cast(pl.Int64)
    if odd := {text: plain(text).replace("\n", " ") for text in texts.filter(texts.str.contains("[^ -~]")).unique()}:
        widths = texts.replace_strict({text: cell_len(shown) for text, shown in odd.items()}, default=widths)
        texts = texts.replace(odd)
    return pl.DataFrame({"text": texts, "width": widths})


def _wrapped(cells: pl.DataFrame, width: int, hanging: int) -> pl.DataFrame:
    long = cells.filter(pl.col("width") > width)["text"].unique()
    wrapped = {text: f"\n{'':{hanging}}".join(textwrap.wrap(text, width)) for text in long}
    return cells.with_columns(pl.col("text").replace(wrapped), pl.col("width").clip(upper_bound=width))


def _padded(cells: pl.DataFrame, width: int, *, right: bool) -> pl.Series:
    text = pl.col("text").str
    length = text.len_chars() + width - pl.col("width")
    return cells.select(text.pad_start(length) if right else text.pad_end(length)).to_series()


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
