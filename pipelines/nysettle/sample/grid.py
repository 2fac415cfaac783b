"""The made-up grid: its network, zones, neighbours, owners and weekly outages."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from functools import cache

from nysettle.network import Branch, Bus, Interface, Network
from nysettle.network.points import Weights
from nysettle.sample.data import read_rows

REFERENCE_BUS = "MARCY"
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


@dataclass(frozen=True, eq=False)
class Outage:
    """Work that recurs each week. `network` is the grid while it lasts; no two outages share an hour."""

    weekdays: frozenset[int]
    hours: range
    network: Network
    lost_mw: float
    expansion: str
    outage_state: str


@dataclass(frozen=True)
class Grid:
    network: Network
    ptids: dict[str, int]
    """Of every bus, zone and neighbour, by name."""
    load_weights: Weights
    tie_weights: Weights
    east_zones: frozenset[int]
    outages: tuple[Outage, ...]
    branch_owners: dict[str, str]
    branch_miles: dict[str, float]
    rent_shares: dict[str, float]

    @property
    def weights(self) -> Weights:
        return {**self.load_weights, **self.tie_weights}

    def outage_at(self, hour: datetime) -> Outage | None:
        return next((o for o in self.outages if hour.weekday() in o.weekdays and hour.hour in o.hours), None)


@cache
def sample_grid() -> Grid:
    zones, buses, branches = read_rows("zones"), read_rows("sample/buses"), read_rows("sample/branches")
    ptids = {row["name"]: int(row["ptid"]) for row in zones + buses}
    network = Network(
        tuple(Bus(int(row["ptid"]), row["name"], row["zone"]) for row in buses),
        tuple(
            Branch(
                row["branch"],
                ptids[row["from_bus"]],
                ptids[row["to_bus"]],
                reactance=float(row["reactance"]),
                resistance=float(row["resistance"]),
                rating_mw=float(row["rating_mw"]),
                emergency_rating_mw=float(row["rating_mw"]) * 1.5,
            )
            for row in branches
        ),
        ptids[REFERENCE_BUS],
        tuple(
            Interface(row["interface"], dict.fromkeys(row["branches"].split("+"), 1.0), float(row["limit_mw"]))
            for row in read_rows("sample/interfaces")
        ),
    )
    load_weights: dict[int, dict[int, float]] = defaultdict(dict)
    for row in buses:
        load_weights[ptids[row["zone"]]][int(row["ptid"])] = float(row["load_weight"])
    tie_weights: dict[int, dict[int, float]] = defaultdict(dict)
    for row in read_rows("sample/ties"):
        tie_weights[ptids[row["external"]]][ptids[row["bus"]]] = float(row["tie_weight"])
    return Grid(
        network,
        ptids,
        dict(load_weights),
        dict(tie_weights),
        east_zones=frozenset(int(row["ptid"]) for row in zones if row["east"] == "true"),
        outages=tuple(_outage(network, row) for row in read_rows("sample/outages")),
        branch_owners={row["branch"]: row["owner"] for row in branches},
        branch_miles={row["branch"]: float(row["miles"]) for row in branches},
        rent_shares={row["owner"]: float(row["rent_share"]) for row in read_rows("sample/owners")},
    )


def _outage(network: Network, row: dict[str, str]) -> Outage:
    normal_mw = next(interface.limit_mw for interface in network.interfaces if interface.name == row["interface"])
    return Outage(
        weekdays=frozenset(WEEKDAYS.index(weekday) for weekday in row["weekdays"].split()),
        hours=range(int(row["first_hour"]), int(row["last_hour"]) + 1),
        network=network.with_outage(row["branches"].split("+"), {row["interface"]: float(row["limit_mw"])}),
        lost_mw=normal_mw - float(row["limit_mw"]),
        expansion=row["expansion"],
        outage_state=row["outage_state"],
    )
