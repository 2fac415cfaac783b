"""A day's base points and meter readings."""

import numpy as np

from nysettle.network.model import Floats
from nysettle.network.tables import Cells, Table, decimals, stamp
from nysettle.sample.clock import INTERVAL, Clock, hourly_mean
from nysettle.sample.conditions import Conditions
from nysettle.sample.operation import Operation
from nysettle.sample.participants import Participants

# How far a plant strays from its base point, as a share of it.
STRAY = 0.004


def meter_tables(
    participants: Participants, clock: Clock, conditions: Conditions, operation: Operation, rng: np.random.Generator
) -> dict[str, Table]:
    dispatched = operation.real_time_mw
    following = dispatched * [bidder.follows_base_points for bidder in participants.bidders]
    stray = following * rng.uniform(-STRAY, STRAY, following.shape)
    # What some plants overshoot the others give up, so that the meters still balance.
    output = dispatched + stray - following * (stray.sum(axis=1) / following.sum(axis=1))[:, None]

    spans = [(stamp(start), stamp(start + INTERVAL)) for start in clock.interval_starts]
    hours = [(stamp(start),) for start in clock.hour_starts]
    base_points: list[Cells] = []
    by_interval: list[Cells] = []
    by_hour: list[Cells] = []
    for n, bidder in enumerate(participants.bidders):
        if bidder.follows_base_points:
            base_points += _rows(bidder.position, spans, dispatched[:, n], 1)
        if bidder.fuel == "nuclear":
            by_hour += _rows(bidder.position, hours, hourly_mean(output)[:, n], 3)
        elif bidder.kind == "generator":
            by_interval += _rows(bidder.position, spans, output[:, n], 3)
    for n, load in enumerate(participants.loads):
        if load.interval_meter:
            by_interval += _rows(load.position, spans, conditions.load_mw[:, n], 3)
        else:
            by_hour += _rows(load.position, hours, hourly_mean(conditions.load_mw)[:, n], 3)
    return {
        "base-points": Table("position,interval_start,interval_end,base_point_mw", base_points),
        "meter-interval": Table("position,interval_start,interval_end,meter_mw", by_interval),
        "meter-hourly": Table("position,hour_beginning,meter_mwh", by_hour),
    }


def _rows(position: str, times: list[tuple[str, str]] | list[tuple[str]], values: Floats, places: int) -> list[Cells]:
    return [(position, *time, decimals(value, places)) for time, value in zip(times, values.tolist(), strict=True)]
