"""The price of one more MW (J I).

Where the load ends exactly at a step, a limit or a ramp, many duals would support the dispatch. So each period is
solved again with a hair more load at every bus. If that hair alone would be a shortage, it takes a hair less.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nysettle.dispatch.model.clearing import Clearing
from nysettle.dispatch.model.problem import Problem
from nysettle.dispatch.model.solution import Prices, Solution
from nysettle.network.model import Floats

HAIR_MW = 1e-3
_NOISE = 1e-7


class Priced(NamedTuple):
    problem: Problem
    solution: Solution
    nudged: Solution
    """Each period as it is with its own hair of load."""


def priced(problem: Problem, solution: Solution, clearing: Clearing) -> Priced:
    """`solution` is the clearing's last. Its advisory periods get no prices."""
    parts = []
    for period in range(problem.advisory_from or len(problem.hours)):
        for mw in (HAIR_MW, -HAIR_MW, 0.0):
            part = clearing.nudged(period, mw)
            if not ((_shortages(part, period) > _NOISE) & (_shortages(solution, period) <= _NOISE)).any():
                break
        parts.append(part)

    def own(name: str, of: str = "") -> Floats:
        arrays = (getattr(getattr(part, of) if of else part, name) for part in parts)
        return np.stack([array[..., period] for period, array in enumerate(arrays)], axis=-1)

    binding = [each for period, part in enumerate(parts) for each in part.prices.binding if each.period == period]
    prices = Prices(
        own("reference", "prices"), own("delivery_factors", "prices"), binding, own("requirements", "prices")
    )
    nudged = replace(
        solution,
        unit_mw=own("unit_mw"),
        block_mw=np.array([part.block_mw for part in parts])[problem.blocks.period, np.arange(len(problem.blocks.mw))],
        shed_mw=own("shed_mw"),
        deficit_mw=own("deficit_mw"),
        surplus_mw=own("surplus_mw"),
    )
    return Priced(problem, replace(solution, prices=prices), nudged)


def _shortages(solution: Solution, period: int) -> Floats:
    return np.array(
        [solution.unserved_mw[period], solution.surplus_mw[period], solution.shortage_by_period[period] / 100]
    )
