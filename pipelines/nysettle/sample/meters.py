"""A day's base points and meter readings."""

from collections.abc import Sequence

import numpy as np

from nysettle.network.model import Floats
from nysettle.network.tables import Cells, Table, decimals
from nysettle.sample.clock import Clock, hourly_mean
from nysettle.sample.conditions import Conditions
from nysettle.sample.operation import Operation
from nysettle.sample.participants import Participants

# How far a plant strays from its base point, as a share of it.
STRAY = 0.004
HOURLY_METER = "position,hour_beginning,meter_mwh"
INTERVAL_METER = "position,interval_start,interval_end,meter_mw"


def meter_tables(
    participants: Participants, clock: Clock, conditions: Conditions, operation: Operation, rng: np.random.Generator
) -> dict[str, Table]:
    dispatched = operation.real_time_mw
    following = dispatched * [bidder.follows_base_points for bidder in participants.bidders]
    stray = following * rng.uniform(-STRAY, STRAY, following.shape)
    # What some plants overshoot the others give up, so that the meters still balance.
    output = dispatched + stray - following * (stray.sum(axis=1) / following.sum(axis=1))[:, None]

    base_points: list[Cells] = []
    by_interval: list[Cells] = []
    by_hour: list[Cells] = []
    for n, bidder in enumerate(participants.bidders):
        if bidder.follows_base_points:
            base_points += series(bidder.position, clock.intervals, dispatched[:, n], 1)
        if bidder.fuel == "nuclear":
            by_hour += series(bidder.position, clock.hours, hourly_mean(output)[:, n], 3)
        elif bidder.kind == "generator":
            by_interval += series(bidder.position, clock.intervals, output[:, n], 3)
    loads_by_interval, loads_by_hour = load_readings(participants, clock, conditions)
    return {
        "base-points": Table("position,interval_start,interval_end,base_point_mw", base_points),
        "meter-interval": Table(INTERVAL_METER, by_interval + loads_by_interval),
        "meter-hourly": Table(HOURLY_METER, by_hour + loads_by_hour),
    }


def load_readings(participants: Participants, clock: Clock, conditions: Conditions) -> tuple[list[Cells], list[Cells]]:
    """Those by interval, and those by hour."""
    by_interval: list[Cells] = []
    by_hour: list[Cells] = []
    for n, load in enumerate(participants.loads):
        if load.interval_meter:
            by_interval += series(load.position, clock.intervals, conditions.load_mw[:, n], 3)
        else:
            by_hour += series(load.position, clock.hours, hourly_mean(conditions.load_mw)[:, n], 3)
    return by_interval, by_hour


def series(position: str, times: Sequence[tuple[str, ...]], values: Floats, places: int) -> list[Cells]:
    return [(position, *time, decimals(value, places)) for time, value in zip(times, values.tolist(), strict=True)]
