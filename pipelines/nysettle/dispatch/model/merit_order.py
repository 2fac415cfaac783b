"""A bound and a commitment from a plain dispatch, for when there is no time to solve the relaxation."""

from dataclasses import replace

import numpy as np

from nysettle.dispatch.model.clearing import Clearing
from nysettle.dispatch.model.commitment import choices
from nysettle.dispatch.model.problem import Problem
from nysettle.dispatch.model.programme import Flags, earlier

_SPARE_SHARE = 0.05


def merit_order(problem: Problem, after: Clearing) -> tuple[float, Flags]:
    """No schedule is cheaper than one without reserves, ramps or starts, in which each unit runs at its best average.

    The commitment is of the units that such a dispatch needs for the load, the reserves and a little more. Each is on
    from a period earlier to a period later, to leave time for its ramps.
    """
    fleet, (must, may) = problem.fleet, choices(problem.fleet)
    edges, none = fleet.step_edges_mw, np.full(must.shape, np.inf)
    usd = np.dstack([fleet.hourly_usd(mw) for mw in np.moveaxis(edges, 2, 0)])
    average = np.divide(usd, edges, out=np.full(edges.shape, np.inf), where=edges > 0).min(axis=2, keepdims=True)
    smoothed = ~must & (fleet.max_mw > 0) & ((fleet.min_mw > 0) | (fleet.min_usd > 0))
    least_price = np.where(smoothed[..., None], average, fleet.step_price[..., :1])
    fleet = replace(
        fleet,
        min_mw=np.where(smoothed, 0, fleet.min_mw),
        min_usd=np.where(smoothed, 0, fleet.min_usd),
        step_end_mw=edges,
        step_price=np.dstack([least_price, np.maximum(fleet.step_price, least_price)]),
        steps=fleet.steps + 1,
        start_usd=0 * fleet.start_usd,
        ramp_up_mw=none,
        ramp_down_mw=none,
        start_mw=none,
        stop_mw=none,
    )
    plain, clearing = replace(problem, fleet=fleet, requirements=()), Clearing(after)
    bound = clearing.clear(plain, may).usd
    reserves_mw = sum((each.mw for each in problem.requirements), np.zeros(len(problem.hours)))
    more = 1 + _SPARE_SHARE + reserves_mw / np.maximum(problem.load_mw.sum(axis=0), 1)
    on = clearing.clear(replace(plain, load_mw=problem.load_mw * more), may).running
    for rule in problem.rules:
        on = on | (rule.weights * rule.need > 0)
    return bound, np.asarray(on | earlier(on, 1) | earlier(on, -1), bool)
