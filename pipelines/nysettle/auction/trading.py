"""Turns a round's valid bids and offers into its awards and sales."""

from dataclasses import dataclass, field

import polars as pl

from nysettle.auction.claims import ALIKE, CLAIM, Market, allotted, claims_of, pro_rata
from nysettle.auction.clearing import Cleared, with_prices
from nysettle.auction.offers import offered
from nysettle.auction.releases import check_outstanding, cleared_with_releases
from nysettle.auction.schedule import Round
from nysettle.market.errors import listed
from nysettle_schemas.auction_results import LosingBids, Proofs
from nysettle_schemas.base import Table

_MW, _PRICE, _CLEARING = pl.col("mw"), pl.col("price"), pl.col("clearing")


@dataclass(frozen=True, eq=False)
class Traded:
    """`awards` and `sales` have a `participant`, `tcc`, path, term, whole `mw` and `clearing` price in cents."""

    round: Round
    awards: pl.DataFrame
    sales: pl.DataFrame
    """A row for each lot of each `offer`."""
    reports: dict[type[Table], pl.DataFrame]
    prices: pl.DataFrame = field(default_factory=pl.DataFrame)
    warnings: list[str] = field(default_factory=list)
    withheld: dict[int, int] = field(default_factory=dict)
    """By its row, the MW of each offer at any price that were due and could not be sold."""


def trade(market: Market) -> Traded:
    """Clears the round, and takes what was sold out of its offers."""
    round_, bids, offers = market.round, market.bids, market.offers
    warnings = check_outstanding(market) if market.ledger is market.opening else []
    supply = offered(offers)
    claims, unpriced = claims_of(bids, supply), supply.filter(_PRICE.is_null())
    cleared, kept = cleared_with_releases(market, claims, unpriced)
    claims = pro_rata(claims, cleared.awarded)
    due = {offer: int(mw / round_.factor) for offer, mw in unpriced.select("offer", "mw").rows()}
    sold = {offer: int((offers[offer].mw - kept.get(offer, 0)) / round_.factor) for offer in due}
    withheld = {offer: mw - sold[offer] for offer, mw in due.items() if mw > sold[offer]}
    awards, sales = (with_prices(rows, cleared.prices) for rows in allotted(market, claims, sold))
    for place, mw in sorted(withheld.items()):
        offer = offers[place]
        warnings.append(
            f"Round {round_.name} leaves {mw:,} MW of {listed([lot.tcc for lot in offer.lots])} ({offer.path[0]}) "
            "unsold. Other rights need that counterflow, and no bid replaces it."
        )
    counts = {"scaling_factor": float(round_.factor), "bids": len(bids), "awarded_mw": awards["mw"].sum()}
    reports = {Proofs: cleared.reports[Proofs].with_columns(**counts), LosingBids: _losing(claims, cleared)}
    by_row = {offer.row: withheld.get(place, 0) for place, offer in enumerate(offers) if offer.row}
    return Traded(round_, awards, sales, cleared.reports | reports, cleared.prices, warnings, by_row)


def _losing(claims: pl.DataFrame, cleared: Cleared) -> pl.DataFrame:
    rows = claims.filter(pl.col("offer").is_null(), pl.col("awarded") < _MW)
    rows = with_prices(rows.join(cleared.awarded.drop("mw", "awarded"), on=ALIKE), cleared.prices).sort(*CLAIM)
    reason = pl.when(_PRICE < _CLEARING).then(pl.lit("price")).when(_PRICE == _CLEARING).then(pl.lit("marginal"))
    return rows.with_columns(
        bidder="participant",
        bid_price="price",
        price="clearing",
        short_by=(_CLEARING - _PRICE).clip(0),
        awarded_mw="awarded",
        reason=reason.otherwise(pl.lit("whole_mw")),
    )
