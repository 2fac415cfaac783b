"""What a run says about its days: in the task's log, as the reason that it fails, and in its asset event."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from nysettle.market.calendar import describe_days
from nysettle.market.options import Scope
from nysettle.overnight.runs import Run
from nysettle.warehouse.inbox import Inbox
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.day_results import DayResult
from nysettle.workflows.status import day_statuses

log = logging.getLogger(__name__)


def log_results(results: Iterable[DayResult]) -> None:
    for result in results:
        state = result.reason or (f"Version {result.version}." if result.new else "It has not changed.")
        log.info("%s: %s. %s", result.market_day, result.status, state)
        for text in result.warnings:
            log.warning("%s: %s", result.market_day, text)


def log_states(warehouse: Warehouse, days: Iterable[date]) -> None:
    for day in day_statuses(warehouse, days).iter_rows(named=True):
        state = day["reason"] or f"Version {day['version']}, in {day['scope']} scope."
        log.info("%s: %s. %s", day["market_day"], day["status"], state)


def unpublished(warehouse: Warehouse, days: Iterable[date], scope: Scope | None = None) -> list[str]:
    """A sentence for each set of days that are not published, for one reason."""
    alike = defaultdict(list)
    for day in day_statuses(warehouse, days).iter_rows(named=True):
        if day["status"] != "published":
            alike[f"{day['status']}. {day['reason']}"].append(day["market_day"])
        elif scope not in (None, day["scope"]):
            alike[f"not published in {scope} scope. See the log of its batch."].append(day["market_day"])
    return [f"{describe_days(some, most=20)}: {reason}" for reason, some in alike.items()]


def refused_files(warehouse: Warehouse, run: Run) -> list[str]:
    return [f"{file.file} is refused: {file.reason}" for file in Inbox(warehouse.root).refusals(run.started_at)]


def announcement(warehouse: Warehouse, run: Run) -> dict[str, object] | None:
    """What the asset event carries, or None if nothing has been published."""
    published = dict(sorted(run.published(warehouse).items()))
    estimated = [
        day for day, number in published.items() if warehouse.state.days[day].history[number - 1].version.filled_gaps
    ]
    if not published:
        return None
    return {
        "versions": {str(day): number for day, number in published.items()},
        "estimated": list(map(str, estimated)),
    }
