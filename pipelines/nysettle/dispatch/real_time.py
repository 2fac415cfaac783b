"""Real-Time Dispatch: three passes for each run, and the commitment of quick-start units (OATT Attachment J I.A.1)."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import polars as pl

from nysettle.dispatch.folder.conditions import Conditions
from nysettle.dispatch.folder.reading import MarketDay
from nysettle.dispatch.model.clearing import Clearing
from nysettle.dispatch.model.fleet import REGULATION
from nysettle.dispatch.model.pricing import HAIR_MW, priced
from nysettle.dispatch.model.problem import Problem
from nysettle.dispatch.model.programme import Flags
from nysettle.dispatch.model.search import Effort, commit
from nysettle.dispatch.model.solution import Solution
from nysettle.dispatch.operation import Operation
from nysettle.dispatch.schedule import Schedule, Step, joined, schedule_of, shortage_rows
from nysettle.dispatch.timeline import INTERVAL, POINTS, QUARTER, Event, Run, runs
from nysettle.network.model import Floats

_COMMITTING = ("reserve_pickup", "max_gen_pickup", "asap_commit_as_needed")


class WarmStarts:
    """A programme for each pattern of points in time. Its costs stay the same, so its last basis needs few steps."""

    def __init__(self) -> None:
        self._by_pattern = defaultdict[bytes, Clearing](Clearing)
        self._last_usual: Clearing | None = None

    def clearing(self, run: Run) -> Clearing:
        """It also knows the limits and losses of the last usual run."""
        lengths = run.ends - run.starts
        clearing = Clearing() if (lengths % INTERVAL).any() else self._by_pattern[lengths.tobytes()]
        if self._last_usual:
            clearing.inherit(self._last_usual)
        self._last_usual = clearing if len(lengths) == POINTS else self._last_usual
        return clearing


def run_real_time(
    day: MarketDay, day_ahead: Schedule, conditions: Conditions, effort: Effort, starts: WarmStarts
) -> Schedule:
    """The time limit is for each commitment."""
    timeline = list(runs(int(day.hours.starts[0]), day.hours.end, conditions.events))
    effort.progress.start("Real-time dispatch", len(timeline), "runs")
    operation = Operation(day, day_ahead, conditions)
    parts, gaps, quarter = [], [], -1
    for run in timeline:
        event = run.event
        if event.mode in _COMMITTING:
            gaps.append(_commit(operation, run, starts, effort))
        elif event.mode in ("normal", "resequencing") and quarter != event.time // QUARTER:
            quarter = event.time // QUARTER
            ends = np.arange(event.time - event.time % INTERVAL + INTERVAL, (quarter + 1) * QUARTER + 1, INTERVAL)
            gaps.append(_commit(operation, Run(event, ends), starts, effort))
        parts.append(_dispatch(operation, run, starts.clearing(run)))
        effort.progress.advance()
    gap = max(gaps, default=0.0)
    bid_usd, shortage_usd = (
        sum(getattr(part.steps[0], name) for part in parts) for name in ("bid_cost_usd", "shortage_usd")
    )
    return replace(joined(parts), steps=[Step("RTD", f"Dispatches {len(parts)} intervals", bid_usd, shortage_usd, gap)])


def _commit(operation: Operation, run: Run, starts: WarmStarts, effort: Effort) -> float:
    """Starts and stops quick-start units for the rest of the quarter-hour. RTD-CAM only starts them. Gives the gap."""
    problem = operation.commitment_problem(run)
    if problem is None:
        return 0.0
    found = commit(problem, starts.clearing(run), Effort(effort.gap, effort.seconds))
    operation.decide(found.solution.on[:, 0], run.event)
    return found.gap


def _dispatch(operation: Operation, run: Run, clearing: Clearing) -> Schedule:
    """The first pass sets base points, with fixed blocks at their maximum. In the second they are flexible.

    The third sets prices. There a block stays flexible if the second pass wanted any of it, and else it is blocked on.
    """
    problem, on = operation.problem(run)
    blocked = replace(problem, fleet=problem.fleet.blocked(on))
    first = clearing.clear(blocked, on)
    flexible = _with_pricing_limits(problem, first, operation.pricing_mw)
    blocks = on & problem.fleet.fixed_block[:, None]
    # Most often the passes are one and the same.
    second = clearing.clear(flexible, on) if blocks.any() or flexible is not problem else first
    unwanted = blocks & ~second.running
    pricing = replace(flexible, fleet=flexible.fleet.blocked(unwanted)) if unwanted.any() else flexible
    third = priced(pricing, second if pricing is flexible else clearing.clear(pricing, on), clearing)

    starts, ends, day = run.starts[:1], run.ends[:1], operation.day
    passes, held_mw = [first, second, third.solution], operation.traded_mw(starts)
    part = schedule_of(day, "RT", starts, ends, blocked, first, passes, third, held_mw)
    signal_mw = _signals(run.event, blocked, first)[:, None]
    if (signal_mw > part.unit_mw).any():
        part = replace(part, shortages=_with_override(run.event, blocked, part, signal_mw))
    hours, fleet = problem.hours[0], blocked.fleet
    hourly_usd = fleet.hourly_usd(first.unit_mw) * on + (first.awards_mw * fleet.offer_price).sum(axis=2)
    bid_usd = hours * (
        hourly_usd[:, 0].sum() + operation.decremental_usd[day.hours.of(starts)[0]]
    ) + operation.start_usd(on[:, 0], run.event.time)
    step = Step("", "", bid_usd, first.shortage_by_period[0], 0.0)
    committed_by = operation.advance(
        run, on[:, 0], fleet.available[:, 0], signal_mw[:, 0], third.solution.unit_mw[:, 0]
    )
    return replace(
        part, modes=np.array([run.event.mode]), unit_mw=signal_mw, committed_by=committed_by[:, None], steps=[step]
    )


def _with_override(event: Event, problem: Problem, part: Schedule, signal_mw: Floats) -> pl.DataFrame:
    """The interval's shortages, with the surplus of signals above the dispatch, and the overloads that they leave."""
    security, unserved_mw = problem.screens[0].security, problem.load_mw[:, :1] - part.load_mw
    mw = np.vstack([signal_mw, 0 * part.trade_mw, unserved_mw])
    broken = security.violated((problem.fixed_mw()[:, :1] + problem.at_buses @ mw)[:, 0])
    names = [security.title(each) for each in broken]
    found = shortage_rows("overload", names, np.array([*broken.values()])[:, None])
    surplus = shortage_rows("surplus", [event.mode], (signal_mw - part.unit_mw).sum(axis=0, keepdims=True))
    return pl.concat([part.shortages.filter(pl.col("shortage") != "overload"), surplus, found])


