"""Keeps published days' doubts in step with what happens on other days."""

from collections.abc import Collection, Iterable, Mapping
from datetime import UTC, date, datetime

from nysettle.checks.history import AHEAD, MEMORY
from nysettle.market.calendar import LAST_DAY, STANDING
from nysettle.warehouse.commit_log import until_committed
from nysettle.warehouse.records import Commit, Ingest
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.state import State
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.claims import day_runs
from nysettle.workflows.doubting import from_others, in_order, weighed_as_published
from nysettle.workflows.review import bearing, review
from nysettle_schemas.tables import HABITS


def outdated_days(state: State, touched: Mapping[str, Collection[date]], ingests: Iterable[Ingest]) -> tuple[date, ...]:
    """The published days whose doubts may change when these ingests come or go."""
    published = {day for day, entry in state.days.items() if entry.history}
    if not published:
        return ()
    habitual = {day for table in HABITS for day in touched.get(table, ())}
    spans = [(first - AHEAD, last + MEMORY + AHEAD) for first, last in day_runs(habitual)]
    for ingest in ingests:
        spans += [(each.first_day, each.last_day) for each in ingest.suspicions]
        # A month's capacity is expected of the months after it.
        spans += [(file.first_day, LAST_DAY) for file in ingest.files if file.table == "capacity" and file.first_day]
    days = {day for day in published if any(first <= day <= last for first, last in spans)}
    # Any standing table may end a doubt, and a habit's doubts carry each other on.
    if habitual or any(STANDING in some for some in touched.values()):
        days.update(day for day in published if any(doubt.source == "review" for doubt in state.days[day].doubts))
    days.update(day for some in touched.values() for day in some if day in published)
    return tuple(sorted(days))


@until_committed
def review_outdated(warehouse: Warehouse) -> None:
    """A stale day keeps the doubts of its version until it is settled again. The caller holds the lock."""
    state = warehouse.state
    if not (days := {day for day in state.outdated if not state.days[day].changed}):
        return
    found = review(warehouse, Resolver(warehouse.root, state.live_ingests()), days)
    found = bearing(found, {day: state.days[day].history[-1].version.options.tariff for day in days})
    doubts, changed = weighed_as_published(warehouse, found, "review"), {}
    for day in sorted(days):
        was = state.days[day].history[-1].doubts
        if (now := in_order([*from_others(was, ["review"]), *doubts[day]])) != was:
            changed[day] = now
    warehouse.commit(Commit(datetime.now(UTC), doubts=changed, reviewed=tuple(sorted(days))))
