"""Frames as an Excel workbook: real dates in New York time, real numbers, and text that is never a formula.

XlsxWriter makes the workbook with its sheets empty, and Polars spells their cells a column at a time. A cell at a time
is seven times slower, and the compiled writers either have one format to a column, where times need EDT and EST, or
lack wheels for common machines.
"""

import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any
from zipfile import ZIP64_LIMIT, ZIP_DEFLATED, ZipFile

import polars as pl
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name, xl_range

from nysettle.documents.output import output_file
from nysettle.documents.text import as_text, infinite
from nysettle.market.calendar import TIME_ZONE
from nysettle.market.errors import NysettleError
from nysettle.market.progress import SILENT, Progress

SHEET_ROWS = 1_048_575
"""The rows that a sheet holds under its header."""
_SHEET_COLUMNS = 16_384
_CELL_CHARACTERS = 32_767
_CELLS_AT_ONCE = 200_000
_MOST_MARKUP = 150
"""The bytes that a cell takes at most, but for its text."""
_DAY_ZERO = 25_569  # Excel's number for 1 January 1970
_MICROSECONDS_A_DAY = 86_400_000_000
_MARKUP = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
_CONTROL = {chr(code): f"_x{code:04X}_" for code in (*range(9), *range(11, 32), 0xFFFE, 0xFFFF)}
_Style = Callable[..., int]
"""Gives the number by which a cell names a format."""


def write_workbook(path: Path, sheets: Mapping[str, pl.DataFrame], progress: Progress = SILENT) -> None:
    """Writes a sheet for each frame. Rows that do not fit go on to `name (2)`, `name (3)` and so on.

    A time shows EDT or EST. Where a column has a time in autumn's repeated hour, which Excel cannot tell from its
    twin, a last column `<name>_zone` says which it is.
    """
    with output_file(path) as unfinished:
        progress.start("Writing the workbook", sum(frame.height for frame in sheets.values()), "rows")
        blank, parts = io.BytesIO(), {}
        with xlsxwriter.Workbook(blank, {"in_memory": True}) as book:
            style = cache(lambda **properties: book.add_format(properties)._get_xf_index())
            for name, frame in sheets.items():
                rows = _with_zones(frame.with_columns(as_text(column) for column in frame if infinite(column).any()))
                for start in range(0, rows.height or 1, SHEET_ROWS):
                    sheet = book.add_worksheet(_sheet_name(name, list(book.sheetnames)))
                    if rows.width:
                        part = f"xl/worksheets/sheet{len(book.sheetnames)}.xml"
                        parts[part] = _Sheet(sheet, rows.slice(start, SHEET_ROWS), style)
        with ZipFile(blank) as empty, ZipFile(unfinished, "w", ZIP_DEFLATED, compresslevel=3) as filled:
            for part in empty.namelist():
                if part not in parts:
                    filled.writestr(part, empty.read(part))
                    continue
                with filled.open(part, "w", force_zip64=parts[part].needs_zip64()) as file:
                    for xml in parts[part].xml(empty.read(part).decode(), progress):
                        file.write(xml.encode())


class _Sheet:
    """Lays out an empty sheet for a frame, and then gives the sheet's XML with the rows in it."""

    def __init__(self, sheet: Any, frame: pl.DataFrame, style: _Style) -> None:
        if frame.width > _SHEET_COLUMNS:
            raise NysettleError(f"A sheet holds only {_SHEET_COLUMNS:,} columns. Write CSV or Parquet instead.")
        for place, column in enumerate(frame):
            sheet.set_column(place, place, _width(column))
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, frame.height, frame.width - 1)
        self._frame, self._slice = frame, _CELLS_AT_ONCE // frame.width
        self._heading = style(bold=True, bg_color="#E8EDF2", bottom=1, quote_prefix=True)
        self._looks = [_look(column, style) for column in frame]

    def needs_zip64(self) -> bool:
        """Some programs cannot open such a file, so it is only for a sheet that is too long for any other."""
        texts = (as_text(column) for column in self._frame if not _is_number(column))
        most = sum(7 * int(text.str.len_bytes().cast(pl.Int64).sum()) for text in texts)
        most += _MOST_MARKUP * self._frame.height * self._frame.width
        return most > ZIP64_LIMIT and sum(len(xml.encode()) for xml in self._rows(SILENT)) > 0.95 * ZIP64_LIMIT

    def xml(self, empty: str, progress: Progress) -> Iterator[str]:
        before, after = empty.split("<sheetData/>")
        extent = xl_range(0, 0, self._frame.height, self._frame.width - 1)
        yield re.sub(r'(?<=<dimension ref=")[^"]*', extent, before) + "<sheetData>"
        yield from self._rows(progress)
        yield "</sheetData>" + after

    def _rows(self, progress: Progress) -> Iterator[str]:
        header = pl.DataFrame({name: [name] for name in self._frame.columns})
        yield _rows_xml(header, 0, [pl.lit(self._heading)] * header.width)
        for start in range(0, self._frame.height, self._slice):
            rows = self._frame.slice(start, self._slice)
            yield _rows_xml(rows, start + 1, [look(cells) for look, cells in zip(self._looks, rows, strict=True)])
            progress.advance(rows.height)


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


