"""`expansion.toml`: a request for Incremental TCCs, and the days of its award (Attachment M 2C.1, 2C.4, 2C.5)."""

from datetime import date
from typing import Annotated, Literal

import msgspec

from nysettle.auction.curve import UNLIMITED_MW
from nysettle.auction.periods import anniversary, period_of
from nysettle.auction.settings import Name, Section
from nysettle.auction.terms import Term
from nysettle.market.calendar import FIRST_DAY, LAST_DAY, ONE_DAY

EXPANSION_FILE = "expansion.toml"
NOTICE_DAYS, FEWEST_YEARS, MOST_YEARS = 90, 20, 50


class RequestedPath(Section, frozen=True):
    poi: int | Name
    pow: int | Name
    mw: Annotated[int, msgspec.Meta(ge=1, le=UNLIMITED_MW)] = UNLIMITED_MW


class OutageState(Section, frozen=True):
    name: Name
    branches: tuple[Name, ...] = ()
    limits: dict[str, Annotated[float, msgspec.Meta(ge=0, le=10**7)]] = msgspec.field(default_factory=dict)
    """The derated limit of each branch or interface."""
    paths: tuple[RequestedPath, ...] = ()

    def __post_init__(self) -> None:
        if not (self.branches or self.limits):
            raise ValueError(f"Outage state {self.name} needs branches that are out, or limits")


class Expansion(Section, frozen=True):
    name: Name
    expander: Name
    in_service: date
    paths: Annotated[tuple[RequestedPath, ...], msgspec.Meta(min_length=1)]
    award: Literal["estimate", "temporary", "final"] = "final"
    approved: date | None = None
    years: int = FEWEST_YEARS
    life_years: int = MOST_YEARS
    outage_states: tuple[OutageState, ...] = ()

    def __post_init__(self) -> None:
        if not FEWEST_YEARS <= self.years <= min(MOST_YEARS, self.life_years):
            raise ValueError(
                f"An award lasts {FEWEST_YEARS} to {MOST_YEARS} years, and no more than life_years "
                f"(Attachment M 2C.5), so years cannot be {self.years}"
            )
        if not all(FIRST_DAY <= day <= LAST_DAY for day in (self.in_service, self.approved) if day):
            raise ValueError(f"in_service and approved must lie in the years {FIRST_DAY.year} to {LAST_DAY.year}")
        if len({state.name for state in self.outage_states}) < len(self.outage_states):
            raise ValueError("Each outage state needs a name of its own")

    @property
    def term(self) -> Term:
        """A temporary award runs until the final one starts. An estimate is of the final one."""
        start = max(_effective(day) for day in (self.in_service, self.approved) if day)
        if self.award == "temporary":
            return Term(self.in_service, start - ONE_DAY)
        return Term(start, anniversary(start, self.years) - ONE_DAY)


def _effective(day: date) -> date:
    """The next capability period; or the next like one, if fewer than 90 days of this one are left (2C.4b)."""
    return period_of(day, 2 if (period_of(day).end_date - day).days < NOTICE_DAYS else 1).start_date
