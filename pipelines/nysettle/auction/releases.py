"""What offers release into a round, and what must stay fixed (Attachment M 8.4, 9.7; Rules 8.2)."""

from contextlib import suppress
from fractions import Fraction

import numpy as np
import polars as pl

from nysettle.auction.claims import CLAIM, LOTS, Market, claims_of, demand_of, pro_rata
from nysettle.auction.clearing import Cleared, Share, clear_round
from nysettle.auction.feasibility import overloads, refuse_infeasible
from nysettle.auction.offers import offered
from nysettle.auction.period_prices import with_periods
from nysettle.auction.register import as_rights
from nysettle.auction.rounding import whole_mw
from nysettle.auction.terms import TERM, terms_of
from nysettle.market.errors import listed
from nysettle.market.exact import MW
from nysettle.network import InfeasibleError, TransferProgramme

_MW = pl.col("mw")


def cleared_with_releases(
    market: Market, claims: pl.DataFrame, unpriced: pl.DataFrame
) -> tuple[Cleared, dict[int, Fraction]]:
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
    staying = offers.with_columns(price=pl.lit(-1, pl.Int64)).select(*CLAIM, "offer")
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
    sold = pl.DataFrame(lots, LOTS, orient="row").join(offers.drop("mw"), on="offer")
    return pl.concat([market.ledger, as_rights(sold, holder="participant", mw=-_MW * MW)])


def check_outstanding(market: Market) -> list[str]:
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
