"""The network's rows in a programme. Each is added when a solution breaks it, and dropped once it has long been idle.

A limit is a row, with a priced column for its overload. So is a tangent to the losses, which are convex: it bounds the
period's column of losses from below.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from nysettle.dispatch.model.market import Market
from nysettle.dispatch.model.problem import Problem
from nysettle.network import Constraint, Security
from nysettle.network.model import Floats
from nysettle.network.solver import LinearProgramme

_NO_PRICE = 1e-9
_IDLE_SOLVES = {"limit": 24, "tangent": 3}


@dataclass(frozen=True, eq=False)
class Cut:
    period: int
    security: Security
    constraint: Constraint | None
    """None for a tangent."""
    by_bus: Floats
    by_control: Floats
    limit_mw: float
    standing_mw: float


def limit_cuts(security: Security, found: Sequence[tuple[int, Constraint]]) -> list[Cut]:
    constraints = list(dict.fromkeys(constraint for _, constraint in found))
    place = {constraint: number for number, constraint in enumerate(constraints)}
    flow, weights, limits = security.power_flow, security.weights(constraints), security.limits_mw(constraints)
    by_bus = [flow.shift_factors(weights[[number]].toarray()[0]) for number in place.values()]
    by_control, standing = weights @ flow.effects, weights @ flow.standing_mw
    return [
        Cut(period, security, each, by_bus[n], by_control[n], limits[n], standing[n])
        for period, each in found
        for n in [place[each]]
    ]


def tangent(security: Security, period: int, flows_mw: Floats) -> Cut:
    flow = security.power_flow
    slope = 2 * flow.loss_per_mw_squared * flows_mw
    by_bus, standing = flow.shift_factors(slope), float(slope @ flow.standing_mw)
    return Cut(period, security, None, by_bus, slope @ flow.effects, flow.losses(flows_mw), standing)


class Cuts:
    """The rows after the market's own, in order."""

    def __init__(self, solver: LinearProgramme, market: Market, problem: Problem) -> None:
        self.rows: list[Cut] = []
        self.slacks: list[int] = []
        """Each row's column of overload, or of losses."""
        self.limits: set[tuple[int, Constraint]] = set()
        self.pinned: dict[int, tuple[Cut, float]] = {}
        """The periods whose losses must equal one tangent, plus some MW."""
        self._solver, self._first = solver, len(market.programme.row_lower)
        self._idle: list[int] = []
        self._spare: list[int] = []
        self._market, self._problem, self._fixed_mw = market, problem, problem.fixed_mw()

    def carry_over(self, market: Market, problem: Problem) -> None:
        """To a programme that has the same rows and columns."""
        self._market, self._problem, self._fixed_mw, self.pinned = market, problem, problem.fixed_mw(), {}
        gone = [
            not self._fits(cut) or self._is_stale(cut, idle) for cut, idle in zip(self.rows, self._idle, strict=True)
        ]
        if any(gone):
            self._solver.delete_rows(self._first + np.flatnonzero(gone))
            for number in np.flatnonzero(gone)[::-1]:
                cut, slack, _ = self.rows.pop(number), self.slacks.pop(number), self._idle.pop(number)
                if cut.constraint:
                    self.limits.remove((cut.period, cut.constraint))
                    self._spare.append(slack)

    def useful(self) -> list[Cut]:
        return [cut for cut, idle in zip(self.rows, self._idle, strict=True) if cut.constraint or not idle]

    def count_idle(self, duals: Floats) -> None:
        priced = np.abs(duals[self._first :]) > _NO_PRICE
        self._idle = np.where(priced, 0, np.add(self._idle, 1)).astype(int).tolist()

    def add(self, cuts: Iterable[Cut]) -> int:
        """Says how many were new."""
        held, market, problem = set(self.rows), self._market, self._problem
        new = []
        for cut in cuts:
            if self._fits(cut) and cut not in held and (cut.period, cut.constraint) not in self.limits:
                new.append(cut)
                held.add(cut)
                if cut.constraint:
                    self.limits.add((cut.period, cut.constraint))
        if not new:
            return 0
        lacking = sum(cut.constraint is not None for cut in new) - len(self._spare)
        self._spare += self._solver.add_columns(np.zeros(max(lacking, 0))).tolist()
        slacks = [self._spare.pop() if cut.constraint else int(market.losses[cut.period]) for cut in new]
        by_injector = (problem.at_buses.T @ np.column_stack([cut.by_bus for cut in new])).T
        live = {period: np.flatnonzero(market.period == period) for period in {cut.period for cut in new}}
        columns, values = [], []
        for cut, factors, slack in zip(new, by_injector, slacks, strict=True):
            own = live[cut.period]
            row = np.concatenate([factors[market.injector[own]], cut.by_control, [-1.0]])
            kept = np.abs(row) > _NO_PRICE
            columns.append(np.concatenate([market.column[own], market.controls[cut.period], [slack]])[kept])
            values.append(row[kept])
        starts = np.cumsum([0, *map(len, columns)])
        rows = csr_array((np.concatenate(values), np.concatenate(columns), starts))
        self._solver.add_rows(rows, *self._bounds(new, self._fixed_mw))
        self.rows += new
        self.slacks += slacks
        self._idle += [0] * len(new)
        self._price(new, slacks)
        return len(new)

    def set_bounds(self, fixed_mw: Floats | None = None) -> None:
        lower, upper = self._bounds(self.rows, self._fixed_mw if fixed_mw is None else fixed_mw)
        self._solver.set_row_limits(self._first, upper, lower)
        self._price(self.rows, self.slacks)

    def overloads(self, values: Floats) -> Floats:
        return np.array(
            [values[slack] if cut.constraint else 0 for cut, slack in zip(self.rows, self.slacks, strict=True)]
        )

    def _price(self, cuts: Sequence[Cut], slacks: Sequence[int]) -> None:
        priced = [(slack, cut.period) for cut, slack in zip(cuts, slacks, strict=True) if cut.constraint]
        columns, periods = np.array(sorted(priced), np.intp).reshape(-1, 2).T
        self._solver.set_costs(columns, self._problem.penalties.overload_price * self._problem.hours[periods])

    def _bounds(self, cuts: Sequence[Cut], fixed_mw: Floats) -> tuple[Floats, Floats]:
        by_period = np.ascontiguousarray(fixed_mw.T)
        upper = np.array([cut.limit_mw - cut.standing_mw - cut.by_bus @ by_period[cut.period] for cut in cuts])
        lower = np.full(len(cuts), -np.inf)
        for number, cut in enumerate(cuts if self.pinned else ()):
            if cut.constraint is None and cut.period in self.pinned:
                pin, extra_mw = self.pinned[cut.period]
                upper[number] = upper[number] - extra_mw if cut is pin else np.inf
                lower[number] = upper[number] if cut is pin else -np.inf
        return lower, upper

    def _fits(self, cut: Cut) -> bool:
        screens = self._problem.screens
        return cut.period < len(screens) and screens[cut.period].security is cut.security

    @staticmethod
    def _is_stale(cut: Cut, idle: int) -> bool:
        return idle > _IDLE_SOLVES["limit" if cut.constraint else "tangent"]
