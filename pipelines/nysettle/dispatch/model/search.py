"""Chooses the commitment, to within a gap or a time limit.

The relaxation gives a bound, and rounding it up gives a first schedule. While that is too dear, three searches follow:
a dive, HiGHS among the units that the relaxation left undecided, and HiGHS among all. Each schedule is dispatched on
the whole network before it counts, and the limits that it needed go into the next search.
"""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import highspy
import numpy as np

from nysettle.dispatch.model.clearing import Clearing
from nysettle.dispatch.model.commitment import choices, lengthened
from nysettle.dispatch.model.merit_order import merit_order
from nysettle.dispatch.model.problem import Problem
from nysettle.dispatch.model.programme import Flags
from nysettle.dispatch.model.solution import Solution
from nysettle.market.progress import SILENT, Progress
from nysettle.network.model import Floats
from nysettle.network.solver import InfeasibleError, OutOfTime

_WHOLE, _CENT = 1e-6, 0.005
_MOST_SEARCHES, _NEARBY_NODES = 6, 200
_DIVE_SHARE, _DIVE_FROM_UNITS, _DIVE_ROUNDINGS = 0.25, 4, (0.5, 0.2, _WHOLE)


@dataclass(frozen=True)
class Effort:
    gap: float
    seconds: float = math.inf
    progress: Progress = SILENT
    began: float = field(default_factory=time.monotonic)

    def seconds_left(self) -> float:
        return self.seconds - (time.monotonic() - self.began)

    def part(self, share: float) -> "Effort":
        """For one search of several, with that share of the time that is left."""
        return Effort(self.gap, share * self.seconds_left(), self.progress)


class Committed(NamedTuple):
    solution: Solution
    gap: float
    """The most by which a schedule could be cheaper, as a share of the bound."""


def commit(problem: Problem, clearing: Clearing, effort: Effort, first: Flags | None = None) -> Committed:
    """`clearing` dispatches each schedule. The `first` to be tried stands, if it is close enough and not short."""
    must, may = choices(problem.fleet)
    if (must == may).all():
        return Committed(clearing.clear(problem, must), 0.0)
    return _Search(problem, clearing, effort).run(first)


