"""What a run says about its days: in its log, and as the reason that it fails."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Literal

from nysettle.market.calendar import describe_days
from nysettle.market.notes import Note
from nysettle.market.options import Rulebook, Scope
from nysettle.overnight.runs import Run
from nysettle.warehouse.inbox import Inbox
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.day_results import DayResult
from nysettle.workflows.open_doubts import headline, open_on, sentences
from nysettle.workflows.status import day_statuses

log = logging.getLogger(__name__)
_MOST_PROBLEMS = 50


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
) -> list[Note]:
    """A sentence for each set of days that are not published, for one reason."""
    alike = defaultdict(list)
    for day in day_statuses(warehouse, days).iter_rows(named=True):
        if day["status"] != "published":
            reason = f"{day['status']}. {day['reason']} {day['doubts'] or ''}".strip()
            note = Note("held" if day["status"] in ("waiting", "stale") else "error", reason)
        elif scope not in (None, day["scope"]):
            note = Note("error", f"not published in {scope} scope. See the log of its batch.")
        elif tariff not in (None, warehouse.state.days[day["market_day"]].history[-1].version.options.tariff):
            note = Note("error", f"not published under the rulebook {tariff}. See the log of its batch.")
        else:
            continue
        alike[note].append(day["market_day"])
    return [Note(level, f"{describe_days(some, most=20)}: {reason}") for (level, reason), some in alike.items()]


def refused_files(warehouse: Warehouse, run: Run) -> list[Note]:
    refusals = Inbox(warehouse.root).refusals(run.started_at)
    return as_notes("error", (*(f"{file.file} is refused: {file.reason}" for file in refusals), *run.unread))


def not_arrived(run: Run) -> list[Note]:
    return [*as_notes("error", run.fetch_errors), *as_notes("held", run.notes)]


def run_doubts(warehouse: Warehouse, run: Run) -> list[str]:
    """The open doubts of the run's days, and of any others whose doubts it changed. A held day fails the run anyway."""
    days = {*run.days, *(day for commit in run.commits(warehouse) for day in commit.doubts)}
    known = warehouse.state.days
    doubts = open_on(warehouse.state, (day for day in days if day in known and known[day].history))
    return [headline(doubts), *sentences(doubts)] if doubts else []


def as_notes(level: Literal["held", "error"], texts: Iterable[str]) -> list[Note]:
    return [Note(level, text) for text in texts]


def failure_reason(problems: Sequence[Note]) -> str:
    more = len(problems) - _MOST_PROBLEMS
    return "\n".join([*(text for _, text in problems[:_MOST_PROBLEMS]), *[f"And {more:,} more."] * (more > 0)])
