"""Sums of lines, for the top or the foot of a report."""

from collections.abc import Sequence

import polars as pl


def by_participant(lines: pl.DataFrame, amounts: Sequence[str]) -> pl.DataFrame:
    """The number of lines and the sums of `amounts`, largest `change_usd` first, and then their total."""
    sums = lines.group_by("participant").agg(pl.len().alias("lines"), pl.col(amounts).sum())
    return with_total(sums.sort(-pl.col("change_usd").abs(), "participant"), ["lines", *amounts])


def with_total(rows: pl.DataFrame, amounts: Sequence[str]) -> pl.DataFrame:
    """Adds a last row that says `Total` in the first column."""
    total = rows.select(pl.lit("Total").alias(rows.columns[0]), pl.col(amounts).sum())
    return pl.concat([rows, total], how="diagonal_relaxed")
