"""Simultaneous feasibility (Attachment M 9.7): every limit, in the base case and after each contingency.

A branch is held to its rating in the base case, and to its emergency rating after a contingency. An interface is held
in the base case only, since a voltage or stability limit already allows for its worst contingency.
"""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from nysettle.network.contingencies import Contingency, OutageFactors
from nysettle.network.limits import FLOW_TOLERANCE_MW, Limits, hair_mw
from nysettle.network.model import Floats, Network
from nysettle.network.power_flow import PowerFlow
from nysettle.network.steering import least_overload

BASE_CASE = -1
_BRANCHES_AT_ONCE = 16


class Constraint(NamedTuple):
    """In the base case `element` is a row of `Limits`; after a contingency it is a branch, with its direction."""

    contingency: int
    element: int
    direction: int = 1


class Overload(NamedTuple):
    constraint: str
    flow_mw: float
    limit_mw: float


class AtRisk(NamedTuple):
    """Every limit of the base case, and some pairs of a branch and a contingency, in order of branch."""

    base: Limits
    element: NDArray[np.intp]
    contingency: NDArray[np.intp]
    weights: csr_array
    limit_mw: Floats


class Security:
    def __init__(self, network: Network, contingencies: Sequence[Contingency] = ()) -> None:
        self.contingencies = tuple(contingencies)
        self.power_flow = PowerFlow(network)
        self._outages = OutageFactors(network, self.contingencies)
        self._rate(network)

    def rerated(self, network: Network) -> "Security":
        """The same branches and contingencies under the ratings and controls of `network`, sharing outage factors."""
        other = copy(self)
        if network.controls != self.network.controls:
            other.power_flow = PowerFlow(network)
        other._rate(network)
        return other

    def _rate(self, network: Network) -> None:
        self.network = network
        self._base = Limits(self.power_flow, network)
        self._normal_mw = np.array([b.rating_mw for b in network.branches])
        self._emergency_mw = np.array([b.emergency_rating_mw if b.in_service else np.inf for b in network.branches])

    def settings(self, injections_mw: Floats) -> Floats:
        """The regulators and DC lines, moved as little as will leave the least overload."""
        flow, known = self.power_flow, dict[Constraint, float]()
        settings: Floats = np.clip(0, flow.least_mw, flow.most_mw)
        while len(settings) and (broken := self.broken(flow.operated(injections_mw, settings))).keys() - known.keys():
            known |= broken
            weights, groups = self.weights(list(known)), [self.names(each)[0] for each in known]
            room_mw = self.limits_mw(list(known)) - weights @ flow.operated(injections_mw, 0 * settings)
            settings = least_overload(weights @ flow.effects, room_mw, flow.least_mw, flow.most_mw, groups)
        return settings

    def steered(self, injections_mw: Floats) -> Floats:
        """The flows under those `settings`."""
        return self.power_flow.operated(injections_mw, self.settings(injections_mw))

    def violated(self, injections_mw: Floats, *, every: bool = False) -> dict[Constraint, float]:
        """What is `broken` when the controls do their best. If nothing is, the injections are feasible."""
        return self.broken(self.steered(injections_mw), every=every)

    def broken(self, flows: Floats, *, tighter: float = 0.0, every: bool = False) -> dict[Constraint, float]:
        """The MW by which the flows break each limit, when the limits are `tighter` by that fraction.

        Of a branch's contingencies, only the worst in each direction is given, and only if it is worse than the base
        case, unless `every` is set.
        """
        excess = self._base.excess_mw(flows) + hair_mw(self._base.limit_mw, tighter)
        found = {Constraint(BASE_CASE, int(row)): float(excess[row]) for row in _over(excess)}
        if not self.contingencies:
            return found
        normal_mw, emergency_mw = (mw - hair_mw(mw, tighter) for mw in (self._normal_mw, self._emergency_mw))
        flows = flows[: len(normal_mw)]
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

    def at_risk(self, reach_mw: Floats) -> "AtRisk":
        """The limits that flows could break, if none is larger than its `reach_mw`."""
        outages, branches = self._outages, len(self._normal_mw)
        found = [np.zeros((2, 0), np.intp)]
        for first in range(0, branches if self.contingencies else 0, _BRANCHES_AT_ONCE):
            rows = slice(first, min(first + _BRANCHES_AT_ONCE, branches))
            gains = outages.most_changes(rows, reach_mw)
            found.append(np.array(np.nonzero(gains > (self._emergency_mw[rows] - reach_mw[rows])[:, None])))
            found[-1][0] += first
        element, contingency = np.hstack(found)
        sizes, places = np.diff(outages.starts)[contingency], np.arange(len(element))
        owner = np.repeat(places, sizes)
        cells = outages.starts[contingency][owner] + np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner]
        values = np.append(np.ones(len(element)), outages.factors[element[owner], cells])
        cell = np.append(places, owner), np.append(element, outages.lost[cells])
        weights = csr_array((values, cell), shape=(len(element), len(reach_mw)))
        return AtRisk(self._base, element, contingency, weights, self._emergency_mw[element])

    def control_limits(self) -> list[Constraint]:
        return [Constraint(BASE_CASE, row) for row in range(self._base.first_band, len(self._base.names))]

    def weights(self, constraints: Sequence[Constraint]) -> csr_array:
        """Each constraint's flow, as a row of weights on the base case's flows."""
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
            shape=(len(constraints), base.shape[1]),
        )

    def limits_mw(self, constraints: Sequence[Constraint]) -> Floats:
        return np.array(
            [
                (self._base.limit_mw if c.contingency == BASE_CASE else self._emergency_mw)[c.element]
                for c in constraints
            ]
        )

    def title(self, constraint: Constraint) -> str:
        """Its `names` as one, such as `4-5 after 1-2`."""
        return " after ".join(filter(None, self.names(constraint)))

    def names(self, constraint: Constraint) -> tuple[str, str]:
        """The branch or interface, and the contingency, which is empty in the base case."""
        if constraint.contingency == BASE_CASE:
            return self._base.names[constraint.element], ""
        name = self.network.branches[constraint.element].name + ("" if constraint.direction > 0 else " reverse")
        return name + self._base.state, self.contingencies[constraint.contingency].name


def overloads(network: Network, injections_mw: Floats) -> list[Overload]:
    """The limits that these injections break in the base case."""
    security = Security(network)
    broken = security.violated(injections_mw)
    limits = security.limits_mw(list(broken)).tolist()
    return [Overload(security.names(n)[0], mw + broken[n], mw) for n, mw in zip(broken, limits, strict=True)]


def _over(excess_mw: Floats) -> list[int]:
    return [int(row) for row in np.flatnonzero(excess_mw > FLOW_TOLERANCE_MW)]