def _with_pricing_limits(problem: Problem, first: Solution, pricing_mw: Floats | None) -> Problem:
    """A unit may also ramp from its last pricing base point. One that regulates keeps its physical base points.

    It keeps a hair of room, so that it still sets the price where no other unit can move.
    """
    fleet, hair_mw = problem.fleet, 2 * max(HAIR_MW, problem.loss_tolerance_mw or 0)
    regulating: Flags = first.awards_mw[..., REGULATION] > 1e-5
    if not regulating.any() and (pricing_mw is None or np.array_equal(pricing_mw, fleet.was_low_mw)):
        return problem
    fleet = replace(
        fleet,
        floor_mw=np.where(regulating, np.maximum(first.unit_mw - hair_mw, fleet.floor_mw), fleet.floor_mw),
        ceiling_mw=np.where(regulating, np.minimum(first.unit_mw + hair_mw, fleet.ceiling_mw), fleet.ceiling_mw),
    )
    if pricing_mw is not None:
        low, high = np.minimum(fleet.was_low_mw, pricing_mw), np.maximum(fleet.was_high_mw, pricing_mw)
        fleet = replace(fleet, was_low_mw=low, was_high_mw=high)
    return replace(problem, fleet=fleet)


def _signals(event: Event, problem: Problem, first: Solution) -> Floats:
    """The physical base points, unless the ISO uses its discretion in a pickup (J I.A.1.c)."""
    fleet, mw = problem.fleet, first.unit_mw[:, 0]
    if not event.override:
        return mw
    actual = np.where(fleet.was_on, fleet.was_low_mw, 0)
    wanted = actual + fleet.ramp_up_mw[:, 0] if event.mode == "max_gen_pickup" else actual
    raised = np.maximum(mw, np.minimum(wanted, fleet.max_mw[:, 0]))
    # Storage keeps to its schedule, which is what its floor marks.
    return np.where(first.on[:, 0] & event.units & np.isinf(fleet.floor_mw[:, 0]), raised, mw)
