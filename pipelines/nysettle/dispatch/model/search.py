"""Chooses the commitment, to within a gap or a time limit.

The relaxation gives a bound, and rounding it up gives a first schedule. If that is too dear, HiGHS searches among the
units that the relaxation left undecided, and then among all. Each schedule is dispatched on the whole network before
it counts, and the limits that it needed go into the next search.
"""

import math
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import highspy
import numpy as np

from nysettle.dispatch.model.clearing import Clearing
from nysettle.dispatch.model.commitment import choices, lengthened
from nysettle.dispatch.model.problem import Problem
from nysettle.dispatch.model.programme import Flags
from nysettle.dispatch.model.solution import Solution
from nysettle.market.progress import SILENT, Progress
from nysettle.network.solver import OutOfTime

_WHOLE, _CENT = 1e-6, 0.005
_MOST_SEARCHES, _NEARBY_NODES = 8, 200


@dataclass(frozen=True)
class Effort:
    gap: float
    seconds: float = math.inf
    progress: Progress = SILENT
    began: float = field(default_factory=time.monotonic)

    def seconds_left(self) -> float:
        return self.seconds - (time.monotonic() - self.began)


class Committed(NamedTuple):
    solution: Solution
    gap: float | None
    """The most by which a schedule could be cheaper, as a share of the bids' cost. None if time ran out before that."""


def commit(problem: Problem, clearing: Clearing, effort: Effort, first: Flags | None = None) -> Committed:
    """`clearing` dispatches each schedule. The `first` to be tried stands, if it is close enough and not short."""
    must, may = choices(problem.fleet)
    if (must == may).all():
        return Committed(clearing.clear(problem, must), 0.0)
    return _Search(problem, clearing, effort).run(may, first)


class _Search:
    def __init__(self, problem: Problem, clearing: Clearing, effort: Effort) -> None:
        self.problem, self.clearing, self.effort = problem, clearing, effort
        self.relaxation, self.bound = Clearing(clearing), -math.inf
        self.best: Solution | None = None

    def run(self, may: Flags, first: Flags | None) -> Committed:
        if self.effort.progress is not SILENT:
            self.relaxation.solver.highs.cbSimplexInterrupt.subscribe(self._still_relaxing)
        try:
            relaxed = self.relaxation.clear(self.problem, None, self.effort.seconds_left)
        except OutOfTime:
            tried = [self._try(on) for on in (first, may) if on is not None]
            return Committed(min(tried, key=lambda each: each.usd), None)
        self.bound, self.scale = relaxed.usd, max(abs(relaxed.bid_usd), 1.0)
        on = self.relaxation.values[self.relaxation.market.switches.on]
        undecided = (np.abs(on - on.round()) > _WHOLE).any(axis=1)
        self.clearing.inherit(self.relaxation)
        if first is not None:
            tried = self._try(first)
            if self._close_enough(tried.usd) and tried.shortage_usd <= relaxed.shortage_usd + 1:
                return Committed(tried, self._gap(tried.usd))
            self.best = None
        best, nearby = self._try(relaxed.on), True
        for _ in range(_MOST_SEARCHES):
            if self._close_enough(best.usd) or self.effort.seconds_left() <= 0:
                break
            self.relaxation.learn(self.clearing)
            found, believed_usd = self._branch(best, ~undecided if nearby else np.zeros_like(undecided))
            true_usd = self._try(found).usd if found is not None else believed_usd
            assert self.best is not None
            best = self.best
            # A search that knew every limit that mattered has no more to give.
            if true_usd - believed_usd <= max(self.effort.gap * self.scale / 10, _CENT):
                if not nearby and self._close_enough(believed_usd):
                    break
                nearby = False
        return Committed(best, self._gap(best.usd))

    def _try(self, on: Flags) -> Solution:
        if not np.all(self.problem.changing):
            on = on.any(axis=1, keepdims=True) & np.ones_like(on)
        solution = self.clearing.clear(self.problem, lengthened(self.problem.fleet, on))
        if self.best is None or solution.usd < self.best.usd:
            self.best = solution
        return solution

    def _gap(self, usd: float) -> float:
        return max(usd - self.bound - _CENT, 0) / self.scale

    def _close_enough(self, usd: float) -> bool:
        return self._gap(usd) <= self.effort.gap

    def _branch(self, best: Solution, held: Flags) -> tuple[Flags | None, float]:
        """HiGHS's search, with the `held` units as in the best schedule. Also gives the cost, as far as it knew."""
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        allowed = self.effort.gap * self.scale
        options = {
            "output_flag": False,
            "time_limit": max(self.effort.seconds_left(), 0.0),
            "mip_rel_gap": 0.0,
            "mip_abs_gap": allowed * (0.25 if held.any() else 0.95),
            "objective_target": self.bound + 0.9 * allowed,
            **({"mip_max_nodes": _NEARBY_NODES} if held.any() else {}),
        }
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.passModel(self.relaxation.solver.highs.getLp())
        highs.changeObjectiveOffset(self.relaxation.market.standing_usd)
        places = self.relaxation.market.switches.on.astype(np.int32)
        highs.changeColsIntegrality(places.size, places.ravel(), np.full(places.size, highspy.HighsVarType.kInteger))
        fixed = best.on[held].ravel().astype(np.float64)
        highs.changeColsBounds(len(fixed), places[held].ravel(), fixed, fixed)
        highs.setSolution(places.size, places.ravel(), best.on.ravel().astype(np.float64))
        self._whole = not held.any()
        highs.cbMipInterrupt.subscribe(self._still_searching)
        highs.run()
        info, solution = highs.getInfo(), highs.getSolution()
        if self._whole:
            self.bound = max(self.bound, info.mip_dual_bound)
        if not solution.value_valid:
            return None, best.usd
        return np.array(solution.col_value)[places] > 0.5, info.objective_function_value

    def _still_relaxing(self, event: Any) -> None:
        self.effort.progress.note(f"finding a bound, {event.data_out.simplex_iteration_count:,} steps so far")

    def _still_searching(self, event: Any) -> None:
        assert self.best is not None
        usd = min(self.best.usd, event.data_out.mip_primal_bound)
        bound = max(self.bound, event.data_out.mip_dual_bound) if self._whole else self.bound
        self.effort.progress.note(f"best ${usd:,.0f}, gap {max(usd - bound, 0) / self.scale:.3%}")
