"""A backfill: the days that are left, in batches that any worker can take."""

import logging
from collections.abc import Iterable
from datetime import date
from math import ceil

from nysettle.market.notes import Note
from nysettle.market.options import Options
from nysettle.overnight.run_summary import log_results, log_states, not_arrived, refused_files, unpublished
from nysettle.overnight.runs import Run, as_periods, days_of
from nysettle.warehouse.batches import BATCH_ROWS, batches
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.day_results import already_settled
from nysettle.workflows.settling import options_for, settle_with

log = logging.getLogger(__name__)
TASK_ROWS = 10_000_000
"""A task costs Airflow some seconds, so it is given a month, or else about this many rows."""
MOST_TASKS = 1000
"""Airflow's own limit is 1,024."""


def _options(warehouse: Warehouse, run: Run, days: Iterable[date]) -> dict[date, Options]:
    return {day: options_for(warehouse, day, run.scope, tariff=run.tariff) for day in days}


def plan_batches(warehouse: Warehouse, run: Run) -> list[str]:
    """Each batch is one or more periods, with commas between."""
    options, strict = _options(warehouse, run, run.days), warehouse.settings.strict
    left = [day for day in run.days if not already_settled(warehouse, day, options[day], strict)]
    log.info("%s of %s days are left to settle.", len(left), len(run.days))
    size = Resolver(warehouse.root, warehouse.state.live_ingests()).size
    planned = batches(left, lambda day: size(day) * BATCH_ROWS // TASK_ROWS)
    step = ceil(len(planned) / MOST_TASKS) or 1
    merged = ([day for batch in planned[at : at + step] for day in batch] for at in range(0, len(planned), step))
    return [",".join(as_periods(days)) for days in merged]


def settle_batch(warehouse: Warehouse, run: Run, batch: str) -> None:
    """A day that waits or is refused is no failure here: the run's report says so."""
    days = days_of(batch.split(","))
    log_results(settle_with(warehouse, _options(warehouse, run, days)))


def backfill_problems(warehouse: Warehouse, run: Run) -> list[Note]:
    log_states(warehouse, run.days)
    causes = [*refused_files(warehouse, run), *not_arrived(run)]
    if problems := unpublished(warehouse, run.days, run.scope, run.tariff):
        return [*problems, *causes]
    for _, text in causes:
        log.warning("%s", text)
    return []
