"""Commits a change of inputs, together with what follows from it: the rows that now count, and the stale days."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from datetime import UTC, date, datetime

import polars as pl
from msgspec.structs import replace

from nysettle.checks.needs import overdue_rows
from nysettle.market.calendar import STANDING, days_between
from nysettle.market.threads import in_parallel
from nysettle.warehouse.batches import batches
from nysettle.warehouse.commit_log import Overtaken
from nysettle.warehouse.digests import day_digests, for_scope
from nysettle.warehouse.parts import discard, write_part
from nysettle.warehouse.records import Commit, Part, Version
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.state import State
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.reviewing import outdated_days
from nysettle_schemas.closing_names import CLOSING_NAMES
from nysettle_schemas.month_end import Statements
from nysettle_schemas.tables import ANCILLARY_PRICES, OWN_TABLES, SETTLED_TABLES

OVERDUE = "the rows that other days have"
_PICKS_ROWS_OF = {
    "positions": ("zonal_load", "hourly_zonal_load", "locations"),
    "locations": ("zonal_load",),
    "delivery_factors": ("locations",),
    "tie_weights": ("locations",),
    "load_weights": ("locations",),
    "meter": ("base_points",),
}
"""The resolver keeps only the rows that bear on a day, so a change to one table can change another."""
Touched = Mapping[str, Collection[date]]


def commit_inputs(warehouse: Warehouse, change: Commit) -> None:
    """Commits an ingest, retractions or both. The caller holds the lock."""
    state, root = warehouse.state, warehouse.root
    live = [*state.live_ingests(), *change.ingests]
    before, after = Resolver(root, live), Resolver(root, [old for old in live if old.number not in change.retracted])
    touched: dict[str, set[date]] = defaultdict(set)
    moved = [*change.ingests, *(state.ingests[number][0] for number in change.retracted)]
    for changed in moved:
        for part in changed.parts:
            touched[part.table] |= before.linked(part.table, part.days)
        for clearing in changed.cleared:
            for claim in clearing.claims:
                touched[clearing.table] |= before.linked(clearing.table, days_between(claim.first_day, claim.last_day))
    counted = list(_counted(warehouse, after, touched))
    change = replace(
        change,
        touched={table: tuple(sorted(days)) for table, days in touched.items()},
        counted=tuple(part for part, _ in counted),
        trims=any(trimmed for _, trimmed in counted),
    )
    settled_from = {table: days for table, days in touched.items() if table not in CLOSING_NAMES}
    while True:
        head, changed_now = state.head, changed_days(state, after, touched)
        outdated = outdated_days(state, settled_from, moved)
        try:
            return warehouse.commit(replace(change, at=datetime.now(UTC), changed=changed_now, outdated=outdated))
        except Overtaken:
            # Were it to start again for each of a backfill's commits, a long ingest would never get its turn.
            if any(commit.bears_on_ingests for commit in state.commits[head:]):
                discard(root, (*change.counted, *(part for ingest in change.ingests for part in ingest.parts)))
                raise


def _counted(warehouse: Warehouse, resolver: Resolver, touched: Touched) -> Iterator[tuple[Part, bool]]:
    """The views read plain files, so where ingests compete for a day, the winning rows are written out.

    Each part comes with whether it holds what is left of a longer row.
    """
    # The view of statements picks each one's latest ingest by itself.
    for model in (each for each in (*OWN_TABLES, *ANCILLARY_PRICES) if each is not Statements):
        table, keys = model.sql_name(), model.keys()
        sizes = {
            day: sum(part.rows // len(part.days) for part in resolver.parts(table, [day]))
            for day in touched.get(table, ())
            if day in resolver.days(table) and resolver.contested(table, day)
        }
        for days in batches(sizes, sizes.__getitem__):
            rows, trimmed = resolver.counted(table, days), False
            if keys.by_overlap and not keys.readings:
                spans = ["ingest", "file", "row", "interval_start", "interval_end"]
                trimmed = not rows.join(resolver.stored(table, days, spans), on=spans, how="anti").is_empty()
            yield write_part(warehouse.root, "counted", table, rows, days), trimmed


def changed_days(state: State, resolver: Resolver, touched: Touched) -> dict[date, tuple[str, ...]]:
    """For each published day whose state moves, the tables that now differ from those of its version."""
    versions = {day: entry.latest for day, entry in state.days.items() if entry.latest}
    asked: dict[date, set[str]] = defaultdict(set)
    for table, days in touched.items():
        if table in SETTLED_TABLES:
            days = resolver.linked("meter", days) if table == "base_points" else days
            for day in versions if STANDING in days else versions.keys() & days:
                asked[day].update((table, *_PICKS_ROWS_OF.get(table, ())))

    def digests(days: list[date]) -> dict[date, dict[str, str]]:
        tables = resolver.tables(asked[days[0]], days, versions[days[0]].options.tariff)
        return day_digests({table: tables[table] for table in asked[days[0]]})

    now: dict[date, set[str]] = {}
    runs = batches(asked, resolver.size, lambda day: (frozenset(asked[day]), versions[day].options.tariff))
    for days, found in zip(runs, in_parallel(digests, runs), strict=True):
        for day in days:
            new, old = for_scope(found.get(day, {}), versions[day].options.scope), versions[day].digests
            now[day] = state.days[day].changed.keys() - asked[day]
            now[day] |= {table for table in asked[day] if new.get(table) != old.get(table)}
    if touched.keys() & {"schedules", "base_points", "positions"}:
        overdue = _overdue(versions, resolver)
        for day in overdue | {day for day in versions if OVERDUE in state.days[day].changed}:
            others = now.get(day, set(state.days[day].changed)) - {OVERDUE}
            now[day] = others | {OVERDUE} if day in overdue and not others else others
    return {
        day: tuple(sorted(tables))
        for day, tables in sorted(now.items())
        if tables != state.days[day].changed.keys() or (day in asked and state.days[day].attempt)
    }


def _overdue(versions: Mapping[date, Version], resolver: Resolver) -> set[date]:
    """Days that were published with no schedules or base points, and that would now wait for them."""
    ever = resolver.rows_ever()
    kinds = set(ever["rows"].unique())
    lacking = [(day, rows) for day, version in versions.items() for rows in version.lacks if rows in kinds]
    frame = pl.DataFrame(lacking, schema={"market_day": pl.Date, "rows": pl.String}, orient="row")
    overdue: set[date] = set()
    for days in batches({day for day, _ in lacking}, resolver.size):
        overdue.update(overdue_rows(frame, resolver.tables(["positions"], days)["positions"], ever)["market_day"])
    return overdue
