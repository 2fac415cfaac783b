"""How a set of transfers loads the limits of several power flows.

Of the millions of limits, only those found broken are ever kept. An array of `mw` has the transfers, and then the
settings of each scenario's regulators and DC lines.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array, vstack

from nysettle.network.limits import FLOW_TOLERANCE_MW
from nysettle.network.model import Floats
from nysettle.network.security import Constraint, Security

Row = tuple[int, Constraint]
"""A scenario's place in the list, and one of its constraints."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """A power flow that must be feasible: the transfers on top of each column of `fixed_mw`, under one setting."""

    security: Security
    fixed_mw: Floats
    """Injections by bus, with a column for each set of fixed rights."""
    injections: csc_array
    """By bus, with a column for 1 MW of each transfer."""
    tolerated: Mapping[Constraint, float] = field(default_factory=dict)
    """The MW by which some limits may be passed."""

    def broken(self, flows: Floats, tighter: float) -> dict[Constraint, float]:
        # A contingency that is tolerated can hide a lesser one that is not.
        for every in (False, True) if self.tolerated else (False,):
            found = self.security.broken(flows, tighter=tighter, every=every)
            left = {each: mw - self.tolerated.get(each, 0) for each, mw in found.items()}
            if left := {each: mw for each, mw in left.items() if mw > FLOW_TOLERANCE_MW}:
                break
        return left


class Loading:
    """`rows` are the limits kept so far. `room_mw` is what the fixed rights leave of each, and `limit_mw` the whole."""

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        self.scenarios = scenarios
        self.transfers: int = scenarios[0].injections.shape[1]
        self.rows: dict[Row, int] = {}
        self.limit_mw: Floats = np.zeros(0)
        self.room_mw: Floats = np.zeros(0)
        flows = [each.security.power_flow for each in scenarios]
        self.least_settings, self.most_settings = np.hstack([(flow.least_mw, flow.most_mw) for flow in flows])
        edges = np.cumsum([0, *(len(flow.least_mw) for flow in flows)])
        self._settings = [slice(*pair) for pair in pairwise(edges)]
        self._fixed_flows = [
            flow.flows(each.fixed_mw) + flow.standing_mw[:, None] for flow, each in zip(flows, scenarios, strict=True)
        ]
        # For each scenario, the places of its rows, and their weights on its flows.
        self._weights = [(list[int](), each.security.weights([])) for each in scenarios]

    def names(self) -> list[tuple[str, str]]:
        """Each row's branch or interface, and its contingency."""
        return [self.scenarios[index].security.names(constraint) for index, constraint in self.rows]

    def titles(self) -> list[str]:
        """Those names as one, such as `4-5 after 1-2`."""
        return [self.scenarios[index].security.title(constraint) for index, constraint in self.rows]

    def operated(self, index: int, mw: Floats) -> Floats:
        """One scenario's whole flows, with a row for each set of fixed rights."""
        return np.asarray(self._fixed_flows[index].T + self._added(index, mw))

    def violated(self, mw: Floats, tighter: float = 0.0) -> dict[Row, float]:
        """The MW by which limits are broken, by a power flow that owes nothing to any solver."""
        found: dict[Row, float] = {}
        for index, scenario in enumerate(self.scenarios):
            for flows in self.operated(index, mw):
                for constraint, excess in scenario.broken(flows, tighter).items():
                    found[index, constraint] = max(excess, found.get((index, constraint), 0.0))
        return found

    def add(self, rows: Sequence[Row]) -> bool:
        """Keeps those rows that are new, and says whether any was."""
        before = len(self.rows)
        for index, scenario in enumerate(self.scenarios):
            if new := [row[1] for row in rows if row[0] == index and row not in self.rows]:
                weights, limit_mw = scenario.security.weights(new), scenario.security.limits_mw(new)
                limit_mw += [scenario.tolerated.get(each, 0) for each in new]
                room_mw = limit_mw - (weights @ self._fixed_flows[index]).max(axis=1)
                added = {(index, constraint): len(self.rows) + n for n, constraint in enumerate(new)}
                places, earlier = self._weights[index]
                self._weights[index] = [*places, *added.values()], csr_array(vstack([earlier, weights]))
                self.rows |= added
                self.limit_mw, self.room_mw = np.append(self.limit_mw, limit_mw), np.append(self.room_mw, room_mw)
                self._kept(index, weights, room_mw)
        return len(self.rows) > before

    def flows_mw(self, mw: Floats) -> Floats:
        """What the transfers and settings put on each row."""
        flows = np.zeros(len(self.rows))
        for index, (places, weights) in enumerate(self._weights):
            flows[places] = weights @ self._added(index, mw)
        return flows

    def shift_factors(self, transfers: NDArray[np.intp]) -> Floats:
        """The MW on each row for 1 MW of each of these transfers."""
        factors = np.zeros((len(self.rows), len(transfers)))
        for scenario, (places, weights) in zip(self.scenarios, self._weights, strict=True):
            factors[places] = weights @ scenario.security.power_flow.flows(scenario.injections[:, transfers].toarray())
        return factors

    def factors(self) -> Floats:
        """The MW on each row for 1 MW of every transfer, and then of each setting."""
        effects = np.zeros((len(self.rows), len(self.least_settings)))
        for scenario, (places, weights), own in zip(self.scenarios, self._weights, self._settings, strict=True):
            effects[places, own] = weights @ scenario.security.power_flow.effects
        return np.hstack([self.shift_factors(np.arange(self.transfers)), effects])

    def bus_factors(self, multipliers: Floats) -> list[Floats]:
        """For each scenario, the rows' shift factors by bus, summed with each row of multipliers."""
        return [
            scenario.security.power_flow.shift_factors(multipliers[..., places] @ weights)
            for scenario, (places, weights) in zip(self.scenarios, self._weights, strict=True)
        ]

    def transfer_factors(self, multipliers: Floats) -> Floats:
        """As `bus_factors`, by transfer and over all scenarios."""
        by_bus = zip(self.bus_factors(multipliers), self.scenarios, strict=True)
        return np.asarray(sum(factors @ scenario.injections for factors, scenario in by_bus))

    def _added(self, index: int, mw: Floats) -> Floats:
        scenario = self.scenarios[index]
        flow, (transfers, settings) = scenario.security.power_flow, np.split(mw, [self.transfers])
        return flow.flows(scenario.injections @ transfers) + flow.effects @ settings[self._settings[index]]

    def _kept(self, index: int, weights: csr_array, room_mw: Floats) -> None:
        """For a programme that must take up each new row."""
