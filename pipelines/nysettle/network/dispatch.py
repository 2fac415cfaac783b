"""Least-cost dispatch with marginal losses, and the parts that its prices are built from.

Losses are a convex function of the injections, so each tangent to it is a valid bound. Tangents and overloaded limits
are added until the solution meets the true losses and every limit. The delivery factors are the tangents' own,
weighted by their duals, so the prices support the dispatch exactly.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nysettle.network.limits import FLOW_TOLERANCE_MW, Limits
from nysettle.network.model import Floats, Network, NetworkError
from nysettle.network.points import Points, Weights
from nysettle.network.power_flow import PowerFlow
from nysettle.network.solver import LinearProgramme, SolverError

MOST_ROUNDS = 500
MOST_LIMITS_A_ROUND = 50
ZERO_PRICE = 1e-9


@dataclass(frozen=True, eq=False)
class Offers:
    """Blocks of energy, each at one point and price. A bid to buy runs from a negative `min_mw` up to 0."""

    ptid: Sequence[int]
    price: Floats
    min_mw: Floats
    max_mw: Floats

    def __post_init__(self) -> None:
        if not 0 < len(self.ptid) == len(self.price) == len(self.min_mw) == len(self.max_mw):
            raise NetworkError("A dispatch needs at least one offer, each with a point, price, minimum and maximum.")
        sound = np.isfinite(self.price + self.min_mw + self.max_mw) & (self.min_mw <= self.max_mw)
        if not sound.all():
            block = int(sound.argmin())
            raise NetworkError(
                f"Offer {block + 1}, at point {self.ptid[block]}, is {self.min_mw[block]} to {self.max_mw[block]} MW "
                f"at {self.price[block]} $/MWh. Give finite numbers, with the minimum no higher than the maximum."
            )


@dataclass(frozen=True, eq=False)
class BindingConstraint:
    name: str
    limit_mw: float
    shadow_price: float
    shift_factors: Floats


@dataclass(frozen=True, eq=False)
class Dispatch:
    """`cleared_mw` is by offer, `flows_mw` by branch, and the other arrays by bus."""

    network: Network
    cleared_mw: Floats
    injections_mw: Floats
    flows_mw: Floats
    losses_mw: float
    reference_price: float
    delivery_factors: Floats
    constraints: tuple[BindingConstraint, ...]

    @property
    def lbmp(self) -> Floats:
        """λ + (DF − 1) × λ − Σ shift factor × shadow price, unrounded."""
        prices = self.reference_price * self.delivery_factors
        for constraint in self.constraints:
            prices = prices - constraint.shift_factors * constraint.shadow_price
        return prices


class Dispatcher:
    """Dispatches one network again and again, each time starting from the last flows and binding limits."""

    def __init__(
        self, network: Network, weights: Weights | None = None, *, losses: bool = True, loss_tolerance_mw: float = 1e-4
    ) -> None:
        for branch in network.branches:
            if losses and branch.in_service and branch.resistance < 0:
                raise NetworkError(
                    f"Branch {branch.name} has a negative resistance. Correct it, or dispatch without losses."
                )
        self.network = network
        self.points = Points(network, weights)
        self._power_flow = PowerFlow(network)
        self._limits = Limits(self._power_flow)
        self._losses, self._tolerance = losses, loss_tolerance_mw
        self._programme = LinearProgramme(
            "The dispatch", "The offers cannot meet the load within the network's limits: change one of the three."
        )
        self._weights: dict[int, Floats] = {}
        self._shift_factors: dict[int, Floats] = {}
        self._last_binding: list[int] = []
        self._last_flows: Floats = np.zeros_like(self._power_flow.standing_mw)

    def dispatch(self, offers: Offers, load_mw: Mapping[int, float]) -> Dispatch:
        """Serves the load, given by PTID, at least cost. Regulators and DC lines are set to help."""
        load = self.points.injections(load_mw, load_mw.values())
        if not np.isfinite(load).all():
            raise NetworkError("A load is not a finite number. Give each one in MW.")
        result = self._solve(offers, load, allow_surplus=self._losses)
        if result.injections_mw.sum() - result.losses_mw > self._tolerance:
            # At a reference price of zero or less it pays to spill energy, which a network cannot do.
            result = self._solve(offers, load, allow_surplus=False)
        return result

    def _solve(self, offers: Offers, load: Floats, *, allow_surplus: bool) -> Dispatch:
        programme, power_flow = self._programme, self._power_flow
        offer_rows = self.points.rows(offers.ptid)
        tangents: dict[int, Floats] = {}
        limit_rows: dict[int, int] = {}
        flows, new_limits, unbalanced = self._last_flows, self._last_binding, True
        for _ in range(MOST_ROUNDS):
            if not tangents or (unbalanced and not allow_surplus):
                # Only one tangent can hold as an equality, so a new one replaces the programme.
                programme.start(
                    np.pad(offers.price, (0, len(power_flow.least_mw))),
                    np.append(offers.min_mw, power_flow.least_mw),
                    np.append(offers.max_mw, power_flow.most_mw),
                )
                new_limits, tangents, limit_rows = [*limit_rows, *new_limits], {}, {}
            if unbalanced:
                factors = power_flow.delivery_factors(flows) if self._losses else np.ones(len(load))
                # Marginal losses are twice the average, so the tangent gives the losses back once.
                row, need = self._row(factors, -2 * self._losses * power_flow.loss_per_mw_squared * flows, offer_rows)
                need += float(factors @ load) - self._losses_mw(flows)
                tangents[programme.add_row(row, need, math.inf if allow_surplus else need)] = factors
            for limit in new_limits:
                factors = self._shift_factors_of(limit)
                row, room = self._row(factors, self._weights[limit], offer_rows)
                room += float(self._limits.limit_mw[limit] + factors @ load)
                limit_rows[limit] = programme.add_row(row, -math.inf, room)

            columns, duals = programme.solve()
            cleared, settings = np.split(columns, [len(offer_rows)])
            injections = self.points.spread(offer_rows, cleared) - load
            flows = power_flow.operated(injections, settings)
            short = self._losses_mw(flows) - injections.sum()
            unbalanced = (short if allow_surplus else abs(short)) > self._tolerance
            new_limits = [limit for limit in self._overloaded(flows) if limit not in limit_rows][:MOST_LIMITS_A_ROUND]
            if not unbalanced and not new_limits:
                break
        else:
            raise SolverError(
                f"The dispatch's losses did not converge in {MOST_ROUNDS} rounds. "
                "Look for a very large resistance, or dispatch without losses."
            )

        reference_price = float(duals[list(tangents)].sum())
        if abs(reference_price) > ZERO_PRICE:
            delivery_factors = duals[list(tangents)] @ np.array(list(tangents.values())) / reference_price
        else:
            delivery_factors = power_flow.delivery_factors(flows) if self._losses else np.ones(len(load))
        shadow_prices = {limit: -float(duals[row]) for limit, row in sorted(limit_rows.items())}
        self._last_binding = [limit for limit, price in shadow_prices.items() if price > ZERO_PRICE]
        self._last_flows = flows
        names, limit_mw = self._limits.names, self._limits.limit_mw
        constraints = tuple(
            BindingConstraint(names[limit], float(limit_mw[limit]), shadow_prices[limit], self._shift_factors[limit])
            for limit in self._last_binding
        )
        return Dispatch(
            self.network,
            cleared,
            injections,
            flows[: len(self.network.branches)],
            self._losses_mw(flows),
            reference_price,
            delivery_factors,
            constraints,
        )

    def _row(self, by_bus: Floats, by_flow: Floats, offer_rows: NDArray[np.intp]) -> tuple[Floats, float]:
        """Coefficients on the offers and the controls' settings, and what fixed controls add to the row's bound."""
        flow = self._power_flow
        row = np.append((self.points.weights @ by_bus)[offer_rows], by_flow @ flow.effects)
        return row, -float(by_flow @ flow.standing_mw)

    def _losses_mw(self, flows: Floats) -> float:
        return self._power_flow.losses(flows) if self._losses else 0.0

    def _overloaded(self, flows: Floats) -> list[int]:
        """Worst first: relieving those usually relieves the rest."""
        excess = self._limits.excess_mw(flows)
        return sorted(np.flatnonzero(excess > FLOW_TOLERANCE_MW).tolist(), key=lambda limit: -excess[limit])

    def _shift_factors_of(self, limit: int) -> Floats:
        if limit not in self._shift_factors:
            self._weights[limit] = self._limits.weights[[limit]].toarray()[0]
            self._shift_factors[limit] = self._power_flow.shift_factors(self._weights[limit])
        return self._shift_factors[limit]
