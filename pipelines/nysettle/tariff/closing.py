"""Closes the books: what each pool holds in each hour and market, and how it is given out."""

from collections.abc import Iterable

import polars as pl

from nysettle.market.clock import day_hours
from nysettle.market.exact import largest, room_for
from nysettle.market.frames import streamed
from nysettle.tariff.declarations import BOTH, Charge, HandBack
from nysettle.tariff.lines import MONEY, as_lines, no_lines
from nysettle.tariff.segments import ACCOUNT, accounts

UNALLOCATED, THE_ISO = "UNALLOCATED", "ISO"
_POT = ["hour_start", "market"]


def pool_sums(lines: Iterable[pl.DataFrame], days: pl.DataFrame) -> pl.DataFrame:
    """The sum of each money column, for every hour and market (B II.1.2, V)."""
    amounts = pl.concat(rows.select(*_POT, *MONEY) for rows in (no_lines(), *lines))
    sums = streamed(amounts.lazy().group_by(_POT).agg(pl.col(MONEY).sum()))
    return (
        day_hours(days)
        .join(pl.DataFrame({"market": BOTH}), how="cross")
        .join(sums, on=_POT, how="left")
        .with_columns(pl.col(MONEY).fill_null(0))
        .sort(_POT)
    )


def other_side(charge: Charge, lines: pl.DataFrame) -> pl.DataFrame:
    """The ISO's lines for a charge in its pool: one for each name, hour and market, with no quantity."""
    sums = lines.group_by("market_day", *_POT, "charge").agg((0 - pl.col(MONEY).sum()).name.keep())
    sums = sums.sort(*_POT, "charge")
    name = pl.lit(THE_ISO)
    whose = accounts(sums, participant=name, position=name, position_kind=pl.lit("iso"))
    return as_lines(whose.hstack(sums.drop("market_day")), charge)


def shares(rule: HandBack, sums: pl.DataFrame, takers: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """Splits the rule's money by `weight`, in whole cents, by largest remainder. Ties go to the lower position id.

    One row for each taker, hour and market. Beside each amount is its `_residual`, the sum that was split.
    """
    taken = {name: [m for m, parts in rule.money.items() if name.removesuffix("_usd") in parts] for name in MONEY}
    columns = [name for name in MONEY if taken[name]]
    pots = sums.filter(pl.col("market").is_in(rule.markets)).select(
        "market_day",
        *_POT,
        *(pl.when(pl.col("market").is_in(taken[name])).then(name).otherwise(0).alias(name) for name in columns),
    )
    if rule.grain == "day":
        first_hours = days.select("market_day", hour_start="day_start")
        pots = pots.join(first_hours, on=first_hours.columns, how="semi")
        takers = takers.group_by(*ACCOUNT).agg(pl.col("weight").sum()).join(first_hours, on="market_day")
    nobody = pots.join(takers, on="hour_start", how="anti").unique("hour_start")
    name = pl.lit(UNALLOCATED)
    unallocated = accounts(nobody, participant=name, position=name, position_kind=pl.lit("unallocated"))
    unallocated = unallocated.hstack(nobody.select("hour_start", weight=pl.lit(1, pl.Int64)))
    rows = (
        pl.concat([takers.select(unallocated.columns), unallocated])
        .sort("position", "hour_start")
        .with_columns(total_weight=pl.col("weight").sum().over("hour_start"))
        .join(pots.drop("market_day").with_row_index("pot"), on="hour_start", maintain_order="left")
    )
    return rows.select(
        *ACCOUNT,
        *_POT,
        "weight",
        "total_weight",
        *(pl.col(column).alias(f"{column}_residual") for column in columns),
        *((0 - pl.lit(split(rows, column))).alias(column) for column in columns),
    )


def split(rows: pl.DataFrame, column: str) -> pl.Series:
    """Each row's cents of its `pot`'s amount, by `weight` of `total_weight`. Ties go to the earlier row."""
    if not (rows[column] != 0).any():
        return rows[column]
    amount, total = pl.col(column), pl.col("total_weight")
    exact = amount.cast(room_for(largest(rows[column]) * largest(rows["weight"]))).abs() * pl.col("weight")
    parts = rows.select("pot", amount, cents=exact // total, dropped=(exact % total).cast(pl.Int64))
    left_over = amount.abs() - pl.col("cents").sum().over("pot")
    cents = pl.col("cents") + ((-pl.col("dropped")).rank("ordinal").over("pot") <= left_over)
    return parts.select(pl.when(amount < 0).then(0 - cents).otherwise(cents).alias(column)).to_series()
