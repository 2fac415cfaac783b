"""Contingencies, and the outage factors that say where a lost branch's flow goes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from nysettle.market.errors import nearest
from nysettle.network.model import Floats, Network, NetworkError
from nysettle.network.power_flow import PowerFlow

_COLUMNS_AT_ONCE = 128
_SINGULAR = 1e-11


@dataclass(frozen=True)
class Contingency:
    """Branches that are lost together."""

    name: str
    branches: tuple[str, ...]


def single_outages(network: Network) -> tuple[Contingency, ...]:
    """The loss of each branch in service, DC lines among them, that leaves the network whole."""
    bridges = _bridges(network)
    return tuple(
        Contingency(branch.name, (branch.name,))
        for index, branch in enumerate(network.branches)
        if branch.in_service and index not in bridges
    )


def splits(network: Network, branches: Sequence[str]) -> bool:
    """Whether their loss would leave an island out of step, or out of balance."""
    lost = np.array([branch.in_service and branch.name in branches for branch in network.branches])
    island = network.islands(network.synchronous & ~lost)[network.ends[lost]]
    return bool((island[:, 0] != island[:, 1]).any())


class OutageFactors:
    """`factors[branch, column]` is the MW that a branch gains for each MW that branch `lost[column]` carried.

    Contingency c has the columns from `starts[c]` up to `starts[c + 1]`.
    """

    def __init__(self, network: Network, contingencies: Sequence[Contingency]) -> None:
        # A regulator keeps its angle through a contingency, and so acts as a plain branch, schedule or none.
        power_flow, bridges = PowerFlow(replace(network, controls=())), _bridges(network)
        groups = [_lost_branches(network, contingency, bridges) for contingency in contingencies]
        self.lost: NDArray[np.intp] = np.array([branch for group in groups for branch in group], dtype=np.intp)
        self.starts: NDArray[np.intp] = np.cumsum([0, *map(len, groups)], dtype=np.intp)
        self.factors: Floats = np.empty((len(network.branches), len(self.lost)))
        for first in range(0, len(self.lost), _COLUMNS_AT_ONCE):
            columns = slice(first, first + _COLUMNS_AT_ONCE)
            self.factors[:, columns] = power_flow.flows(power_flow.incidence[self.lost[columns]].T.toarray())
        # A loss is the transfer between the branch's ends that the branch itself would carry whole.
        sizes, own = np.diff(self.starts), self.factors[self.lost, np.arange(len(self.lost))]
        alone = np.repeat(sizes, sizes) == 1
        for column in np.flatnonzero(alone & (np.abs(1 - own) < _SINGULAR)):
            raise _undefined(contingencies[int(np.searchsorted(self.starts, column))])
        self.factors /= np.where(alone, 1 - own, 1)
        for start, group, contingency in zip(self.starts, groups, contingencies, strict=False):
            columns = slice(start, start + len(group))
            if len(group) > 1:
                detour = np.eye(len(group)) - self.factors[group, columns]
                if np.linalg.matrix_rank(detour, _SINGULAR) < len(group):
                    raise _undefined(contingency)
                self.factors[:, columns] @= np.linalg.inv(detour)
            self.factors[group, columns] = -np.eye(len(group))

    def changes(self, branches: slice, flows_mw: Floats) -> Floats:
        """The MW that each of these branches gains in each contingency."""
        return self._by_contingency(self.factors[branches] * flows_mw[self.lost])

    def most_changes(self, branches: slice, reach_mw: Floats) -> Floats:
        """The most that they could gain or lose, if no flow is larger than its `reach_mw`."""
        return self._by_contingency(np.abs(self.factors[branches]) * reach_mw[self.lost])

    def _by_contingency(self, gains: Floats) -> Floats:
        return gains if len(self.lost) < len(self.starts) else np.add.reduceat(gains, self.starts[:-1], axis=1)


def _undefined(contingency: Contingency) -> NetworkError:
    return NetworkError(
        f"The flows after contingency {contingency.name} are undefined. Look for reactances that cancel, "
        "or one that is very small, or leave that contingency out."
    )


def _lost_branches(network: Network, contingency: Contingency, bridges: set[int]) -> list[int]:
    for name in contingency.branches:
        if name not in network.branch_index:
            raise NetworkError(
                f"Contingency {contingency.name} names the branch {name!r}, which is not in the network."
                f"{nearest(name, network.branch_index)}"
            )
    indices = sorted({network.branch_index[name] for name in contingency.branches})
    live = [index for index in indices if network.branches[index].in_service]
    if not live:
        raise NetworkError(f"Contingency {contingency.name} has no branch in service. Leave it out.")
    if splits(network, contingency.branches) if len(live) > 1 else live[0] in bridges:
        raise NetworkError(f"Contingency {contingency.name} splits the network. Leave it out.")
    return live


def _bridges(network: Network) -> set[int]:
    """The branches on no loop, and the DC lines between islands.

    Each branch outside a spanning forest closes a loop, which is walked and struck out.
    """
    neighbours: list[list[tuple[int, int]]] = [[] for _ in network.buses]
    live = [(index, ends) for index, ends in enumerate(network.ends.tolist()) if network.synchronous[index]]
    for index, (one, other) in live:
        neighbours[one].append((other, index))
        neighbours[other].append((one, index))
    island = network.islands(network.synchronous)
    queue = np.unique(island, return_index=True)[1].tolist()
    depth, parents = dict.fromkeys(queue, 0), {}
    for bus in queue:
        for neighbour, index in neighbours[bus]:
            if neighbour not in depth:
                depth[neighbour], parents[neighbour] = depth[bus] + 1, (bus, index)
                queue.append(neighbour)
    tree = {index for _, index in parents.values()}
    bridges = set(tree)
    for index, (one, other) in live:
        while index not in tree and one != other:
            if depth[one] < depth[other]:
                one, other = other, one
            one, step = parents[one]
            bridges.discard(step)
    return bridges.union(np.flatnonzero(island[network.ends[:, 0]] != island[network.ends[:, 1]]).tolist())
