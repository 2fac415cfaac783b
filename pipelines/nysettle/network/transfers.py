"""The most valuable transfers between points that a network can carry, as a linear programme.

The unknowns are the transfers and the bus angles, so a limit has at most a few coefficients, even after a contingency.
Of the millions of limits, only those found broken are ever added.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array, diags_array, hstack, vstack

from nysettle.network.model import Floats
from nysettle.network.security import Constraint, Security
from nysettle.network.solver import LinearProgramme

Row = tuple[int, Constraint]
"""A scenario's place in the list, and one of its constraints."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """A power flow that must be feasible: the `active` transfers, on top of each column of `fixed_mw` in turn."""

    security: Security
    fixed_mw: Floats
    """Injections by bus, with a column for each set of fixed rights."""
    active: NDArray[np.bool_]


class TransferProgramme:
    """Maximises `values @ mw` for 0 ≤ mw ≤ `most_mw`. A column of `injections` is 1 MW of a transfer, by bus.

    `rows` are the limits added so far. `room_mw` is what the fixed rights leave of each, and `limit_mw` the whole.
    """

    def __init__(
        self, injections: csc_array, values: Floats, most_mw: Floats, scenarios: Sequence[Scenario], subject: str
    ) -> None:
        self.scenarios = scenarios
        self.rows: dict[Row, int] = {}
        self.limit_mw: Floats = np.zeros(0)
        self.room_mw: Floats = np.zeros(0)
        self.programme = LinearProgramme(subject, "The fixed rights overload the network.")
        self._injections = [csc_array(injections @ diags_array(each.active.astype(np.float64))) for each in scenarios]
        self._fixed_flows = [each.security.power_flow.flows(each.fixed_mw) for each in scenarios]
        # For each scenario, the places of its rows, and their weights on its branch flows.
        self._weights = [(list[int](), each.security.weights([])) for each in scenarios]
        self._transfers = len(values)
        angles = [len(each.security.network.buses) - 1 for each in scenarios]
        self._first_angle = np.cumsum([len(values), *angles])
        self._balances = sum(angles)
        free = np.full(self._balances, np.inf)
        self.programme.start(
            np.concatenate([-values, np.zeros(self._balances)]),
            np.concatenate([np.zeros(len(values)), -free]),
            np.concatenate([most_mw, free]),
        )
        for index, scenario in enumerate(scenarios):
            power_flow = scenario.security.power_flow
            transfers = self._injections[index][power_flow.free_buses]
            balance = self._placed(power_flow.admittance, index, transfers=-transfers)
            self.programme.add_rows(balance, np.zeros(angles[index]), np.zeros(angles[index]))

    def solve(self) -> tuple[Floats, Floats]:
        """The MW of each transfer, within every limit, and each row's shadow price."""
        while True:
            mw, shadow_prices = self.solve_within(self.room_mw)
            if not self.add(list(self.violated(mw))):
                return mw, shadow_prices

    def solve_within(self, room_mw: Floats) -> tuple[Floats, Floats]:
        """As `solve`, for the present rows alone, with this room on each."""
        self.programme.set_row_limits(self._balances, room_mw)
        columns, duals = self.programme.solve()
        return columns[: self._transfers], -duals[self._balances :]

    def conflict(self) -> NDArray[np.bool_]:
        """After an `InfeasibleError`, rows that cannot all be met."""
        return self.programme.conflict()[self._balances :]

    def set_transfers(self, values: Floats, most_mw: Floats) -> None:
        self.programme.set_columns(-values, np.zeros(len(values)), most_mw)

    def violated(self, mw: Floats, tighter: float = 0.0) -> dict[Row, float]:
        """The MW by which these transfers break limits, by a power flow that owes nothing to the solver."""
        found: dict[Row, float] = {}
        for index, scenario in enumerate(self.scenarios):
            injections = self._injections[index] @ mw
            for fixed in scenario.fixed_mw.T:
                for constraint, excess in scenario.security.violated(fixed + injections, tighter=tighter).items():
                    found[index, constraint] = max(excess, found.get((index, constraint), 0.0))
        return found

    def add(self, rows: Sequence[Row]) -> bool:
        """Adds those rows that are new, and says whether any was."""
        before = len(self.rows)
        for index, scenario in enumerate(self.scenarios):
            if new := [row[1] for row in rows if row[0] == index and row not in self.rows]:
                weights, limit_mw = scenario.security.weights(new), scenario.security.limits_mw(new)
                room_mw = limit_mw - (weights @ self._fixed_flows[index]).max(axis=1)
                by_angle = self._placed(weights @ scenario.security.power_flow.flow_per_angle, index)
                self.programme.add_rows(by_angle, np.full(len(new), -np.inf), room_mw)
                added = {(index, constraint): len(self.rows) + n for n, constraint in enumerate(new)}
                places, earlier = self._weights[index]
                self._weights[index] = [*places, *added.values()], csr_array(vstack([earlier, weights]))
                self.rows |= added
                self.limit_mw, self.room_mw = np.append(self.limit_mw, limit_mw), np.append(self.room_mw, room_mw)
        return len(self.rows) > before

    def flows_mw(self, mw: Floats) -> Floats:
        """What these transfers put on each row."""
        flows = np.zeros(len(self.rows))
        for index, (places, weights) in enumerate(self._weights):
            flows[places] = weights @ self.scenarios[index].security.power_flow.flows(self._injections[index] @ mw)
        return flows

    def shift_factors(self, transfers: NDArray[np.intp]) -> Floats:
        """The MW on each row for 1 MW of each of these transfers."""
        factors = np.zeros((len(self.rows), len(transfers)))
        for index, (places, weights) in enumerate(self._weights):
            injections = self._injections[index][:, transfers].toarray()
            factors[places] = weights @ self.scenarios[index].security.power_flow.flows(injections)
        return factors

    def loading(self, row: int) -> Floats:
        """The MW on this row for 1 MW of each transfer."""
        by_bus = self.bus_prices(-np.eye(1, len(self.rows), row)[0])
        return np.asarray(sum(each.T @ factors for each, factors in zip(self._injections, by_bus, strict=True)))

    def bus_prices(self, shadow_prices: Floats) -> list[Floats]:
        """For each scenario, −Σ shift factor × shadow price at each bus. It is 0 at the reference bus."""
        return [
            -scenario.security.power_flow.shift_factors(weights.T @ shadow_prices[places])
            for scenario, (places, weights) in zip(self.scenarios, self._weights, strict=True)
        ]

    def _placed(self, by_angle: csr_array, scenario: int, transfers: csc_array | None = None) -> csr_array:
        """Coefficients on one scenario's angles, and perhaps on the transfers, as whole rows."""
        height, skipped = by_angle.shape[0], int(self._first_angle[scenario]) - self._transfers
        first = csr_array((height, self._transfers)) if transfers is None else csr_array(transfers)
        return csr_array(hstack([first, csr_array((height, skipped)), by_angle], format="csr"))
