"""Gives the closing tables' values their one spelling."""

import polars as pl

from nysettle.ingest.parse.distinct import Distinct
from nysettle.ingest.recognise.headings import fold, folded
from nysettle.ingest.reshape.reshaping import Cells
from nysettle.tariff.registry import tariff
from nysettle_schemas.month_end import first_of_month

_TEXT = pl.col("text")
_A_LOSS = "a loss_factor multiplies the readings, so 3% of losses is 1.03. This one is under 0.5, or over 2."


def as_stored(rows: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    charges = {fold(name): name for name in tariff().taken_names}
    spellings = {
        "tag": _TEXT.str.to_lowercase().str.replace_all(r"\s+", " "),
        "charge": folded(_TEXT).replace_strict(charges, default=_TEXT),
        # pandas writes a column of numbers so, if it has an empty cell.
        "code": _TEXT.str.replace(r"^(\d+)\.0$", "${1}"),
        "month": first_of_month(_TEXT).dt.to_string("%Y-%m").fill_null(_TEXT),
    }
    rows = rows.with_columns(Distinct(rows[name]).map(to).alias(name) for name, to in spellings.items() if name in rows)
    if "loss_factor" in rows:
        factor = pl.col("loss_factor")
        cells.findings.note(rows.filter(factor > 0, (factor * 2 < 1) | (factor > 2)), _A_LOSS)
    if cells.form.is_statement and (name := (cells.form.conventions.statement or "").strip()):
        note = f"it names its own statement, so it is not read as part of {name!r}."
        cells.findings.note(rows.filter(pl.col("statement") != name), note)
        rows = rows.with_columns(pl.col("statement").fill_null(name))
    return rows
