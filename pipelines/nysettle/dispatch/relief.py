"""The ways in which one moment's injections can be moved to relieve a constraint. Losses are held as they are."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, hstack, sparray

from nysettle.dispatch.model.fleet import Fleet
from nysettle.dispatch.model.programme import Places, Writer
from nysettle.network import Constraint, InfeasibleError
from nysettle.network.model import Floats
from nysettle.network.screening import Screen
from nysettle.network.solver import LinearProgramme

RELIEVED_MW = 1e-3
CONTRIBUTES = 0.005
"""The least relief from 1 MW less of a transaction, for it to be curtailed."""
_OVERLOAD, _SHEDDING, _NEW, _EARLIER, _BID = 1e7, 1e4, 1e2, 1.0, 1e-4
"""Costs of a MW, so far apart that each is spent only after the next has done all that it can."""


class Violation(NamedTuple):
    name: str
    time: int
    screen: Screen
    weights: Floats
    """Its flow, from the network's."""
    limit_mw: float


class Lever(NamedTuple):
    """These MW move together, from where they are toward their ends."""

    members: Places
    end_mw: Floats | float = 0.0
    whole: bool = False
    sheds: bool = False


class Relief:
    """`mw` has a figure for each column of `at_buses`: units, transactions and loads. Each move replaces it.

    The units move from `low` to `high`. A lever stays at hand once it is pulled, since a later step may supply the
    energy without which it could not be used.
    """

    low: Floats
    high: Floats

    def __init__(
        self,
        violation: Violation,
        at_buses: sparray,
        mw: Floats,
        other_mw: Floats,
        fleet: Fleet,
        lbmp: Floats,
        loads: Places,
    ) -> None:
        self.mw, self._violation, self._fleet, self._other_mw = mw, violation, fleet, other_mw
        self._at_buses, self._units, self._loads = csc_array(at_buses), np.arange(len(fleet.steps)), loads
        self._security, self._lbmp = violation.screen.security, (self._at_buses.T @ lbmp)[self._units, None]
        self._net = self._at_buses.sum(axis=0).round(9)
        self._reach = self._at_buses.T @ self._security.power_flow.shift_factors(violation.weights)
        self._settings, self._levers = self._security.settings(self._injections(mw)), list[Lever]()

    def flow_mw(self) -> float:
        return float(self._violation.weights @ self._flows(self.mw, self._settings))

    def overload_mw(self) -> float:
        return max(self.flow_mw() - self._violation.limit_mw, 0)

    def balance(self, losses_mw: float) -> None:
        """The units make up for virtuals, which do not flow, for unscheduled flows, which do, and for outages."""
        short = losses_mw - float(self._net @ self.mw)
        room = self._room(short)
        self.mw = self.mw + room * min(abs(short) / max(abs(float(room.sum())), 1e-9), 1)

    def contributing(self, members: Places) -> Places:
        """Those whose cut would help, if the units made up its energy in proportion to their room, or all load did."""
        loads = -self._reach[self._loads] @ self.mw[self._loads] / (self.mw[self._loads].sum() or 1)
        up, down = (self._reach @ room / room.sum() if room.any() else loads for room in map(self._room, (1, -1)))
        net = self._net[members]
        replacing = np.minimum(net * np.where(net > 0, up, down), np.where(net > 0, loads, np.inf))
        return np.asarray(members[self._reach[members] - replacing > CONTRIBUTES])

    def cut_alone(self, members: Places) -> None:
        """Cuts them pro rata, as far as is needed. No unit is dispatched yet, so all share the energy."""
        change = np.zeros(len(self.mw))
        change[members] = -self.mw[members]
        short, most = -float(self._net @ change), 1.0
        if abs(short) > 1e-9:
            room = self._room(short)
            most = min(room.sum() / short, 1)
            change += room * short / (room.sum() or 1)
        if (relief := -self._reach @ change) > 1e-9:
            self.mw = self.mw + change * min(self.overload_mw() / relief, most)
        self._levers.append(Lever(members))

    def pull(self, *levers: Lever) -> None:
        """Uses as little of them as will do, with the units dispatched around them."""
        self._levers += levers
        self._move(self.low, self.high, len(levers))

    def switch(self, unit: int, low_mw: float, high_mw: float) -> bool:
        """Starts or stops a unit, if the constraint is then better off."""
        low, high, levers = self.low.copy(), self.high.copy(), self._levers
        low[unit], high[unit] = low_mw, high_mw
        self._levers = [lever for lever in levers if unit not in lever.members]
        if not (helped := self._move(low, high, 0)):
            self._levers = levers
        return helped

    def _move(self, low: Floats, high: Floats, new: int) -> bool:
        """Says whether it helped. No other limit is left worse than it was."""
        writer, flow = Writer(), self._security.power_flow
        levers = csc_array(
            hstack([csc_array((len(self.mw), 0)), *(self._change(each, low, high) for each in self._levers)])
        )
        age = np.arange(len(self._levers))[::-1]
        cost = np.where(age < new, _NEW, _EARLIER * (2 - age / max(len(age), 1)))
        cost = np.where([each.sheds for each in self._levers], _SHEDDING, cost) * abs(levers).sum(axis=0)
        shares, change = writer.columns(cost, 0, 1), self._write_units(writer, low, high)
        settings, over = writer.columns(0, flow.least_mw, flow.most_mw), writer.columns([_OVERLOAD], 0, np.inf)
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
            room_mw = limit_mw - weights @ before + effects @ self._settings
            solver.add_rows(csr_array(row[None]), np.array([-np.inf]), np.array([room_mw]))

        hold(self._violation.weights, self._violation.limit_mw, -1)
        whole = shares[np.array([each.whole for each in self._levers], bool)]
        while True:
            try:
                values = solver.solve()[0]
            except InfeasibleError:
                return False
            mw = self.mw + levers @ values[shares]
            mw[self._units] += values[change]
            broken = self._security.broken(self._flows(mw, values[settings]), every=True)
            limits, split = (
                [each for each in broken if each not in held],
                whole[np.abs(values[whole] - 0.5) < 0.5 - 1e-7],
            )
            if not limits and not len(split):
                break
            held.update(limits)
            found = zip(self._security.weights(limits).toarray(), self._security.limits_mw(limits), strict=True)
            for weights, limit_mw in found:
                hold(weights, max(limit_mw, float(weights @ before)), 0)
            if not limits:
                solver.set_columns(programme.cost[split], np.ones(len(split)), np.ones(len(split)), split)
        if helped := bool(values[over][0] < self.overload_mw() - RELIEVED_MW / 10):
            now = mw[self._units]
            self.mw, self._settings = mw, values[settings]
            self.low, self.high = np.minimum(low, now), np.maximum(high, now)
        return helped

    def _write_units(self, writer: Writer, low: Floats, high: Floats) -> Places:
        """Each unit's change. Its bid counts only beyond its LBMP, so no two units trade places for no relief."""
        fleet, now = self._fleet, self.mw[self._units]
        start = np.clip(now, low, high)
        rows, change = writer.rows(start - now, start - now), writer.columns(0, low - now, high - now)
        writer.add(rows, 1, change)
        for sign, ends in ((1, (start, high)), (-1, (low, start))):
            edges = np.column_stack([ends[0], np.clip(fleet.step_end_mw[:, 0], ends[0][:, None], ends[1][:, None])])
            beyond = sign * (fleet.step_price[:, 0] - self._lbmp)
            cost = _BID * (1 + np.maximum(beyond, 0) + np.tanh(beyond / 500))
            writer.add(rows[:, None], -sign, writer.columns(cost, 0, np.diff(edges)))
        return change

    def _change(self, lever: Lever, low: Floats, high: Floats) -> csc_array:
        """A unit's lever begins where its range ends."""
        of_unit = len(lever.members) and lever.members[0] < len(self._units)
        start = np.clip(lever.end_mw, low[lever.members], high[lever.members]) if of_unit else self.mw[lever.members]
        return csc_array((lever.end_mw - start, (lever.members, 0 * lever.members)), shape=(len(self.mw), 1))

    def _room(self, short_mw: float) -> Floats:
        """How far each unit can move in that direction."""
        room = np.zeros(len(self.mw))
        room[self._units] = (self.high if short_mw > 0 else self.low) - self.mw[self._units]
        return room

    def _injections(self, mw: Floats) -> Floats:
        return np.asarray(self._other_mw + self._at_buses @ mw)

    def _flows(self, mw: Floats, settings: Floats) -> Floats:
        return self._security.power_flow.operated(self._injections(mw), settings)
