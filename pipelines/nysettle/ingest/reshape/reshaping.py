"""Joins the blocks of one form, and gives each value a row of its own, with its date and its clock in one cell each."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from nysettle.ingest.faults import COLUMN, IGNORE, Findings, quoted
from nysettle.ingest.load.sheets import Sheet
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import CLOCKS, DATE, HALF, MINUTE, MISSING, MONTH, SIDE, STAMP, YEAR
from nysettle.ingest.reshape.blotter_rows import filled, with_sides
from nysettle.ingest.reshape.non_data_rows import tidy
from nysettle.ingest.reshape.position_column import with_positions
from nysettle.ingest.reshape.statement_rows import amount_places, is_statistic, is_total
from nysettle.ingest.reshape.uncounted import NO_AMOUNT, find_uncounted
from nysettle.market.locations import zone_of
from nysettle_schemas.book import Positions

_NO_CUSTOMER = f"is no customer that has been ingested. Ingest the customers too, or give each reading a row. {IGNORE}"
_MERGED = "a merged quantity may be that of each row, or their sum. Unmerge the cells, and give each row its own."
_LEFT_OUT = "an empty hour is read as a row that was left out, and not as 0."
_NO_VALUE = "a value is marked as missing, so its row is left out. If something was due then, fill it in."
_NO_POSITION = (
    "is no position that has been ingested. If the file has a column for each position, ingest the positions too. "
    f"Otherwise give it the columns position and meter_mwh. {IGNORE}"
)
_BY_ZONE = f"{_NO_POSITION} For a blotter of virtuals with a column for each zone, add --supply-sign, or a column Side."


@dataclass(frozen=True)
class Book:
    """What the reader may need to know from other files."""

    ptids: Mapping[str, int] = field(default_factory=dict)
    """By each location's folded name."""
    kinds: Mapping[str, str] = field(default_factory=dict)
    """By each position's id."""
    customers: Collection[str] = ()
    labels: Mapping[int, str] = field(default_factory=dict)
    """By PTID, what stands for it in the ids of a blotter's positions."""
    terms: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=Positions.dtypes()))
    """For a blotter, the positions with their dates."""


@dataclass(frozen=True)
class Cells:
    texts: pl.DataFrame
    """`file`, `row`, and a column of text for each role."""
    form: Form
    book: Book
    findings: Findings
    totals: pl.DataFrame | None = None
    """The same for a statement's totals."""


def reshape(sheets: Mapping[int, Sheet], form: Form, book: Book) -> Cells:
    findings, figures = Findings(), form.figures()
    form = with_positions(sheets, form, book.kinds, findings)
    for file, sheet in sheets.items():
        merged = ((row, form.header[int(place)], _MERGED) for row, place in sheet.merged if place in figures)
        for row, heading, cause in (*sheet.faults, *merged):
            findings.fault(pl.DataFrame({"file": [file], "row": [row]}).cast(pl.Int32), heading, cause)
    files = np.repeat(np.array(list(sheets), np.int32), [sheet.cells.height for sheet in sheets.values()])
    grid = pl.concat(sheet.cells for sheet in sheets.values()).rechunk().hstack([pl.Series("file", files)])
    totals = grid.filter(is_total(grid, form)) if form.is_statement else grid.clear()
    grid, labels = tidy(grid, form, sheets, findings, totals), {str(place): label for place, label in form.labels}
    named = _named(sheets, form)
    if form.is_statement:
        find_uncounted(grid, form, sheets, findings)
    if form.is_statement and form.spread:
        columns = {form.amount: {place: place for place, _ in form.labels}, "billed_mwh": dict(form.spread.quantities)}
        for role, own in columns.items():
            findings.spread[role] = {place: " ".join(form.header[at].split()) for place, at in own.items()}
    texts = _by_role(grid, form, named, labels)
    if form.is_blotter:
        texts = with_sides(texts, form, findings)
    elif labels:
        texts = _without_blanks(texts, form, book, findings)
    elif "holder" in form.places and (participant := form.conventions.participant):
        findings.change(texts.filter(pl.col("holder").str.strip_chars().fill_null("") == ""), participant)
        texts = texts.with_columns(filled(texts, "holder", participant))
    return Cells(texts, form, book, findings, _totals(grid, totals, form, named, labels) if form.is_statement else None)


def _named(sheets: Mapping[int, Sheet], form: Form) -> dict[str, pl.Expr]:
    """The cells of each role that is not spread."""
    named = {role: cells for role, cells in form.columns().items() if cells is not None}
    for place, meaning in form.assigned if any(sheet.constants for sheet in sheets.values()) else ():
        if place >= len(form.header):
            own = {file: sheet.constants[place - len(form.header)] for file, sheet in sheets.items()}
            named[meaning.column] = pl.col("file").replace_strict(own, return_dtype=pl.String)
    return named


