"""What a run says about its days: in the task's log, as the reason that it fails, and in its asset event."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date

from nysettle.market.calendar import describe_days
from nysettle.market.options import Rulebook, Scope
from nysettle.overnight.runs import Run
from nysettle.warehouse.inbox import Inbox
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.day_results import DayResult
from nysettle.workflows.open_doubts import headline, open_on, sentences
from nysettle.workflows.status import day_statuses

log = logging.getLogger(__name__)


def log_results(results: Sequence[DayResult]) -> None:
    for result in results:
        state = result.reason or (f"Version {result.version}." if result.new else "It has not changed.")
        log.info("%s: %s. %s", result.market_day, result.status, state)
    for text in sentences({result.market_day: result.doubts for result in results}):
        log.warning("%s", text)


def log_states(warehouse: Warehouse, days: Iterable[date]) -> None:
    for day in day_statuses(warehouse, days).iter_rows(named=True):
        state = day["reason"] or f"Version {day['version']}, in {day['scope']} scope."
        log.info("%s: %s. %s", day["market_day"], day["status"], state)


def unpublished(
    warehouse: Warehouse, days: Iterable[date], scope: Scope | None = None, tariff: Rulebook | None = None
) -> list[str]:
    """A sentence for each set of days that are not published, for one reason."""
    alike = defaultdict(list)
    for day in day_statuses(warehouse, days).iter_rows(named=True):
        if day["status"] != "published":
            alike[f"{day['status']}. {day['reason']} {day['doubts'] or ''}".strip()].append(day["market_day"])
        elif scope not in (None, day["scope"]):
            alike[f"not published in {scope} scope. See the log of its batch."].append(day["market_day"])
        elif tariff not in (None, warehouse.state.days[day["market_day"]].history[-1].version.options.tariff):
            alike[f"not published under the rulebook {tariff}. See the log of its batch."].append(day["market_day"])
    return [f"{describe_days(some, most=20)}: {reason}" for reason, some in alike.items()]


def refused_files(warehouse: Warehouse, run: Run) -> list[str]:
    return [f"{file.file} is refused: {file.reason}" for file in Inbox(warehouse.root).refusals(run.started_at)]


def run_doubts(warehouse: Warehouse, run: Run) -> list[str]:
    """The open doubts of the run's days, and of any others whose doubts it changed. A held day fails the run anyway."""
    days = {*run.days, *(day for commit in run.commits(warehouse) for day in commit.doubts)}
    known = warehouse.state.days
    doubts = open_on(warehouse.state, (day for day in days if day in known and known[day].history))
    return [headline(doubts), *sentences(doubts)] if doubts else []


def announcement(warehouse: Warehouse, run: Run) -> dict[str, object] | None:
    """What the asset event carries, or None if nothing has been published."""
    published = dict(sorted(run.published(warehouse).items()))
    estimated = [
        day for day, number in published.items() if warehouse.state.days[day].history[number - 1].version.filled_gaps
    ]
    if not published:
        return None
    doubts = {str(day): len(some) for day, some in open_on(warehouse.state, published).items()}
    return {
        **({"open_doubts": doubts} if doubts else {}),
        "versions": {str(day): number for day, number in published.items()},
        "estimated": list(map(str, estimated)),
    }
