"""Polars and pandas frames as Arrow tables. pandas is optional, so it is only ever found among the loaded modules."""

import sys
from collections import Counter
from datetime import date, datetime, time
from decimal import Decimal
from numbers import Integral
from typing import TYPE_CHECKING, Any, Protocol

import polars as pl

from nysettle.market.errors import UsageError

if TYPE_CHECKING:
    import pyarrow as pa

_TYPED = ({str}, {bool}, {Integral}, {float}, {Integral, float}, {Decimal}, {Decimal, Integral})
_TYPED_TOO = ({date}, {time}, {"naive"}, {"aware"}, {list}, {bytes})
_MAY_BE_NAN = (float, Decimal)
_TIMES = ("datetime64", "datetime", "period")


class PandasFrame(Protocol):
    def reset_index(self) -> Any: ...


Frame = pl.DataFrame | pl.LazyFrame | PandasFrame


def is_frame(given: object) -> bool:
    pandas = sys.modules.get("pandas")
    return isinstance(given, (pl.DataFrame, pl.LazyFrame, *([pandas.DataFrame] if pandas else [])))


def as_table(frame: Any, what: str) -> "pa.Table":
    """`what` names it in errors."""
    import pyarrow as pa

    if not is_frame(frame):
        fix = " Add .to_frame()." * hasattr(frame, "to_frame")
        raise UsageError(f"{what} must be a Polars or pandas DataFrame, not a {type(frame).__name__}.{fix}")
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        given, convert = [(column.name, column) for column in _collected(frame, what)], _of_polars
    else:
        given, convert = _pandas_columns(frame, what), _of_pandas
    columns = []
    for name, column in given:
        try:
            values = convert(column)
        except (pa.ArrowException, pl.exceptions.PolarsError, ValueError, TypeError) as error:
            raise UsageError(f"{what} has a column {name!r} that cannot be read. Mend or drop it: {error}") from None
        # One moment is then the same bytes in any zone.
        zoned = pa.types.is_timestamp(values.type) and values.type.tz
        columns.append((name, values.cast(pa.timestamp(values.type.unit, "UTC")) if zoned else values))
    if not columns:
        raise UsageError(f"{what} has no columns. Give a frame that has some.")
    if twice := [name for name, count in Counter(name for name, _ in columns).items() if count > 1]:
        raise UsageError(f"{what} has more than one column named {twice[0]!r}, counting its index. Rename or drop one.")
    return pa.table(dict(columns)).combine_chunks()


def _collected(frame: pl.DataFrame | pl.LazyFrame, what: str) -> pl.DataFrame:
    try:
        return frame.collect() if isinstance(frame, pl.LazyFrame) else frame
    except (pl.exceptions.PolarsError, OSError) as error:
        raise UsageError(f"{what} cannot be collected. Mend its query: {str(error).splitlines()[0]}") from None


def _of_polars(column: Any) -> "pa.Array":
    if column.dtype == pl.Object:
        return _of_objects(column.to_list())
    # Categories differ with what else the session has seen, and Arrow has no integer of 128 bits.
    if column.dtype in (pl.Categorical, pl.Enum):
        column = column.cast(pl.String)
    return (column.cast(pl.Decimal(38, 0)) if column.dtype in (pl.Int128, pl.UInt128) else column).to_arrow()


def _pandas_columns(frame: Any, what: str) -> list[tuple[str, Any]]:
    if frame.columns.nlevels > 1:
        raise UsageError(f"{what} has {frame.columns.nlevels} levels of column names. Keep one, as with droplevel().")
    columns = [(str(name), values) for name, values in frame.items()]
    levels: list[tuple[str, Any]] = []
    for place, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(place)
        # Whole numbers with no name only count the rows, and `set_index(drop=False)` leaves a copy.
        counts = name is None and (values.inferred_type in ("integer", "empty") or values.empty)
        twins = (own for heading, own in columns if name is None or str(name) == heading)
        if not counts and not any(own.array.equals(values.array) for own in twins):
            free = all(heading.lower() != "timestamp" for heading, _ in (*levels, *columns))
            unnamed = "timestamp" if free and values.inferred_type in _TIMES else f"level_{place}"
            levels.append((unnamed if name is None else str(name), values.to_series()))
    return [*levels, *columns]


def _of_pandas(column: Any) -> "pa.Array":
    import pyarrow as pa

    if column.dtype.name == "category":
        codes = column.cat.codes.to_numpy()
        return _of_pandas(column.cat.categories.to_series()).take(pa.array(codes, mask=codes < 0))
    if column.dtype.name.startswith("Sparse"):
        return _of_pandas(column.sparse.to_dense())
    # Arrow would keep a period as a count from 1970.
    if column.dtype.name.startswith(("object", "period", "interval", "complex")):
        return _of_objects(column.astype(object).where(column.notna(), None).tolist())
    return pa.array(column, from_pandas=True)


def _of_objects(cells: list[Any]) -> "pa.Array":
    """Mixed values become text. Arrow would cut a time to a date, or take a naive one for UTC, to fit the first."""
    import pyarrow as pa

    cells = [None if isinstance(cell, _MAY_BE_NAN) and cell != cell else cell for cell in cells]
    # One cell stands for all of its type, but a time may have a zone or not.
    samples = {(type(cell), getattr(cell, "tzinfo", None) is None): cell for cell in cells if cell is not None}
    if set(map(_kind, samples.values())) in (*_TYPED, *_TYPED_TOO):
        try:
            if not pa.types.is_decimal256((values := pa.array(cells)).type):
                return values
        except (pa.ArrowException, OverflowError, TypeError):
            pass
    return pa.array([None if cell is None else _text(cell) for cell in cells], pa.string())


def _kind(cell: object) -> object:
    if isinstance(cell, datetime):
        return "aware" if cell.tzinfo else "naive"
    return next((kind for kind in (str, bool, Integral, float) if isinstance(cell, kind)), type(cell))


def _text(cell: object) -> str:
    if isinstance(cell, datetime):
        return cell.isoformat()
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
