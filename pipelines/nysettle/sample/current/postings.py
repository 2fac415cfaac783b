"""Ancillary prices and zonal load, in the layout of NYISO's public files."""

from collections.abc import Iterable, Sequence
from datetime import datetime

import numpy as np

from nysettle.market.calendar import NEW_YORK
from nysettle.network.model import Floats
from nysettle.network.tables import Cells, Table, decimals
from nysettle.sample.clock import INTERVAL, PER_HOUR, Clock, hourly_mean
from nysettle.sample.conditions import Conditions, drift
from nysettle.sample.grid import Grid
from nysettle.sample.operation import Operation
from nysettle.sample.participants import Participants

_WHERE = "Time Stamp,Time Zone,Name,PTID"
_DAMASP = (
    f"{_WHERE},10 Min Spinning Reserve ($/MWHr),10 Min Non-Synchronous Reserve ($/MWHr),"
    "30 Min Operating Reserve ($/MWHr),NYCA Regulation Capacity ($/MWHr)"
)
_TO_THE_MINUTE, _TO_THE_SECOND = "%m/%d/%Y %H:%M", "%m/%d/%Y %H:%M:%S"
CITY, CITY_BUS = "N.Y.C.", "MANHATTAN"


def posted_tables(
    grid: Grid,
    participants: Participants,
    clock: Clock,
    conditions: Conditions,
    operation: Operation,
    rng: np.random.Generator,
) -> dict[str, Table]:
    zones = {name: ptid for name, ptid in sorted(grid.ptids.items()) if ptid in grid.load_weights}
    # Reserves cost what a plant gives up by not selling energy, so they follow the city's price.
    bus = grid.network.bus_index[grid.ptids[CITY_BUS]]
    day_ahead, real_time = (
        np.array([each.dispatch.lbmp[bus] for each in operation.intervals if each.market == market])
        for market in ("DA", "RT")
    )
    dear = np.clip(day_ahead - 40, 0, None)
    surprise = np.clip(real_time - day_ahead.repeat(PER_HOUR), 0, None)
    regulation = 9 + 2.5 * drift(clock, rng, 4)
    day_ahead_regulation = hourly_mean(regulation[:, None])[:, 0] + 0.12 * dear
    real_time_regulation = regulation + 2 * drift(clock, rng, 0.5) + 0.1 * dear.repeat(PER_HOUR) + 0.5 * surprise
    movement = 0.17 + 0.07 * drift(clock, rng, 1)

    damasp, rtasp, pal = {}, {}, {}
    for name, ptid in zones.items():
        east, city = ptid in grid.east_zones, name == CITY
        # A better reserve can stand in for a worse one, so each price adds to the one before.
        thirty = 3.25 + dear * (0.06 + 0.04 * city)
        nonsync = thirty + east * (1 + 0.05 * dear)
        damasp[name, ptid] = [nonsync + east * 1.2 + 0.04 * dear, nonsync, thirty, day_ahead_regulation]
        thirty = np.clip(surprise - 4, 0, None) * (0.2 + 0.2 * city)
        nonsync = thirty * (1 + 0.5 * east)
        rtasp[name, ptid] = [nonsync + surprise * (0.2 + 0.5 * east), nonsync, thirty, real_time_regulation, movement]
        pal[name, ptid] = [conditions.load_mw[:, [load.ptid == ptid for load in participants.loads]].sum(axis=1)]

    stem, ends = f"{clock.day:%Y%m%d}", [start + INTERVAL for start in clock.interval_starts]
    return {
        f"{stem}damasp": Table(_DAMASP, _rows(clock.hour_starts, _TO_THE_MINUTE, damasp)),
        f"{stem}rtasp": Table(f"{_DAMASP},NYCA Regulation Movement ($/MW)", _rows(ends, _TO_THE_SECOND, rtasp)),
        f"{stem}pal": Table(f"{_WHERE},Load", _rows(clock.interval_starts, _TO_THE_SECOND, pal)),
    }


def _rows(stamps: Iterable[int], layout: str, by_zone: dict[tuple[str, int], list[Floats]]) -> Sequence[Cells]:
    times = (datetime.fromtimestamp(seconds, NEW_YORK) for seconds in stamps)
    cells = [(time.strftime(layout), time.tzname()) for time in times]
    return [
        (*time, *zone, *(decimals(column[row], 2) for column in columns))
        for row, time in enumerate(cells)
        for zone, columns in by_zone.items()
    ]
