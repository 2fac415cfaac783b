"""Closes the books: what the ISO is left with in each hour, and who gets it back."""

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import day_hours
from nysettle.market.exact import divide, largest, room_for
from nysettle.market.frames import streamed
from nysettle.tariff.lines import ACCOUNT, MONEY, accounts, as_lines, term
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.quantities.metering import LINE, SECONDS

UNALLOCATED = "UNALLOCATED"
_POT = ["hour_start", "market"]


def hourly_residuals(lines: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """The sum of each money column, for every hour and market (B II.1.2, V)."""
    sums = streamed(lines.lazy().group_by(_POT).agg(pl.col(MONEY).sum()))
    return (
        day_hours(days)
        .join(pl.DataFrame({"market": ["DA", "RT"]}), how="cross")
        .join(sums, on=_POT, how="left")
        .with_columns(pl.col(MONEY).fill_null(0))
        .sort(_POT)
    )


def withdrawals(book: Book) -> pl.DataFrame:
    """Each position's actual MWh in each hour, as `weight`, where that is positive.

    It is a load's meter, an export's HA schedule, or the flow of a bilateral with no sink. In an hour with a gap, a
    load is taken to have drawn its DA schedule and its bilaterals' flows.
    """
    loads = book.positions.filter(kind="load")["entry"].implode()
    gaps = book.hours.filter("gap", kind="load")
    served = book.flows.drop_nulls("sink_entry").with_columns(entry="sink_entry").join(gaps, on=LINE, how="semi")
    steps = [
        term(book.actuals.filter(pl.col("entry").is_in(loads)), "meter", pl.col("mw")),
        term(gaps, "DA schedule", pl.col("da")),
        term(served, "bilateral flow", pl.col("flow")),
        term(book.hours.filter(kind="export"), "HA schedule", pl.col("ha")),
        term(book.flows.filter(pl.col("sink_entry").is_null()), "bilateral flow", pl.col("flow")),
    ]
    weights = streamed(
        pl.concat(steps)
        .lazy()
        .group_by(LINE)
        .agg(weight=(pl.col("mw") * SECONDS).sum())
        .with_columns(weight=divide(pl.col("weight"), HOUR))
        .filter(pl.col("weight") > 0)
    )
    return book.accounts[weights["entry"]].hstack(weights.select("hour_start", "weight"))


def owners(rent_shares: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """Each owner's share in each hour, as `weight`."""
    shares = rent_shares.filter(pl.col("rent_share") > 0).join(day_hours(days), on="market_day")
    named = accounts(shares, participant="owner", position="owner", position_kind=pl.lit("owner"))
    return named.hstack(shares.select("hour_start", weight="rent_share"))


def shares(residuals: pl.DataFrame, withdrawers: pl.DataFrame, rent_owners: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """By charge, each taker's part of each residual. Day-ahead congestion goes to the owners (B V).

    All else goes to withdrawals. That is a reading: the tariff leaves it to Rate Schedule 1 (B II.1.2).
    """
    day_ahead = pl.col("market") == "DA"
    rent = residuals.filter(day_ahead).select("market_day", *_POT, "congestion_usd")
    rest = residuals.with_columns(pl.when(~day_ahead).then("congestion_usd").otherwise(0).name.keep())
    return {"congestion_rent": hand_back(rent, rent_owners), "residual": hand_back(rest, withdrawers)}


def allocations(by_charge: dict[str, pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(as_lines(rows, charge, pl.col("market")) for charge, rows in by_charge.items())


def hand_back(pots: pl.DataFrame, takers: pl.DataFrame) -> pl.DataFrame:
    """Splits each money column by `weight`, in whole cents, by largest remainder. Ties go to the lower position id.

    One row for each taker and pot. Beside each amount is its `_residual`, the sum that was split.
    """
    nobody = pots.join(takers, on="hour_start", how="anti").unique("hour_start")
    name = pl.lit(UNALLOCATED)
    unallocated = accounts(nobody, participant=name, position=name, position_kind=pl.lit("unallocated"))
    takers = pl.concat([takers, unallocated.hstack(nobody.select("hour_start", weight=pl.lit(1, pl.Int64)))])
    columns = [column for column in MONEY if column in pots]
    rows = (
        takers.sort("position", "hour_start")
        .with_columns(total_weight=pl.col("weight").sum().over("hour_start"))
        .join(pots.drop("market_day").with_row_index("pot"), on="hour_start", maintain_order="left")
    )
    return rows.select(
        *ACCOUNT,
        *_POT,
        "weight",
        "total_weight",
        *(pl.col(column).alias(f"{column}_residual") for column in columns),
        *(_split(rows, column) for column in columns),
    )


def _split(rows: pl.DataFrame, column: str) -> pl.Series:
    if not (rows[column] != 0).any():
        return rows[column]
    amount, total = pl.col(column), pl.col("total_weight")
    exact = amount.cast(room_for(largest(rows[column]) * largest(rows["weight"]))).abs() * pl.col("weight")
    parts = rows.select("pot", amount, cents=exact // total, dropped=(exact % total).cast(pl.Int64))
    left_over = amount.abs() - pl.col("cents").sum().over("pot")
    cents = pl.col("cents") + ((-pl.col("dropped")).rank("ordinal").over("pot") <= left_over)
    return parts.select(pl.when(amount > 0).then(0 - cents).otherwise(cents).alias(column)).to_series()
