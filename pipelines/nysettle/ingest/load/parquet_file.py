"""Parquet. Its typed columns become text, so that they pass through the same parsing as any other file's."""

import io

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from nysettle.ingest.faults import Unreadable
from nysettle.ingest.load.parquet_size import check_extent
from nysettle.ingest.load.sheets import Sheet, numbered
from nysettle.market.calendar import TIME_ZONE


def read_parquet(content: bytes) -> Sheet:
    try:
        file = pq.ParquetFile(io.BytesIO(content))
        check_extent(content, file.metadata)
        table = file.read()
        table.validate(full=True)
        frame = pl.DataFrame([pl.Series(str(place), _in_utc(column)) for place, column in enumerate(table.columns)])
        cells = pl.DataFrame([_as_text(column).alias(column.name) for column in frame])
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise Unreadable("the Parquet file is damaged or cut off. Copy or write it again.") from None
    return Sheet(tuple(table.column_names), numbered(cells, 1), header_row=0)


def _in_utc(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Polars knows no zone such as +05:30."""
    zoned = pa.types.is_timestamp(column.type) and column.type.tz
    return column.cast(pa.timestamp(column.type.unit, "UTC")) if zoned else column


def _as_text(column: pl.Series) -> pl.Series:
    dtype = column.dtype
    if isinstance(dtype, pl.Datetime) and dtype.time_zone:
        # On the market's clock, so that a midnight there is still a date.
        return column.dt.convert_time_zone(TIME_ZONE).dt.to_string("%Y-%m-%dT%H:%M:%S%.f%:z")
    if dtype.is_float():
        # pandas writes NaN for an empty cell, and whole numbers as floats if the column has one.
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if dtype.is_nested() or dtype in (pl.Binary, pl.Duration):
        return pl.select(pl.when(column.is_not_null()).then(pl.lit(f"#{dtype.base_type()}"))).to_series()
    return column.cast(pl.String)
