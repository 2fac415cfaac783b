"""The ways in which one moment's injections can be moved to relieve a constraint. Losses are held as they are."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, sparray

from nysettle.dispatch.model.fleet import Fleet
from nysettle.dispatch.model.programme import Places, Writer
from nysettle.network import Constraint, InfeasibleError
from nysettle.network.model import Floats
from nysettle.network.screening import Screen
from nysettle.network.solver import LinearProgramme

RELIEVED_MW = 1e-3
CONTRIBUTES = 0.005
"""The least relief from 1 MW less of a transaction, for it to be curtailed."""
_OVERLOAD, _LEVER, _BID, _MOVE = 1e6, 1e3, 1e-3, 1e-5
"""Costs so far apart that each is spent only after the next has done all that it can."""


class Violation(NamedTuple):
    name: str
    hour: int
    screen: Screen
    weights: Floats
    """Its flow, from the network's."""
    limit_mw: float


class Relief:
    """`mw` has a figure for each column of `at_buses`, with the units first. Each move replaces it."""

    def __init__(self, violation: Violation, at_buses: sparray, mw: Floats, other_mw: Floats, fleet: Fleet) -> None:
        self.mw, self._violation, self._fleet, self._other_mw = mw, violation, fleet, other_mw
        self._at_buses, self._units = csc_array(at_buses), np.arange(len(fleet.steps))
        self._security = violation.screen.security
        self._net = self._at_buses.sum(axis=0).round(9)
        self._reach = self._at_buses.T @ self._security.power_flow.shift_factors(violation.weights)
        self._settings = self._security.settings(self._injections(mw))

    def flow_mw(self) -> float:
        return float(self._violation.weights @ self._flows(self.mw, self._settings))

    def overload_mw(self) -> float:
        return max(self.flow_mw() - self._violation.limit_mw, 0)

    def balance(self, losses_mw: float, low: Floats, high: Floats) -> None:
        """The units make up for virtuals, which do not flow, and for unscheduled flows, which do."""
        short = losses_mw - float(self._net @ self.mw)
        room = self._room(short, low, high)
        self.mw = self.mw + room * min(abs(short) / max(abs(float(room.sum())), 1e-9), 1)

    def contributing(self, members: Places, low: Floats, high: Floats) -> Places:
        """Those whose cut would help, if the units made up its energy in proportion to their room."""
        rooms = [self._room(net, low, high) for net in (1, -1)]
        up, down = (self._reach @ room / room.sum() if room.any() else 0 for room in rooms)
        net = self._net[members]
        return np.asarray(members[self._reach[members] - net * np.where(net > 0, up, down) > CONTRIBUTES])

    def cut_alone(self, members: Places, low: Floats, high: Floats) -> None:
        """Cuts them pro rata, as far as is needed. No unit is dispatched yet, so all share the energy."""
        change = np.zeros(len(self.mw))
        change[members] = -self.mw[members]
        short, most = -float(self._net @ change), 1.0
        if abs(short) > 1e-9:
            room = self._room(short, low, high)
            most = min(room.sum() / short, 1)
            change += room * short / (room.sum() or 1)
        if (relief := -self._reach @ change) > 1e-9:
            self.mw = self.mw + change * min(self.overload_mw() / relief, most)

    def redispatch(self, low: Floats, high: Floats, manual: tuple[Floats, Floats] | None = None) -> bool:
        """At least cost, within those limits; or beyond them as far as `manual`. Says whether that helped."""
        levers = np.zeros((len(self.mw), 0))
        if manual:
            extra = np.concatenate([manual[0] - low, manual[1] - high])
            moved = np.flatnonzero(extra)
            levers = np.zeros((len(self.mw), len(moved)))
            levers[moved % len(low), np.arange(len(moved))] = extra[moved]
        return self._move(low, high, csc_array(levers), 0)

    def cut(self, members: Places, low: Floats, high: Floats, *, whole: bool) -> None:
        """Cuts them pro rata, or `whole`, with the units dispatched around them."""
        if len(members):
            self._move(
                low, high, csc_array((-self.mw[members], (members, 0 * members)), shape=(len(self.mw), 1)), whole
            )

    def shed(self, loads: Places, low: Floats, high: Floats) -> None:
        """The least load that will do."""
        cells = loads, np.arange(len(loads))
        self._move(low, high, csc_array((-np.maximum(self.mw[loads], 0), cells), shape=(len(self.mw), len(loads))), 0)

    def _move(self, low: Floats, high: Floats, levers: csc_array, least_share: float) -> bool:
        """Each lever is a change in `mw`, of which a share is used. No other limit is left worse than it was."""
        writer, fleet, now, flow = Writer(), self._fleet, self.mw[self._units], self._security.power_flow
        change, moved = (
            writer.columns(0, low - now, high - now),
            writer.columns(_MOVE, 0, np.full((2, len(now)), np.inf)),
        )
        shares = writer.columns(_LEVER * abs(levers).sum(axis=0), least_share, 1)
        settings, over = writer.columns(0, flow.least_mw, flow.most_mw), writer.columns([_OVERLOAD], 0, np.inf)
        edges = np.column_stack([low, np.clip(fleet.step_end_mw[:, 0], low[:, None], high[:, None])])
        steps = writer.columns(_BID * fleet.step_price[:, 0], 0, np.diff(edges))
        rows = writer.rows(low - now, low - now)
        writer.add(rows, 1, change)
        writer.add(rows[:, None], -1, steps)
        rows = writer.rows(0, 0 * now)
        writer.add(rows, 1, change)
        writer.add(rows, [[-1], [1]], moved)
        row = writer.rows([0], 0)
        writer.add(row, 1, change)
        writer.add(row, self._net @ levers, shares)
        programme, solver = writer.programme(), LinearProgramme("The curtailment", "")
        solver.start(*programme[:3])
        solver.add_rows(*programme[3:])
        before, held = self._flows(self.mw, self._settings), set[Constraint]()

        def hold(weights: Floats, limit_mw: float, slack: float) -> None:
            factors, row = self._at_buses.T @ flow.shift_factors(weights), np.zeros(len(programme.cost))
            row[change], row[shares], row[over] = factors[self._units], factors @ levers, slack
            row[settings] = effects = weights @ flow.effects
            solver.add_rows(
                csr_array(row[None]),
                np.array([-np.inf]),
                np.array([limit_mw - weights @ before + effects @ self._settings]),
            )

        hold(self._violation.weights, self._violation.limit_mw, -1)
        while True:
            try:
                values = solver.solve()[0]
            except InfeasibleError:
                return False
            mw = self.mw + levers @ values[shares]
            mw[self._units] += values[change]
            new = [
                each
                for each in self._security.broken(self._flows(mw, values[settings]), every=True)
                if each not in held
            ]
            if not new:
                break
            held.update(new)
            for weights, limit_mw in zip(
                self._security.weights(new).toarray(), self._security.limits_mw(new), strict=True
            ):
                hold(weights, max(limit_mw, weights @ before), 0)
        if helped := bool(values[over][0] < self.overload_mw() - RELIEVED_MW / 10):
            self.mw, self._settings = mw, values[settings]
        return helped

    def _room(self, short_mw: float, low: Floats, high: Floats) -> Floats:
        """How far each unit can move in that direction."""
        room = np.zeros(len(self.mw))
        room[self._units] = (high if short_mw > 0 else low) - self.mw[self._units]
        return room

    def _injections(self, mw: Floats) -> Floats:
        return np.asarray(self._other_mw + self._at_buses @ mw)

    def _flows(self, mw: Floats, settings: Floats) -> Floats:
        return self._security.power_flow.operated(self._injections(mw), settings)
