"""A made-up demand charge."""

from decimal import Decimal

import polars as pl

from nysettle.plugin import ALL, ISO, RT, Book, Segments, at_rate, charge, hourly_mwh, term


@charge(
    "demand",
    title="Demand charge",
    section="Made-up Rider D",
    markets=RT,
    grain="day",
    pool=ISO,
    rulebooks=ALL,
    revision=1,
    kinds=("load",),
    quantity="billed",
)
def demand(book: Book) -> Segments:
    """A load pays $412.50 for each MWh of its highest hour of the day."""
    # An entry is one position on one day. If any of its hours is estimated, so is the choice of the highest.
    hours = hourly_mwh(book.actual("load")).with_columns(pl.col("estimated").any().over("entry"))
    highest = hours.sort("mwh", "hour_start", descending=[True, False]).unique("entry", keep="first")
    return at_rate(book.accounts, term(highest, "highest hour", pl.col("mwh"), estimated=True), Decimal("412.50"))
