"""Buses, branches, interfaces and controls. A `Network` has no zero reactance, and is whole unless it `may_split`."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from nysettle.market.errors import NysettleError, listed, nearest

Floats = NDArray[np.float64]


class NetworkError(NysettleError):
    """A network, or something placed on it, is wrong."""


@dataclass(frozen=True)
class Bus:
    number: int
    name: str = ""
    zone: str = ""


@dataclass(frozen=True)
class Branch:
    """A line or transformer. Impedances are per unit; flow is positive from `from_bus` to `to_bus`.

    A DC line has an infinite reactance: it carries only what its `Control` sets.
    """

    name: str
    from_bus: int
    to_bus: int
    reactance: float
    resistance: float = 0.0
    tap: float = 1.0
    rating_mw: float = math.inf
    emergency_rating_mw: float = math.inf
    in_service: bool = True

    @property
    def is_dc_line(self) -> bool:
        return self.reactance == math.inf

    def fault(self) -> str | None:
        """Why a DC model cannot use this branch, and the fix."""
        if not self.in_service:
            return None
        if self.from_bus == self.to_bus:
            return f"joins bus {self.from_bus} to itself. Correct one of its ends."
        if self.reactance == 0:
            return "has zero reactance, so its flow is undefined. Give it a small reactance, or merge its buses."
        if not all(map(math.isfinite, (self.is_dc_line or self.reactance, self.resistance, self.tap))) or self.tap <= 0:
            return "needs a finite reactance and resistance, and a tap ratio above zero."
        if not (self.rating_mw >= 0 and self.emergency_rating_mw >= 0):
            return "has a rating below zero. Give its limit in MW."
        return None


@dataclass(frozen=True)
class Interface:
    """A limit on a sum of branch flows. `branches` gives each one's direction: 1 as drawn, −1 against."""

    name: str
    branches: Mapping[str, float]
    limit_mw: float
    reverse_limit_mw: float = math.inf


@dataclass(frozen=True)
class Control:
    """The range in which the operator may set a DC line's MW, or a phase-angle regulator's degrees (Rules 8.5).

    As in MATPOWER, a positive angle holds back the branch's flow. Every setting stays as it is after a contingency.
    """

    branch: str
    least: float
    most: float
    scheduled_mw: float | None = None
    """The flow that a regulator must hold in the base case."""


@dataclass(frozen=True)
class Network:
    """Arrays by bus or by branch follow the order of `buses` and `branches`. `state` names an outage."""

    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    reference_bus: int
    interfaces: tuple[Interface, ...] = ()
    base_mva: float = 100.0
    state: str = ""
    controls: tuple[Control, ...] = ()
    may_split: bool = False

    def __post_init__(self) -> None:
        _refuse_repeats("bus", (bus.number for bus in self.buses))
        _refuse_repeats("branch or interface", [b.name for b in self.branches] + [i.name for i in self.interfaces])
        if self.reference_bus not in self.bus_index:
            raise NetworkError(f"The reference bus {self.reference_bus} is not in the network. Name one of its buses.")
        if not 0 < self.base_mva < math.inf:
            raise NetworkError(f"The base of {self.base_mva} MVA is not above zero. It is usually 100.")
        for branch in self.branches:
            for end in (branch.from_bus, branch.to_bus):
                if end not in self.bus_index:
                    raise NetworkError(f"Branch {branch.name} ends at the unknown bus {end}. Add that bus.")
            if fault := branch.fault():
                raise NetworkError(f"Branch {branch.name} {fault}")
        for interface in self.interfaces:
            _refuse_unknown("branch", interface.branches, self.branch_index, f"Interface {interface.name}")
            if not -interface.reverse_limit_mw <= interface.limit_mw:
                raise NetworkError(f"No flow meets both limits of interface {interface.name}. Correct one of them.")
        _refuse_unknown("branch", [each.branch for each in self.controls], self.branch_index, "A control")
        _refuse_repeats("a control on", (each.branch for each in self.controls))
        if empty := [each.branch for each in self.controls if not each.least <= each.most]:
            raise NetworkError(f"The range of {empty[0]} is empty. Put its lower end first.")
        if self.cut_off and not self.may_split:
            buses = [str(bus) for bus in self.cut_off]
            raise NetworkError(
                f"The network{f' with {self.state}' if self.state else ''} has an island: no branch in service joins "
                f"{'bus' if len(buses) == 1 else 'buses'} {listed(buses)} to the reference bus {self.reference_bus}. "
                "Put a branch in service, or remove the island."
            )

    @cached_property
    def bus_index(self) -> dict[int, int]:
        return {bus.number: index for index, bus in enumerate(self.buses)}

    @cached_property
    def branch_index(self) -> dict[str, int]:
        return {branch.name: index for index, branch in enumerate(self.branches)}

    @cached_property
    def rated(self) -> dict[str, Branch | Interface]:
        """Whatever can be given a limit, by name."""
        return {each.name: each for each in self.branches} | {each.name: each for each in self.interfaces}

    def with_outage(self, branches: Collection[str], interface_limits: Mapping[str, float] | None = None) -> "Network":
        """This network without `branches`, and with the interface limits that hold while they are out."""
        limits = interface_limits or {}
        _refuse_unknown("branch", branches, self.branch_index, "The outage")
        _refuse_unknown("interface", limits, [interface.name for interface in self.interfaces], "The outage")
        changes = [self.state] if self.state else []
        return replace(
            self,
            branches=tuple(replace(b, in_service=False) if b.name in branches else b for b in self.branches),
            interfaces=tuple(replace(i, limit_mw=limits.get(i.name, i.limit_mw)) for i in self.interfaces),
            state="; ".join(changes + [f"{name} out" for name in sorted(branches)]),
        )

    @cached_property
    def ends(self) -> NDArray[np.intp]:
        """A row for each branch, with the places of its two buses."""
        ends = [(self.bus_index[branch.from_bus], self.bus_index[branch.to_bus]) for branch in self.branches]
        return np.array(ends, np.intp).reshape(-1, 2)

    @cached_property
    def synchronous(self) -> NDArray[np.bool_]:
        """By branch: it is in service, and no DC line."""
        return np.array([branch.in_service and not branch.is_dc_line for branch in self.branches], bool)

    @cached_property
    def cut_off(self) -> tuple[int, ...]:
        """The buses that nothing in service joins to the reference bus; or, if it `may_split`, to its largest part."""
        island = self.islands(np.array([branch.in_service for branch in self.branches], bool))
        main, sizes = island[self.bus_index[self.reference_bus]], np.bincount(island)
        main = sizes.argmax() if self.may_split and sizes.max() > sizes[main] else main
        return tuple(self.buses[n].number for n in np.flatnonzero(island != main))

    def islands(self, joining: NDArray[np.bool_]) -> NDArray[np.int32]:
        """By bus, the number of its island when only these branches join buses."""
        graph = coo_array((np.ones(joining.sum()), tuple(self.ends[joining].T)), shape=(len(self.buses),) * 2)
        return np.asarray(connected_components(graph, directed=False)[1])


def _refuse_repeats(what: str, keys: Iterable[int | str]) -> None:
    for key, count in Counter(keys).items():
        if count > 1:
            raise NetworkError(f"The network has {what} {key} {count} times. Give each its own name or number.")


def _refuse_unknown(what: str, names: Iterable[str], known: Collection[str], user: str) -> None:
    for name in names:
        if name not in known:
            raise NetworkError(f"{user} names the {what} {name!r}, which is not in the network.{nearest(name, known)}")
