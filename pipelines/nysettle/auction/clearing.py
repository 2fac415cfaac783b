"""Clears one round: the greatest bid value that is feasible, and the prices that support it (Attachment M 9.5, 9.7)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.sparse import csc_array

from nysettle.auction.grid import Grid
from nysettle.auction.period_prices import summed
from nysettle.auction.rounding import whole_mw
from nysettle.auction.shadow_prices import lowest_winning
from nysettle.auction.terms import TERM, TERM_SCHEMA, Term, hull, in_force, terms_of
from nysettle.network import Scenario, TransferProgramme
from nysettle.network.model import Floats

BINDING = 5e-7
# Halves round up, never away from zero: only then do two nodal prices a whole cent apart stay so. The extra keeps the
# solver's noise from splitting two that are both at a half.
_HALF_A_CENT = 0.50002
_CONSTRAINTS = pl.Schema(
    {"constraint": pl.String, "contingency": pl.String}
    | dict.fromkeys(("flow_mw", "limit_mw", "shadow_price", "awarded_flow_mw"), pl.Float64)
    | dict(TERM_SCHEMA)
)


@dataclass(frozen=True, eq=False)
class Cleared:
    """Values are in dollars. They measure the solution, and nobody pays them."""

    awarded: pl.DataFrame
    """The demand, with its `awarded` MW."""
    prices: pl.DataFrame
    """`ptid`, a term and its `clearing` price in cents."""
    constraints: pl.DataFrame
    contingencies: int
    overloads: int
    award_value: float
    lp_value: float
    dual_bound: float


def clear_round(
    grid: Grid,
    fixed: pl.DataFrame,
    demand: pl.DataFrame,
    priced: Sequence[Term],
    sold: Term,
    factor: float,
    name: str,
    *,
    end_state: bool = False,
) -> Cleared:
    """`demand` has `poi`, `pow`, a term, whole `mw` and a `price` in cents; `fixed` is the rights that stay.

    `priced` has the terms that need prices, those of the demand among them. `sold` is the round's own term.
    """
    scenarios, cuts = _scenarios(grid, fixed, demand, priced, sold)
    # The unknowns are the MW to be awarded. Scaling their flows and values alike leaves the prices as they should be.
    injections = csc_array(grid.points.transfers(demand["poi"], demand["pow"]) * factor)
    bid, most_mw = demand["price"].to_numpy() / 100, demand["mw"].to_numpy().astype(np.float64)
    programme = TransferProgramme(injections, bid * factor, most_mw, scenarios, f"Round {name}")
    exact, shadow_prices = programme.solve()
    shadow_prices = lowest_winning(programme, exact > BINDING, shadow_prices)
    by_scenario = programme.bus_prices(shadow_prices)
    prices = pl.concat(_nodal_prices(grid, term, cuts, by_scenario) for term in priced)
    if end_state:
        prices = summed(prices, demand.filter(exact > BINDING))

    path_price = -sum(s.active * (injections.T @ at) for s, at in zip(scenarios, by_scenario, strict=True)) / factor
    dual_bound = shadow_prices @ programme.room_mw / factor + most_mw @ np.maximum(bid - path_price, 0)
    winning = with_prices(demand, prices).select(pl.col("price") >= pl.col("clearing")).to_series().to_numpy()
    whole = whole_mw(programme, bid * factor, most_mw * winning)

    fixed_flow = programme.limit_mw - programme.room_mw
    flows, awarded = fixed_flow + programme.flows_mw(exact), fixed_flow + programme.flows_mw(whole)
    figures = list(zip(flows, programme.limit_mw, shadow_prices, awarded, strict=False))
    binding = [
        (*scenarios[index].security.names(constraint), *figures[n], *hull(cuts[index]))
        for (index, constraint), n in programme.rows.items()
        if n < len(shadow_prices) and shadow_prices[n] > BINDING
    ]
    return Cleared(
        demand.with_columns(awarded=pl.Series(whole).cast(pl.Int64)),
        prices,
        pl.DataFrame(binding, schema=_CONSTRAINTS, orient="row").with_columns(pl.col("contingency").replace("", None)),
        contingencies=max(len(scenario.security.contingencies) for scenario in scenarios),
        overloads=len(programme.violated(whole)),
        award_value=float(bid @ whole),
        lp_value=float(bid @ exact),
        dual_bound=float(dual_bound),
    )


def with_prices(paths: pl.DataFrame, prices: pl.DataFrame) -> pl.DataFrame:
    """Adds each path's `clearing` price for its term: the POW's less the POI's."""
    for end in ("poi", "pow"):
        at_end = prices.rename({"ptid": end, "clearing": f"at_{end}"})
        paths = paths.join(at_end, on=[end, *TERM], how="left", maintain_order="left")
    return paths.with_columns(clearing=pl.col("at_pow") - pl.col("at_poi")).drop("at_poi", "at_pow")


def _scenarios(
    grid: Grid, fixed: pl.DataFrame, demand: pl.DataFrame, priced: Sequence[Term], sold: Term
) -> tuple[list[Scenario], list[list[Term]]]:
    """One scenario for all the spans with the same limits and terms on sale, and the spans of each."""
    groups: dict[tuple[object, ...], list[Term]] = {}
    terms = sorted({*priced, *terms_of(demand)})
    for span in grid.spans(terms, fixed):
        groups.setdefault((grid.security(span, sold), *(term.covers(span) for term in terms)), []).append(span)
    scenarios = [
        Scenario(
            grid.security(cut[0], sold),
            np.unique(np.column_stack([grid.injections(fixed, span) for span in cut]), axis=1),
            demand.select(in_force(cut[0])).to_series().to_numpy(),
        )
        for cut in groups.values()
    ]
    return scenarios, list(groups.values())


def _nodal_prices(grid: Grid, term: Term, cuts: list[list[Term]], by_scenario: list[Floats]) -> pl.DataFrame:
    by_bus = np.zeros(len(grid.network.buses))
    for cut, prices in zip(cuts, by_scenario, strict=True):
        by_bus += prices * term.covers(cut[0])
    cents = np.floor(100 * (grid.points.weights @ by_bus) + _HALF_A_CENT).astype(np.int64)
    return pl.DataFrame({"ptid": pl.Series(grid.points.ptids, dtype=pl.Int32), "clearing": cents}).with_columns(
        term.columns()
    )
