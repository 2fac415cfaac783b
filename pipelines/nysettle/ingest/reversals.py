"""A payment or a statement's row that undoes another. Only the two amounts show whether it has its sign already."""

import polars as pl

from nysettle.ingest.faults import IGNORE
from nysettle.ingest.recognise.headings import SIDE
from nysettle.ingest.reshape.reshaping import Cells

_LINE = ("statement", "participant", "position", "market", "code", "hour_beginning", "market_day", "month")
_UNSIGNED = (
    "undoes a row, and no other row shows whether its amount has its sign already. "
    f"Give each amount the sign with which it counts, and delete the column. {IGNORE}"
)
_PAIRED = (
    "says that the row does not count, but another row has its amount, and the two may be a pair. "
    f"Delete the rows that do not count, and then the column. {IGNORE}"
)


def _among(rows: pl.DataFrame, own: pl.Expr, theirs: pl.Expr, others: pl.Expr, *also: str) -> pl.Expr:
    """For each row, whether `theirs` is its `own` for one of the `others` of its line or payer."""
    key = ["file", *(name for name in _LINE if name in rows), *also]
    found = rows.filter(others).select(*key, value=theirs, found=True).unique()
    both = rows.select(*key, value=own).join(
        found, on=[*key, "value"], how="left", nulls_equal=True, maintain_order="left"
    )
    return pl.lit(both["found"].fill_null(False))


def refuse_pairs(rows: pl.DataFrame, void: pl.Expr, role: str, cells: Cells) -> None:
    """To leave out a row that another already cancels, or that another restates, would count half of the pair."""
    if rows.select(void.any()).item():
        amount = pl.col(cells.form.amount)
        paired = _among(rows, -amount, amount, ~void)
        paired = paired | _among(rows, amount, amount, ~void, "payment") if "payment" in rows else paired
        cells.findings.bad_cells(rows.filter(void, paired, amount != 0), role, _PAIRED)


def reversed_rows(rows: pl.DataFrame, said: pl.Expr, role: str, cells: Cells) -> pl.DataFrame:
    """A reversal that repeats its row's amount is turned round, unless the file gives its reversals their signs."""
    amount, findings = pl.col(cells.form.amount), cells.findings
    reverses = said & (amount != 0).fill_null(False)
    if not rows.select(reverses.any()).item():
        return rows
    equal, opposite = (_among(rows, each, amount, ~said) for each in (amount, -amount))
    repeats = reverses & equal & ~opposite
    # With no row of its own sign to undo, it is as signed as the file's other amounts.
    has_signs = amount < 0 if SIDE in rows else (amount < 0).any().over("file")
    alone = has_signs & ~_among(rows, amount > 0, amount > 0, ~said)
    marks = rows.select("file", signed=reverses & ~repeats & (opposite | alone))
    signed = pl.lit(marks.select(pl.col("signed").any().over("file")).to_series())
    findings.bad_cells(rows.filter(reverses, repeats == signed), role, _UNSIGNED)
    findings.note(
        rows.filter(repeats), f"column {cells.form.headings()[role]} reverses the row, so its sign is turned."
    )
    findings.change(rows.filter(repeats), "reversed")
    turned = pl.col([name for name in (cells.form.amount, "billed_mwh") if name in rows])
    return rows.with_columns(pl.when(repeats).then(-turned).otherwise(turned))
