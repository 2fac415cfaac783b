"""`diff`: two published versions of each day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from nysettle.market.calendar import describe_days
from nysettle.market.threads import in_parallel
from nysettle.reports.changes.causes import origins_between
from nysettle.reports.changes.compare import EFFECTS, Side, compare, in_order
from nysettle.reports.tag_totals import by_tag, filter_remarks, tags_asked
from nysettle.tariff.lines import LINE_KEY
from nysettle.warehouse.batches import batches
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.state import Published
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.tags import Tagging
from nysettle.warehouse.versions import choose, read_lines
from nysettle.workflows.missing_plugins import missing_notes
from nysettle.workflows.open_doubts import doubt_notes, open_in


@dataclass(frozen=True)
class Diff:
    lines: pl.DataFrame
    compared: list[date]
    """The days that have two different versions to compare."""
    about: dict[str, str]
    """What was compared."""
    tagging: Tagging
    notes: list[str]

    def by_tag(self) -> pl.DataFrame | None:
        counted = self.lines.with_columns(lines=1)
        return by_tag(counted, self.tagging.columns, ["lines", *EFFECTS]) if self.tagging.by else None


def diff_versions(
    warehouse: Warehouse,
    days: Sequence[date],
    start: str | None = None,
    end: str | None = None,
    by: Sequence[str] = (),
    tag: Sequence[str] = (),
) -> Diff:
    """`start` and `end` are numbers or labels. By default `end` is each day's latest, and `start` the one before it."""
    state = warehouse.state
    after = choose(state, days, end)
    tagging, refused = tags_asked(warehouse, by, tag)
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
    notes = [f"{text} Each change is right, but its effects and cause may not be." for text in missing]
    if left_out := choose(state, days).keys() - both:
        notes.append(f"Left out, since a label does not name them: {describe_days(left_out)}.")
    if end is None and (stale := state.stale_days(days)):
        notes.append(
            f"Stale, so their newest inputs are in no version yet: {describe_days(stale)}. Run: nysettle settle --stale"
        )
    notes += [*doubt_notes(open_in(state, after)), *refused]
    lines = tagging.applied(in_order(in_parallel(changes, runs)))
    about = {"Period": describe_days(days), "From": start or "the version before", "To": end or "the latest"}
    if tagging.only:
        about["Filter"] = " ".join(filter_remarks(tagging))
    return Diff(
        lines.select(*LINE_KEY, *tagging.columns, pl.exclude(*LINE_KEY, *tagging.columns)),
        compared,
        about,
        tagging,
        notes,
    )


def published_side(warehouse: Warehouse, chosen: Sequence[Published]) -> Side:
    """Versions that were settled from one commit's inputs, in one scope and rulebook."""
    first = chosen[0].version
    versions = {published.version.market_day: published.version.version for published in chosen}
    inputs = Resolver(warehouse.root, warehouse.state.live_ingests(first.as_of)).inputs_of(first, list(versions))
    rules = {published.version.market_day: published.rules for published in chosen}
    return Side(read_lines(warehouse, chosen), inputs, first.options.scope, rules, versions)
