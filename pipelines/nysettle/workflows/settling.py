"""`settle`: which days need work, and what became of each. It loads the engine only if some day does."""

from collections.abc import Iterable
from datetime import UTC, date, datetime

from nysettle.market.options import Options, Scope
from nysettle.market.progress import SILENT, Progress
from nysettle.warehouse.catalog import refresh_catalog
from nysettle.warehouse.records import Commit
from nysettle.warehouse.state import Day
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.day_results import DayResult, already_settled


def settle_period(
    warehouse: Warehouse,
    days: Iterable[date],
    *,
    scope: Scope | None = None,
    estimate: bool = False,
    strict: bool | None = None,
    progress: Progress = SILENT,
) -> list[DayResult]:
    """Without `scope`, a published day keeps its scope and a new day takes the setting."""

    def options(day: date) -> Options:
        latest = warehouse.state.days.get(day, Day()).latest
        return warehouse.settings.options(scope or (latest.options if latest else warehouse.settings).scope, estimate)

    return settle_with(warehouse, {day: options(day) for day in days}, progress, strict)


def settle_stale(
    warehouse: Warehouse,
    within: Iterable[date] | None = None,
    *,
    strict: bool | None = None,
    progress: Progress = SILENT,
) -> list[DayResult]:
    """Settles again each published day whose inputs have changed, with the options that it had."""
    days = warehouse.state.days
    stale = {
        day: options_for(warehouse, day)
        for day in (days if within is None else within)
        if day in days and days[day].stale and days[day].latest
    }
    return settle_with(warehouse, stale, progress, strict)


def options_for(warehouse: Warehouse, day: date, scope: Scope | None = None, estimate: bool = False) -> Options:
    """A day keeps the options that it was published or confirmed with, or else those that it was last tried with."""
    entry = warehouse.state.days.get(day, Day())
    before = entry.latest or entry.attempt
    if before is None:
        return warehouse.settings.options(scope or warehouse.settings.scope, estimate)
    kept = entry.estimate if entry.latest else before.options.estimate
    return warehouse.settings.options(scope or before.options.scope, estimate or kept)


def settle_with(
    warehouse: Warehouse, options: dict[date, Options], progress: Progress = SILENT, strict: bool | None = None
) -> list[DayResult]:
    """Settles each day with its own options. A day's problems stop no other day. `strict` overrides the setting."""
    strict = warehouse.settings.strict if strict is None else strict
    results = {day: done for day in options if (done := already_settled(warehouse, day, options[day], strict))}
    try:
        if todo := {day: chosen for day, chosen in options.items() if day not in results}:
            from nysettle.workflows.publishing import publish_days

            results |= publish_days(warehouse, todo, strict, progress)
        _keep_options(warehouse, {day: options[day] for day, done in results.items() if done.status == "published"})
    finally:
        refresh_catalog(warehouse)
    return [results[day] for day in sorted(results)]


def _keep_options(warehouse: Warehouse, options: dict[date, Options]) -> None:
    """`--estimate` on a day with no gap makes no new version, yet `--stale` must know of it."""
    days = warehouse.state.days
    if changed := {day: chosen.estimate for day, chosen in options.items() if chosen.estimate != days[day].estimate}:
        with warehouse.locked():
            warehouse.commit(Commit(at=datetime.now(UTC), estimates=changed))