class _Search:
    best: Solution

    def __init__(self, problem: Problem, clearing: Clearing, effort: Effort) -> None:
        self.problem, self.clearing, self.effort = problem, clearing, effort
        self.relaxation, self.bound, self.best_usd = Clearing(clearing), -math.inf, math.inf

    def run(self, first: Flags | None) -> Committed:
        if self.effort.progress is not SILENT:
            self.relaxation.solver.highs.cbSimplexInterrupt.subscribe(lambda _: self._tell(self.best_usd, self.bound))
        try:
            relaxed = self.relaxation.clear(self.problem, None, self.effort.seconds_left)
        except OutOfTime:
            self.clearing.inherit(self.relaxation)
            self.bound, on = merit_order(self.problem, self.relaxation)
            for each in (first, on, self.relaxation.shares_on() > _WHOLE if len(self.relaxation.values) else None):
                if each is not None:
                    self._try(each)
            return Committed(self.best, self._gap(self.best_usd, self.bound))
        self.bound, undecided = relaxed.usd, _undecided(self.relaxation.shares_on())
        self.clearing.inherit(self.relaxation)
        if first is not None:
            if self._try(first).shortage_usd <= relaxed.shortage_usd + 1 and self._is_done():
                return Committed(self.best, self._gap(self.best_usd, self.bound))
            # It is short, or too dear. Rounding up is never short, so that takes its place.
            self.best_usd = math.inf
        self._try(relaxed.on)
        if not self._is_done() and undecided.sum() >= _DIVE_FROM_UNITS:
            with suppress(OutOfTime, InfeasibleError):
                self._dive(relaxed.usd)
        for search in range(_MOST_SEARCHES):
            if self._is_done():
                break
            self.relaxation.learn(self.clearing)
            found, believed_usd = self._branch(~undecided & (search == 0))
            missed_usd = 0.0 if found is None else self._try(found).usd - believed_usd
            # A whole search that knew every limit that mattered has no more to give.
            if search and missed_usd <= _CENT + self.effort.gap * abs(self.bound) / 20:
                break
        return Committed(self.best, self._gap(self.best_usd, self.bound))

    def _try(self, on: Flags) -> Solution:
        solution = self.clearing.clear(self.problem, self._feasible(on))
        if solution.usd < self.best_usd:
            self.best, self.best_usd = solution, solution.usd
        return solution

    def _feasible(self, on: Flags) -> Flags:
        if not np.all(self.problem.changing):
            on = on.any(axis=1, keepdims=True) & np.ones_like(on)
        return lengthened(self.problem.fleet, on)

    def _is_done(self) -> bool:
        return self._gap(self.best_usd, self.bound) <= self.effort.gap or self.effort.seconds_left() <= 0

    @staticmethod
    def _gap(usd: float, bound: float) -> float:
        return max(usd - bound - _CENT, 0) / max(abs(bound), 1)

    def _dive(self, usd: float) -> None:
        """Decides the largest undecided units, a few at a time, and lets the others make up for them."""
        relaxation, size = self.relaxation, self.problem.fleet.max_mw.max(axis=1)
        held = np.full(self.problem.fleet.max_mw.shape, np.nan)
        while (open_ := np.flatnonzero(_undecided(shares := relaxation.shares_on()))).size:
            self._tell(self.best_usd, self.bound)
            batch = open_[np.argsort(-size[open_], kind="stable")][: math.ceil(_DIVE_SHARE * len(open_))]
            tried: list[tuple[float, Floats]] = []
            for least in _DIVE_ROUNDINGS:
                held = held.copy()
                held[batch] = self._feasible(shares > least)[batch]
                if not any(np.array_equal(held, other, equal_nan=True) for _, other in tried):
                    tried.append((relaxation.hold(held, self.effort.seconds_left), held))
                    if tried[-1][0] - usd <= self.effort.gap * abs(self.bound) / 20:
                        break
            usd, held = min(tried, key=lambda each: each[0])
            if held is not tried[-1][1]:
                relaxation.hold(held, self.effort.seconds_left)
            if usd >= self.best_usd:
                return
        self.clearing.inherit(relaxation)
        self._try(shares > 0.5)

    def _branch(self, held: Flags) -> tuple[Flags | None, float]:
        """HiGHS's search, with the `held` units as in the best schedule. Also gives the cost, as far as it knew."""
        highs, market = highspy.Highs(), self.relaxation.market  # type: ignore[no-untyped-call]
        allowed, whole = self.effort.gap * abs(self.bound), not held.any()
        options = {
            "output_flag": False,
            "time_limit": max(self.effort.seconds_left(), 0.0),
            "mip_rel_gap": 0.0,
            "mip_abs_gap": allowed * (0.95 if whole else 0.5),
            "objective_target": self.bound + 0.95 * allowed,
            **({} if whole else {"mip_max_nodes": _NEARBY_NODES}),
        }
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.passModel(self.relaxation.solver.highs.getLp())
        highs.changeObjectiveOffset(market.standing_usd)
        places, on = market.switches.on.astype(np.int32), self.best.on.astype(np.float64)
        low, high = (np.where(held[:, None], on, each[places]).ravel() for each in market.programme[1:3])
        highs.changeColsIntegrality(places.size, places.ravel(), np.full(places.size, highspy.HighsVarType.kInteger))
        highs.changeColsBounds(places.size, places.ravel(), low, high)
        highs.setSolution(places.size, places.ravel(), on.ravel())

        def tell(event: Any) -> None:
            bound = max(self.bound, event.data_out.mip_dual_bound) if whole else self.bound
            self._tell(min(self.best_usd, event.data_out.mip_primal_bound), bound)

        highs.cbMipInterrupt.subscribe(tell)
        highs.run()
        info, solution = highs.getInfo(), highs.getSolution()
        if whole and math.isfinite(info.mip_dual_bound):
            self.bound = max(self.bound, min(info.mip_dual_bound, self.best_usd))
        found = np.array(solution.col_value)[places] > 0.5 if solution.value_valid else None
        return found, info.objective_function_value

    def _tell(self, usd: float, bound: float) -> None:
        known = math.isfinite(usd - bound)
        self.effort.progress.note(f"best ${usd:,.0f}, gap {self._gap(usd, bound):.3%}" if known else "finding a bound")


def _undecided(shares_on: Floats) -> Flags:
    return np.asarray((np.abs(shares_on - shares_on.round()) > _WHOLE).any(axis=1))
