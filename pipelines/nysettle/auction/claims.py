"""A round's bids and offers as claims on the network, and how what they win is shared out."""

from typing import NamedTuple

import polars as pl

from nysettle.auction.folder import Auction
from nysettle.auction.offers import Offer, offered
from nysettle.auction.schedule import Round
from nysettle.auction.terms import TERM
from nysettle.market.exact import wide

ALIKE = ("poi", "pow", *TERM, "price")
CLAIM = ("participant", *ALIKE, "mw")
LOTS = pl.Schema({"offer": pl.Int64, "tcc": pl.String, "residual": pl.Boolean, "mw": pl.Int64})
_MW, _PRICE = pl.col("mw"), pl.col("price")


class Market(NamedTuple):
    """A round as it opens."""

    auction: Auction
    round: Round
    ledger: pl.DataFrame
    opening: pl.DataFrame
    """The ledger before its sub-auction's first round."""
    bids: pl.DataFrame
    offers: list[Offer]


def claims_of(bids: pl.DataFrame, supply: pl.DataFrame) -> pl.DataFrame:
    """To sell at a minimum price is to bid minus that price for the opposite path."""
    turned = supply.drop_nulls("price").with_columns(poi="pow", pow="poi", price=-_PRICE)
    return pl.concat([bids.select(*CLAIM, offer=pl.lit(None, pl.Int64)), turned.select(*CLAIM, "offer")])


def demand_of(claims: pl.DataFrame) -> pl.DataFrame:
    return claims.group_by(ALIKE).agg(_MW.sum()).sort(ALIKE)


def pro_rata(claims: pl.DataFrame, demand: pl.DataFrame) -> pl.DataFrame:
    """Equal bids share what their demand is `awarded` by size, by largest remainder, then by name."""
    rows = claims.join(demand.select(*ALIKE, asked="mw", won="awarded"), on=ALIKE)
    product = wide("mw") * pl.col("won")
    rows = rows.with_columns(awarded=(product // pl.col("asked")).cast(pl.Int64), remainder=product % pl.col("asked"))
    rows = rows.sort("remainder", "participant", "mw", "offer", descending=[True, False, False, False])
    odd = pl.int_range(pl.len()).over(ALIKE) < pl.col("won") - pl.sum("awarded").over(ALIKE)
    return rows.select(*claims.columns, awarded=pl.col("awarded") + odd.cast(pl.Int64))


def allotted(market: Market, claims: pl.DataFrame, sold: dict[int, int]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The awards, and the lots that are sold. `sold` has the MW of the offers that made no claim."""
    awards = claims.filter(pl.col("offer").is_null(), pl.col("awarded") > 0).sort(*CLAIM)
    prefix = pl.lit(f"{market.auction.settings.name}-{market.round.name}")
    awards = awards.select(*CLAIM[:-2], mw="awarded", bid_mw="mw", bid_price="price")
    supply, sold = offered(market.offers), sold | dict(claims.drop_nulls().select("offer", "awarded").rows())
    lots = [(place, *lot) for place, offer in enumerate(market.offers) for lot in offer.take(sold[place])]
    sales = pl.DataFrame(lots, schema=LOTS, orient="row").join(supply.drop("mw"), on="offer", maintain_order="left")
    return awards.with_columns(tcc=pl.format("{}-{}", prefix, pl.int_range(1, pl.len() + 1))), sales
