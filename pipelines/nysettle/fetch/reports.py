"""NYISO's public reports: where each is posted, and how its stamps run."""

from dataclasses import dataclass
from datetime import date
from typing import Literal


@dataclass(frozen=True, order=True)
class Report:
    stem: str
    stamp: Literal["hour beginning", "interval end", "interval start"]
    prices: bool = True
    day_ahead: bool = False
    """It is posted the day before. The others are not whole until their day has ended."""

    @property
    def folder(self) -> str:
        return self.stem.partition("_")[0]

    def member(self, day: date) -> str:
        return f"{day:%Y%m%d}{self.stem}.csv"

    def daily(self, day: date) -> str:
        return f"{self.folder}/{self.member(day)}"

    def monthly(self, day: date) -> str:
        return f"{self.folder}/{day:%Y%m}01{self.stem}_csv.zip"


DAY_AHEAD_ZONES = Report("damlbmp_zone", "hour beginning", day_ahead=True)
DAY_AHEAD_GENERATORS = Report("damlbmp_gen", "hour beginning", day_ahead=True)
REAL_TIME_ZONES = Report("realtime_zone", "interval end")
REAL_TIME_GENERATORS = Report("realtime_gen", "interval end")
HOURLY_AVERAGE_ZONES = Report("rtlbmp_zone", "hour beginning")
ANCILLARY_REPORTS = (Report("damasp", "hour beginning", day_ahead=True), Report("rtasp", "interval end"))
ACTUAL_LOAD = Report("pal", "interval start", prices=False)
INTEGRATED_LOAD = Report("palIntegrated", "hour beginning", prices=False)
LOAD_REPORTS = (ACTUAL_LOAD, INTEGRATED_LOAD)
