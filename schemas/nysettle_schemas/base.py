"""What every model is made of: column types, field helpers, and the facts that a model states about its table."""

import inspect
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal, TypeAlias

import pandera.polars as pa
import polars as pl

from nysettle_schemas.formats import FORMAT_1

Moment: TypeAlias = Annotated[pl.Datetime, "us", "UTC"]
Day: TypeAlias = pl.Date
Price: TypeAlias = Annotated[pl.Decimal, 18, 2]
AveragePrice: TypeAlias = Annotated[pl.Decimal, 18, 6]
Money: TypeAlias = Annotated[pl.Decimal, 18, 2]
Quantity: TypeAlias = Annotated[pl.Decimal, 18, 4]
Reading: TypeAlias = Annotated[pl.Decimal, 18, 12]
Rate: TypeAlias = Annotated[pl.Decimal, 18, 6]
Factor: TypeAlias = Annotated[pl.Decimal, 18, 8]
Ptid: TypeAlias = pl.Int32

# Far above real use, and low enough that no product of a quantity, a price and a span leaves 128 bits.
MAX_PRICE = 1_000_000
MAX_QUANTITY = 10_000_000
MAX_READING = 999_999
MAX_USD = 10**12
MAX_FACTOR = 10
MAX_PTID = 999_999_999
MAX_INTERVAL_DAYS = 366

CURRENT = "current"
"""Today's rulebook."""

_SQL_TYPES: dict[object, str] = {
    pl.String: "VARCHAR",
    pl.Boolean: "BOOLEAN",
    pl.Int32: "INTEGER",
    pl.Int64: "BIGINT",
    pl.Float64: "DOUBLE",
    pl.Date: "DATE",
    pl.Datetime: "TIMESTAMPTZ",
    pl.List: "INTEGER[]",
    pl.Object: "MAP(VARCHAR, VARCHAR)",  # pandera does not know Polars' Map.
}


@dataclass(frozen=True)
class Column:
    """A model's column, as the reader, the catalog and the data dictionary see it."""

    name: str
    dtype: pl.DataType
    description: str
    optional: bool
    choices: tuple[str, ...] = ()
    limits: tuple[float, float] | None = None
    location: bool = False
    own_charge: bool = False
    stands_for: tuple[str, ...] = ()
    """The built-in charges whose names an `own_charge` may take after all."""
    zone: bool = False
    """It holds NYISO's name for a zone, however a file spells it."""
    words: tuple[str, ...] = ()
    """Choices that only a day's rulebook insists on. A file of format 1's time may use the heading for other things."""
    rulebook: str | None = None
    """The only one that uses it."""
    headings: tuple[str, ...] = ()
    """What else files call it."""
    default: str | None = None
    """What it holds in files that were written before their table had it."""

    @property
    def sql_type(self) -> str:
        if isinstance(self.dtype, pl.Decimal):
            return f"DECIMAL({self.dtype.precision},{self.dtype.scale})"
        return _SQL_TYPES[self.dtype.base_type()]


@dataclass(frozen=True)
class Habit:
    """An absent row of this table is settled as nothing, so only other days show that rows are missing."""

    rows: str
    """What messages call its rows."""
    sized_by: str | None = None
    """The column of MW, or MWh in an hour, that keeps its order of size from day to day."""
    often_empty: bool = False
    """Its subjects come and go, so it also has habits as a whole, and by market."""
    needed_with: str | None = None
    """A table on whose days alone these rows are expected."""
    patchy: bool = False
    """A sound book skips hours and days of it at will."""


@dataclass(frozen=True)
class Keys:
    """How an input table's rows are placed in time, told apart and replaced.

    `timing` is `hour` (by `hour_beginning`), `interval` (by `interval_start` and `interval_end`), `dated` (in force
    from `start_date` to `end_date`), `term` (spread over those days, so that a change to either changes them all),
    `month` (in force in its `month`) or `fixed` (always in force).
    """

    timing: Literal["hour", "interval", "dated", "term", "month", "fixed"]
    subject: tuple[str, ...]
    """The columns that say whom or what a row is about. A later ingest replaces rows of the same subject."""
    members: tuple[str, ...] = ()
    """For a subject that is a set of rows, the columns that tell its rows apart."""
    weight: str | None = None
    """For a set of weights, the column that sums to 1."""
    holding: bool = False
    """A subject may change hands: it has a row for each holder, and all are replaced together."""
    superseded: bool = False
    """Of a subject's dated rows that are in force, only the latest to start counts."""
    repeats: bool = False
    """Equal rows all count."""
    whole_days: bool = False
    """A subject's whole day is replaced at once."""
    readings: bool = False
    """A row is energy over its span, and cannot be split. A rate is replaced only where it is overlapped."""
    habit: Habit | None = None
    roster: tuple[str, ...] = ()
    """Columns whose distinct values are kept apart, for questions about all days."""
    settled: Literal["always", "in market scope", "never"] = "always"
    """When a day is settled from its rows. Only then does a change to them make the day stale."""
    rulebook: str | None = None
    """The only one that uses it."""

    @property
    def timed(self) -> bool:
        return self.timing in ("hour", "interval")

    @property
    def by_overlap(self) -> bool:
        return self.timing == "interval" and not self.whole_days

    @property
    def group(self) -> tuple[str, ...]:
        """Rows that agree on these (and overlap, if `by_overlap`) are replaced together."""
        if self.timing == "hour":
            return (*self.subject, "hour_beginning")
        if self.whole_days:
            return (*self.subject, "market_day")
        if self.timing == "dated" and not self.holding:
            return (*self.subject, "start_date")
        return self.subject


