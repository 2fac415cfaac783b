"""Brings each period's column of losses to the true losses of its flows.

While energy has a price, tangents from below are enough. At a price of zero or less it pays to overstate the losses, so
such a period is pinned to one tangent. After a few of those only the constant moves, or two units could go on changing
places.
"""

from collections import Counter

from nysettle.dispatch.model.cuts import Cuts, tangent
from nysettle.dispatch.model.problem import Problem
from nysettle.network.model import Floats

_MOST_PINS, _LOOSER, _NO_PRICE = 3, 100, 1e-7


class Losses:
    """For one pass. A relaxation and an advisory period need less accuracy."""

    def __init__(self, problem: Problem, cuts: Cuts, *, relaxed: bool) -> None:
        self._cuts, self._pins = cuts, Counter[int]()
        lossy = problem.loss_tolerance_mw is not None
        self._securities = [screen.security for screen in problem.screens if lossy]
        exact = 0 if relaxed else len(problem.hours) if problem.advisory_from is None else problem.advisory_from
        self._tolerance_mw = [
            (problem.loss_tolerance_mw or 0) * (1 if period < exact else _LOOSER)
            for period in range(len(problem.hours))
        ]
        bounded = {cut.period for cut in cuts.rows if cut.constraint is None}
        cuts.add(
            tangent(security, period, 0 * security.power_flow.standing_mw)
            for period, security in enumerate(self._securities)
            if period not in bounded
        )

    def follow(self, flows: list[Floats], losses_mw: Floats, prices: Floats, *, settled: bool, hurry: bool) -> bool:
        """Says whether any period is still out of balance. One is pinned only once all else has `settled`."""
        new, pins, unbalanced = [], dict(self._cuts.pinned), False
        for period, security in enumerate(self._securities):
            short = security.power_flow.losses(flows[period]) - losses_mw[period]
            if period in pins and not self._pins[period] and prices[period] > _NO_PRICE:
                # An earlier pass pinned it, and the price has since risen.
                del pins[period]
            elif abs(short) <= self._tolerance_mw[period]:
                continue
            elif self._pins[period] >= _MOST_PINS:
                pins[period] = pins[period][0], pins[period][1] + short
            else:
                new.append(tangent(security, period, flows[period]))
                if period in pins or hurry or (short < 0 and settled):
                    pins[period] = new[-1], 0.0
                    self._pins[period] += 1
            unbalanced = True
        self._cuts.add(new)
        if pins != self._cuts.pinned:
            self._cuts.pinned = pins
            self._cuts.set_bounds()
        return unbalanced
