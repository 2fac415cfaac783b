"""Installed capacity: what was bought and sold in each auction, and at what price."""

import polars as pl

from nysettle_schemas.base import CURRENT, Day, Keys, Price, Quantity, Table, choice, field, price, quantity, rule
from nysettle_schemas.book import POSITION

_MONTH = "The month, such as `2024-07`. Its view shows the first day."
_LOCALITY, _LOCALITIES = "Where the capacity counts.", ("NYCA", "GHIJ", "NYC", "LI")
_AUCTION, _AUCTIONS = "The auction.", ("strip", "monthly", "spot")
PRODUCT = ("month", "locality", "auction")


class _Monthly(Table):
    whole_month = rule("month", pl.col("month").dt.day() == 1, "it is not a month. Write it like 2024-07.")


class Capacity(_Monthly):
    """The unforced capacity that each position bought or sold for a month."""

    position: str = field(POSITION)
    month: Day = field(_MONTH)
    locality: str = choice(_LOCALITY, *_LOCALITIES)
    auction: str = choice(_AUCTION, *_AUCTIONS)
    side: str = choice("Whether it bought or sold.", "buy", "sell")
    ucap_mw: Quantity = quantity("MW of unforced capacity.", signed=False)

    class Config:
        name = "capacity"
        metadata = {"keys": Keys("month", ("position", *PRODUCT, "side"), rulebook=CURRENT)}


class CapacityPrices(_Monthly):
    """The clearing price of each capacity auction."""

    month: Day = field(_MONTH)
    locality: str = choice(_LOCALITY, *_LOCALITIES)
    auction: str = choice(_AUCTION, *_AUCTIONS)
    price_per_kw_month: Price = price("The price, in $/kW for the month.")

    class Config:
        name = "capacity_prices"
        metadata = {"keys": Keys("month", PRODUCT, rulebook=CURRENT)}
