"""A column of a million cells has few distinct times, names and flags. Each is parsed once."""

import polars as pl

from nysettle.market.text_codes import coded


class Distinct:
    def __init__(self, cells: pl.Series) -> None:
        texts, self._codes = coded(cells)
        self.texts = texts.to_frame("text")
        """One row for each distinct cell, as `text`."""

    def spread(self, values: pl.Series) -> pl.Series:
        """From a value for each row of `texts`, a value for each cell."""
        return values.gather(self._codes)

    def spread_all(self, values: pl.DataFrame) -> pl.DataFrame:
        """As `spread`, for each column. Columns that are equal are spread once."""
        spread: dict[str, pl.Series] = {}
        for column in values:
            twin = next((name for name in spread if values[name].equals(column, check_dtypes=True)), None)
            spread[column.name] = self.spread(column) if twin is None else spread[twin]
        return pl.DataFrame(spread)

    def map(self, parse: pl.Expr) -> pl.Series:
        return self.spread(self.texts.select(parse).to_series())
