"""The one reader: cells in, rows that pass their model's checks out."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from nysettle.ingest.faults import DAY_FIRST, Findings, NoTable, Unreadable, describe
from nysettle.ingest.load.formats import read_sheets
from nysettle.ingest.load.sheets import Sheet
from nysettle.ingest.non_data_rows import tidy
from nysettle.ingest.parse.cells import NOTHING, UNKNOWN_LOCATION, parse_column, unparsed
from nysettle.ingest.parse.numbers import parse_numbers
from nysettle.ingest.parse.placing import PADDING, SECONDS, Placing
from nysettle.ingest.parse.units import in_own_unit
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import CLOCKS, DATE
from nysettle.ingest.recognise.recognising import Recogniser
from nysettle.ingest.titles_and_spare_columns import check_sheet
from nysettle.ingest.unpack.sources import printable, sources_in
from nysettle.market.errors import FileWarning, NysettleError
from nysettle.market.exact import MOMENT
from nysettle.market.file_settings import FileSettings
from nysettle.market.locations import zone_ptids
from nysettle_schemas.base import Table
from nysettle_schemas.nyiso import LoadFile
from nysettle_schemas.validation import violations

_NOT_A_NUMBER = "is not a number, or is far too large. Write it like 1234.5, with one decimal mark throughout the file."
_DEFAULTS = FileSettings()


@dataclass(frozen=True)
class Parsed:
    rows: pl.DataFrame
    """The model's columns, `file` and `row`, for the files that have no fault."""
    unread: pl.DataFrame
    """The same for the others, with null for what could not be read."""
    counts: dict[int, int]
    """How many rows each file gave, even if it is refused."""
    refused: dict[int, str]
    notes: dict[int, list[str]]
    unlocated: set[int]
    """Refused files that name a location which is not known."""


def parse(sheets: Mapping[int, Sheet], form: Form, ptids: Mapping[str, int] | None = None) -> Parsed:
    """Parses and checks any number of sheets of one form, by their files' numbers. `ptids` names other locations."""
    findings, model = Findings(), form.layout.model
    cells = _named(tidy(_together(sheets), form, sheets, findings), form, findings)
    rows = _typed(cells, form, {**(ptids or {}), **zone_ptids()}, findings)
    counts = dict(rows["file"].value_counts().iter_rows()) if len(sheets) > 1 else dict.fromkeys(sheets, rows.height)
    found = findings.faults()
    for broken in violations(model, rows if found.is_empty() else rows.join(found, on=["file", "row"], how="anti")):
        findings.fault(broken.rows, broken.column, broken.message)
    found = findings.faults()
    if found.is_empty():
        return Parsed(rows, rows.clear(), counts, {}, findings.notes, set())
    refused = describe(found.with_columns(pl.col("column").replace(form.headings())))
    unlocated = found.filter(pl.col("cause").str.contains(UNKNOWN_LOCATION, literal=True))
    bad = pl.col("file").is_in(list(refused))
    return Parsed(rows.filter(~bad), rows.filter(bad), counts, refused, findings.notes, set(unlocated["file"].unique()))


def _together(sheets: Mapping[int, Sheet]) -> pl.DataFrame:
    files = np.repeat(np.array(list(sheets), np.int32), [sheet.cells.height for sheet in sheets.values()])
    return pl.concat(sheet.cells for sheet in sheets.values()).rechunk().hstack([pl.Series("file", files)])


def _named(cells: pl.DataFrame, form: Form, findings: Findings) -> pl.DataFrame:
    """The cells under their columns' names. A sheet with one column an hour gives a row for each hour."""
    if form.hours is None:
        return cells.select("file", "row", **form.columns())
    hours = {str(place): label for place, label in form.hours.labels}
    time, value = form.hours.time.column, form.spread_column()
    wide = cells.select("file", "row", *hours, **form.columns())
    long = (
        wide.unpivot(list(hours), index=wide.drop(hours).columns, variable_name=time, value_name=value)
        .sort("file", "row", maintain_order=True)
        .with_columns(pl.col(time).replace_strict(hours, return_dtype=pl.String))
    )
    empty = pl.col(value).str.strip_chars().str.to_lowercase().fill_null("").is_in(NOTHING)
    ordinary = ~pl.col(time).str.contains(r"[*x]|^25")
    findings.note(long.filter(empty, ordinary), "an empty hour is read as a row that was left out, and not as 0.")
    return long.filter(~empty)


