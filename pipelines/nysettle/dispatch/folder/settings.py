"""`dispatch.toml`. A misspelt key is an error."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated

import msgspec

from nysettle.auction.settings import GridSettings, Name, Section, read_toml

SETTINGS_FILE = "dispatch.toml"
_Price = Annotated[float, msgspec.Meta(gt=0, le=100_000)]
_Size = Annotated[float, msgspec.Meta(ge=0, le=10**8)]


class Shortage(Section, frozen=True):
    """Prices in $/MWh, where demand-curves.csv gives none."""

    energy_price: _Price = 5000.0
    reserve_price: _Price = 500.0
    surplus_price: _Price = 2000.0
    overload_price: _Price = 20_000.0


class Mitigation(Section, frozen=True):
    """Attachment H is not among the sources. A threshold is the lesser of its two figures."""

    activation_price: _Size = 150.0
    conduct_percent: _Size = 300.0
    conduct_usd: _Size = 100.0
    commitment_conduct_percent: _Size = 200.0
    impact_percent: _Size = 200.0
    impact_usd: _Size = 100.0


class Outage(Section, frozen=True):
    branch: Name | None = None
    unit: Name | None = None
    start: datetime | None = None
    end: datetime | None = None
    forced: bool = False
    """It comes unforeseen, in real time alone."""

    def __post_init__(self) -> None:
        if (self.branch is None) == (self.unit is None):
            raise ValueError("an outage names either a branch or a unit")


class Curtail(Section, frozen=True):
    constraint: Name | None = None
    hour: datetime | None = None
    limit_mw: _Size | None = None
    minutes: Annotated[float, msgspec.Meta(gt=0, le=60)] = 10.0


class Settings(GridSettings, frozen=True):
    day: date
    losses: bool = True
    gap: Annotated[float, msgspec.Meta(ge=0, le=1)] | None = None
    default_decremental_bid: Annotated[float, msgspec.Meta(ge=-100_000, le=0)] = -1000.0
    shortage: Shortage = msgspec.field(default_factory=Shortage)
    mitigation: Mitigation = msgspec.field(default_factory=Mitigation)
    outages: tuple[Outage, ...] = ()
    curtail: Curtail = msgspec.field(default_factory=Curtail)

    def __post_init__(self) -> None:
        if not 1999 <= self.day.year <= 2099:
            raise ValueError("the day must be from 1999 to 2099")


def read_settings(path: Path) -> Settings:
    absent = "Give a dispatch's folder; `nysettle dispatch demo` writes one."
    return read_toml(path, Settings, if_absent=absent, if_wrong="See the keys in docs/dispatch.md.")
