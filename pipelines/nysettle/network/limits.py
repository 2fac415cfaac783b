"""The network's constraints, each in one direction, so that every shadow price is positive."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from nysettle.network.model import Floats, Network
from nysettle.network.power_flow import PowerFlow

FLOW_TOLERANCE_MW = 1e-6
_LEAST_LIMIT_MW = 10


def hair_mw(limit_mw: Floats, fraction: float) -> Floats:
    """This fraction of each limit. A very small limit counts as 10 MW, or its hair would be lost in the tolerance."""
    return fraction * np.maximum(np.abs(np.nan_to_num(limit_mw, posinf=0)), _LEAST_LIMIT_MW)


class Limits:
    """`weights @ branch flows <= limit_mw`, a row for each direction of each rated branch and interface.

    A name carries the network's state, because an outage changes the constraint's shift factors.
    """

    def __init__(self, network: Network) -> None:
        monitored = [(b.name, {b.name: 1.0}, b.rating_mw, b.rating_mw) for b in network.branches if b.in_service]
        monitored += [(i.name, dict(i.branches), i.limit_mw, i.reverse_limit_mw) for i in network.interfaces]
        self.state = f" ({network.state})" if network.state else ""
        self.names: list[str] = []
        limits, rows, columns, values = [], [], [], []
        for name, directions, forward, reverse in monitored:
            for suffix, sign, limit in (("", 1, forward), (" reverse", -1, reverse)):
                if limit < math.inf:
                    rows += [len(self.names)] * len(directions)
                    columns += [network.branch_index[branch] for branch in directions]
                    values += [sign * direction for direction in directions.values()]
                    limits.append(limit)
                    self.names.append(f"{name}{suffix}{self.state}")
        self.limit_mw: Floats = np.array(limits, dtype=np.float64)
        self.weights = csr_array(
            (np.array(values, np.float64), (np.array(rows, np.intp), np.array(columns, np.intp))),
            shape=(len(limits), len(network.branches)),
        )

    def excess_mw(self, flows_mw: Floats) -> Floats:
        """How far each constraint is above its limit; negative where it has room."""
        return np.asarray(self.weights @ flows_mw - self.limit_mw, dtype=np.float64)


@dataclass(frozen=True)
class Overload:
    constraint: str
    flow_mw: float
    limit_mw: float


def overloads(network: Network, injections_mw: Floats) -> list[Overload]:
    """The limits that these injections break. A set of TCCs that breaks none is simultaneously feasible."""
    limits = Limits(network)
    excess = limits.excess_mw(PowerFlow(network).flows(injections_mw))
    return [
        Overload(limits.names[row], float(limits.limit_mw[row] + excess[row]), float(limits.limit_mw[row]))
        for row in np.flatnonzero(excess > FLOW_TOLERANCE_MW)
    ]
