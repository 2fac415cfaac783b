"""Any column as text, for CSV and the terminal. Decimals stay exact, and times have New York's offset."""

import json

import polars as pl

from nysettle.market.calendar import TIME_ZONE

_YEAR_100_000 = 3 * 10**12


def infinite(column: pl.Series) -> pl.Series:
    """True for DuckDB's infinite dates and times, which are past what a calendar can name."""
    is_time = column.dtype in (pl.Date, pl.Datetime)
    return column.dt.epoch("s").abs() > _YEAR_100_000 if is_time else pl.Series(dtype=pl.Boolean)


def as_text(column: pl.Series) -> pl.Series:
    dtype = column.dtype
    if (endless := infinite(column)).any():
        return (
            as_text(column.set(endless, None))
            .set(endless & (column.to_physical() > 0), "infinity")
            .set(endless & (column.to_physical() < 0), "-infinity")
        )
    if isinstance(dtype, pl.Datetime) and dtype.time_zone:
        return column.dt.convert_time_zone(TIME_ZONE).dt.to_string("%Y-%m-%dT%H:%M:%S%.f%:z")
    if dtype.is_temporal():
        return column.dt.to_string("iso:strict")
    if dtype.is_nested():
        texts = (None if value is None else json.dumps(value, default=str) for value in column.to_list())
        return pl.Series(column.name, texts, pl.String)
    return column.bin.encode("hex") if dtype == pl.Binary else column.cast(pl.String)
