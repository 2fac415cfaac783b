"""Writes the sample market. No file depends on which other days were asked for, so periods can overlap."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np

from nysettle.market.errors import UsageError
from nysettle.market.options import Rulebook, check_choice
from nysettle.market.progress import SILENT, Progress
from nysettle.network import Table, dispatch_tables, write_tables
from nysettle.network.tables import decimals, stamp
from nysettle.sample.clock import Clock
from nysettle.sample.conditions import day_conditions
from nysettle.sample.current.day import current_day_tables
from nysettle.sample.current.month import month_tables
from nysettle.sample.current.standing import current_participants, current_standing_tables
from nysettle.sample.grid import Grid, sample_grid
from nysettle.sample.meters import meter_tables
from nysettle.sample.operation import Extras, RtcPrice, operate
from nysettle.sample.participants import Participants, sample_participants
from nysettle.sample.scarcity import scarcity_tables
from nysettle.sample.schedules import schedules_table
from nysettle.sample.standing_tables import standing_tables
from nysettle.sample.tcc_book import capability_period, expansion_outage_table, tcc_tables

DEFAULT_PERIOD = "2025-07-21..2025-07-27"
DEFAULT_SEED = 1


def write_sample_market(
    folder: Path,
    days: Sequence[date],
    seed: int = DEFAULT_SEED,
    progress: Progress = SILENT,
    *,
    tariff: Rulebook = "2008",
) -> list[Path]:
    """Writes standing tables in `folder`, and a subfolder for each period that has tables. Returns the files."""
    check_choice("tariff", tariff, Rulebook)
    if not days:
        raise UsageError(f"The sample market needs at least one day. Give a period, such as {DEFAULT_PERIOD}.")
    if seed < 0:
        raise UsageError(f"The seed {seed} is negative. Give a whole number, 0 or above.")
    grid, days = sample_grid(), sorted(set(days))
    if tariff == "current":
        participants, day_tables = current_participants(), current_day_tables
        paths = write_tables(folder, current_standing_tables(grid, participants))
        for month in dict.fromkeys(day.replace(day=1) for day in days):
            paths += write_tables(folder / f"{month:%Y-%m}", month_tables(participants, month))
    else:
        participants, day_tables = sample_participants(), _day_tables
        paths = write_tables(folder, standing_tables(grid, participants))
    for period in dict.fromkeys(map(capability_period, days)):
        paths += write_tables(folder / period, tcc_tables(grid, period))
    progress.start("Dispatching the sample market", len(days), "days")
    for day in days:
        rng = np.random.default_rng([seed, day.toordinal()])
        paths += write_tables(folder / day.isoformat(), day_tables(grid, participants, Clock(day), rng))
        progress.advance()
    return paths


def _day_tables(grid: Grid, participants: Participants, clock: Clock, rng: np.random.Generator) -> dict[str, Table]:
    conditions = day_conditions(grid, participants, clock, rng)
    operation = operate(grid, participants, clock, conditions, Extras())
    return {
        **dispatch_tables(operation.intervals, grid.tie_weights),
        **meter_tables(participants, clock, conditions, operation, rng),
        **scarcity_tables(clock),
        "schedules": schedules_table(participants, clock, conditions, operation),
        "rtc-prices": _rtc_table(operation.rtc_prices),
        "expansion-outages": expansion_outage_table(grid, clock),
    }


def _rtc_table(prices: Sequence[RtcPrice]) -> Table:
    rows = [
        (p.ptid, stamp(p.hour_start), "import", *(decimals(part, 2) for part in (p.energy, p.loss, p.congestion)))
        for p in prices
    ]
    return Table("ptid,hour_beginning,binding_limit,rtc_energy,rtc_loss,rtc_congestion", rows)
