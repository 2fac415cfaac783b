"""`status --check`: whether every day that is due is published, and in no doubt."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime

from nysettle.market.calendar import HOUR, NEW_YORK, ONE_DAY, days_between, describe_days
from nysettle.market.errors import counted
from nysettle.market.notes import Note
from nysettle.warehouse.settings import SETTINGS_FILE
from nysettle.warehouse.state import State
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.open_doubts import headline, open_on


def last_due_day(now: float, deadline_hours: float) -> date:
    """A day is due once it has been over for the nightly run's deadline."""
    return _day_at(now - deadline_hours * HOUR) - ONE_DAY


def _day_at(moment: float) -> date:
    return datetime.fromtimestamp(moment, NEW_YORK).date()


def check_due(warehouse: Warehouse, period: Sequence[date] | None) -> tuple[Sequence[date], list[Note]]:
    """The days to show, and the verdict. With no period, the days that no run has tried count too."""
    now, state = time.time(), warehouse.state
    last = last_due_day(now, warehouse.settings.nightly.deadline_hours)
    unmeant = made_by_mistake(warehouse) if state.days else []
    if period is not None:
        return period, unmeant or list(_verdict(state, [day for day in period if day <= last], last))
    # A day that has not begun, such as one of a mistyped year, is no sign that the scheduler lives.
    first = min((day for day in state.days if day <= _day_at(now)), default=last)
    due = days_between(first, last)
    return sorted({*due, *state.days}), unmeant or list(_verdict(state, due, last))


def made_by_mistake(warehouse: Warehouse) -> list[Note]:
    """A run makes a warehouse where it finds none, as on a disk that is not mounted, and settles its empty book."""
    tables = {part.table for ingest, _ in warehouse.state.ingests.values() for part in ingest.parts}
    if tables & {"positions", "tccs"} or warehouse.root.entry(SETTINGS_FILE):
        return []
    fix = "Check its path, and that its disk is mounted. If it is meant for prices alone, run: nysettle init"
    return [Note("held", f"{warehouse.root} has no positions, no TCCs and no settings, so it bills nothing. {fix}")]


def _verdict(state: State, due: Sequence[date], last: date) -> Iterator[Note]:
    late: dict[str, list[date]] = defaultdict(list)
    for day in due:
        if (status := state.days[day].status if day in state.days else "unsettled") != "published":
            late[status].append(day)
    for status, days in late.items():
        fix = " No run has tried that. Check the scheduler, and run: nysettle run backfill PERIOD"
        yield Note("held", f"Due, but {status}: {describe_days(days)}.{fix * (status == 'unsettled')}")
    if doubts := open_on(state, due):
        yield Note("held", f"Due, but with {headline(doubts)}")
    if not due:
        yield Note("info", f"None of these days is due yet. The last that is due is {last}.")
    elif not late and not doubts:
        yield Note("info", f"All is well: {counted(len(due), 'day')} due, each published with no open doubt.")
