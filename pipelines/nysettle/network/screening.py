"""Finds the broken limits in many power flows that are much alike.

Few of the millions of pairs of a branch and a contingency can matter while each flow stays within its reach. Those are
listed once, and again only when a flow goes further. So nothing is missed.
"""

import numpy as np

from nysettle.network.model import Floats
from nysettle.network.security import BASE_CASE, Constraint, Security

_SPARE_SHARE, _SPARE_MW = 0.12, 5.0


class Screen:
    def __init__(self, security: Security) -> None:
        self.security = security
        self._reach_mw = np.zeros(len(security.power_flow.standing_mw))
        self._at_risk = security.at_risk(self._reach_mw)

    def broken(self, flows_mw: Floats, tolerance_mw: float) -> list[dict[Constraint, float]]:
        """For each column of flows, the MW by which they break limits. A branch has only its worst contingency."""
        most = np.abs(flows_mw).max(axis=1)
        if (most > self._reach_mw).any():
            self._reach_mw = np.maximum(self._reach_mw, most * (1 + _SPARE_SHARE) + _SPARE_MW)
            self._at_risk = self.security.at_risk(self._reach_mw)
        return [self._broken(np.ascontiguousarray(flows), tolerance_mw) for flows in flows_mw.T]

    def _broken(self, flows_mw: Floats, tolerance_mw: float) -> dict[Constraint, float]:
        base, element, contingency, weights, limit_mw = self._at_risk
        excess = base.excess_mw(flows_mw)
        found = {Constraint(BASE_CASE, int(row)): float(excess[row]) for row in np.flatnonzero(excess > tolerance_mw)}
        after = weights @ flows_mw
        excess = np.abs(after) - limit_mw
        over = np.flatnonzero(excess > tolerance_mw)
        over = over[np.argsort(-excess[over], kind="stable")]
        for row in over[np.unique(2 * element[over] + (after[over] > 0), return_index=True)[1]]:
            found[Constraint(int(contingency[row]), int(element[row]), int(np.sign(after[row])))] = float(excess[row])
        return found
