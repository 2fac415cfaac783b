"""Frames as an Excel workbook: real dates in New York time, real numbers, and text that is never a formula."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from nysettle.documents.output import output_file
from nysettle.documents.text import as_text
from nysettle.market.calendar import TIME_ZONE
from nysettle.market.errors import NysettleError

SHEET_ROWS = 1_048_575
"""The rows that a sheet holds under its header."""
_CELL_CHARACTERS = 32_767
_DAY_ZERO = 25_569  # Excel's number for 1 January 1970
_MICROSECONDS_A_DAY = 86_400_000_000
_Style = Callable[..., Any]


def write_workbook(path: Path, sheets: Mapping[str, pl.DataFrame]) -> None:
    """Writes a sheet for each frame. Rows that do not fit go on to `name (2)`, `name (3)` and so on.

    A time shows EDT or EST. Where a column has a time in autumn's repeated hour, which Excel cannot tell from its
    twin, a last column `<name>_zone` says which it is.
    """
    with output_file(path) as unfinished:
        options = {"constant_memory": True, "tmpdir": unfinished.parent, "nan_inf_to_errors": True, "use_zip64": True}
        book = xlsxwriter.Workbook(unfinished, options)
        style = cache(lambda **properties: book.add_format(properties))
        for name, frame in sheets.items():
            rows = _with_zones(frame)
            for start in range(0, rows.height or 1, SHEET_ROWS):
                sheet = book.add_worksheet(_sheet_name(name, list(book.sheetnames)))
                _fill(sheet, rows.slice(start, SHEET_ROWS), style)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None


def _sheet_name(name: str, taken: Sequence[str]) -> str:
    """Excel allows 31 characters, bars some, ignores case, and keeps `History` for itself."""
    plain = re.sub(r"[\[\]:*?/\\\x00-\x1f]", "_", name)
    barred = {"history", *(other.lower() for other in taken)}
    endings = ("", *(f" ({number})" for number in range(2, len(barred) + 2)))
    names = ((plain[: 31 - len(ending)].strip("'") or "Sheet") + ending for ending in endings)
    return next(name for name in names if name.lower() not in barred)


def _is_moment(column: pl.Series) -> bool:
    return isinstance(column.dtype, pl.Datetime) and column.dtype.time_zone is not None


def _zone(column: pl.Series) -> pl.Series:
    return column.dt.convert_time_zone(TIME_ZONE).dt.to_string("%Z")


def _wall_clock(column: pl.Series) -> pl.Series:
    return column.dt.convert_time_zone(TIME_ZONE).dt.replace_time_zone(None)


def _with_zones(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(
        _zone(column).alias(f"{column.name}_zone")
        for column in frame
        if _is_moment(column) and f"{column.name}_zone" not in frame.columns
        if _wall_clock(column).dt.replace_time_zone(TIME_ZONE, ambiguous="null").null_count() > column.null_count()
    )


def _fill(sheet: Any, frame: pl.DataFrame, style: _Style) -> None:
    def write_text(row: int, place: int, text: str, look: Any) -> None:
        if len(text) > _CELL_CHARACTERS:
            raise NysettleError(
                f"Row {row:,} of {frame.columns[place]!r} is longer than the {_CELL_CHARACTERS:,} characters that "
                "Excel holds in a cell. Write CSV or Parquet instead."
            )
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for its own markup.
            sheet.write_rich_string(row, place, text[0], text[1], text[2:], look)
        else:
            sheet.write_string(row, place, text, look)

    for place, column in enumerate(frame):
        sheet.set_column(place, place, _width(column))
        write_text(0, place, column.name, style(bold=True, bg_color="#E8EDF2", bottom=1, quote_prefix=True))
    sheet.freeze_panes(1, 0)
    if frame.width:
        sheet.autofilter(0, 0, frame.height, frame.width - 1)
    row = 0
    for rows in frame.iter_slices(20_000):
        values, looks = zip(*(_cells(column, style) for column in rows), strict=True)
        by_type = {pl.String: write_text, pl.Boolean: sheet.write_boolean}
        writers = [by_type.get(column.dtype.base_type(), sheet.write_number) for column in values]
        for cells in zip(*map(zip, (column.to_list() for column in values), looks), strict=True):
            row += 1
            for place, (value, look) in enumerate(cells):
                if value is not None:
                    writers[place](row, place, value, look)


def _cells(column: pl.Series, style: _Style) -> tuple[pl.Series, list[Any]]:
    """A column as text, flags or numbers, with each cell's format."""
    dtype, rows = column.dtype, len(column)
    if _is_moment(column):
        zones = _zone(column)
        looks = {zone: style(num_format=f'yyyy-mm-dd hh:mm:ss "{zone}"') for zone in zones.unique()}
        return _serial(_wall_clock(column)), [looks[zone] for zone in zones.to_list()]
    if dtype in (pl.Date, pl.Datetime):
        return _serial(column), [style(num_format="yyyy-mm-dd" + " hh:mm:ss" * (dtype != pl.Date))] * rows
    if isinstance(dtype, pl.Decimal):
        return column, [style(num_format=f"#,##0.{'0' * dtype.scale}".rstrip("."))] * rows
    if dtype.is_numeric() or dtype == pl.Boolean:
        return column, [None] * rows
    # The quote prefix keeps `=1+1` and `007` as text even after the cell is edited.
    return as_text(column), [style(quote_prefix=True)] * rows


def _serial(column: pl.Series) -> pl.Series:
    return column.cast(pl.Datetime("us")).dt.epoch("us") / _MICROSECONDS_A_DAY + _DAY_ZERO


def _width(column: pl.Series) -> int:
    """Wide enough that no figure shows as ####, with room for the filter's button."""
    if isinstance(column.dtype, pl.Datetime):
        return max(24, len(column.name) + 4)
    longest = as_text(column).str.len_chars().max()
    widest = longest if isinstance(longest, int) else 0
    return min(max(widest + widest // 3 * column.dtype.is_decimal() + 2, len(column.name) + 4), 80)
