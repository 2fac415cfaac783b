"""Simultaneous feasibility (Attachment M 9.7): every limit, in the base case and after each contingency.

A branch is held to its rating in the base case, and to its emergency rating after a contingency. An interface is held
in the base case only, since a voltage or stability limit already allows for its worst contingency.
"""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from nysettle.network.contingencies import Contingency, OutageFactors
from nysettle.network.limits import FLOW_TOLERANCE_MW, Limits, hair_mw
from nysettle.network.model import Floats, Network
from nysettle.network.power_flow import PowerFlow

BASE_CASE = -1
_BRANCHES_AT_ONCE = 16


class Constraint(NamedTuple):
    """In the base case `element` is a row of `Limits`; after a contingency it is a branch, with its direction."""

    contingency: int
    element: int
    direction: int = 1


class Security:
    def __init__(self, network: Network, contingencies: Sequence[Contingency] = ()) -> None:
        self.contingencies = tuple(contingencies)
        self.power_flow = PowerFlow(network)
        self._outages = OutageFactors(self.power_flow, self.contingencies)
        self._rate(network)

    def rerated(self, network: Network) -> "Security":
        """The same branches and contingencies under the ratings of `network`. The outage factors are shared."""
        other = copy(self)
        other._rate(network)
        return other

    def _rate(self, network: Network) -> None:
        self.network = network
        self._base = Limits(network)
        self._emergency_mw = np.array([b.emergency_rating_mw if b.in_service else np.inf for b in network.branches])

    def violated(self, injections_mw: Floats, *, tighter: float = 0.0, every: bool = False) -> dict[Constraint, float]:
        """The MW by which the injections break each limit, when the limits are `tighter` by that fraction.

        Of a branch's contingencies, only the worst in each direction is given, and only if it is worse than the base
        case, unless `every` is set.
        """
        flows = self.power_flow.flows(injections_mw)
        excess = self._base.excess_mw(flows) + hair_mw(self._base.limit_mw, tighter)
        found = {Constraint(BASE_CASE, int(row)): float(excess[row]) for row in _over(excess)}
        if not self.contingencies:
            return found
        ratings = np.array([branch.rating_mw for branch in self.network.branches]), self._emergency_mw
        normal_mw, emergency_mw = (mw - hair_mw(mw, tighter) for mw in ratings)
        for first in range(0, len(flows), _BRANCHES_AT_ONCE):
            branches = slice(first, first + _BRANCHES_AT_ONCE)
            changes = self._outages.changes(branches, flows)
            for direction, worst in ((1, changes.max(axis=1)), (-1, -changes.min(axis=1))):
                before = direction * flows[branches]
                floor = 0.0 if every else np.maximum(before - normal_mw[branches], 0)
                for row in _over(before + worst - emergency_mw[branches] - floor):
                    over = before[row] + direction * changes[row] - emergency_mw[first + row]
                    for contingency in _over(over) if every else [int(over.argmax())]:
                        found[Constraint(contingency, first + row, direction)] = float(over[contingency])
        return found

    def weights(self, constraints: Sequence[Constraint]) -> csr_array:
        """Each constraint's flow, as a row of weights on the base case's branch flows."""
        rows: list[int] = []
        columns: list[int] = []
        values: list[float] = []
        base, outages = self._base.weights, self._outages
        for row, (contingency, element, direction) in enumerate(constraints):
            if contingency == BASE_CASE:
                cells = slice(base.indptr[element], base.indptr[element + 1])
                columns += base.indices[cells].tolist()
                values += base.data[cells].tolist()
            else:
                cells = slice(outages.starts[contingency], outages.starts[contingency + 1])
                columns += [element, *outages.lost[cells].tolist()]
                values += [direction, *(direction * outages.factors[element, cells]).tolist()]
            rows += [row] * (len(columns) - len(rows))
        return csr_array(
            (np.array(values, np.float64), (np.array(rows, np.intp), np.array(columns, np.intp))),
            shape=(len(constraints), len(self.network.branches)),
        )

    def limits_mw(self, constraints: Sequence[Constraint]) -> Floats:
        return np.array(
            [
                (self._base.limit_mw if c.contingency == BASE_CASE else self._emergency_mw)[c.element]
                for c in constraints
            ]
        )

    def names(self, constraint: Constraint) -> tuple[str, str]:
        """The branch or interface, and the contingency, which is empty in the base case."""
        if constraint.contingency == BASE_CASE:
            return self._base.names[constraint.element], ""
        name = self.network.branches[constraint.element].name + ("" if constraint.direction > 0 else " reverse")
        return name + self._base.state, self.contingencies[constraint.contingency].name


def _over(excess_mw: Floats) -> list[int]:
    return [int(row) for row in np.flatnonzero(excess_mw > FLOW_TOLERANCE_MW)]
