"""The network's constraints, each in one direction, so that every shadow price is positive."""

import math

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
    """`weights @ flows <= limit_mw`, a row for each direction of each rated branch, interface and control.

    A name carries the network's state, because an outage changes the constraint's shift factors.
    """

    def __init__(self, power_flow: PowerFlow, network: Network | None = None) -> None:
        """The ratings are those of `network`, or else the power flow's."""
        network = network or power_flow.network
        monitored = [
            (b.name, {n: 1.0}, b.rating_mw, b.rating_mw) for n, b in enumerate(network.branches) if b.in_service
        ]
        for each in network.interfaces:
            crossed = {network.branch_index[branch]: direction for branch, direction in each.branches.items()}
            monitored.append((each.name, crossed, each.limit_mw, each.reverse_limit_mw))
        self.first_band = sum(limit < math.inf for each in monitored for limit in each[2:])
        monitored += [(band.name, {band.place: 1.0}, band.most, -band.least) for band in power_flow.wiring.bands]
        self.state = f" ({network.state})" if network.state else ""
        self.names: list[str] = []
        limits, rows, columns, values = [], [], list[int](), []
        for name, directions, forward, reverse in monitored:
            for suffix, sign, limit in (("", 1, forward), (" reverse", -1, reverse)):
                if limit < math.inf:
                    rows += [len(self.names)] * len(directions)
                    columns += directions
                    values += [sign * direction for direction in directions.values()]
                    limits.append(limit)
                    self.names.append(f"{name}{suffix}{self.state}")
        self.limit_mw: Floats = np.array(limits, dtype=np.float64)
        self.weights = csr_array(
            (np.array(values, np.float64), (np.array(rows, np.intp), np.array(columns, np.intp))),
            shape=(len(limits), len(power_flow.standing_mw)),
        )

    def excess_mw(self, flows_mw: Floats) -> Floats:
        """How far each constraint is above its limit; negative where it has room."""
        return np.asarray(self.weights @ flows_mw - self.limit_mw, dtype=np.float64)
