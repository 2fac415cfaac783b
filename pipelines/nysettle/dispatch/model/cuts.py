"""The network's rows in a programme. Each is added when a solution breaks it, and dropped once it has long been idle.

A limit is a row, with a priced column for its overload. A branch's contingencies share one such column, so only the
worst of them is paid for. Losses are convex, so a tangent to them is a row too: it bounds their column from below.
A load gets its column of shedding in the same way, once its price calls for it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array

from nysettle.dispatch.model.market import Market
from nysettle.dispatch.model.problem import Problem
from nysettle.dispatch.model.programme import Flags, Places
from nysettle.network import Constraint, Security
from nysettle.network.model import Floats
from nysettle.network.security import BASE_CASE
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

    @property
    def overload(self) -> tuple[int, ...]:
        """The same for the limits that share a column."""
        assert self.constraint
        return self.period, self.constraint.contingency == BASE_CASE, *self.constraint[1:]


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
        self.shed: Places = np.zeros((3, 0), np.intp)
        """The load, period and column of each load that may be shed."""
        self._solver, self._first = solver, len(market.programme.row_lower)
        self._idle: list[int] = []
        self._spare: list[int] = []
        self._overloads: dict[tuple[int, ...], int] = {}
        self._market, self._problem, self._fixed_mw = market, problem, problem.fixed_mw()

    def carry_over(self, market: Market, problem: Problem) -> None:
        """To a programme that has the same rows and columns."""
        self._market, self._problem, self._fixed_mw = market, problem, problem.fixed_mw()
        self.pinned = {period: pin for period, pin in self.pinned.items() if self._fits(pin[0])}
        self.drop_idle()

    def drop_idle(self) -> None:
        pins = [pin for pin, _ in self.pinned.values()]
        rows = zip(self.rows, self._idle, strict=True)
        gone = [cut not in pins and (not self._fits(cut) or self._is_stale(cut, idle)) for cut, idle in rows]
        if any(gone):
            self._solver.delete_rows(self._first + np.flatnonzero(gone))
            for number in np.flatnonzero(gone)[::-1]:
                del self.rows[number], self.slacks[number], self._idle[number]
            self.limits = {(cut.period, cut.constraint) for cut in self.rows if cut.constraint}
            used = set(self.slacks)
            self._spare += [column for column in self._overloads.values() if column not in used]
            self._overloads = {key: column for key, column in self._overloads.items() if column in used}

    def useful(self) -> list[Cut]:
        return [cut for cut, idle in zip(self.rows, self._idle, strict=True) if cut.constraint or not idle]

    def count_idle(self) -> None:
        """A row is idle while it is in the basis, from which it can go without spoiling that."""
        self._idle = np.where(self._solver.basic_rows()[self._first :], np.add(self._idle, 1), 0).astype(int).tolist()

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
        lacking = dict.fromkeys(cut.overload for cut in new if cut.constraint and cut.overload not in self._overloads)
        self._spare += self._solver.add_columns(csc_array((1, max(len(lacking) - len(self._spare), 0)))).tolist()
        self._overloads |= {key: self._spare.pop() for key in lacking}
        slacks = [self._overloads[cut.overload] if cut.constraint else int(market.losses[cut.period]) for cut in new]
        by_injector = (problem.at_buses.T @ np.column_stack([cut.by_bus for cut in new])).T
        injector, periods, column = self.injectors()
        live = {period: np.flatnonzero(periods == period) for period in {cut.period for cut in new}}
        columns, values = [], []
        for cut, factors, slack in zip(new, by_injector, slacks, strict=True):
            own = live[cut.period]
            row = np.concatenate([factors[injector[own]], cut.by_control, [-1.0]])
            kept = np.abs(row) > _NO_PRICE
            columns.append(np.concatenate([column[own], market.controls[cut.period], [slack]])[kept])
            values.append(row[kept])
        starts = np.cumsum([0, *map(len, columns)])
        rows = csr_array((np.concatenate(values), np.concatenate(columns), starts))
        self._solver.add_rows(rows, *self._bounds(new, self._fixed_mw))
        self.rows += new
        self.slacks += slacks
        self._idle += [0] * len(new)
        self._price()
        return len(new)

    def injectors(self) -> Places:
        """All that injects: its column of `at_buses`, its period, and its own column."""
        market, (load, period, column) = self._market, self.shed
        return np.hstack(
            [[market.injector, market.period, market.column], [self._problem.first_load + load, period, column]]
        )

    def let_shed(self, loads: Flags) -> None:
        """`loads` is by load and period, and may have more periods than this programme."""
        market, problem = self._market, self._problem
        new: Flags = np.zeros(problem.load_mw.shape, bool)
        new[:, : loads.shape[1]] = loads[:, : new.shape[1]]
        new[*self.shed[:2]] = False
        periods = np.array([cut.period for cut in self.rows], np.intp)
        for period in np.flatnonzero(new.any(axis=0)):
            load, own = np.flatnonzero(new[:, period]), np.flatnonzero(periods == period)
            at_buses = problem.at_buses[:, problem.first_load + load]
            by_bus = np.array([self.rows[number].by_bus for number in own]).reshape(-1, at_buses.shape[0])
            entries = csc_array(np.vstack([np.ones((2, len(load))), by_bus @ at_buses]))
            rows = np.append([market.shortages[period], market.balances[period]], self._first + own)
            columns = self._solver.add_columns(csc_array((entries.data, rows[entries.indices], entries.indptr)))
            self.shed = np.hstack([self.shed, [load, np.full(len(load), period), columns]])
        self._price()

    def price_terms(self, duals: Floats) -> Floats:
        """By bus and period, what these rows add to the cost of 1 MW more."""
        terms, own = np.zeros(self._fixed_mw.T.shape), duals[self._first :]
        for number in np.flatnonzero(own).tolist():
            terms[self.rows[number].period] += own[number] * self.rows[number].by_bus
        return terms.T

    def shed_mw(self, values: Floats) -> Floats:
        mw = np.zeros(self._problem.load_mw.shape)
        mw[*self.shed[:2]] = values[self.shed[2]]
        return mw

    def set_bounds(self, fixed_mw: Floats | None = None) -> None:
        lower, upper = self._bounds(self.rows, self._fixed_mw if fixed_mw is None else fixed_mw)
        self._solver.set_row_limits(self._first, upper, lower)
        self._price()

    def overloads_mw(self, values: Floats) -> Floats:
        """By period."""
        columns, periods = self._overload_columns()
        return np.bincount(periods, values[columns], len(self._problem.hours)).astype(np.float64)

    def _overload_columns(self) -> Places:
        """The columns, in order, and their periods."""
        return np.array(sorted((column, key[0]) for key, column in self._overloads.items()), np.intp).reshape(-1, 2).T

    def _price(self) -> None:
        columns, periods = self._overload_columns()
        cost = self._problem.penalties.overload_price * self._problem.hours[periods]
        self._solver.set_columns(cost, 0 * cost, cost + np.inf, columns)
        most_mw = np.maximum(self._problem.load_mw[*self.shed[:2]], 0)
        self._solver.set_columns(0 * most_mw, 0 * most_mw, most_mw, self.shed[2])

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
