"""The zones, the interfaces between them, and each owner's part of each interface (Attachment B, V 3.4)."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
import polars as pl

from nysettle.auction.files import Read, read_optional
from nysettle.auction.grid import Grid
from nysettle.auction.schedule import sums_to_one
from nysettle.market.errors import NysettleError
from nysettle.market.locations import fold_name, zone_ptids
from nysettle.network.model import Floats
from nysettle_schemas.auction import InterfaceShares, MwMiles

Pair = tuple[str, str]
"""An interface: two zones that a branch joins, in the order of their names."""
Shares = dict[str, Fraction]


@dataclass(frozen=True, eq=False)
class Zones:
    ptids: dict[str, list[int]]
    """The points whose mean price is each zone's price."""
    crossings: dict[Pair, Floats]
    """By branch: 1 if it runs from the first zone to the second, −1 if back, else 0."""
    mw_miles: dict[str, Shares]
    contracts: dict[Pair, Shares]

    def across(self, flows_mw: Floats) -> dict[Pair, float]:
        """The flow over each interface, from a power flow's."""
        return {pair: float(signs @ flows_mw[: len(signs)]) for pair, signs in self.crossings.items()}

    def shares(self, zones: tuple[str, ...]) -> Shares:
        """Each owner's part of the MW-miles in these zones; nothing if they have none."""
        owned: Shares = defaultdict(Fraction)
        for zone in zones:
            for owner, mw_miles in self.mw_miles[zone].items():
                owned[owner] += mw_miles
        total = sum(owned.values())
        return {owner: owned[owner] / total for owner in sorted(owned) if owned[owner]}


def read_zones(folder: Path, grid: Grid, points: Read) -> Zones | None:
    """Without MW-miles nothing needs zones, and there are none unless the points table gives every bus one."""
    miles, contracts = read_optional(folder, MwMiles), read_optional(folder, InterfaceShares)
    try:
        zone_of = _zone_of_each_bus(grid, points, miles.path)
        names = sorted(set(zone_of.values()))
        ptids = {name: _priced_at(name, zone_of, grid, points) for name in names}
    except NysettleError:
        if miles.present:
            raise
        return None
    crossings: dict[Pair, Floats] = defaultdict(lambda: np.zeros(len(grid.network.branches)))
    for index, branch in enumerate(grid.network.branches):
        start, end = zone_of[branch.from_bus], zone_of[branch.to_bus]
        if start != end and branch.in_service:
            crossings[min(start, end), max(start, end)][index] = 1 if start < end else -1
    owned = (_mw_miles(miles, names), _contracts(contracts, set(crossings))) if miles.present else ({}, {})
    return Zones(ptids, dict(sorted(crossings.items())), *owned)


def _mw_miles(miles: Read, names: list[str]) -> dict[str, Shares]:
    miles.refuse(~pl.col("zone").is_in(names), "no bus is in zone {}. Spell it as the points table does.", "zone")
    miles.refuse(
        ~pl.struct("zone", "owner").is_first_distinct(), "{} is in zone {} twice. Add them up.", "owner", "zone"
    )
    mw_miles: dict[str, Shares] = defaultdict(dict)
    for zone, owner, amount in miles.rows.select("zone", "owner", "mw_miles").iter_rows():
        mw_miles[zone][owner] = Fraction(amount)
    if lacking := [name for name in names if name not in mw_miles]:
        raise NysettleError(f"{miles.path} has no row for zone {', '.join(lacking)}. Add one, with 0 if that is right.")
    if not miles.rows["mw_miles"].sum():
        raise NysettleError(f"{miles.path} has no MW-miles above 0, so nothing can be shared. Fill them in.")
    return dict(mw_miles)


def _zone_of_each_bus(grid: Grid, points: Read, needed_by: Path) -> dict[int, str]:
    zoned = Read(points.path, points.rows.drop_nulls("zone"))
    zoned.refuse(pl.col("zone") != pl.col("zone").first().over("bus"), "bus {} is in two zones. Keep one.", "bus")
    zone_of: dict[int, str] = dict(zoned.rows.select("bus", "zone").rows())
    if lacking := [str(bus) for bus in grid.network.bus_index if bus not in zone_of]:
        raise NysettleError(
            f"{needed_by} needs every bus's zone, and {points.path.name} gives none for bus {', '.join(lacking[:10])}"
            f"{' and others' if len(lacking) > 10 else ''}. Give each a row with its zone."
        )
    return zone_of


def _priced_at(zone: str, zone_of: dict[int, str], grid: Grid, points: Read) -> list[int]:
    """The zone's own point, if it has one: NYISO's, or the only one that is spread over buses of this zone alone."""
    own = [ptid for ptid, buses in grid.weights.items() if all(zone_of[bus] == zone for bus in buses)]
    spread = [ptid for ptid in own if len(grid.weights[ptid]) > 1]
    if (nyiso := zone_ptids().get(fold_name(zone))) in own:
        return [nyiso]
    if len(spread) == 1:
        return spread
    # A listed point may have taken a bus's number, and then stands for other buses.
    buses = [bus for bus in sorted(zone_of) if zone_of[bus] == zone and (bus not in grid.weights or bus in own)]
    if not (buses or own):
        raise NysettleError(f"{points.path}: zone {zone} has no point of its own, so it has no price. Give it one.")
    return buses or own


def _contracts(table: Read, interfaces: set[Pair]) -> dict[Pair, Shares]:
    contracts: dict[Pair, Shares] = defaultdict(lambda: defaultdict(Fraction))
    for one, other, owner, share, row in table.rows.iter_rows():
        if (pair := (min(one, other), max(one, other))) not in interfaces:
            raise table.error(row, f"no branch joins zones {one} and {other}. Spell them as the points table does.")
        contracts[pair][owner] += Fraction(share)
    for pair, shares in contracts.items():
        if not sums_to_one(shares.values()):
            raise NysettleError(
                f"{table.path}: the shares between {pair[0]} and {pair[1]} sum to {float(sum(shares.values())):g}. "
                "Make them sum to 1."
            )
    return dict(contracts)
