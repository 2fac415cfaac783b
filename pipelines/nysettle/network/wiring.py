"""How controls and islands enter the DC equations.

A branch carries susceptance × angle difference, plus a *push* in MW. A regulator's angle is a push. A DC line has only
a push, and so has a regulator that holds a schedule. Where that would leave an island with no angle, one such branch
becomes a *tie*: it conducts, so it carries the island's balance, and a limit holds it to what it may really carry.
"""

import math
from typing import NamedTuple

import numpy as np

from nysettle.network.model import Control, Floats, Network


class Band(NamedTuple):
    """Limits on one of a power flow's results."""

    name: str
    place: int
    least: float
    most: float


class Wiring:
    """A power flow has a result for each branch, and then the angle of each branch in `regulated`.

    An angle is given as the MW that it would hold back if the buses' own angles stayed put.
    """

    def __init__(self, network: Network) -> None:
        branches = network.branches
        self.own_susceptance: Floats = np.array([1 / (b.reactance * b.tap) if b.in_service else 0.0 for b in branches])
        self.susceptance = self.own_susceptance.copy()
        self.regulated: list[int] = []
        self.bands: list[Band] = []
        self.pushes: dict[int, tuple[float, float]] = {}
        """The least and most push of each controlled branch."""
        given = {network.branch_index[each.branch]: each for each in network.controls}
        controls = {n: each for n, each in sorted(given.items()) if branches[n].in_service}
        self.susceptance[[n for n, each in controls.items() if each.scheduled_mw is not None]] = 0
        ties = _ties(network, self.susceptance, controls)
        self.susceptance[ties] = np.where(self.own_susceptance[ties], self.own_susceptance[ties], 1)
        # A tie that is out of service, or a DC line with no range, may carry nothing.
        self.bands += [Band(branches[n].name, n, 0, 0) for n in ties if n not in controls]
        # Once an outage has left it the only link, a schedule has nowhere to go but what is there. It becomes a limit.
        self._stranded = ties if network.state else []
        for place, control in controls.items():
            if not branches[place].is_dc_line:
                self._regulate(network, place, control, tied=place in ties)
                continue
            if place in ties or control.least < control.most:
                self._hold(control.branch, place, control.least, control.most)
            if place not in ties:
                self.pushes[place] = control.least, control.most
            elif any(each.scheduled_mw is not None for each in controls.values()):
                # A push on a tie moves no flow. It frees the island's angles, which a schedule's range looks at.
                self.pushes[place] = -math.inf, math.inf

    def _hold(self, name: str, place: int, least: float, most: float) -> None:
        least, most = (min(least, 0), max(most, 0)) if place in self._stranded else (least, most)
        self.bands.append(Band(name, place, least, most))

    def _regulate(self, network: Network, place: int, control: Control, *, tied: bool) -> None:
        per_degree, schedule = self.own_susceptance[place] * network.base_mva * math.pi / 180, control.scheduled_mw
        least, most = sorted((-per_degree * control.least, -per_degree * control.most))
        self.pushes[place] = (least, most) if schedule is None or tied else (schedule, schedule)
        if schedule is not None and tied:
            self._hold(f"{control.branch} schedule", place, schedule, schedule)
        if schedule is not None or least < most:
            angle = len(network.branches) + len(self.regulated)
            self.bands.append(Band(f"{control.branch} angle", angle, -most, -least))
            self.regulated.append(place)


def _ties(network: Network, susceptance: Floats, controls: dict[int, Control]) -> list[int]:
    """Branches that join the islands without closing a loop: a DC line if there is one, and last one that is out."""
    island, ties = network.islands(susceptance != 0), []

    def rank(place: int) -> tuple[bool, bool, float]:
        branch, control = network.branches[place], controls.get(place)
        return not branch.in_service, not branch.is_dc_line, control.least - control.most if control else 0

    for place in sorted(np.flatnonzero(susceptance == 0).tolist(), key=rank):
        one, other = island[network.ends[place]]
        if one != other:
            island[island == other] = one
            ties.append(place)
    return ties
