"""Quick ways through large frames."""

from collections.abc import Sequence

import polars as pl

_MANY = 50_000
"""Fewer rows than this do not repay the start of the streaming engine."""


def streamed(query: pl.LazyFrame) -> pl.DataFrame:
    """For a large grouping or join. The streaming engine does those in a third of the time, and all else slower."""
    return query.collect(engine="streaming").rechunk()


def run_starts(rows: pl.DataFrame, columns: Sequence[str]) -> pl.Series:
    changes = (pl.col(name).ne_missing(pl.col(name).shift()) for name in columns)
    return rows.select(pl.any_horizontal(pl.int_range(pl.len()) == 0, *changes)).to_series()


def distinct(rows: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """The distinct values of some columns, in no order. They mostly come in runs, which are cheap to pass over."""
    rows = rows[list(columns)]
    if rows.is_empty():
        return rows
    rows = rows.filter(run_starts(rows, columns))
    return streamed(rows.lazy().unique()) if rows.height > _MANY else rows.unique()


def matching(rows: pl.DataFrame, others: pl.DataFrame, on: Sequence[str]) -> pl.DataFrame:
    """The rows that have a match. Polars would hash them all, even with nothing to match."""
    return rows.clear() if others.is_empty() else rows.join(others, on=on, how="semi")


def looked_up(rows: pl.DataFrame, table: pl.DataFrame, on: Sequence[str]) -> pl.DataFrame:
    """An inner join to a table with one row for each key, in the order of `rows`. A run of one key is joined once."""
    starts = run_starts(rows, on)
    found = rows.select(on).filter(starts).join(table.with_row_index("_at"), on=on, how="left", maintain_order="left")
    at = found["_at"].gather(starts.cum_sum() - 1)
    if at.has_nulls():
        rows, at = rows.filter(at.is_not_null()), at.drop_nulls()
    return rows.hstack(table.drop(on)[at])


def listed_in_group(texts: pl.Expr, most: int) -> pl.Expr:
    """A group's first few texts, and how many more it has."""
    others = texts.len().cast(pl.Int64) - most
    more = pl.when(others > 0).then(pl.format(" and {} more", others)).otherwise(pl.lit(""))
    return texts.head(most).str.join(", ") + more
