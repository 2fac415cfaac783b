"""The one place where money is summed and rounded."""

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.exact import divide, largest, room_for, wide
from nysettle.market.frames import streamed
from nysettle.tariff.declarations import LineRule
from nysettle.tariff.revisions import B, Rule
from nysettle.tariff.segments import ACCOUNT, PARTS_OF_A_LINE, SECONDS, Segments

MONEY = tuple(f"{part}_usd" for part in PARTS_OF_A_LINE)
LINE_KEY = ("market_day", "hour_start", "participant", "position", "market", "charge")
ROUNDING = Rule(
    name="rounding",
    section=f"{B}, II.2.1.2",
    sentence="Each money column of a line is summed exactly, then rounded once, half away from zero.",
    revision=1,
)


def rounded_sums(segments: Segments, has_quantity: bool = True) -> pl.DataFrame:
    """One row for each `entry` and `hour_start`, by `ROUNDING`."""
    amounts = {part: segments.exact(part) for part in segments.parts}
    line = pl.col("entry").cast(pl.Int64) * 2**32 + pl.col("hour_start")
    quantity = pl.col("mw") * SECONDS if has_quantity else pl.lit(0, pl.Int64)
    rows = segments.rows.select("estimated", line=line, quantity=quantity, **amounts)
    # Most day-ahead lines have one segment, and come in order.
    if not (rows["line"].diff() > 0).all():
        lines = rows.lazy().group_by("line").agg(pl.col(*amounts, "quantity").sum(), pl.col("estimated").any())
        rows = streamed(lines.sort("line"))
    sums = {part: pl.col(part).cast(room_for(largest(rows[part]) + segments.per_cent(part))) for part in amounts}
    sums = {part: exact.clip(upper_bound=0) for part, exact in sums.items()} if segments.only_paid else sums
    return rows.select(
        "estimated",
        *(divide(exact, segments.per_cent(part)).alias(f"{part}_usd") for part, exact in sums.items()),
        billed_mwh=divide(pl.col("quantity"), HOUR),
        entry=(pl.col("line") // 2**32).cast(pl.UInt32),
        hour_start=pl.col("line") % 2**32,
    )


def named_lines(rule: LineRule, market: str, segments: Segments, sums: pl.DataFrame) -> pl.DataFrame:
    """Rows of `rounded_sums` as lines."""
    return as_lines(segments.accounts[sums["entry"]].hstack(sums).with_columns(market=pl.lit(market)), rule)


def round_lines(rule: LineRule, market: str, segments: Segments) -> pl.DataFrame:
    return named_lines(rule, market, segments, rounded_sums(segments, rule.quantity != "none"))


def as_lines(rows: pl.DataFrame, rule: LineRule) -> pl.DataFrame:
    """Rows of accounts, hours, markets and rounded amounts, with all the columns of a line."""
    nothing = pl.lit(0, pl.Int64)
    billed = pl.col("billed_mwh") if "billed_mwh" in rows else nothing
    money = {name: wide(name) if name in rows else pl.lit(0, pl.Int128) for name in MONEY}
    return rows.select(
        *ACCOUNT,
        "hour_start",
        "market",
        charge="charge" if rule.own_names else pl.lit(rule.name),
        billed_mwh=billed,
        energy_mwh=billed if rule.quantity == "energy" else nothing,
        **money,
        total_usd=sum(money.values()),
        estimated="estimated" if "estimated" in rows else pl.lit(False),
        grain=pl.lit(rule.grain),
    )


def no_lines() -> pl.DataFrame:
    texts, whole = dict.fromkeys(("market", "charge"), pl.String), dict.fromkeys(("billed_mwh", "energy_mwh"), pl.Int64)
    money = dict.fromkeys((*MONEY, "total_usd"), pl.Int128)
    rest = {"estimated": pl.Boolean, "grain": pl.String}
    return pl.DataFrame(schema={**ACCOUNT, "hour_start": pl.Int64, **texts, **whole, **money, **rest})


def without_zeros(lines: pl.DataFrame) -> pl.DataFrame:
    """An estimated line is kept though it is zero, since the mark is its point."""
    return lines.filter(
        pl.any_horizontal(pl.col(name) != 0 for name in ("billed_mwh", *MONEY) if name in lines) | pl.col("estimated")
    )
