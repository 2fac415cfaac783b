"""One day's tables. The weather and the grid are those of the 2008 sample, with no scarcity calls or RTC prices."""

import numpy as np

from nysettle.network import Table, dispatch_tables
from nysettle.network.tables import decimals
from nysettle.sample.clock import PER_HOUR, Clock
from nysettle.sample.conditions import day_conditions
from nysettle.sample.current.awards import award_tables, day_awards
from nysettle.sample.current.bids import bid_tables
from nysettle.sample.current.fleet import Run, battery, plants
from nysettle.sample.current.output import output_tables
from nysettle.sample.current.postings import posted_tables
from nysettle.sample.current.ties import failed_shares, interval_schedules
from nysettle.sample.grid import Grid
from nysettle.sample.meters import HOURLY_METER, INTERVAL_METER, load_readings
from nysettle.sample.operation import Extras, operate
from nysettle.sample.participants import Participants
from nysettle.sample.schedules import schedules_table
from nysettle.sample.tcc_book import expansion_outage_table

# The least share of its day-ahead schedule that the battery is asked for in real time.
BATTERY_KEEPS = 0.9


def current_day_tables(
    grid: Grid, participants: Participants, clock: Clock, rng: np.random.Generator
) -> dict[str, Table]:
    conditions = day_conditions(grid, participants, clock, rng)
    planned = battery().planned_mw(clock)
    storage = Run(battery(), planned, (planned * rng.uniform(BATTERY_KEEPS, 1, len(planned))).round(1).repeat(PER_HOUR))
    ptid = storage.unit.ptid
    extras = Extras({ptid: storage.day_ahead_mw}, {ptid: storage.real_time_mw}, failed_shares(participants, clock))
    operation = operate(grid, participants, clock, conditions, extras)

    column = {bidder.position: n for n, bidder in enumerate(participants.bidders)}
    runs = [
        Run(unit, operation.day_ahead_mw[:, column[unit.position]], operation.real_time_mw[:, column[unit.position]])
        for unit in plants()
    ]
    runs.append(storage)
    awards = day_awards(runs, rng)
    schedules = schedules_table(participants, clock, conditions, operation)
    stored = [
        (storage.unit.position, "DA", hour, decimals(mw, 1), "", "")
        for (hour,), mw in zip(clock.hours, planned.tolist(), strict=True)
    ]
    by_interval, by_hour = load_readings(participants, clock, conditions)
    return {
        **dispatch_tables(operation.intervals, grid.tie_weights),
        **posted_tables(grid, participants, clock, conditions, operation, rng),
        **award_tables(awards, clock, rng),
        **output_tables(runs, awards, clock, rng),
        **bid_tables(participants, clock, conditions, operation),
        "meter-interval": Table(INTERVAL_METER, by_interval),
        "meter-hourly": Table(HOURLY_METER, by_hour),
        "schedules": Table(schedules.columns, [*schedules.rows, *stored]),
        "interval-schedules": interval_schedules(grid, participants, clock, operation),
        "expansion-outages": expansion_outage_table(grid, clock),
    }