class Table(pa.DataFrameModel):
    """A table. Its `Config.name` is its name in the warehouse, and its docstring is its description."""

    @classmethod
    def sql_name(cls) -> str:
        return str(cls.Config.name)

    @classmethod
    def description(cls) -> str:
        return " ".join(inspect.cleandoc(cls.__doc__ or "").split())

    @classmethod
    def columns(cls) -> dict[str, Column]:
        return _columns(cls)

    @classmethod
    def dtypes(cls) -> dict[str, pl.DataType]:
        return {name: column.dtype for name, column in cls.columns().items()}

    @classmethod
    def added(cls) -> dict[str, Column]:
        """The columns that format 1 does not store. A file has one only where it holds more than its default."""
        return {name: column for name, column in cls.columns().items() if name not in FORMAT_1.get(cls.sql_name(), ())}

    @classmethod
    def later(cls) -> list[str]:
        """The columns that an older table has gained for the current rulebook."""
        return [name for name, column in cls.columns().items() if column.rulebook == CURRENT]

    @classmethod
    def daily_values(cls) -> list[str]:
        """The columns that say what holds on a day. A row's dates mostly say only that it does."""
        dates = () if cls.keys().timing == "term" else ("start_date", "end_date")
        return [name for name in cls.columns() if name not in dates]

    @classmethod
    def keys(cls) -> Keys:
        keys: Keys = (getattr(cls.Config, "metadata", None) or {}).get("keys", Keys("fixed", ()))
        return keys


@cache
def _columns(table: type[Table]) -> dict[str, Column]:
    return {
        name: Column(
            name,
            pl.Schema({name: column.dtype.type})[name],
            column.description,
            column.nullable,
            **(column.metadata or {}),
        )
        for name, column in table.to_schema().columns.items()
    }


def field(description: str, *, optional: bool = False, alias: str | None = None, **facts: object) -> Any:
    """`facts` are those of `Column`. An `alias` names a column after a word of Python's."""
    return pa.Field(description=description, nullable=optional, alias=alias, metadata=facts)


def choice(description: str, *choices: str, optional: bool = False, **facts: object) -> Any:
    return pa.Field(
        description=description, nullable=optional, isin=list(choices), metadata={"choices": choices, **facts}
    )


def number(description: str, low: float, high: float, *, optional: bool = False, **facts: object) -> Any:
    limits = {"min_value": low, "max_value": high}
    return pa.Field(
        description=description, nullable=optional, in_range=limits, metadata={"limits": (low, high), **facts}
    )


def price(description: str, *, optional: bool = False) -> Any:
    return number(description, -MAX_PRICE, MAX_PRICE, optional=optional)


def quantity(description: str, *, optional: bool = False, signed: bool = True, rulebook: str | None = None) -> Any:
    return number(description, -MAX_QUANTITY if signed else 0, MAX_QUANTITY, optional=optional, rulebook=rulebook)


def location(description: str, *, optional: bool = False) -> Any:
    return pa.Field(description=description, nullable=optional, metadata={"location": True})


def money(description: str, *, headings: tuple[str, ...] = ()) -> Any:
    return number(description, -MAX_USD, MAX_USD, headings=headings)


def own_charge(description: str, *stands_for: str) -> Any:
    """A user's own name for a charge. The reader refuses that of a built-in one."""
    return pa.Field(description=description, metadata={"own_charge": True, "stands_for": stands_for})


def rule(column: str, holds: pl.Expr, message: str) -> Any:
    """A check across a row's columns. `message` gives the cause and the fix when `holds` is false."""

    def check(cls: type[Table], data: pa.PolarsData) -> pl.LazyFrame:
        return data.lazyframe.select(holds)

    return pa.dataframe_check(title=column, error=message, n_failure_cases=1)(check)
