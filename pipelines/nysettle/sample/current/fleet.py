"""The generators as the current rulebook sees them: their resource, limits, and offers of reserves and regulation."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from nysettle.network.model import Floats
from nysettle.sample.clock import Clock
from nysettle.sample.data import read_rows
from nysettle.sample.grid import sample_grid
from nysettle.sample.participants import sample_participants

RUN_OF_RIVER = "WATERTOWN-HYDRO"
# These come from a running unit. The other reserves come from one that is idle.
SYNCHRONIZED = ("regulation", "spin_10")


@dataclass(frozen=True)
class AncillaryOffer:
    product: str
    mw: float
    bid_price: str


@dataclass(frozen=True)
class Unit:
    position: str
    participant: str
    ptid: int
    resource: str
    capacity_mw: float
    offers: tuple[AncillaryOffer, ...]

    @property
    def upper_limit_mw(self) -> float:
        """The dispatch sells only energy, so a plant's room to regulate and spin lies above what it offers there."""
        room = sum(offer.mw for offer in self.offers if offer.product in SYNCHRONIZED)
        return self.capacity_mw + (0 if self.resource == "storage" else room)


@dataclass(frozen=True)
class Battery(Unit):
    mw_by_hour: dict[int, float]
    """Its plan for every day, by the hour on the wall clock. Negative while it charges."""

    def planned_mw(self, clock: Clock) -> Floats:
        return np.array([self.mw_by_hour.get(hour.hour, 0.0) for hour in clock.local_hours])


@dataclass(frozen=True, eq=False)
class Run:
    """What the dispatch asks of a unit: by hour day-ahead, and by interval in real time."""

    unit: Unit
    day_ahead_mw: Floats
    real_time_mw: Floats


@cache
def plants() -> tuple[Unit, ...]:
    """The generators that bid in the dispatch."""
    return tuple(
        Unit(b.position, b.participant, b.ptid, _resource(b.position, b.fuel), b.mw, _offers(b.position))
        for b in sample_participants().bidders
        if b.kind == "generator"
    )


@cache
def battery() -> Battery:
    (row,) = read_rows("sample/current/storage")
    plan = {int(hour): -float(row["charging_mw"]) for hour in row["charging_hours"].split()}
    plan |= {int(hour): float(row["discharging_mw"]) for hour in row["discharging_hours"].split()}
    position, ptid = row["position"], sample_grid().ptids[row["bus"]]
    return Battery(position, row["participant"], ptid, "storage", float(row["capacity_mw"]), _offers(position), plan)


def _resource(position: str, fuel: str) -> str:
    return fuel if fuel in ("wind", "solar") else "run_of_river" if position == RUN_OF_RIVER else "thermal"


def _offers(position: str) -> tuple[AncillaryOffer, ...]:
    rows = (row for row in read_rows("sample/current/ancillary_offers") if row["position"] == position)
    return tuple(AncillaryOffer(row["product"], float(row["mw"]), row["bid_price"]) for row in rows)
