"""What a charge returns: the exact pieces of its lines, before any rounding."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import whole_hour
from nysettle.market.exact import MW, wide

PARTS_OF_A_LINE = ("energy", "loss", "congestion", "other")
LINE = ["entry", "hour_start"]
SECONDS = pl.col("interval_end") - pl.col("interval_start")
MOST_DECIMALS = 18
ACCOUNT = {
    "market_day": pl.Date(),
    "participant": pl.String(),
    "position": pl.String(),
    "position_kind": pl.String(),
    "ptid": pl.Int32(),
    "poi": pl.Int32(),
    "pow": pl.Int32(),
}


@dataclass(frozen=True)
class Segments:
    """One charge in one market.

    A row of `rows` is one `term` of a line, such as a schedule or a reading, while it holds steady at `mw`. It has
    the line's `entry` and `hour_start`, its own `interval_start` and `interval_end`, `estimated` and `priced`. For
    each part that is charged it has Σ price × seconds, so that its exact amount is `mw` times that. Rows with no `mw`,
    or with a null there, hold plain amounts.
    """

    accounts: pl.DataFrame
    """Who each `entry` is, by row number. With `own_names`, also its `charge`."""
    rows: pl.DataFrame
    decimals: Mapping[str, int] = field(default_factory=dict)
    """For each part whose prices or amounts are not in cents, their decimals of a dollar."""
    only_paid: bool = False
    """A guarantee: a line whose sum is not a payment comes to 0."""
    in_words: pl.Expr | None = None
    """From `rows`, what `explain` shows in place of `term`. No settle has to spell out a row's arithmetic."""

    def __post_init__(self) -> None:
        if not all(self.rows[part].dtype.is_integer() for part in self.parts):
            raise TypeError("prices and amounts are scaled whole numbers, never floats")

    @property
    def parts(self) -> list[str]:
        return [part for part in PARTS_OF_A_LINE if part in self.rows]

    def places(self, part: str) -> int:
        return self.decimals.get(part, 2)

    def exact(self, part: str) -> pl.Expr:
        """Each row's amount, in the units of `per_cent`."""
        plain = pl.lit(MW * HOUR, pl.Int128)
        return (wide("mw").fill_null(plain) if "mw" in self.rows else plain) * pl.col(part)

    def per_cent(self, part: str) -> int:
        return int(MW * HOUR * 10 ** self.places(part) // 100)


def accounts(rows: pl.DataFrame, **columns: str | pl.Expr) -> pl.DataFrame:
    """The columns that say whose a line is. Those that `rows` lacks are null."""
    rows = rows.with_columns(**columns)
    named = (name if name in rows else pl.lit(None, dtype).alias(name) for name, dtype in ACCOUNT.items())
    return rows.select(*named, *(columns.keys() - ACCOUNT.keys()))


def term(rows: pl.DataFrame, name: str | pl.Expr, mw: pl.Expr, *keep: str, estimated: bool = False) -> pl.DataFrame:
    """Rows as one term of their lines. Rows with no interval of their own are flat across their hour."""
    span = {"interval_start": "interval_start", "interval_end": "interval_end"}
    return rows.select(
        *LINE,
        *keep,
        **(span if "interval_start" in rows else whole_hour()),
        term=pl.lit(name) if isinstance(name, str) else name,
        mw=mw.cast(pl.Int64),
        estimated="estimated" if estimated else pl.lit(False),
    )


def at_rate(whose: pl.DataFrame, terms: pl.DataFrame, rate: Decimal | pl.Expr, decimals: int | None = None) -> Segments:
    """MWh × a rate in $/MWh, in `other_usd`. The rate is a constant, or a column of `terms` with its `decimals`.

    >>> hour = pl.DataFrame({"entry": 0, "hour_start": 0, "mw": 10 * MW})
    >>> fee = at_rate(pl.DataFrame(), term(hour, "meter", pl.col("mw")), Decimal("0.1235"))
    >>> fee.rows.select(fee.exact("other")).item() / fee.per_cent("other")
    123.5
    """
    if isinstance(rate, Decimal):
        decimals = max(-int(rate.as_tuple().exponent), 0)
        rate = pl.lit(int(rate.scaleb(decimals)), pl.Int128)
    if not isinstance(rate, pl.Expr) or decimals is None or not terms.select(rate).dtypes[0].is_integer():
        raise TypeError('a rate is a Decimal, such as Decimal("0.25"), or a column of whole numbers with its decimals')
    if decimals > MOST_DECIMALS:
        raise ValueError(f"a rate has at most {MOST_DECIMALS} decimals")
    return Segments(
        whose, terms.with_columns(other=wide(rate) * SECONDS, priced=rate.is_not_null()), {"other": decimals}
    )


def amounts(whose: pl.DataFrame, rows: pl.DataFrame, days: pl.DataFrame, decimals: int = 2) -> Segments:
    """Plain amounts for a whole day, in `other_usd`. A row has its `entry`, `market_day`, `term` and `amount`."""
    spans = rows.join(days, on="market_day", maintain_order="left").select(
        "entry",
        "term",
        hour_start="day_start",
        interval_start="day_start",
        interval_end="day_end",
        other="amount",
        estimated=False,
        priced=pl.col("amount").is_not_null(),
    )
    return Segments(whose, spans, {"other": decimals})
