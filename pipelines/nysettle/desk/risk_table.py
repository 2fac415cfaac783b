"""The measures of risk as a person reads them: the book's, and then a row for each TCC's parts."""

import polars as pl

from nysettle.desk.risk import Risk
from nysettle.desk.risk_measures import MEASURES

_HOLDING = ["holder", "tcc", "poi", "pow", "mw", "hours"]


def risk_tables(risk: Risk) -> list[pl.DataFrame]:
    """The TCCs that lost most on the worst day come first. A column of text with nothing to say is left out."""
    figures = risk.rows.filter(pl.col("tcc").is_null()).drop(_HOLDING)
    parts = risk.rows.drop_nulls("tcc")
    each = (pl.col("usd").filter(measure=name).first().alias(name) for name in MEASURES.categories)
    holdings = parts.group_by(_HOLDING).agg(*each, pl.col("missing").filter(measure="total").first())
    tables = [figures, holdings.sort("worst_day", "tcc", nulls_last=True)]
    return [
        table.drop(name for name in ("remark", "missing") if name in table and not table[name].count())
        for table in tables
        if table.height
    ]
