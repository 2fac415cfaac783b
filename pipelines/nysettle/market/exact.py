"""Exact arithmetic. Inside the engine every figure is a scaled integer, and every time is in epoch seconds.

| Figure | Unit |
|---|---|
| price, money | a cent |
| MW, MWh | 0.0001 |
| a customer's reading, in MW | 0.000000000001 |
| factor, weight, share | 0.00000001 |
"""

from collections.abc import Mapping
from fractions import Fraction

import polars as pl

MW = 10**4
READING = 10**12
FACTOR = 10**8
MOMENT = pl.Datetime("us", "UTC")


def wide(value: str | pl.Expr) -> pl.Expr:
    """A column as Int128, for products and sums: Int64 would wrap in silence."""
    return (pl.col(value) if isinstance(value, str) else value).cast(pl.Int128)


def room_for(bound: int) -> type[pl.Int64 | pl.Int128]:
    """The quicker type that holds any figure up to `bound`, with room to round it."""
    return pl.Int64 if bound < 2**62 else pl.Int128


def divide(numerator: pl.Expr, denominator: int | pl.Expr) -> pl.Expr:
    """The quotient, rounded half away from zero. The denominator is positive."""
    half = denominator // 2
    # Polars' // floors, so a negative number needs just under half the denominator to round away from zero.
    return (numerator + pl.when(numerator >= 0).then(half).otherwise(denominator - half - 1)) // denominator


def rounded(value: Fraction) -> int:
    """Half away from zero, for a sum whose terms have different denominators."""
    return int(value + Fraction(1 if value > 0 else -1, 2))


def to_integers(frame: pl.DataFrame) -> pl.DataFrame:
    """A stored table in the engine's units."""
    return frame.with_columns(
        pl.selectors.decimal().to_physical().cast(pl.Int64),
        pl.selectors.datetime().to_physical() // 1_000_000,
    )


def from_integers(frame: pl.DataFrame, dtypes: Mapping[str, pl.DataType]) -> pl.DataFrame:
    """The columns of `dtypes`, from the engine's units. A figure too large for its column becomes null."""
    return frame.select(_stored(name, dtype, frame[name]) for name, dtype in dtypes.items())


def _stored(name: str, dtype: pl.DataType, values: pl.Series) -> pl.Expr:
    column = pl.col(name)
    if isinstance(dtype, pl.Datetime):
        return (column.cast(pl.Int64) * 1_000_000).cast(dtype)
    if not isinstance(dtype, pl.Decimal):
        return column.cast(dtype)
    limit = 10 ** (dtype.precision or 38) - 1
    if largest(values) > limit:
        column = pl.when(column.is_between(-limit, limit)).then(column)
    return wide(column).reinterpret(dtype=dtype).alias(name)


def largest(values: pl.Series) -> int:
    """The greatest magnitude among integers."""
    return max(abs(bound) if isinstance(bound, int) else 0 for bound in (values.min(), values.max()))


def shown(value: str | pl.Expr, places: int) -> pl.Expr:
    """A scaled integer as text, for messages."""
    return wide(value).reinterpret(dtype=pl.Decimal(38, places)).cast(pl.String)
