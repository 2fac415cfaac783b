"""`diff`: two published versions of each day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from nysettle.market.threads import in_parallel
from nysettle.reports.changes.causes import origins_between
from nysettle.reports.changes.compare import Side, compare, in_order
from nysettle.warehouse.batches import batches
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.state import Published
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import choose, read_lines
from nysettle.workflows.missing_plugins import missing_notes


@dataclass(frozen=True)
class Diff:
    lines: pl.DataFrame
    compared: list[date]
    """The days that have two different versions to compare."""
    left_out: list[date]
    """Published days that a label does not name."""
    missing: list[str]
    """A sentence on each plugin that those versions were settled with, and that is not here."""


def diff_versions(warehouse: Warehouse, days: Sequence[date], start: str | None = None, end: str | None = None) -> Diff:
    """`start` and `end` are numbers or labels. By default `end` is each day's latest, and `start` the one before it."""
    state = warehouse.state
    after = choose(state, days, end)
    if start is None:
        before = {day: state.days[day].history[max(to.version.version - 2, 0)] for day, to in after.items()}
        if end is not None and end.isdecimal():
            before |= {day: to for day, to in after.items() if to.version.version < int(end)}
    else:
        before = choose(state, days, start)
    both = before.keys() & after.keys()
    compared = sorted(day for day in both if before[day] is not after[day])

    def basis(day: date) -> tuple[object, ...]:
        return tuple((v.as_of, v.options.scope, v.options.tariff) for v in (before[day].version, after[day].version))

    def changes(run: list[date]) -> pl.DataFrame:
        moments = sorted(side[run[0]].version.as_of for side in (before, after))
        sides = (published_side(warehouse, [side[day] for day in run]) for side in (before, after))
        return compare(next(sides), next(sides), origins_between(*map(state.live_ingests, moments)))

    runs = batches(compared, Resolver(warehouse.root, state.live_ingests()).size, basis)
    missing = missing_notes(side[day] for side in (before, after) for day in compared)
    return Diff(in_order(in_parallel(changes, runs)), compared, sorted(choose(state, days).keys() - both), missing)


def published_side(warehouse: Warehouse, chosen: Sequence[Published]) -> Side:
    """Versions that were settled from one commit's inputs, in one scope and rulebook."""
    first = chosen[0].version
    versions = {published.version.market_day: published.version.version for published in chosen}
    inputs = Resolver(warehouse.root, warehouse.state.live_ingests(first.as_of)).inputs(
        list(versions), first.options.tariff
    )
    rules = {published.version.market_day: published.rules for published in chosen}
    return Side(read_lines(warehouse, chosen), inputs, first.options.scope, rules, versions)
