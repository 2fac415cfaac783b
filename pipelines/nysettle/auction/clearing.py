"""Clears one round: the greatest bid value that is feasible, and the prices that support it (Attachment M 9.5, 9.7)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from nysettle.auction.grid import Grid
from nysettle.auction.period_prices import summed
from nysettle.auction.rounding import whole_mw
from nysettle.auction.shadow_prices import BINDING, lowest_winning
from nysettle.auction.terms import TERM, TERM_SCHEMA, Term, hull, joined
from nysettle.network import Scenario, TransferProgramme
from nysettle.network.model import Floats
from nysettle.network.power_flow import COLUMNS_AT_ONCE
from nysettle_schemas.auction_results import BindingConstraints, ControlSettings, NodalPrices, Proofs
from nysettle_schemas.base import Table

# Halves round up, never away from zero: only then do two nodal prices a whole cent apart stay so. The extra keeps the
# solver's noise from splitting two that are both at a half.
_HALF_A_CENT = 0.50002
_NAMES = {"constraint": pl.String, "contingency": pl.String}
_FIGURES = dict.fromkeys(("flow_mw", "limit_mw", "shadow_price", "awarded_flow_mw"), pl.Float64)
Cuts = dict[Scenario, list[Term]]


class Share(NamedTuple):
    """More power flows that the awards must fit, at their own factor. There an overload is merely no room."""

    fixed: pl.DataFrame
    factor: float


@dataclass(frozen=True, eq=False)
class Cleared:
    awarded: pl.DataFrame
    """The demand, with its `awarded` MW, and the `constraint` that makes most of its price."""
    prices: pl.DataFrame
    """`ptid`, a term and its `clearing` price in cents."""
    reports: dict[type[Table], pl.DataFrame]


def clear_round(
    grid: Grid,
    fixed: pl.DataFrame,
    demand: pl.DataFrame,
    priced: Sequence[Term],
    factor: float,
    name: str,
    *,
    end_state: bool = False,
    share: Share | None = None,
) -> Cleared:
    """`demand` has `poi`, `pow`, a term, whole `mw` and a `price` in cents; `fixed` is the rights that stay.

    `priced` has the terms that need prices, those of the demand among them.
    """
    # The unknowns are the MW to be awarded. Scaling their flows and values alike leaves the prices as they should be.
    real = grid.scenarios(fixed, demand, priced, factor)
    cuts, scales = dict(real), [1.0] * len(real)
    if share:
        for each, spans in grid.scenarios(share.fixed, demand, priced, share.factor, apart=True).items():
            cuts[replace(each, tolerated=each.security.violated(each.fixed_mw[:, 0], every=True))] = spans
            scales.append(share.factor / factor)
    bid, most_mw = demand["price"].to_numpy() / 100, demand["mw"].to_numpy().astype(np.float64)
    programme = TransferProgramme(bid * factor, most_mw, list(cuts), f"Round {name}")
    exact, shadow_prices = programme.solve()
    shadow_prices = lowest_winning(programme, exact, shadow_prices)
    per_mw = shadow_prices * [scales[index] for index, _ in programme.rows]
    by_scenario = programme.bus_factors(-per_mw)
    prices = pl.concat(_nodal_prices(grid, term, cuts, by_scenario) for term in priced)
    if end_state:
        prices = summed(prices, demand.filter(exact[: len(bid)] > BINDING))

    path_price = programme.transfer_factors(shadow_prices) / factor
    dual_bound = shadow_prices @ programme.room_mw / factor + most_mw @ np.maximum(bid - path_price, 0)
    causes = _causes(programme, shadow_prices / factor)
    winning = with_prices(demand, prices).select(pl.col("price") >= pl.col("clearing")).to_series().to_numpy()
    whole = whole_mw(programme, bid * factor, most_mw * winning)

    # These values are in dollars. They measure the solution, and nobody pays them.
    best, awarded = float(bid @ exact[: len(bid)]), float(bid @ whole[: len(bid)])
    proof = pl.select(
        contingencies=max(len(scenario.security.contingencies) for scenario in cuts),
        overloads=len(programme.violated(whole)),
        award_value_usd=awarded,
        lp_value_usd=best,
        dual_bound_usd=float(dual_bound),
        gap=(best - awarded) / max(abs(best), abs(awarded)) if best - awarded >= 0.005 else 0.0,
    )
    reports: dict[type[Table], pl.DataFrame] = {
        Proofs: proof,
        NodalPrices: prices.rename({"clearing": "price"}).sort(*TERM, "ptid"),
        BindingConstraints: _binding(programme, cuts, per_mw, exact, whole),
        ControlSettings: _settings(programme, real, whole),
    }
    return Cleared(demand.hstack(causes).with_columns(awarded=whole[: len(bid)].astype(np.int64)), prices, reports)


def with_prices(paths: pl.DataFrame, prices: pl.DataFrame) -> pl.DataFrame:
    """Adds each path's `clearing` price for its term: the POW's less the POI's."""
    for end in ("poi", "pow"):
        at_end = prices.rename({"ptid": end, "clearing": f"at_{end}"})
        paths = paths.join(at_end, on=[end, *TERM], how="left", maintain_order="left")
    return paths.with_columns(clearing=pl.col("at_pow") - pl.col("at_poi")).drop("at_poi", "at_pow")


