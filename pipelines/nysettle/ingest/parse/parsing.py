"""Types each cell by its model. Numbers keep all their digits, and no row is left out yet."""

from dataclasses import replace

import polars as pl

from nysettle.ingest.faults import Findings
from nysettle.ingest.numbers import parse_numbers
from nysettle.ingest.parse.cells import left_empty, parse_column, unparsed
from nysettle.ingest.parse.dates import as_days_or_months, not_a_date, settled_dates, term_dates
from nysettle.ingest.parse.hour_blocks import BlockPlacing
from nysettle.ingest.parse.placing import SECONDS, Placing
from nysettle.ingest.parse.units import in_own_unit
from nysettle.ingest.recognise.headings import (
    CHANNEL,
    CLOCKS,
    DATE,
    DEAL,
    END_DATE,
    MISSING,
    PRODUCT,
    SIDE,
    STATUS,
    WITHIN,
)
from nysettle.ingest.reshape.reshaping import Cells
from nysettle.market.exact import MOMENT
from nysettle.market.locations import fold_name, zone_ptids
from nysettle_schemas.nyiso import LoadFile

MARKED = "@marked"
"""Beside a model's columns: whether the row's amount is a mark for a missing one."""
NOT_A_NUMBER = "is not a number, or is far too large. Write it like 1234.5, with one decimal mark throughout the file."
_NO_DAY_OF_ISSUE = "is not a date, so the day of issue is left empty. Write it like 2024-08-07."
_REFERENCE_BUS = {fold_name("NYISO_LBMP_REFERENCE"): 24008}


def parse(cells: Cells) -> pl.DataFrame:
    """A row for each of `cells`, with `file`, `row` and the model's columns; null for what could not be read."""
    cells = replace(cells, texts=settled_dates(cells))
    texts, form, findings, model = cells.texts, cells.form, cells.findings, cells.form.layout.model
    present = [column for column in model.columns().values() if column.name in texts and column.dtype != MOMENT]
    # NYISO's old load files have `null` for a value. It stays a gap.
    strict = Findings() if issubclass(model, LoadFile) else findings
    ptids = {**_REFERENCE_BUS, **cells.book.ptids, **zone_ptids()}
    decimals = [column for column in present if column.dtype.is_decimal()]
    plain = [column for column in present if column not in decimals and column.dtype != pl.Date]
    rows = texts.select("file", "row").with_columns(parse_column(texts, column, ptids, strict) for column in plain)
    for column in (column for column in present if column.dtype == pl.Date):
        rows = rows.with_columns(term_dates(cells, column.name, rows))
        unread = unparsed(texts, rows[column.name], column)
        if column.name == "issued_on":
            findings.note(unread, f"column {form.headings()[column.name]} {_NO_DAY_OF_ISSUE}")
        else:
            findings.fault(unread, column.name, not_a_date(form, column.name))
    keys = rows.select("file", *(name for name in (*model.keys().subject, *model.keys().members) if name in rows))
    # The steps of a curve are not yet numbers, but each has its own run of times.
    steps = [column.name for column in decimals if column.name in model.keys().members]
    keys = keys.with_columns(texts[steps]) if steps else keys
    # So has each bid segment, where it is a row of hours.
    keys = keys.with_columns(texts["row"].alias("@segment")) if form.is_blotter and form.by_hour else keys
    placing = BlockPlacing if form.is_blotter else Placing
    rows = rows.with_columns(placing(texts, _with_series(keys, texts), form, findings).columns())
    for column, exact in zip(decimals, parse_numbers(texts, decimals, form, findings), strict=True):
        rows = rows.with_columns(in_own_unit(exact, cells, rows.get_column(SECONDS, default=None)))
        if column.name in model.later() and column.limits:
            rows = rows.with_columns(pl.when(pl.col(column.name).is_between(*column.limits)).then(column.name))
            low, high = column.limits
            left_empty(
                unparsed(texts, rows[column.name], column), column, f"a number from {low:,} to {high:,}", findings
            )
            continue
        unread = unparsed(texts, rows[column.name], column)
        if column.name == form.amount and not column.optional and not unread.is_empty():
            marked = pl.col(column.name).str.strip_chars().str.to_lowercase().is_in(MISSING).fill_null(False)
            rows, unread = rows.with_columns(texts.select(marked.alias(MARKED))), unread.filter(~marked)
        strict.bad_cells(unread, column.name, NOT_A_NUMBER)
    absent = (pl.lit(None, column.dtype).alias(name) for name, column in model.columns().items() if name not in rows)
    rows = rows.with_columns(absent)
    spans = form.is_statement and END_DATE in texts and not form.clocks
    return as_days_or_months(rows, cells) if spans else rows


def _with_series(keys: pl.DataFrame, texts: pl.DataFrame) -> pl.DataFrame:
    """Each side or status has its own run of times if most times come twice. So has a deal, if most deals do."""
    tags = [role for role in texts.columns if role in (SIDE, PRODUCT, DEAL, CHANNEL, WITHIN) or STATUS in role]
    times = [role for role in (DATE, *CLOCKS) if role in texts]
    if not tags or not times:
        return keys
    repeated = (pl.len().over(*keys.columns, *times) > 1).mean().over("file") > 0.5
    deal = pl.when((pl.len().over(*keys.columns, DEAL) > 1).mean().over("file") > 0.5).then(DEAL)
    series = pl.when(repeated).then(pl.concat_str(tags, ignore_nulls=True)).otherwise(deal if DEAL in tags else None)
    return keys.hstack(keys.hstack(texts[[*tags, *times]]).select(series.alias("@series")))
