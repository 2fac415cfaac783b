"""The one place where money is summed and rounded."""

from dataclasses import dataclass

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import whole_hour
from nysettle.market.exact import MW, divide, largest, room_for, wide
from nysettle.market.frames import streamed

PER_CENT = {"energy": MW * HOUR, "loss": MW * HOUR, "congestion": MW * HOUR, "other": 2 * MW * HOUR}
"""How much of MW × rate makes a cent. `other` is priced in half cents, since a penalty is 1.5 times a price."""
MONEY = tuple(f"{part}_usd" for part in PER_CENT)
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
    """One charge in one market, before any rounding.

    A row of `rows` is one `term` of a line, such as a schedule or a reading, while it holds steady at `mw`. It has
    the line's `entry` and `hour_start`, its own `interval_start` and `interval_end`, and `estimated`. For each part
    that is charged it has a rate, Σ price × seconds, so that its exact amount is `mw` × rate.
    """

    charge: str
    market: str
    accounts: pl.DataFrame
    """Who each `entry` is, by row number."""
    rows: pl.DataFrame
    has_quantity: bool = True


def accounts(rows: pl.DataFrame, **columns: str | pl.Expr) -> pl.DataFrame:
    """The columns that say whose a line is. Those that `rows` lacks are null."""
    rows = rows.with_columns(**columns)
    return rows.select(name if name in rows else pl.lit(None, dtype).alias(name) for name, dtype in ACCOUNT.items())


def term(rows: pl.DataFrame, name: str | pl.Expr, mw: pl.Expr, *keep: str, estimated: bool = False) -> pl.DataFrame:
    """Rows as one term of their lines. Rows with no interval of their own are flat across their hour."""
    span = {"interval_start": "interval_start", "interval_end": "interval_end"}
    return rows.select(
        "entry",
        "hour_start",
        *keep,
        **(span if "interval_start" in rows else whole_hour()),
        term=pl.lit(name) if isinstance(name, str) else name,
        mw=mw.cast(pl.Int64),
        estimated="estimated" if estimated else pl.lit(False),
    )


def exact_amounts(segments: Segments) -> dict[str, pl.Expr]:
    """Each charged part's exact amount for a segment, in the units of `PER_CENT`."""
    return {part: wide("mw") * pl.col(part) for part in PER_CENT if part in segments.rows}


def rounded_sums(segments: Segments) -> pl.DataFrame:
    """One row for each entry and hour. Each money column is summed exactly, then rounded once (B II.2.1.2)."""
    amounts = exact_amounts(segments)
    seconds = pl.col("interval_end") - pl.col("interval_start")
    line = pl.col("entry").cast(pl.Int64) * 2**32 + pl.col("hour_start")
    quantity = pl.col("mw") * seconds * segments.has_quantity
    rows = segments.rows.select("estimated", line=line, quantity=quantity, **amounts)
    # Most day-ahead lines have one segment, and come in order.
    if not (rows["line"].diff() > 0).all():
        lines = rows.lazy().group_by("line").agg(pl.col(*amounts, "quantity").sum(), pl.col("estimated").any())
        rows = streamed(lines.sort("line"))
    sums = {part: pl.col(part).cast(room_for(largest(rows[part]))) for part in amounts}
    return rows.select(
        "estimated",
        *(divide(exact, PER_CENT[part]).alias(f"{part}_usd") for part, exact in sums.items()),
        billed_mwh=divide(pl.col("quantity"), HOUR),
        entry=(pl.col("line") // 2**32).cast(pl.UInt32),
        hour_start=pl.col("line") % 2**32,
    )


def named_lines(segments: Segments, sums: pl.DataFrame) -> pl.DataFrame:
    """Rows of `rounded_sums` as lines."""
    return as_lines(segments.accounts[sums["entry"]].hstack(sums), segments.charge, pl.lit(segments.market))


def round_lines(segments: Segments) -> pl.DataFrame:
    return named_lines(segments, rounded_sums(segments))


def as_lines(rows: pl.DataFrame, charge: str, market: pl.Expr) -> pl.DataFrame:
    """Rows of accounts and rounded amounts, with all the columns of a line."""
    billed = pl.col("billed_mwh") if "billed_mwh" in rows else pl.lit(0, pl.Int64)
    money = {name: wide(name) if name in rows else pl.lit(0, pl.Int128) for name in MONEY}
    return rows.select(
        *ACCOUNT,
        "hour_start",
        market=market,
        charge=pl.lit(charge),
        billed_mwh=billed,
        energy_mwh=billed if charge in ("lbmp", "replacement") else pl.lit(0, pl.Int64),
        **money,
        total_usd=sum(money.values()),
        estimated="estimated" if "estimated" in rows else pl.lit(False),
        grain=pl.lit("hour"),
    )


def without_zeros(lines: pl.DataFrame) -> pl.DataFrame:
    """An estimated line is kept though it is zero, since the mark is its point."""
    return lines.filter(
        pl.any_horizontal(pl.col(name) != 0 for name in ("billed_mwh", *MONEY) if name in lines) | pl.col("estimated")
    )
