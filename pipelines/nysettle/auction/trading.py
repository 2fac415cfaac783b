"""Turns a round's valid bids and offers into its awards and sales."""

from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import polars as pl

from nysettle.auction.clearing import Cleared, Share, clear_round, with_prices
from nysettle.auction.feasibility import overloads, refuse_infeasible
from nysettle.auction.folder import Auction
from nysettle.auction.offers import Offer, offered
from nysettle.auction.period_prices import with_periods
from nysettle.auction.register import as_rights
from nysettle.auction.rounding import whole_mw
from nysettle.auction.schedule import Round
from nysettle.auction.terms import TERM, terms_of
from nysettle.market.errors import listed
from nysettle.market.exact import MW, wide
from nysettle.network import InfeasibleError, TransferProgramme
from nysettle_schemas.auction_results import LosingBids, Proofs
from nysettle_schemas.base import Table

_ALIKE = ("poi", "pow", *TERM, "price")
_CLAIM = ("participant", *_ALIKE, "mw")
_LOTS = pl.Schema({"offer": pl.Int64, "tcc": pl.String, "residual": pl.Boolean, "mw": pl.Int64})
_MW, _PRICE, _CLEARING = pl.col("mw"), pl.col("price"), pl.col("clearing")


class Market(NamedTuple):
    """A round as it opens."""

    auction: Auction
    round: Round
    ledger: pl.DataFrame
    opening: pl.DataFrame
    """The ledger before its sub-auction's first round."""
    bids: pl.DataFrame
    offers: list[Offer]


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
    warnings = _refuse_infeasible(market) if market.ledger is market.opening else []
    supply = offered(offers)
    claims, unpriced = claims_of(bids, supply), supply.filter(_PRICE.is_null())
    cleared, kept = _cleared(market, claims, unpriced)
    claims = pro_rata(claims, cleared.awarded)
    due = {offer: int(mw / round_.factor) for offer, mw in unpriced.select("offer", "mw").rows()}
    sold = {offer: min(mw, int((offers[offer].mw - kept.get(offer, 0)) / round_.factor)) for offer, mw in due.items()}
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


def claims_of(bids: pl.DataFrame, supply: pl.DataFrame) -> pl.DataFrame:
    """To sell at a minimum price is to bid minus that price for the opposite path."""
    turned = supply.drop_nulls("price").with_columns(poi="pow", pow="poi", price=-_PRICE)
    return pl.concat([bids.select(*_CLAIM, offer=pl.lit(None, pl.Int64)), turned.select(*_CLAIM, "offer")])


def demand_of(claims: pl.DataFrame) -> pl.DataFrame:
    return claims.group_by(_ALIKE).agg(_MW.sum()).sort(_ALIKE)