def _typed(cells: pl.DataFrame, form: Form, ptids: Mapping[str, int], findings: Findings) -> pl.DataFrame:
    model = form.layout.model
    present = [column for column in model.columns().values() if column.name in cells and column.dtype != MOMENT]
    # NYISO's old load files have `null` for a value. It stays a gap.
    strict = Findings() if issubclass(model, LoadFile) else findings
    decimals = [column for column in present if column.dtype.is_decimal()]
    plain = (parse_column(cells, column, form, ptids, strict) for column in present if column not in decimals)
    rows = cells.select("file", "row").with_columns(plain)
    keys = [name for name in (*model.keys().subject, *model.keys().members) if name in rows]
    rows = rows.with_columns(Placing(cells, rows.select("file", *keys), form, findings).columns())
    seconds = rows.get_column(SECONDS, default=None)
    for column, exact in zip(decimals, parse_numbers(cells, decimals, form, findings), strict=True):
        rows = rows.with_columns(in_own_unit(exact, column, cells, seconds, form, findings))
        strict.bad_cells(unparsed(cells, rows[column.name], column), column.name, _NOT_A_NUMBER)
    _note_date_order(cells, form, findings)
    rows = rows.filter(~pl.col(PADDING)) if PADDING in rows else rows
    absent = (pl.lit(None, column.dtype).alias(name) for name, column in model.columns().items() if name not in rows)
    return rows.with_columns(absent).select(*model.columns(), "file", "row")


def _note_date_order(cells: pl.DataFrame, form: Form, findings: Findings) -> None:
    """Semicolons come from a computer that may well put the day first."""
    columns = form.layout.model.columns()
    dated = [n for n in cells.columns if n in (*CLOCKS, DATE) or (n in columns and columns[n].dtype.is_temporal())]
    if form.separator == ";" and not form.conventions.date_order and dated:
        slashed = pl.any_horizontal(pl.col(dated).str.contains(r"^\d\d?/\d\d?/"))
        shown = pl.any_horizontal(pl.col(dated).str.contains(r"^\d\d?/(1[3-9]|[23]\d)/")).any().over("file")
        findings.note(cells.filter(slashed & ~shown), f"its dates are read with the month first. {DAY_FIRST}")


def read_table(
    path: str | os.PathLike[str],
    model: type[Table],
    ptids: Mapping[str, int] | None = None,
    settings: FileSettings = _DEFAULTS,
) -> pl.DataFrame:
    """A file that must hold one given table: the model's columns and `row`. A fault raises, and a note warns."""
    name = printable(Path(path))
    try:
        sheet, form = _only_sheet(Path(path), Recogniser(settings, only=model), model.sql_name())
        remarks = list(check_sheet(sheet, form))
    except Unreadable as cause:
        raise NysettleError(f"{name}: {cause}") from None
    parsed = parse({0: sheet}, form, ptids)
    if parsed.refused:
        raise NysettleError(f"{name}: {parsed.refused[0]}")
    for remark in (*remarks, *parsed.notes.get(0, ())):
        warnings.warn(f"{name}: {remark}", FileWarning, stacklevel=2)
    return parsed.rows.drop("file")


def _only_sheet(path: Path, recogniser: Recogniser, table: str) -> tuple[Sheet, Form]:
    sheets = []
    for source in sources_in(path):
        if source.fault:
            raise Unreadable(source.fault)
        if not source.ignored:
            sheets += [(sheet, source.names) for sheet in read_sheets(source.content, recogniser.known)]
    if len(sheets) > 1:
        sheets = [(sheet, names) for sheet, names in sheets if recogniser.known(sheet.header) > 1 and not sheet.hidden]
    if len(sheets) != 1:
        raise NoTable(f"it holds {len(sheets)} tables. Keep just the {table} table in it.")
    return recogniser.forms(*sheets[0])[0]
