"""MATPOWER cases, version 2, as DC networks.

Phase shifters are held at zero angle. A rating of 0 is no limit, and the emergency rating is RATE_C, or RATE_A where
that is 0. An isolated bus (type 4) is left out with all that is on it, as MATPOWER does. A branch is named after its
ends, `4-5`, and a parallel one `4-5#2`. A DC line is `DC 4-5`, and carries from PMIN to PMAX, without losses.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from nysettle.network.dispatch import Offers
from nysettle.network.matpower_text import Row, read_matrices
from nysettle.network.model import Branch, Bus, Control, Network, NetworkError

REFERENCE, ISOLATED = 3, 4
PIECEWISE, POLYNOMIAL = 1, 2
QUADRATIC_BLOCKS = 20


@dataclass(frozen=True)
class Case:
    network: Network
    offers: Offers
    load_mw: dict[int, float]


def read_network(path: Path, reference_bus: int | None = None, *, may_split: bool = False) -> Network:
    """The case's buses and branches. The reference bus is by default its bus of type 3."""
    return _network(path, read_matrices(path), reference_bus, may_split=may_split)


def read_case(path: Path, reference_bus: int | None = None) -> Case:
    """The network with its load and generators. A quadratic cost becomes 20 blocks, each at its average price."""
    matrices = read_matrices(path)
    network = _network(path, matrices, reference_bus)
    generators, costs = _matrix(path, matrices, "gen"), _matrix(path, matrices, "gencost")
    if len(costs) < len(generators):
        raise NetworkError(f"{path} has {len(generators)} generators and {len(costs)} costs. Complete mpc.gencost.")
    buses = {row.whole(1, "BUS_I"): row for row in matrices["bus"]}
    ptids, blocks = [], []
    for generator, cost in zip(generators, costs, strict=False):
        bus = generator.whole(1, "GEN_BUS")
        if bus not in buses:
            raise generator.error(f"this generator is at bus {bus}, which is not in mpc.bus. Add the bus.")
        if generator.number(8, "GEN_STATUS") > 0 and bus in network.bus_index:
            for block in _blocks(generator, cost):
                ptids.append(bus)
                blocks.append(block)
    if not blocks:
        raise NetworkError(f"{path} has no generator in service. Set a GEN_STATUS to 1.")
    price, min_mw, max_mw = np.array(blocks).T.copy()
    # At nominal voltage a shunt's conductance is a load.
    load = {bus: buses[bus].number(3, "PD") + buses[bus].number(5, "GS") for bus in network.bus_index}
    return Case(network, Offers(ptids, price, min_mw, max_mw), load)


def write_network(network: Network, path: Path) -> None:
    """Writes the buses and branches as a case, without interfaces or controls."""
    lines = ["function mpc = network", "mpc.version = '2';", f"mpc.baseMVA = {network.base_mva};", "mpc.bus = ["]
    for bus in network.buses:
        kind = REFERENCE if bus.number == network.reference_bus else 1
        lines.append(f"\t{bus.number} {kind} 0 0 0 0 1 1 0 345 1 1.1 0.9; % {bus.name}")
    lines += ["];", "mpc.gen = [", f"\t{network.reference_bus} 0 0 0 0 1 100 1 0 0;", "];", "mpc.branch = ["]
    for b in (branch for branch in network.branches if not branch.is_dc_line):
        normal, emergency = (0 if math.isinf(mw) else mw for mw in (b.rating_mw, b.emergency_rating_mw))
        lines.append(
            f"\t{b.from_bus} {b.to_bus} {b.resistance} {b.reactance} 0 {normal} {normal} {emergency} {b.tap} 0 "
            f"{b.in_service:d} -360 360; % {b.name}"
        )
    path.write_text("\n".join([*lines, "];", ""]), encoding="utf-8")


def _matrix(path: Path, matrices: dict[str, list[Row]], name: str) -> list[Row]:
    if not matrices.get(name):
        raise NetworkError(f"{path} has no mpc.{name}. Give a MATPOWER case of version 2 that has one.")
    return matrices[name]


