"""The days that cannot be settled, or worked out again, for want of a plugin."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date

from nysettle.market.calendar import describe_days
from nysettle.market.errors import UsageError, nearest
from nysettle.warehouse.state import Day, Published, State

PLUGINS_WORK = "plugins_work"
"""The check that such a day fails."""


def plugin_refusals(state: State, days: Iterable[date], dropping: Collection[str] = ()) -> dict[date, str]:
    latest = ((day, state.days.get(day, Day()).latest) for day in days)
    reasons = ((day, state.plugins.refusal(version.plugins if version else {}, dropping)) for day, version in latest)
    return {day: reason for day, reason in reasons if reason}


def turns_on_a_plugin(entry: Day) -> bool:
    """True if only a settle can tell whether a published day is stale, or if a plugin refused its last one."""
    failed = entry.attempt is not None and any(check.check_name == PLUGINS_WORK for check in entry.attempt.checks)
    return bool(entry.history and (failed or entry.history[-1].missing))


def check_dropping(state: State, days: Collection[date], dropping: Collection[str]) -> None:
    for name in dropping:
        used = {plugin for entry in state.days.values() for run in entry.history for plugin in run.version.plugins}
        if name not in used:
            raise UsageError(f"No day was settled with a plugin {name!r}.{nearest(name, used)}")
        entries = (state.days.get(day, Day()) for day in days)
        if name in state.plugins.faults or (
            name in state.plugins.names and not any(name in e.history[-1].missing for e in entries if e.history)
        ):
            raise UsageError(f"The plugin {name!r} is still on. First take it out of plugins in nysettle.toml.")


def missing_notes(versions: Iterable[Published]) -> list[str]:
    """A sentence for each plugin that some of these versions were settled with, and that is missing."""
    days = defaultdict(set)
    for published in versions:
        for text in published.missing.values():
            days[text].add(published.version.market_day)
    return [f"{text} It was used on {describe_days(some)}." for text, some in days.items()]


def plugin_notes(state: State, days: Iterable[date] | None) -> list[str]:
    """What would stop a settle of these days, or of any."""
    entries = (state.days.get(day, Day()) for day in (state.days if days is None else days))
    latest = [entry.history[-1] for entry in entries if entry.history]
    said = {plugin for published in latest for plugin in published.missing}
    return [*missing_notes(latest), *(fault for plugin, fault in state.plugins.faults.items() if plugin not in said)]
