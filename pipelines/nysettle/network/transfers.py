"""The most valuable transfers between points that a network can carry, as a linear programme.

The unknowns are the transfers, the controls' settings and the bus angles, so a limit has few coefficients, even after a
contingency. A control's range is a limit like any other, and so has a shadow price.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array, hstack

from nysettle.network.loading import Loading, Scenario
from nysettle.network.model import Floats
from nysettle.network.solver import LinearProgramme


class TransferProgramme(Loading):
    """Maximises `values @ mw` for 0 ≤ mw ≤ `most_mw`."""

    def __init__(self, values: Floats, most_mw: Floats, scenarios: Sequence[Scenario], subject: str) -> None:
        super().__init__(scenarios)
        self.programme = LinearProgramme(subject, "The fixed rights overload the network.")
        self._unknowns = len(values) + len(self.least_settings)
        # Scenarios that differ only in ratings or fixed rights share their angles, unless they have controls to set.
        keys = [
            (each.security.power_flow, id(each if each.security.power_flow.effects.size else each.injections))
            for each in scenarios
        ]
        distinct = dict(zip(keys, scenarios, strict=True))
        angles = len(scenarios[0].security.power_flow.free_buses)
        self._first_angle = [self._unknowns + angles * list(distinct).index(key) for key in keys]
        self._balances = angles * len(distinct)
        free = np.full(len(self.least_settings) + self._balances, np.inf)
        self.programme.start(
            np.pad(-values, (0, len(free))), np.append(np.zeros(len(values)), -free), np.append(most_mw, free)
        )
        for key, scenario in distinct.items():
            flow, index = scenario.security.power_flow, keys.index(key)
            balance = _placed(
                (0, -scenario.injections[flow.free_buses]),
                (self.transfers + self._settings[index].start, -flow.injected[flow.free_buses]),
                (self._first_angle[index], flow.admittance),
            )
            self.programme.add_rows(balance, np.zeros(angles), np.zeros(angles))
        self.add([(index, row) for index, each in enumerate(scenarios) for row in each.security.control_limits()])

    def solve(self) -> tuple[Floats, Floats]:
        """The MW of each transfer and setting, within every limit, and each row's shadow price."""
        while True:
            mw, shadow_prices = self.solve_within(self.room_mw)
            if not self.add(list(self.violated(mw))):
                return mw, shadow_prices

    def solve_within(self, room_mw: Floats) -> tuple[Floats, Floats]:
        """As `solve`, for the present rows alone, with this room on each."""
        self.programme.set_row_limits(self._balances, room_mw)
        columns, duals = self.programme.solve()
        return columns[: self._unknowns], -duals[self._balances :]

    def conflict(self) -> NDArray[np.bool_]:
        """After an `InfeasibleError`, rows that cannot all be met."""
        return self.programme.conflict()[self._balances :]

    def set_transfers(self, values: Floats, most_mw: Floats) -> None:
        self.programme.set_columns(-values, np.zeros(len(values)), most_mw)

    def _kept(self, index: int, weights: csr_array, room_mw: Floats) -> None:
        flow = self.scenarios[index].security.power_flow
        rows = _placed(
            (self.transfers + self._settings[index].start, csr_array(weights @ flow.own_effects)),
            (self._first_angle[index], weights @ flow.flow_per_angle),
        )
        self.programme.add_rows(rows, np.full(len(room_mw), -np.inf), room_mw)


def _placed(*blocks: tuple[int, csr_array | csc_array]) -> csr_array:
    """Whole rows, from blocks of coefficients and the column at which each starts."""
    parts, width = [], 0
    for start, block in blocks:
        parts += [csr_array((block.shape[0], start - width)), csr_array(block)]
        width = start + block.shape[1]
    return csr_array(hstack(parts, format="csr"))