def _network(
    path: Path, matrices: dict[str, list[Row]], reference_bus: int | None, *, may_split: bool = False
) -> Network:
    kinds: dict[int, int] = {}
    for row in _matrix(path, matrices, "bus"):
        if (bus := row.whole(1, "BUS_I")) in kinds:
            raise row.error(f"bus {bus} is listed twice. Give each bus its own number.")
        kinds[bus] = row.whole(2, "BUS_TYPE")
    if reference_bus is None:
        references = [bus for bus, kind in kinds.items() if kind == REFERENCE]
        if len(references) != 1:
            raise NetworkError(f"{path} has {len(references)} buses of type 3. Mark one, or name the reference bus.")
        reference_bus = references[0]
    buses = tuple(Bus(bus) for bus, kind in kinds.items() if kind != ISOLATED)
    dc_lines = dict(_dc_lines(matrices.get("dcline", []), kinds))
    branches = (*_branches(_matrix(path, matrices, "branch"), kinds), *dc_lines)
    base_mva = _matrix(path, matrices, "baseMVA")[0].number(1, "baseMVA")
    try:
        return Network(
            buses, branches, reference_bus, base_mva=base_mva, controls=tuple(dc_lines.values()), may_split=may_split
        )
    except NetworkError as error:
        raise NetworkError(f"{path}: {error}") from None


def _named(rows: list[Row], kinds: dict[int, int], prefix: str = "") -> Iterator[tuple[Row, str, tuple[int, int]]]:
    circuits: Counter[tuple[int, int]] = Counter()
    for row in rows:
        ends = row.whole(1, "F_BUS"), row.whole(2, "T_BUS")
        circuits[ends] += 1
        name = f"{prefix}{ends[0]}-{ends[1]}" + (f"#{circuits[ends]}" if circuits[ends] > 1 else "")
        for bus in ends:
            if bus not in kinds:
                raise row.error(f"branch {name} ends at bus {bus}, which is not in mpc.bus. Add the bus.")
        if all(kinds[bus] != ISOLATED for bus in ends):
            yield row, name, ends


def _dc_lines(rows: list[Row], kinds: dict[int, int]) -> Iterator[tuple[Branch, Control]]:
    for row, name, ends in _named(rows, kinds, "DC "):
        if row.number(3, "BR_STATUS") > 0:
            least, most = row.number(10, "PMIN", infinite=True), row.number(11, "PMAX", infinite=True)
            if least > most or (least == most and math.isinf(most)):
                raise row.error(f"the range of {name} is empty: {least:g} to {most:g} MW. Correct PMIN or PMAX.")
            line = Branch(name, *ends, reactance=math.inf)
            if fault := line.fault():
                raise row.error(f"{name} {fault}")
            yield line, Control(name, least, most)


def _branches(rows: list[Row], kinds: dict[int, int]) -> Iterator[Branch]:
    for row, name, ends in _named(rows, kinds):
        rating = row.number(6, "RATE_A", infinite=True) or math.inf
        branch = Branch(
            name,
            *ends,
            reactance=row.number(4, "BR_X"),
            resistance=row.number(3, "BR_R"),
            tap=row.number(9, "TAP") or 1.0,
            rating_mw=rating,
            emergency_rating_mw=row.number(8, "RATE_C", infinite=True) or rating,
            in_service=row.number(11, "BR_STATUS") > 0,
        )
        if fault := branch.fault():
            raise row.error(f"branch {name} {fault}")
        yield branch


def _blocks(generator: Row, cost: Row) -> Iterator[tuple[float, float, float]]:
    """Price, minimum and maximum. The first block carries the generator's minimum; the rest add to it."""
    low, high = generator.number(10, "PMIN"), generator.number(9, "PMAX")
    if low > high:
        raise generator.error(f"PMIN, {low} MW, is above PMAX, {high} MW. Correct one of them.")
    model, count = cost.whole(1, "MODEL"), cost.whole(4, "NCOST")
    if model == POLYNOMIAL and 1 <= count <= 3:
        square, linear, _ = [0.0] * (3 - count) + [cost.number(5 + n, "COST") for n in range(count)]
        edges = np.linspace(low, high, QUADRATIC_BLOCKS + 1 if square else 2).tolist()
        prices = [linear + square * (start + end) for start, end in pairwise(edges)]
    elif model == PIECEWISE and count >= 2:
        mw, usd = np.array([cost.number(5 + n, "COST") for n in range(2 * count)]).reshape(count, 2).T
        if (np.diff(mw) <= 0).any():
            raise cost.error("this cost's points are not in rising order of MW. Sort them.")
        edges = [low, *(edge for edge in mw[1:-1].tolist() if low < edge < high), high]
        prices = (np.diff(usd) / np.diff(mw))[np.searchsorted(mw[1:-1], edges[:-1], side="right")].tolist()
    else:
        raise cost.error("this cost is not linear, quadratic or piecewise linear. Rewrite it as one of those.")
    if any(later < earlier - 1e-9 for earlier, later in pairwise(prices)):
        raise cost.error("this generator's price falls as its output rises. Make its cost convex.")
    yield prices[0], low, edges[1]
    for price, (start, end) in zip(prices[1:], pairwise(edges[1:]), strict=True):
        yield price, 0.0, end - start
