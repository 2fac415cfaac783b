"""Sets a statement's totals against the rows and columns that they add up. No total is ever counted."""

from decimal import Decimal

import polars as pl

from nysettle.ingest.faults import COLUMN, Total
from nysettle.ingest.reshape.reshaping import Cells
from nysettle.ingest.reshape.statement_rows import KEYS, amounts_in, as_a_key

_VALUE, _IS_TOTAL = pl.col("value"), pl.col("is_total")
_CENTS = pl.Decimal(38, 2)
_MOST_KINDS = 20


def check_totals(amounts: pl.Series, cells: Cells) -> None:
    """`amounts` has one for each of the cells. The totals that they do not bear out go to the findings."""
    form, totals = cells.form, cells.totals
    if totals is None or totals.is_empty():
        return
    said = amounts_in(totals, form)
    keys = [name for name in KEYS if name in totals]
    rows, totals = (
        texts.select("file", "row", COLUMN, *keys, value=values.cast(pl.Decimal(38, 12), strict=False), is_total=flag)
        for texts, values, flag in ((cells.texts, amounts, False), (totals, said, True))
    )
    rows, totals = rows.drop_nulls("value"), totals.drop_nulls("value")
    across = pl.col(COLUMN).is_in(form.spread.totals if form.spread else ())
    of_rows = totals.filter(across).join(rows, on=["file", "row"], how="semi")
    of_columns = totals.join(of_rows, on=["file", "row", COLUMN], how="anti")
    odd = [
        _unmatched(rows, of_rows, ["file", "row"], COLUMN),
        _not_of_their_keys(rows, _unmatched(rows, of_columns.filter(~across), ["file", COLUMN], "row"), keys, COLUMN),
    ]
    # Where a row of totals has a total, that of the last column is of all the codes.
    corners = of_columns.filter(across, pl.col(COLUMN) == pl.col(COLUMN).max())
    odd.append(_not_of_their_keys(rows, _unmatched(rows, corners, ["file"], "row"), keys))
    code = pl.col("code") if form.by_code else pl.lit(None, pl.String)
    listed = pl.concat(odd).select("file", "row", COLUMN, pl.when(~across).then(code), "value", "found")
    for file, row, place, named, value, found in listed.sort("file", "row", COLUMN).iter_rows():
        cells.findings.totals[file].append(Total(row, form.header[place].strip(), named, _cents(value), _cents(found)))


def _cents(value: Decimal) -> Decimal:
    return round(value, 2)


def _unmatched(rows: pl.DataFrame, totals: pl.DataFrame, within: list[str], order: str) -> pl.DataFrame:
    """The totals that are not the sum of what lies between them and another total or an end. `found` is the nearest."""
    if totals.is_empty():
        return totals.with_columns(found=_VALUE)
    own = pl.when(~_IS_TOTAL).then(_VALUE).otherwise(0)
    both = pl.concat([rows, totals]).sort(order, "is_total")
    marks = both.with_columns(at=own.cum_sum().over(within), whole=own.sum().over(within)).filter("is_total")
    at, zero = pl.col("at"), pl.lit(0, marks["at"].dtype)
    edges = pl.concat(marks.select(*within, edge=each.cast(_CENTS)) for each in (at, pl.col("whole"), zero))
    marks = marks.with_columns(found=at - at.shift().over(within).fill_null(zero))
    marks = marks.with_columns(found=pl.when(pl.col("found") == 0).then("whole").otherwise("found"))
    marks = marks.filter(_VALUE.cast(_CENTS) != pl.col("whole").cast(_CENTS))
    # To reach only itself, as a total of 0 does, is to add up nothing.
    empty = (_VALUE == 0) & (pl.col("found") != 0) & (at != at.shift().over(within).fill_null(zero))
    for reach in (at - _VALUE, at + _VALUE):
        edge = pl.when(~empty).then(reach.cast(_CENTS))
        marks = marks.with_columns(edge=edge).join(edges, on=[*within, "edge"], how="anti", maintain_order="left")
    return marks.select(*totals.columns, pl.col("found").cast(totals["value"].dtype))


def _not_of_their_keys(rows: pl.DataFrame, totals: pl.DataFrame, keys: list[str], *also: str) -> pl.DataFrame:
    """Without those that are the sum of the rows which they name, as `404 Total` does, wherever those stand."""
    if totals.is_empty() or not keys:
        return totals
    totals = totals.with_columns(as_a_key(pl.col(name)).alias(name) for name in keys)
    for filled in totals.select(pl.col(keys).is_not_null()).unique().head(_MOST_KINDS).iter_rows(named=True):
        by = ["file", *also, *(name for name in keys if filled[name])]
        sums = rows.group_by(by).agg(cents=_VALUE.sum().cast(_CENTS))
        totals = totals.with_columns(cents=_VALUE.cast(_CENTS)).join(sums, on=sums.columns, how="anti").drop("cents")
    return totals
