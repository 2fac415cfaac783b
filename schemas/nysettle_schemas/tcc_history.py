"""NYISO's published TCC auction results. They name no holder, so they are market history and never a holding."""

import polars as pl

from nysettle_schemas.base import MAX_PTID, Day, Keys, Price, Ptid, Quantity, choice, field, number, quantity
from nysettle_schemas.timing import Dated

AUCTION_ROUND = ("season", "auction", "round")
_MAX_PRICE = 10**9


class _AuctionResult(Dated):
    season: str = field("The season in the file's title, such as `Autumn 2026`.")
    auction: str = field("The kind of auction, such as `Centralized TCC Auction`.")
    round: str = field("The round, or a reconfiguration auction's month, such as `Round 1 - One Year TCCs`.")
    version: pl.Int32 = field("NYISO's version of the results.", optional=True)
    status: str = field("NYISO's status of the results, such as `Approved` or `Finalized`.", optional=True)
    posted_date: Day = field("When NYISO posted the results.", optional=True)
    period_name: str = field("NYISO's name of the term.", optional=True)
    start_date: Day = field("First market day of the term.")
    end_date: Day = field("Last market day of the term.")


class NyisoTccAwards(_AuctionResult):
    """The awards of NYISO's TCC auctions, from its `Summary of Awards` files. Equal rows are separate contracts."""

    poi: Ptid = number("Point of injection.", 0, MAX_PTID)
    poi_name: str = field("Its name.", optional=True)
    poi_zone: str = field("Its zone.", optional=True)
    pow: Ptid = number("Point of withdrawal.", 0, MAX_PTID)
    pow_name: str = field("Its name.", optional=True)
    pow_zone: str = field("Its zone.", optional=True)
    side: str = choice("NYISO's `Bid` rows are purchases, and its `Offer` rows are sales.", "buy", "sell")
    mw: Quantity = quantity("TCCs awarded, of 1 MW each.", signed=False)
    price_per_mw_period: Price = number("The clearing price, in $/MW for the whole term.", -_MAX_PRICE, _MAX_PRICE)

    class Config:
        name = "nyiso_tcc_awards"
        metadata = {"keys": Keys("fixed", AUCTION_ROUND, repeats=True, settled="never")}


class NyisoTccNodalPrices(_AuctionResult):
    """The nodal prices of NYISO's TCC auctions. A path's price is that at its POW less that at its POI."""

    ptid: Ptid = number("NYISO's id of the location.", 0, MAX_PTID)
    name: str = field("Its name.", optional=True)
    zone: str = field("Its zone.", optional=True)
    price_per_mw_period: Price = number("The nodal price, in $/MW for the whole term.", -_MAX_PRICE, _MAX_PRICE)

    class Config:
        name = "nyiso_tcc_nodal_prices"
        metadata = {"keys": Keys("fixed", (*AUCTION_ROUND, "start_date", "end_date", "ptid"), settled="never")}
