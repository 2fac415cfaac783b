"""A column of a million cells has few distinct times, names and flags. Each is parsed once."""

import polars as pl


class Distinct:
    def __init__(self, cells: pl.Series) -> None:
        coded = cells.cast(pl.Categorical(pl.Categories.random()))
        self._codes = coded.to_physical()
        self.texts = coded.unique().drop_nulls().to_frame("text").sort(pl.col("text").to_physical()).cast(pl.String)
        """One row for each distinct cell, as `text`."""

    def spread(self, values: pl.Series) -> pl.Series:
        """From a value for each row of `texts`, a value for each cell."""
        return values.gather(self._codes)

    def map(self, parse: pl.Expr) -> pl.Series:
        return self.spread(self.texts.select(parse).to_series())
