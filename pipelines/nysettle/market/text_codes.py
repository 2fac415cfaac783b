"""Numbers a column's texts, so that each distinct one is handled once."""

import numpy as np
import polars as pl

_SAMPLE = 1000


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
