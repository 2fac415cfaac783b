"""Excel workbooks. Each worksheet is a sheet, with its cells as the text that Excel would save."""

import re
import zipfile
from dataclasses import replace
from functools import reduce
from xml.etree import ElementTree

import fastexcel
import polars as pl

from nysettle.ingest import limits
from nysettle.ingest.faults import Unreadable
from nysettle.ingest.load.sheets import Known, Sheet, find_header, numbered, places
from nysettle.ingest.load.workbook_size import WorkbookSize
from nysettle.ingest.unpack import archives

# fastexcel shows no merged cells or formulas, and aborts the process on a sheet too large to hold.
_CELL = rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{%b})(\d{%b})"'
_FAR_COLUMN = re.compile(_CELL % (b"2,", b"1,") + rb"[^>/]*>")
_FAR_ROW = re.compile(_CELL % (b"1,", b"7,") + rb"[^>/]*>")
_FILLED = re.compile(_CELL % (b"1,", b"1,") + rb"[^>/]*>")
_UNCALCULATED = re.compile(
    _CELL % (b"1,", b"1,") + rb'(?![^>]* t="str")[^>/]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):\1(\d{1,7})"')
_POSITION = {"row": pl.Int64, "column": pl.Int64}
_EXCEL_ROWS = 1 << 20
_NINE_PLACES = r"^-?\d+\.\d{9}$"
_DAMAGED = "the workbook is damaged. Open it in Excel and save it again, or save it as CSV."


def read_workbook(content: bytes, known: Known) -> list[Sheet]:
    archive = archives.open_zip(content)
    size = WorkbookSize(archive)
    try:
        parts = _parts(archive)
        inspected = {name: _inspect(name, archives.unzip(archive, part), size) for name, part in parts.items()}
        size.claim()
        reader = fastexcel.read_excel(content)
        return [_sheet(reader, name, *found, known) for name, found in inspected.items()]
    except (fastexcel.FastExcelError, ElementTree.ParseError, LookupError, ValueError, pl.exceptions.PanicException):
        raise Unreadable(_DAMAGED) from None


