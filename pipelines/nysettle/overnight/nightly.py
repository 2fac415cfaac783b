"""The nightly run: yesterday, and whatever else has become possible."""

import logging
import time
from datetime import date, timedelta

from msgspec.structs import replace

from nysettle.market.calendar import HOUR, ONE_DAY, day_start, days_between, describe_days
from nysettle.market.notes import Note
from nysettle.overnight.fetch_and_inbox import gather
from nysettle.overnight.run_summary import log_results, not_arrived, refused_files, unpublished
from nysettle.overnight.runs import Run
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.settling import options_for, settle_with

log = logging.getLogger(__name__)


def try_night(warehouse: Warehouse, run: Run) -> tuple[Run, float | None]:
    """One try. Also gives the seconds until the next, if yesterday waits and its deadline has not passed."""
    (day,), settings, known = run.days, warehouse.settings.nightly, warehouse.state.days
    recent = _lookback(warehouse, day)
    # Recent days are fetched again, since that is when NYISO corrects them.
    run = gather(warehouse, run, [*(past for past in recent if past in known), day] if run.fetch else [])

    def settle(days: list[date]) -> None:
        options = {d: options_for(warehouse, d, estimate=settings.estimate and d in (day, *recent)) for d in days}
        log_results(settle_with(warehouse, options))

    warehouse.catch_up()
    settle([day])
    settle([other for other, entry in known.items() if other != day and (entry.stale or entry.attempt)])
    since_end = time.time() - day_start(day + ONE_DAY)
    time_left = settings.deadline_hours * HOUR - since_end
    if known[day].status != "waiting" or time_left <= 0:
        return run, None
    # To wait for a mistyped year would hold up every night until then.
    if since_end < 0:
        note = f"{day} has not ended in New York, so this run does not wait for it. Name an earlier day."
        return replace(run, notes=(note, *run.notes)), None
    for note in (*run.fetch_errors, *run.notes):
        log.warning("%s", note)
    return run, min(settings.retry_minutes * 60, time_left)


def night_problems(warehouse: Warehouse, run: Run) -> list[Note]:
    """What fails the run. An older day fails it only on the night that it is refused, and is a warning after that."""
    (day,), known = run.days, warehouse.state.days
    tried = {attempt.market_day for commit in run.commits(warehouse) for attempt in commit.attempts}
    newly_refused = {other for other in tried if known[other].status == "refused"}
    for _, text in unpublished(warehouse, known.keys() - {day, *newly_refused}):
        log.warning("%s", text)
    if skipped := [past for past in _lookback(warehouse, day) if past not in known and past > min(known)]:
        log.warning("No run has tried %s. Backfill that period.", describe_days(skipped))
    problems = [*unpublished(warehouse, {day, *newly_refused}), *refused_files(warehouse, run)]
    if known[day].status != "published":
        return [*problems, *not_arrived(run)]
    log.info("%s is published, as version %s.", day, len(known[day].history))
    for text in (*run.fetch_errors, *run.notes):
        log.warning("%s", text)
    return problems


def _lookback(warehouse: Warehouse, day: date) -> list[date]:
    return days_between(day - timedelta(days=warehouse.settings.nightly.lookback_days), day - ONE_DAY)
