"""`settle`: which days need work, and what became of each. It loads the engine only if some day does."""

from collections.abc import Collection, Iterable
from datetime import UTC, date, datetime

from nysettle.market.errors import NysettleError
from nysettle.market.options import Options, Rulebook, Scope
from nysettle.market.progress import SILENT, Progress
from nysettle.tariff.revisions import CURRENT_SINCE
from nysettle.warehouse.catalog import refresh_catalog
from nysettle.warehouse.commit_log import until_committed
from nysettle.warehouse.records import Commit
from nysettle.warehouse.state import Day
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.day_results import DayResult, already_settled
from nysettle.workflows.missing_plugins import check_dropping, turns_on_a_plugin


def settle_period(
    warehouse: Warehouse,
    days: Iterable[date],
    *,
    scope: Scope | None = None,
    tariff: Rulebook | None = None,
    estimate: bool = False,
    strict: bool | None = None,
    dropping: Collection[str] = (),
    progress: Progress = SILENT,
) -> list[DayResult]:
    """Without `scope` or `tariff`, a published day keeps its own, and a new day takes the setting."""
    settings = warehouse.settings

    def options(day: date) -> Options:
        latest = warehouse.state.days.get(day, Day()).latest
        own = latest.options if latest else settings.options(settings.scope, estimate, settings.rulebook)
        return settings.options(scope or own.scope, estimate, tariff or own.tariff)

    chosen = {day: options(day) for day in days}
    check_dropping(warehouse.state, chosen, dropping)
    return settle_with(warehouse, chosen, progress, strict, dropping)


def settle_stale(
    warehouse: Warehouse,
    within: Iterable[date] | None = None,
    *,
    strict: bool | None = None,
    dropping: Collection[str] = (),
    progress: Progress = SILENT,
) -> list[DayResult]:
    """Settles again each published day whose inputs have changed, with the options that it had."""
    state = warehouse.state
    days = {day: state.days[day] for day in (state.days if within is None else within) if day in state.days}
    check_dropping(state, days, dropping)
    stale = {day: options_for(warehouse, day) for day, entry in days.items() if entry.stale or turns_on_a_plugin(entry)}
    if not stale and state.plugins.faults:
        raise NysettleError(" ".join(state.plugins.faults.values()))
    return settle_with(warehouse, stale, progress, strict, dropping)


def options_for(
    warehouse: Warehouse, day: date, scope: Scope | None = None, estimate: bool = False, tariff: Rulebook | None = None
) -> Options:
    """A day keeps the options that it was published or confirmed with, or else those that it was last tried with.

    Only the setting `tariff` outranks a failed try, which is often refused for the want of it.
    """
    entry, settings = warehouse.state.days.get(day, Day()), warehouse.settings
    before = entry.latest or entry.attempt
    if before is None:
        return settings.options(scope or settings.scope, estimate, tariff or settings.rulebook)
    kept = entry.estimate if entry.latest else before.options.estimate
    own = before.options.tariff if entry.latest or settings.tariff is None else settings.rulebook
    return settings.options(scope or before.options.scope, estimate or kept, tariff or own)


def fallback_note(warehouse: Warehouse, days: Iterable[date]) -> str | None:
    """What to say before a run with no `--tariff`, if it will take the rules of 2008 for a day that is past them."""
    known = warehouse.state.days
    late = [day for day in days if day >= CURRENT_SINCE and not known.get(day, Day()).latest]
    if warehouse.settings.tariff is not None or not late:
        return None
    return (
        "No rulebook was chosen, so the rules of 2008 are used. NYISO has billed by others since September 2020: "
        'add --tariff current, or set tariff = "current" in nysettle.toml. With tariff = "2008" this note goes.'
    )


def settle_with(
    warehouse: Warehouse,
    options: dict[date, Options],
    progress: Progress = SILENT,
    strict: bool | None = None,
    dropping: Collection[str] = (),
) -> list[DayResult]:
    """Settles each day with its own options. A day's problems stop no other day.

    `strict` overrides the setting. The days may lose the lines of the plugins in `dropping`, if those are missing.
    """
    settings = warehouse.settings
    strict = settings.strict if strict is None else strict
    results = {day: done for day in options if (done := already_settled(warehouse, day, options[day], strict))}
    try:
        if todo := {day: chosen for day, chosen in options.items() if day not in results}:
            from nysettle.workflows.publishing import publish_days

            results |= publish_days(warehouse, todo, strict, progress, dropping)
        _keep_options(warehouse, {day: options[day] for day, done in results.items() if done.status == "published"})
    finally:
        refresh_catalog(warehouse)
    return [results[day] for day in sorted(results)]


@until_committed
def _keep_options(warehouse: Warehouse, options: dict[date, Options]) -> None:
    """`--estimate` on a day with no gap makes no new version, yet `--stale` must know of it."""
    days = warehouse.state.days
    if changed := {day: chosen.estimate for day, chosen in options.items() if chosen.estimate != days[day].estimate}:
        with warehouse.locked():
            warehouse.commit(Commit(at=datetime.now(UTC), estimates=changed))
