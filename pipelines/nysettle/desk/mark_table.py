"""The marks as a person reads them: the holdings, each source and gap once, and the totals."""

import polars as pl

from nysettle.desk.mark import AMOUNTS, Marks

_HEADINGS = dict(zip(AMOUNTS, ["cost_left", "auction", "auction_gain", "history", "history_gain"], strict=True))
_REMARKS = {"auction_source": "auction", "history_source": "history", "missing": "missing"}


def mark_tables(marks: Marks) -> list[pl.DataFrame]:
    """A holding refers to its remarks by number, since many share each."""
    rows = marks.rows.with_row_index()
    said = rows.rename(_REMARKS).unpivot([*_REMARKS.values()], index="index", variable_name="about", value_name="text")
    said = said.drop_nulls("text")
    remarks = said.select("about", "text").unique(maintain_order=True).with_row_index("note", 1)
    numbers = said.join(remarks, on=["about", "text"]).sort("note").group_by("index")
    holdings = rows.join(
        numbers.agg(notes=pl.col("note").cast(pl.String).str.join(",")), on="index", how="left", maintain_order="left"
    ).select("holder", "tcc", "poi", "pow", "mw", "hours", "end_date", "remaining_hours", *AMOUNTS, "notes")
    totals = marks.totals().with_columns(pl.col("total").replace(_HEADINGS))
    return [holdings.rename(_HEADINGS), remarks, totals]