def _nodal_prices(grid: Grid, term: Term, cuts: Cuts, by_scenario: list[Floats]) -> pl.DataFrame:
    dollars = np.zeros(len(grid.points.ptids))
    for (scenario, spans), by_bus in zip(cuts.items(), by_scenario, strict=True):
        dollars += grid.points_in(scenario.security).weights @ by_bus * term.covers(spans[0])
    cents = np.floor(100 * dollars + _HALF_A_CENT).astype(np.int64)
    ptids = pl.Series(grid.points.ptids, dtype=pl.Int32)
    return pl.DataFrame({"ptid": ptids, "clearing": cents}).with_columns(term.columns())


def _causes(programme: TransferProgramme, shadow_prices: Floats) -> pl.DataFrame:
    """For each transfer, the limit that adds most to its price over all periods; or if none adds, takes most."""
    names = programme.names()
    binding = sorted({names[row] for row in np.flatnonzero(shadow_prices > 0)})
    number = {name: place for place, name in enumerate(binding)}
    numbers, transfers = np.array([number.get(name, -1) for name in names]), np.arange(programme.transfers)
    cause, part = np.zeros(len(transfers), np.intp), np.zeros(len(transfers))
    for first in range(0, len(binding), COLUMNS_AT_ONCE):
        own = numbers == np.arange(first, first + COLUMNS_AT_ONCE)[:, None]
        parts = np.vstack([part, programme.transfer_factors(own * shadow_prices).round(2)])
        best = np.where(parts.max(axis=0) > 0, parts.argmax(axis=0), parts.argmin(axis=0))
        cause, part = np.where(best > 0, first + best, cause), parts[best, transfers]
    found = pl.DataFrame([(None, None), *binding], _NAMES, orient="row")[cause]
    return found.with_columns(
        pl.col("contingency").replace("", None), constraint_price=pl.Series(part).replace(0, None)
    )


def _binding(
    programme: TransferProgramme, cuts: Cuts, shadow_prices: Floats, exact: Floats, whole: Floats
) -> pl.DataFrame:
    fixed_flow, terms = programme.limit_mw - programme.room_mw, [hull(spans) for spans in cuts.values()]
    flows, awarded = fixed_flow + programme.flows_mw(exact), fixed_flow + programme.flows_mw(whole)
    # Rows that rounding added have no shadow price.
    figures = zip(flows, programme.limit_mw, shadow_prices, awarded, strict=False)
    rows = [
        (*names, *own, *terms[index])
        for names, own, (index, _) in zip(programme.names(), figures, programme.rows, strict=False)
        if own[2] > BINDING
    ]
    return (
        pl.DataFrame(rows, {**_NAMES, **_FIGURES, **TERM_SCHEMA}, orient="row")
        .with_columns(pl.col("contingency").replace("", None))
        .sort(-pl.col("shadow_price").round(6), "constraint", "contingency", *TERM)
    )


def _settings(programme: TransferProgramme, cuts: Cuts, whole: Floats) -> pl.DataFrame:
    rows = []
    for index, (scenario, spans) in enumerate(cuts.items()):
        network, flows = scenario.security.network, programme.operated(index, whole)[0]
        degrees = scenario.security.power_flow.degrees(flows)
        for control in network.controls:
            if (branch := network.branches[place := network.branch_index[control.branch]]).in_service:
                angle = None if branch.is_dc_line else degrees.get(branch.name, control.least)
                rows += [(branch.name, flows[place], angle, *term) for term in joined(spans)]
    schema = pl.Schema({"control": pl.String(), "flow_mw": pl.Float64(), "degrees": pl.Float64(), **TERM_SCHEMA})
    return pl.DataFrame(rows, schema, orient="row").sort("control", *TERM, maintain_order=True)
