"""Who gets back what the ISO is left with after energy, losses, congestion and TCCs."""

import polars as pl

from nysettle.market.clock import day_hours
from nysettle.tariff.declarations import hand_back
from nysettle.tariff.pools import RESIDUAL
from nysettle.tariff.quantities.book import Book
from nysettle.tariff.revisions import ALL, B
from nysettle.tariff.segments import PARTS_OF_A_LINE, accounts


def takers(book: Book, withdrawals: pl.DataFrame) -> pl.DataFrame:
    return book.accounts[withdrawals["entry"]].hstack(withdrawals.select("hour_start", weight="mwh"))


@hand_back(
    "residual",
    title="Residuals returned",
    section=f"{B}, II.1.2",
    pool=RESIDUAL,
    money={"DA": ("energy", "loss", "other"), "RT": PARTS_OF_A_LINE},
    rulebooks=ALL,
    revision=1,
    kinds=("load", "export", "bilateral"),
    weight="MWh",
    nobody="some hours have no withdrawals",
)
def residual(book: Book) -> pl.DataFrame:
    """What the ISO is left with in the hour is handed back by MWh withdrawn. This is a reading: the tariff leaves it
    to Rate Schedule 1.

    A withdrawal is a load's meter, an export's real-time schedule, or the flow of a bilateral with no sink.
    """
    return takers(book, book.withdrawals)


@hand_back(
    "congestion_rent",
    title="Congestion rent to owners",
    section=f"{B}, V",
    pool=RESIDUAL,
    money={"DA": ("congestion",)},
    rulebooks=ALL,
    revision=1,
    weight="share",
    nobody="there are no rent shares",
)
def congestion_rent(rent_shares: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """The hour's excess congestion rent, or its shortfall, is shared among the owners by rent share."""
    shares = rent_shares.filter(pl.col("rent_share") > 0).join(day_hours(days), on="market_day")
    named = accounts(shares, participant="owner", position="owner", position_kind=pl.lit("owner"))
    return named.hstack(shares.select("hour_start", weight="rent_share"))
