"""Turns a round's valid bids and offers into its awards and sales."""

from dataclasses import dataclass

import polars as pl

from nysettle.auction.clearing import Cleared, clear_round, with_prices
from nysettle.auction.feasibility import overloads, refuse_overloads
from nysettle.auction.folder import Auction
from nysettle.auction.offers import Offer
from nysettle.auction.period_prices import with_periods
from nysettle.auction.schedule import Round
from nysettle.auction.terms import TERM, TERM_SCHEMA, terms_of
from nysettle.market.exact import MW, wide
from nysettle.network import InfeasibleError

_ALIKE = ("poi", "pow", *TERM, "price")
_OFFERED = pl.Schema({"offer": pl.Int64, "participant": pl.String, "poi": pl.Int32, "pow": pl.Int32})
_OFFERED.update(TERM_SCHEMA, price=pl.Int64(), mw=pl.Int64())
_LOTS = pl.Schema({"offer": pl.Int64, "tcc": pl.String, "residual": pl.Boolean, "mw": pl.Int64})


@dataclass(frozen=True, eq=False)
class Traded:
    """`awards` and `sales` have a `participant`, `tcc`, path, term, whole `mw` and `clearing` price in cents."""

    round: Round
    bids: int
    awards: pl.DataFrame
    sales: pl.DataFrame
    """A row for each lot of each `offer`."""
    cleared: Cleared


def offered(offers: list[Offer]) -> pl.DataFrame:
    rows = [(place, *offer.path, *offer.term, offer.min_price, offer.mw) for place, offer in enumerate(offers)]
    return pl.DataFrame(rows, schema=_OFFERED, orient="row")


def trade(auction: Auction, round_: Round, ledger: pl.DataFrame, bids: pl.DataFrame, offers: list[Offer]) -> Traded:
    """Clears the round, and takes what was sold out of `offers`."""
    supply = offered(offers)
    supply = supply.with_columns(due=pl.Series([int(offer.mw / round_.factor) for offer in offers], dtype=pl.Int64))
    # A sub-auction that leaves capacity unsold releases only what it sells, so that what sellers keep stays feasible.
    released = (pl.col("due") * float(round_.factor * MW)).round() if round_.partial else pl.col("mw") * MW
    unpriced = supply.filter(pl.col("price").is_null()).with_columns(mw=released.cast(pl.Int64))
    fixed = pl.concat(
        [ledger.select("poi", "pow", *TERM, "mw"), unpriced.select("poi", "pow", *TERM, -pl.col("mw"))],
    )
    # To sell at a minimum price is to bid minus that price for the opposite path.
    reversed_offers = supply.drop_nulls("price").with_columns(poi="pow", pow="poi", price=-pl.col("price"))
    columns = ("participant", *_ALIKE, "mw")
    claims = pl.concat([bids.select(*columns, offer=pl.lit(None, pl.Int64)), reversed_offers.select(*columns, "offer")])
    demand = claims.group_by(_ALIKE).agg(pl.sum("mw")).sort(_ALIKE)
    priced = sorted({round_.term, *terms_of(demand), *terms_of(supply)})
    if end_state := auction.lengths is not None:
        priced = with_periods(priced, round_.term)
    try:
        cleared = clear_round(
            auction.grid, fixed, demand, priced, round_.term, float(round_.factor), round_.name, end_state=end_state
        )
    except InfeasibleError:
        _refuse_release(auction, round_, ledger, offers)
        raise
    claims = _pro_rata(claims, cleared.awarded)

    awards = claims.filter(pl.col("offer").is_null(), pl.col("awarded") > 0).sort(*columns)
    awards = awards.select(*columns[:-2], mw="awarded", bid_mw="mw", bid_price="price").with_columns(
        tcc=pl.format("{}-{}", pl.lit(f"{auction.settings.name}-{round_.name}"), pl.int_range(1, pl.len() + 1))
    )
    sold = dict(supply.select("offer", "due").rows()) | dict(claims.drop_nulls().select("offer", "awarded").rows())
    lots = [(place, *lot) for place, offer in enumerate(offers) for lot in offer.take(sold[place])]
    sales = pl.DataFrame(lots, schema=_LOTS, orient="row").join(
        supply.drop("mw", "price", "due"), on="offer", maintain_order="left"
    )
    return Traded(round_, len(bids), with_prices(awards, cleared.prices), with_prices(sales, cleared.prices), cleared)


def _pro_rata(claims: pl.DataFrame, demand: pl.DataFrame) -> pl.DataFrame:
    """Equal bids share their award by size, by largest remainder, then by name."""
    rows = claims.join(demand.rename({"mw": "asked", "awarded": "won"}), on=_ALIKE)
    product = wide("mw") * pl.col("won")
    rows = rows.with_columns(awarded=(product // pl.col("asked")).cast(pl.Int64), remainder=product % pl.col("asked"))
    rows = rows.sort("remainder", "participant", "mw", "offer", descending=[True, False, False, False])
    odd = pl.int_range(pl.len()).over(_ALIKE) < pl.col("won") - pl.sum("awarded").over(_ALIKE)
    return rows.select(*claims.columns, awarded=pl.col("awarded") + odd.cast(pl.Int64))


def _refuse_release(auction: Auction, round_: Round, ledger: pl.DataFrame, offers: list[Offer]) -> None:
    lots = [
        (lot.tcc, *offer.path, -lot.mw * MW, *offer.term, None, None)
        for offer in offers
        if offer.min_price is None
        for lot in offer.lots
    ]
    kept = pl.concat([ledger, pl.DataFrame(lots, schema=ledger.schema, orient="row")])
    found = overloads(auction.grid, kept, round_.term, round_.term)
    refuse_overloads(
        found,
        f"Round {round_.name} cannot clear. Counterflow TCCs are offered at any price, too few bids would replace "
        "them, and without them the other rights overload the network",
        f"Withdraw the counterflow among {', '.join(sorted({lot[0] for lot in lots})[:10])}, or give it a min_price. "
        "ETCNL and residual TCCs are offered unless release_residual is false.",
    )