def pro_rata(claims: pl.DataFrame, demand: pl.DataFrame) -> pl.DataFrame:
    """Equal bids share what their demand is `awarded` by size, by largest remainder, then by name."""
    rows = claims.join(demand.select(*_ALIKE, asked="mw", won="awarded"), on=_ALIKE)
    product = wide("mw") * pl.col("won")
    rows = rows.with_columns(awarded=(product // pl.col("asked")).cast(pl.Int64), remainder=product % pl.col("asked"))
    rows = rows.sort("remainder", "participant", "mw", "offer", descending=[True, False, False, False])
    odd = pl.int_range(pl.len()).over(_ALIKE) < pl.col("won") - pl.sum("awarded").over(_ALIKE)
    return rows.select(*claims.columns, awarded=pl.col("awarded") + odd.cast(pl.Int64))


def allotted(market: Market, claims: pl.DataFrame, sold: dict[int, int]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The awards, and the lots that are sold. `sold` has the MW of the offers that made no claim."""
    awards = claims.filter(pl.col("offer").is_null(), pl.col("awarded") > 0).sort(*_CLAIM)
    prefix = pl.lit(f"{market.auction.settings.name}-{market.round.name}")
    awards = awards.select(*_CLAIM[:-2], mw="awarded", bid_mw="mw", bid_price="price")
    supply, sold = offered(market.offers), sold | dict(claims.drop_nulls().select("offer", "awarded").rows())
    lots = [(place, *lot) for place, offer in enumerate(market.offers) for lot in offer.take(sold[place])]
    sales = pl.DataFrame(lots, schema=_LOTS, orient="row").join(supply.drop("mw"), on="offer", maintain_order="left")
    return awards.with_columns(tcc=pl.format("{}-{}", prefix, pl.int_range(1, pl.len() + 1))), sales


def _cleared(market: Market, claims: pl.DataFrame, unpriced: pl.DataFrame) -> tuple[Cleared, dict[int, Fraction]]:
    """The round, and the MW that each offer at any price keeps because the other rights need its counterflow."""
    auction, round_, demand = market.auction, market.round, demand_of(claims)
    priced = sorted({round_.term, *terms_of(demand), *terms_of(offered(market.offers))})
    priced = with_periods(priced, round_.term) if auction.lengths else priced
    # A sub-auction that leaves capacity unsold releases only what it sells, so that what sellers keep stays feasible.
    unit = round_.factor if round_.capacity < 1 else Fraction(1)
    units = unpriced.with_columns(mw=pl.Series([int(mw / unit) for mw in unpriced["mw"]], dtype=pl.Int64))
    units = units.filter(_MW > 0)

    def clear(staying: dict[int, int]) -> tuple[Cleared, dict[int, Fraction]]:
        left = _MW - pl.col("offer").replace_strict(staying, default=0, return_dtype=pl.Int64)
        fixed = _fixed(market, released := units.with_columns(left * float(unit)))
        share, factor = _share(market, released), float(round_.factor)
        cleared = clear_round(
            auction.grid, fixed, demand, priced, factor, round_.name, end_state=bool(auction.lengths), share=share
        )
        return cleared, {offer: count * unit for offer, count in staying.items()}

    with suppress(InfeasibleError):
        return clear({})
    # A bid that could stand in for the counterflow may yet lose at the prices, and then none is counted on.
    fixed = _fixed(market, units.with_columns(_MW * float(unit)))
    for helping in (claims, claims.filter(pl.col("offer").is_not_null())):
        in_units = helping.with_columns((_MW * float(round_.factor / unit)).cast(pl.Int64))
        with suppress(InfeasibleError):
            return clear(_needed(market, fixed, float(unit), units, in_units))
    problem = f"No whole MW of the offers in round {round_.name} relieve the outstanding rights"
    refuse_infeasible(auction.grid, market.ledger, problem, "Offer more, or reduce the rights.", [round_.term])
    return clear(dict(units.select("offer", "mw").rows()))


def _fixed(market: Market, released: pl.DataFrame, share: Fraction = Fraction(1)) -> pl.DataFrame:
    """The rights that stay. What the sub-auction has traded, and now releases, counts over `share`."""
    before, since = market.opening, market.ledger.slice(len(market.opening))
    parts = ((before, 1), (since, 1 / share), (released.with_columns(type=None), -MW / share))
    scaled = (rows.select("poi", "pow", *TERM, pl.col("type").cast(pl.String), _MW * float(by)) for rows, by in parts)
    return pl.concat(scaled)


def _share(market: Market, released: pl.DataFrame) -> Share | None:
    """Stage 2 keeps the next sub-auction's capacity from bids, as the scaling of stage 1 did (Attachment M 8.4)."""
    stage, share = market.round.stage, market.round.capacity
    return Share(_fixed(market, released, share), float(1 / share)) if stage == 2 and share < 1 else None


def _needed(
    market: Market, fixed: pl.DataFrame, factor: float, offers: pl.DataFrame, helping: pl.DataFrame
) -> dict[int, int]:
    """The fewest whole MW of these offers that must stay, if the `helping` claims are awarded as far as they help."""
    staying = offers.with_columns(price=pl.lit(-1, pl.Int64)).select(*_CLAIM, "offer")
    demand = demand_of(pl.concat([staying, helping.with_columns(price=pl.lit(0, pl.Int64))]))
    scenarios = list(market.auction.grid.scenarios(fixed, demand, [market.round.term], factor))
    values, most_mw = (demand[name].to_numpy().astype(np.float64) for name in ("price", "mw"))
    programme = TransferProgramme(values, most_mw, scenarios, f"Round {market.round.name}")
    whole = whole_mw(programme, values, most_mw)[: len(demand)].astype(np.int64)
    found = pro_rata(staying, demand.with_columns(awarded=whole))
    return dict(found.filter(pl.col("awarded") > 0).select("offer", "awarded").rows())


def _without(market: Market, offers: pl.DataFrame) -> pl.DataFrame:
    """The ledger, if these offers were sold whole."""
    lots = [(place, *lot) for place in offers["offer"] for lot in market.offers[place].lots]
    sold = pl.DataFrame(lots, _LOTS, orient="row").join(offers.drop("mw"), on="offer")
    return pl.concat([market.ledger, as_rights(sold, holder="participant", mw=-_MW * MW)])


def _refuse_infeasible(market: Market) -> list[str]:
    """Only the rights that nobody offers are fixed (Rules 8.2).

    ETCNL is reduced beforehand (M 3), so it counts too. So do all offers to a sub-auction that sells only part of them.
    """
    grid, round_, ledger = market.auction.grid, market.round, market.ledger
    if (found := overloads(grid, ledger, [round_.term])).is_empty():
        return []
    counted = [place for place, offer in enumerate(market.offers) if offer.row and round_.capacity == 1]
    supply = offered(market.offers).filter(pl.col("offer").is_in(counted))
    try:
        _needed(market, _fixed(market, supply), 1, supply, claims_of(market.bids, supply).clear())
    except InfeasibleError:
        problem = f"The rights outstanding before round {round_.name} are infeasible"
        fix = "Correct the TCCs or the ratings, or reduce the rights. `nysettle auction check` lists every overload."
        if counted:
            refuse_infeasible(
                grid, _without(market, supply), f"{problem}, even without those offered", fix, [round_.term]
            )
        refuse_infeasible(grid, ledger, problem, fix, [round_.term])
    return [
        f"The rights outstanding before round {round_.name} overload {listed(sorted(set(found['constraint'])))}. The "
        "offers relieve that, so sellers may be paid more than buyers pay."
    ]


def _losing(claims: pl.DataFrame, cleared: Cleared) -> pl.DataFrame:
    rows = claims.filter(pl.col("offer").is_null(), pl.col("awarded") < _MW)
    rows = with_prices(rows.join(cleared.awarded.drop("mw", "awarded"), on=_ALIKE), cleared.prices).sort(*_CLAIM)
    reason = pl.when(_PRICE < _CLEARING).then(pl.lit("price")).when(_PRICE == _CLEARING).then(pl.lit("marginal"))
    return rows.with_columns(
        bidder="participant",
        bid_price="price",
        price="clearing",
        short_by=(_CLEARING - _PRICE).clip(0),
        awarded_mw="awarded",
        reason=reason.otherwise(pl.lit("whole_mw")),
    )