def _by_role(grid: pl.DataFrame, form: Form, named: Mapping[str, pl.Expr], labels: Mapping[str, str]) -> pl.DataFrame:
    texts = grid.with_columns(**named).select("file", "row", *labels, *named)
    if labels:
        texts = texts.unpivot(list(labels), index=["file", "row", *named], value_name=form.amount)
        if form.by_code and "billed_mwh" in form.meanings:
            texts = texts.with_columns(billed_mwh=_quantities(grid, form, named, labels))
        label = pl.col("variable").replace_strict(labels, return_dtype=pl.String)
        spread = {role: label for role in form.columns() if role not in texts}
        texts = texts.sort("file", "row", maintain_order=True).with_columns(**spread)
    if form.is_statement:
        place = pl.col("variable") if labels else pl.lit(form.places.get(form.amount, "0"))
        texts = texts.with_columns(place.cast(pl.Int32).alias(COLUMN))
    return _joined(texts.drop("variable", strict=False))


def _quantities(grid: pl.DataFrame, form: Form, named: Mapping[str, pl.Expr], labels: Mapping[str, str]) -> pl.Expr:
    """For the cells of each code in turn, its own MWh, or else its row's."""
    own = {str(place): pl.col(str(at)) for place, at in form.spread.quantities} if form.spread else {}
    usual = named.get("billed_mwh", pl.lit(None, pl.String))
    cells = pl.lit(pl.concat(grid.with_columns(mwh=own.get(place, usual))["mwh"] for place in labels))
    return pl.when(~cells.str.contains(NO_AMOUNT)).then(cells)


def _totals(
    grid: pl.DataFrame, totals: pl.DataFrame, form: Form, named: Mapping[str, pl.Expr], labels: Mapping[str, str]
) -> pl.DataFrame:
    """The cells of a statement's rows of totals, and of its columns of totals."""
    totals = totals.filter(~is_statistic())
    across = {place: "" for place in amount_places(form) if labels and place not in labels}
    found = [
        _by_role(totals, form, named, {**labels, **across}),
        *([_by_role(grid, form, named, across)] if across else []),
    ]
    return pl.concat(found).drop_nulls(form.amount)


def _joined(texts: pl.DataFrame) -> pl.DataFrame:
    """Dates and clocks that come in parts."""
    roles = DATE, YEAR, MONTH, STAMP, MINUTE
    day, year, month, hour, minute = (pl.col(role).str.strip_chars().str.strip_suffix(".0") for role in roles)
    if YEAR in texts and MONTH in texts:
        year = year.str.replace(r"^\d\d$", "20${0}")
        numbered, named = pl.format("{}-{}-{}", year, month, day), pl.format("{} {} {}", day, month, year)
        date = pl.when(month.str.contains(r"^\d")).then(numbered).otherwise(named)
        texts = texts.with_columns(pl.when(day.str.contains(r"^\d\d?$")).then(date).otherwise(DATE).alias(DATE))
    if MINUTE in texts:
        texts = texts.with_columns(pl.format("{}:{}", hour, minute.str.zfill(2)).alias(STAMP))
    for role in (role for role in CLOCKS if role in texts and HALF in texts):
        # Beside a clock of 24 hours, AM or PM only describes.
        of_twelve = pl.col(role).str.contains(r"(^|\s)(0?[1-9]|1[0-2])(:\d\d){0,2}\s*$").all().over("file")
        texts = texts.with_columns(pl.when(of_twelve).then(pl.format("{} {}", role, HALF)).otherwise(role).alias(role))
    return texts


def _without_blanks(texts: pl.DataFrame, form: Form, book: Book, findings: Findings) -> pl.DataFrame:
    """A grid has a cell for every label, whether or not there is a value for it."""
    of, is_meter = form.spread.of.column if form.spread else "", form.layout.like == "meter"
    value = pl.col(form.amount).str.strip_chars().str.to_lowercase().fill_null("")
    blank, marked = value == "", value.is_in(MISSING)
    if of == "code":
        # An empty cell stays until its row has its time: of autumn's two 01:00 rows, either may have the amount.
        return texts.with_columns(pl.when(~value.str.contains(NO_AMOUNT)).then(form.amount))
    if of == "position" or (of == "customer" and not form.mapped):
        ids, cause = (book.kinds, _NO_POSITION) if of == "position" else (book.customers, _NO_CUSTOMER)
        known = pl.col(of).is_in(list(ids))
        unknown = texts.filter(~known).unique(["file", of], keep="first", maintain_order=True)
        advice = (
            pl.when(zone_of(pl.col(of)).is_not_null(), of == "position").then(pl.lit(_BY_ZONE)).otherwise(pl.lit(cause))
        )
        findings.fault(unknown, "", pl.format("the heading {} {}", quoted(pl.col(of)), advice))
        texts = texts.with_columns(pl.when(known).then(of))
    if of in CLOCKS:
        ordinary = ~pl.col(of).str.contains(r"[*x]|^25\b") if not form.minutes else pl.lit(True)
        findings.note(texts.filter(blank | (marked & is_meter), ordinary, not form.is_statement), _LEFT_OUT)
        findings.doubt(
            texts.filter(marked, ordinary, not is_meter),
            "missing_values",
            _NO_VALUE,
            "position" * ("position" in texts),
        )
        return texts.filter(~blank, ~marked)
    if of == SIDE:
        # Beside a flow one way, an empty cell is no flow the other. Beside none, the reading is missing.
        flows = value.str.contains("[1-9]").any().over("file", "row")
        texts = texts.filter(~(blank & flows))
    if of == "ptid" or not is_meter:
        return texts if of == "ptid" else texts.filter(~blank)
    return texts.with_columns(pl.when(blank).then(pl.lit("missing")).otherwise(form.amount).alias(form.amount))