def _is_number(column: pl.Series) -> bool:
    """As Excel stores it."""
    return column.dtype.is_numeric() or column.dtype in (pl.Date, pl.Datetime, pl.Boolean)


def _look(column: pl.Series, style: _Style) -> Callable[[pl.Series], pl.Expr]:
    """Gives the format of each cell in a slice of the column."""
    dtype, look = column.dtype, 0
    if _is_moment(column):
        zones = _zone(column.drop_nulls().unique()).unique().sort()
        looks = {zone: style(num_format=f'yyyy-mm-dd hh:mm:ss "{zone}"') for zone in zones}
        return lambda cells: pl.lit(_zone(cells).replace_strict(looks, default=0, return_dtype=pl.Int32))
    if dtype in (pl.Date, pl.Datetime):
        look = style(num_format="yyyy-mm-dd" + " hh:mm:ss" * (dtype != pl.Date))
    elif isinstance(dtype, pl.Decimal):
        look = style(num_format=f"#,##0.{'0' * dtype.scale}".rstrip("."))
    elif not _is_number(column):
        # The quote prefix keeps `=1+1` and `007` as text even after the cell is edited.
        look = style(quote_prefix=True)
    return lambda _: pl.lit(look)


def _rows_xml(rows: pl.DataFrame, first: int, looks: Sequence[pl.Expr]) -> str:
    """`first` counts from the header, which is 0. A null has no cell."""
    number = pl.lit(pl.int_range(first + 1, first + 1 + rows.height, eager=True).cast(pl.String))
    cells = (
        pl.format(f'<c r="{xl_col_to_name(place)}{{}}" s="{{}}"{{}}</c>', number, look, _content(column, first))
        for place, (column, look) in enumerate(zip(rows, looks, strict=True))
    )
    row = pl.concat_str(pl.format('<row r="{}">', number), *cells, pl.lit("</row>"), ignore_nulls=True)
    return str(pl.select(row.str.join("")).item())


def _content(column: pl.Series, first: int) -> pl.Expr:
    """Each cell's type and value."""
    if column.dtype == pl.Boolean:
        return pl.format(' t="b"><v>{}</v>', pl.lit(column.cast(pl.Int8)))
    if not _is_number(column):
        return pl.format(' t="inlineStr"><is><t xml:space="preserve">{}</t></is>', _escaped(as_text(column), first))
    if column.dtype.is_temporal():
        column = _serial(_wall_clock(column) if _is_moment(column) else column)
    number = pl.format("><v>{}</v>", pl.lit(column))
    if column.dtype.is_float():
        return pl.when(pl.lit(~column.is_finite())).then(pl.lit(' t="e"><v>#NUM!</v>')).otherwise(number)
    return number


def _escaped(text: pl.Series, first: int) -> pl.Expr:
    if len(long := (text.str.len_chars() > _CELL_CHARACTERS).arg_true()):
        raise NysettleError(
            f"Row {first + long[0]:,} of {text.name!r} is longer than the {_CELL_CHARACTERS:,} characters that "
            "Excel holds in a cell. Write CSV or Parquet instead."
        )
    escaped = pl.lit(text).str.replace_many(_MARKUP)
    # Excel reads `_x0041_` as `A`, unless its first `_` is escaped. `<` marks those, in two passes as they can overlap.
    for _ in range(2):
        escaped = escaped.str.replace_all(f"_(x[0-9A-Fa-f]{{4}}[_<{''.join(_CONTROL)}])", "<$1")
    return escaped.str.replace_many({**_CONTROL, "<": "_x005F_"})


def _serial(column: pl.Series) -> pl.Series:
    return column.cast(pl.Datetime("us")).dt.epoch("us") / _MICROSECONDS_A_DAY + _DAY_ZERO


def _width(column: pl.Series) -> int:
    """Wide enough that no figure shows as ####, with room for the filter's button."""
    if isinstance(column.dtype, pl.Datetime):
        return max(24, len(column.name) + 4)
    longest = as_text(column).str.len_chars().max()
    widest = longest if isinstance(longest, int) else 0
    return min(max(widest + widest // 3 * column.dtype.is_decimal() + 2, len(column.name) + 4), 80)