def _parts(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """Each worksheet's member, by the sheet's name."""
    book, links = (
        ElementTree.fromstring(archives.unzip(archive, archive.getinfo(name)))
        for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links if link.attrib["Type"].endswith("/worksheet")}
    parts = {
        sheet.attrib["name"]: archive.getinfo("xl/" + targets[link].removeprefix("/").removeprefix("xl/"))
        for sheet in book.iterfind(".//{*}sheet")
        for key, link in sheet.attrib.items()
        if key.endswith("}id") and link in targets
    }
    if not 0 < len(parts) <= limits.MAX_SHEETS:
        raise Unreadable(f"it has {len(parts):,} worksheets. Keep from 1 to the limit of {limits.MAX_SHEETS}.")
    return parts


def _inspect(name: str, xml: bytes, size: WorkbookSize) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Checks a worksheet's extent. Gives the cells that would be read as empty: uncalculated, and merged ones."""
    columns = 0
    if far := _FAR_COLUMN.findall(xml) + _FAR_ROW.findall(xml):
        # The sheet is held as one block, from its first cell to its furthest.
        columns = max(_column(letters) for letters in {letters for letters, _ in far}) + 1
        rows = max(int(match[2]) for match in _FILLED.finditer(xml))
        if rows > _EXCEL_ROWS or columns > limits.MAX_COLUMNS or rows * columns > limits.MAX_WORKBOOK_CELLS:
            raise Unreadable(
                f"sheet {name} reaches row {rows:,} and column {columns:,}, past the limit of {limits.MAX_COLUMNS:,} "
                f"columns or {limits.MAX_WORKBOOK_CELLS:,} cells. Delete the cells far from its table, or split it."
            )
    size.add(xml, columns)
    found = [(int(row) - 1, _column(letters)) for letters, row in _UNCALCULATED.findall(xml)] if b"<f" in xml else []
    merged = [(int(first), _column(letters), int(last)) for letters, first, last in _MERGED_DOWN.findall(xml)]
    spans = pl.DataFrame(merged, schema={**_POSITION, "row": pl.Int32, "last": pl.Int32}, orient="row")
    return pl.DataFrame(found, schema=_POSITION, orient="row"), spans


def _column(letters: bytes) -> int:
    return reduce(lambda number, letter: number * 26 + letter - ord("A") + 1, letters, 0) - 1


def _sheet(
    reader: fastexcel.ExcelReader, name: str, formulas: pl.DataFrame, merged: pl.DataFrame, known: Known
) -> Sheet:
    loaded = reader.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    grid = _with_all_digits(_with_faults(loaded, formulas), reader, name)
    top = grid.head(limits.MAX_TITLE_ROWS + 1).fill_null("").rows()
    sheet = Sheet((), grid, name=name, worksheet=name, hidden=loaded.visible != "visible")
    if found := find_header(enumerate(top), known):
        at, header = found
        cells = numbered(grid, 1)[at + 1 :]
        sheet = replace(sheet, header=header, cells=cells, header_row=at + 1, title=tuple(top[:at]))
        for place, column in enumerate(loaded.available_columns() if merged.height else ()):
            sheet = _unmerged(sheet, str(place), merged.filter(column=column.absolute_index).unique("row"))
    return sheet


def _with_faults(loaded: fastexcel.ExcelSheet, uncalculated: pl.DataFrame) -> pl.DataFrame:
    """An error or a formula with no value comes as null, and must not pass for an empty cell."""
    batch, faults = loaded.to_arrow_with_errors()
    grid = pl.DataFrame(batch)
    grid.columns = places(grid.columns)
    errors = pl.DataFrame([each.position for each in faults.errors] if faults else [], schema=_POSITION, orient="row")
    for place, column in enumerate(loaded.available_columns() if errors.height or uncalculated.height else ()):
        cells = grid[:, place].scatter(errors.filter(column=place)["row"], "#ERROR")
        formulas = uncalculated.filter(pl.col("row") < grid.height, column=column.absolute_index)
        grid = grid.with_columns(cells.scatter(formulas["row"], "#FORMULA WITH NO VALUE"))
    return grid


def _unmerged(sheet: Sheet, place: str, spans: pl.DataFrame) -> Sheet:
    """Excel keeps the value of cells merged down a column in the top one. It goes in each row that holds any other."""
    top = pl.when(pl.col("last").is_not_null()).then(pl.int_range(pl.len())).forward_fill()
    within = (pl.col("row") <= pl.col("last").forward_fill()) & pl.any_horizontal(pl.col(r"^\d+$").is_not_null())
    cells = sheet.cells.join(spans, on="row", how="left", maintain_order="left")
    filled = cells.select(pl.coalesce(place, pl.when(within).then(pl.col(place).gather(top)))).to_series()
    rows = sheet.cells.filter(filled.ne_missing(sheet.cells[place]))["row"].head(1)
    merged = (*sheet.merged, *((row, place) for row in rows))
    return replace(sheet, cells=sheet.cells.with_columns(filled), merged=merged)


def _with_all_digits(grid: pl.DataFrame, reader: fastexcel.ExcelReader, name: str) -> pl.DataFrame:
    """As text, numbers come rounded to nine places, and a factor would then be rounded twice."""
    cut = [column.name for column in grid if column.str.contains(_NINE_PLACES).any()]
    if not cut:
        return grid
    numbers = reader.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    digits = {place: numbers[:, int(place)].round_sig_figs(15).cast(pl.String).fill_null(grid[place]) for place in cut}
    return grid.with_columns(
        pl.when(pl.col(place).str.contains(_NINE_PLACES)).then(digits[place]).otherwise(place).alias(place)
        for place in cut
    )
