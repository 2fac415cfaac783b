"""The whole MW of some offers that remove the most overload within a budget, and do so at least cost."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from nysettle.network import Loading, Scenario
from nysettle.network.limits import FLOW_TOLERANCE_MW
from nysettle.network.model import Floats
from nysettle.network.solver import LinearProgramme

Overloads = dict[tuple[int, str], float]
"""By scenario, and by branch or interface in one direction, the worst overload in MW over the contingencies."""

# Nodes of the search × coefficients, so that a large search ends, and ends alike on every machine.
_EFFORT = 10_000_000
# In cents. An offer that costs nothing, or pays the ISO, is taken only as far as it helps, the best first.
_LEAST_COST = 0.1


def overloads_with(scenarios: Sequence[Scenario], mw: Floats) -> Overloads:
    found: Overloads = {}
    for index, each in enumerate(scenarios):
        for constraint, excess in each.security.violated(each.fixed_mw[:, 0] + each.injections @ mw).items():
            key = index, each.security.names(constraint)[0]
            found[key] = max(excess, found.get(key, 0))
    return found


class Relief:
    """The unknowns are each offer's MW, the controls' settings, and the MW taken off each overload.

    No overload may grow, and no new one may appear. Each counts by its scenario's share of the hours.
    """

    def __init__(self, scenarios: Sequence[Scenario], hours: Floats, cents: Floats, most_mw: Floats) -> None:
        self.before = overloads_with(scenarios, np.zeros(len(cents)))
        self.proven, self.share_of_bound = True, 1.0
        self._loading = loading = Loading(scenarios)
        others = len(loading.least_settings) + len(self.before)
        self._offers = np.arange(len(cents) + others) < len(cents)
        shares = np.array([hours[index] / hours.max() for index, _ in self.before], np.float64)
        self._relief = np.pad(shares, (len(self._offers) - len(shares), 0))
        self._lower = np.concatenate([0 * most_mw, loading.least_settings, 0 * shares])
        self._upper = np.concatenate([most_mw, loading.most_settings, list(self.before.values())])
        settings = (each.security.settings(each.fixed_mw[:, 0]) for each in scenarios)
        self._nothing = np.concatenate([0 * most_mw, *settings, 0 * shares])
        # Only an offer that relieves an overload may add to the budget: the ISO sells nothing else (M 11 i).
        loading.add(list(loading.violated(self._nothing[: len(self._offers) - len(shares)])))
        helps = (loading.shift_factors(np.arange(len(cents))) < -FLOW_TOLERANCE_MW).any(axis=0)
        self._cents = np.pad(np.where(helps, cents, np.maximum(cents, 0)), (0, others))
        rank = np.unique(cents, return_inverse=True)[1] / max(len(cents), 1)
        self._costs = np.pad(np.maximum(cents, _LEAST_COST * (1 + rank)), (0, others))

    def best(self, budget: float = math.inf) -> Floats:
        """Each offer's MW. The budget is in cents."""
        if not self.before:
            return self._nothing[self._offers]
        # Fractional MW find most of the limits that matter, and do so quickly.
        bound = self._relief @ self._cheapest_of_the_most(budget, None)
        mw = self._cheapest_of_the_most(budget, self._nothing)
        self.share_of_bound = float(self._relief @ mw / bound) if bound else 1
        return mw[self._offers]

    def _cheapest_of_the_most(self, budget: float, start: Floats | None) -> Floats:
        most = self._solved(-self._relief, budget, 0, start)
        least = float(self._relief @ most) - FLOW_TOLERANCE_MW / 2
        return self._solved(self._costs, budget, least, None if start is None else most)

    def _solved(self, costs: Floats, budget: float, least_relief: float, start: Floats | None) -> Floats:
        """In whole MW if there is a feasible solution to `start` from."""
        loading, columns, spare = self._loading, {key: place for place, key in enumerate(self.before)}, 0.5
        while True:
            keys = [(index, name) for (index, _), (name, _) in zip(loading.rows, loading.names(), strict=True)]
            relieved = np.array([columns.get(key, -1) for key in keys])[:, None] == np.arange(len(columns))
            factors = loading.factors()
            rows = csr_array(np.vstack([np.hstack([factors, relieved]), self._cents, -self._relief]))
            room = loading.room_mw + [self.before.get(key, 0) + FLOW_TOLERANCE_MW / 10 for key in keys]
            programme = LinearProgramme("The buy-back", "Look for a very large price, or a very small rating.")
            programme.start(costs, self._lower, self._upper)
            programme.add_rows(rows, np.full(len(room) + 2, -np.inf), np.append(room, [budget + spare, -least_relief]))
            if start is None:
                mw, proven, over = programme.solve()[0], True, 0.0
            else:
                mw, proven = programme.solve_whole(loading.transfers, start, max(_EFFORT // (rows.nnz + 1000), 1))
                mw = np.where(self._offers, mw.round(), mw)
                # The solver's whole MW may be a millionth short, which at a high price is cents.
                over = max(float(self._cents @ mw) - budget, 0)
            spare -= 2 * over
            if not loading.add(list(loading.violated(mw[: factors.shape[1]]))) and not over:
                self.proven &= proven
                return mw
