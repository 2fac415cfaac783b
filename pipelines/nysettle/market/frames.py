"""Quick ways through large frames."""

import numpy as np
import polars as pl

_MANY = 50_000
"""Fewer rows than this do not repay the start of the streaming engine."""
_SAMPLE = 1000


def streamed(query: pl.LazyFrame) -> pl.DataFrame:
    """For a large grouping or join. The streaming engine does those in a third of the time, and all else slower."""
    return query.collect(engine="streaming").rechunk()


def distinct(rows: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """The distinct values of some columns, in no order. They mostly come in runs, which are cheap to pass over."""
    rows = rows[list(columns)]
    if rows.is_empty():
        return rows
    changes = (pl.col(name).ne_missing(pl.col(name).shift()) for name in columns)
    rows = rows.filter(pl.any_horizontal(pl.int_range(pl.len()) == 0, *changes))
    return streamed(rows.lazy().unique()) if rows.height > _MANY else rows.unique()


def coded(texts: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The distinct texts, and each row's place among them. A null stays null."""
    runs = None
    if len(texts) > _SAMPLE and texts.head(_SAMPLE).rle().len() < _SAMPLE // 4:
        runs = texts.rle().struct
        texts = runs["value"]
    kind = pl.Categorical(pl.Categories.random())
    # The categories last only as long as a column that uses them.
    known = texts.cast(kind)
    codes = known.to_physical()
    last = codes.max()
    words = pl.Series(np.arange(last + 1 if isinstance(last, int) else 0, dtype=np.uint32)).cat.to(kind)
    if runs is not None:
        codes = codes.gather(np.repeat(np.arange(len(codes), dtype=np.uint32), runs["len"].to_numpy()))
    return words.cast(pl.String), codes
