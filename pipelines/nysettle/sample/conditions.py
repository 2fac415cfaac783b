"""A day's weather, load and fuel prices: as forecast the day before, and as they turn out.

Every random draw is bounded, so that no seed asks for more than the generators can give.
"""

from dataclasses import dataclass

import numpy as np

from nysettle.network.model import Floats
from nysettle.sample.clock import Clock, hourly_mean
from nysettle.sample.grid import Grid
from nysettle.sample.participants import Bidder, Participants
from nysettle.sample.scarcity import scarcity_call

# Load as a share of the summer peak, every three hours from midnight to midnight.
SUMMER_LOAD = (0.66, 0.58, 0.61, 0.78, 0.91, 0.98, 1.00, 0.86, 0.66)
WINTER_LOAD = (0.56, 0.52, 0.60, 0.70, 0.69, 0.69, 0.77, 0.70, 0.56)
MILD_LOAD = (0.47, 0.44, 0.50, 0.57, 0.57, 0.58, 0.62, 0.58, 0.47)
HOTTEST_DAY_OF_YEAR = 203
# Loads leave a little to real time.
DAY_AHEAD_SHARE = 0.99


@dataclass(frozen=True)
class Conditions:
    """Columns follow the loads or the bidders. Forecasts have a row per hour, and the rest a row per interval."""

    forecast_load_mw: Floats
    load_mw: Floats
    forecast_available_mw: Floats
    available_mw: Floats
    price_factors: Floats
    """What each bidder's usual prices are multiplied by today."""


def day_conditions(grid: Grid, participants: Participants, clock: Clock, rng: np.random.Generator) -> Conditions:
    season = float(np.cos(2 * np.pi * (clock.day.timetuple().tm_yday - HOTTEST_DAY_OF_YEAR) / 365))
    call = scarcity_call(clock.day)

    extreme = SUMMER_LOAD if season > 0 else WINTER_LOAD
    shape = np.interp(
        clock.time_of_day, range(0, 25, 3), np.add(MILD_LOAD, season**2 * np.subtract(extreme, MILD_LOAD))
    )
    level = rng.uniform(0.97, 1.0) if call else rng.uniform(0.84, 0.94) * (0.92 if clock.day.weekday() >= 5 else 1)
    expected = level * np.outer(shape, [load.peak_mw for load in participants.loads])
    weather_error = 0.02 * drift(clock, rng, 6)
    load = expected * np.column_stack([1 + weather_error + 0.008 * drift(clock, rng, 0.5) for _ in participants.loads])
    if call:
        called = np.array([call.region == "NYCA" or each.ptid in grid.east_zones for each in participants.loads])
        block = np.ix_(np.array(call.intervals(clock)), np.flatnonzero(called))
        load[block] *= 1 - call.load_reduction_mw / load[block].sum(axis=1, keepdims=True)

    availability = [_availability(bidder, clock, season, rng) for bidder in participants.bidders]
    forecast, actual = (np.column_stack(shares) for shares in zip(*availability, strict=True))
    # One gas plant a day loses a third of its capacity for two hours, unforeseen.
    tripped = rng.choice([n for n, bidder in enumerate(participants.bidders) if bidder.fuel == "gas"])
    actual[np.abs(clock.time_of_day - rng.uniform(8, 20)) < 1, tripped] *= 2 / 3

    gas = rng.uniform(0.92, 1.08) * (1 + 0.35 * min(season, 0) ** 2)
    factors = [(gas if b.fuel in ("gas", "") else 1) * rng.uniform(0.97, 1.03) for b in participants.bidders]
    capacity = np.array([bidder.mw for bidder in participants.bidders])
    return Conditions(
        forecast_load_mw=(DAY_AHEAD_SHARE * hourly_mean(expected)).round(1),
        load_mw=load.round(1),
        forecast_available_mw=(hourly_mean(forecast) * capacity).round(1),
        available_mw=(actual * capacity).round(1),
        price_factors=np.array(factors),
    )


def _availability(bidder: Bidder, clock: Clock, season: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The share of its MW that a bidder expects to have in each interval, and the share that it has."""
    if bidder.fuel == "wind":
        expected = 0.42 - 0.1 * season + 0.22 * drift(clock, rng, 8)
        return expected, expected + 0.08 * drift(clock, rng, 1)
    if bidder.fuel == "solar":
        expected = 0.8 * np.clip(1 - ((clock.time_of_day - 12.5) / (6 + 1.5 * season)) ** 2, 0, None)
        return expected, expected * (1 + 0.2 * drift(clock, rng, 0.5))
    return np.ones(len(clock.time_of_day)), np.ones(len(clock.time_of_day))


def drift(clock: Clock, rng: np.random.Generator, every_hours: float) -> Floats:
    """A line that wanders between −1 and 1, turning at that pace."""
    turns = np.arange(0, 25 + every_hours, every_hours)
    elapsed = np.linspace(0, len(clock.hour_starts), len(clock.time_of_day))
    return np.interp(elapsed, turns, rng.uniform(-1, 1, len(turns)))
