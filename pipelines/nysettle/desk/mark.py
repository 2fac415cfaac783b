"""`mark`: what the open TCCs are worth, beside what is left of their cost. A gain is positive."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from nysettle.auction.awards.day_ahead import DayAhead
from nysettle.desk.mark_auction import auction_values
from nysettle.desk.mark_book import HOLDING, Book, book_on, named, price_doubts, refusals
from nysettle.desk.mark_cost import mismatches, unamortised
from nysettle.desk.mark_history import history_days, history_values
from nysettle.desk.mark_hours import Remaining
from nysettle.market.calendar import LAST_DAY, describe_days
from nysettle.market.errors import counted
from nysettle.market.exact import from_integers, shown, wide
from nysettle.market.notes import Note
from nysettle.tariff.prices.rules import DAY_AHEAD_TABLES
from nysettle.warehouse.store import Warehouse

USD, QUANTITY = pl.Decimal(18, 2), pl.Decimal(18, 4)
COLUMNS = pl.Schema(
    {
        "holder": pl.String(),
        "tcc": pl.String(),
        "poi": pl.Int32(),
        "pow": pl.Int32(),
        "mw": QUANTITY,
        "hours": pl.String(),
        "start_date": pl.Date(),
        "end_date": pl.Date(),
        "remaining_hours": pl.Int64(),
        "remaining_mwh": QUANTITY,
        "unamortised_cost_usd": USD,
        "auction_value_usd": USD,
        "auction_source": pl.String(),
        "history_value_usd": USD,
        "history_source": pl.String(),
        "auction_gain_usd": USD,
        "history_gain_usd": USD,
        "missing": pl.String(),
    }
)
AMOUNTS = ["unamortised_cost_usd", "auction_value_usd", "auction_gain_usd", "history_value_usd", "history_gain_usd"]
_NODAL = "nyiso_tcc_nodal_prices"
_COST, _OPEN = pl.col("unamortised_cost_usd"), pl.col("remaining_hours") > 0
_ENDLESS = pl.col("end_date") > LAST_DAY


@dataclass(frozen=True, eq=False)
class Marks:
    rows: pl.DataFrame
    """`COLUMNS`, for each holder and TCC with hours or cost left."""
    notes: list[Note]

    def totals(self) -> pl.DataFrame:
        """Each of `AMOUNTS`, over the `holdings` that have it, and how many it `lacks`.

        It is empty if only holdings that were sold have it, since their 0 says nothing of the others.
        """
        usd = pl.col("usd")
        amounts = self.rows.unpivot(AMOUNTS, index="remaining_hours", variable_name="total", value_name="usd")
        known = (usd.is_not_null() & _OPEN).any() | usd.is_not_null().all()
        return amounts.group_by("total", maintain_order=True).agg(
            pl.when(known).then(usd.sum()), holdings=usd.count(), lacks=usd.null_count()
        )


def marks(warehouse: Warehouse, on: date, participants: Sequence[str] = (), tags: Sequence[str] = ()) -> Marks:
    """The hours of `on` belong to the profit, so the marks are of the days after it."""
    prices = DayAhead(warehouse)
    book = book_on(warehouse, prices.resolver, on, participants, tags)
    remaining = Remaining(book.tccs, on)
    rows = _holdings(book, remaining, on)
    rows = _with_value(rows, "auction", auction_values(remaining, prices.resolver.counted(_NODAL), on))
    past = history_days(remaining, prices, on)
    rows = _with_value(rows, "history", history_values(remaining, prices, past, on))
    differ = pl.format("{} MW held and {} MW traded on {}", _mw("held"), _mw("traded"), "since")
    cost = pl.when(_COST.is_null()).then(pl.lit("no trade gives the cost")).otherwise(differ)
    cut = pl.when(_ENDLESS).then(pl.lit(f"no hours are counted after {LAST_DAY}"))
    missing = pl.concat_str(cost, cut, "auction_missing", "history_missing", separator="; ", ignore_nulls=True)
    rows = rows.with_columns(missing=missing.replace("", None)).sort(HOLDING)
    notes = [*_notes(rows, on), *book.notes, *refusals(warehouse, ["tccs", "tcc_trades", _NODAL, *DAY_AHEAD_TABLES])]
    notes += price_doubts(warehouse, past)
    if prices.refused:
        why = prices.refused[min(prices.refused)]
        notes.append(
            Note("warning", f"The history lacks {describe_days(prices.refused)}, whose prices are refused. {why}")
        )
    return Marks(from_integers(rows, COLUMNS), notes)


def _holdings(book: Book, remaining: Remaining, on: date) -> pl.DataFrame:
    """The path, MW and class are those of the next hour. With no hour left, the MW are 0 and the rest are the last."""
    about = ["poi", "pow", "hours"]
    left = (
        remaining.by_month()
        .group_by(HOLDING)
        .agg(
            pl.first(*about, "mw"),
            pl.sum("remaining_hours"),
            remaining_mwh=(wide("mw") * pl.col("remaining_hours")).sum(),
        )
    )
    terms = book.tccs.group_by(HOLDING).agg(pl.last(*about), pl.min("start_date"), pl.max("end_date"))
    return (
        left.join(
            unamortised(book.trades, on).rename({"cost": "unamortised_cost_usd"}), on=HOLDING, how="full", coalesce=True
        )
        .join(mismatches(book, on), on=HOLDING, how="left")
        .join(terms, on=HOLDING, how="left")
        .with_columns(
            *(pl.coalesce(name, f"{name}_right") for name in about),
            pl.col("mw", "remaining_hours", "remaining_mwh").fill_null(0),
        )
        .filter(_OPEN | (_COST != 0) | pl.col("since").is_not_null())
    )


def _with_value(rows: pl.DataFrame, name: str, values: pl.DataFrame) -> pl.DataFrame:
    """What has been sold is worth 0. What was bought and is in no holding has no path, so its worth is not known."""
    gone = ~_OPEN & ~pl.col("overbought").fill_null(False)
    value = pl.when(gone).then(0).otherwise("value")
    return (
        rows.join(values, on=HOLDING, how="left")
        .with_columns(
            value.alias(f"{name}_value_usd"),
            (value - _COST).alias(f"{name}_gain_usd"),
            pl.when(gone).then(pl.lit("no hour is held")).otherwise("source").alias(f"{name}_source"),
        )
        .rename({"missing": f"{name}_missing"})
        .drop("value", "source")
    )


def _mw(column: str) -> pl.Expr:
    return shown(column, 4).str.replace(r"\.?0+$", "")


def _notes(rows: pl.DataFrame, on: date) -> Iterator[Note]:
    if rows.is_empty():
        yield Note("info", f"No TCC is open after {on}. For another date, add --on DATE.")
    cautions = [
        (
            _COST.is_null(),
            "No cost for {}. Ingest the trades (nysettle template tcc_trades), at a price of 0 where it was nothing.",
        ),
        (
            _COST.is_not_null() & pl.col("since").is_not_null(),
            "Held and traded in different MW, so the gain may be wrong, for {}. A trade or a holding is missing.",
        ),
        (
            pl.col("auction_missing").is_not_null(),
            "No auction value for {}. Ingest NYISO's nodal prices that cover both ends and all the remaining days.",
        ),
        (
            pl.col("history_missing").is_not_null(),
            "No history value for {}. Ingest both ends' day-ahead prices for the remaining months of an earlier year.",
        ),
        (_ENDLESS, f"The hours and values stop at {LAST_DAY}, before the term does, for {{}}."),
        (pl.col("late"), f"Nodal prices that were posted after {on} give the auction value of {{}}."),
    ]
    for which, text in cautions:
        if (some := rows.filter(which)).height:
            yield Note("warning", text.format(f"{counted(some.height, 'holding')}: {named(some)}"))
