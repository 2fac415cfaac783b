"""Commits a change of inputs, together with what follows from it: the rows that now count, and the stale days."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from datetime import UTC, date, datetime

import polars as pl

from nysettle.checks.needs import overdue_rows
from nysettle.market.calendar import STANDING
from nysettle.market.threads import in_parallel
from nysettle.warehouse.batches import batches
from nysettle.warehouse.digests import day_digests, for_scope
from nysettle.warehouse.parts import write_part
from nysettle.warehouse.records import Commit, Dispute, Ingest, Part, Version
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.state import State
from nysettle.warehouse.store import Warehouse
from nysettle_schemas.tables import OWN_TABLES, SETTLED_TABLES

OVERDUE = "the rows that other days have"
_PICKS_ROWS_OF = {
    "positions": ("zonal_load", "hourly_zonal_load", "locations"),
    "delivery_factors": ("locations",),
    "tie_weights": ("locations",),
    "load_weights": ("locations",),
    "meter": ("base_points",),
}
"""The resolver keeps only the rows that bear on a day, so a change to one table can change another."""
Touched = Mapping[str, Collection[date]]


def commit_inputs(
    warehouse: Warehouse,
    ingest: Ingest | None,
    retracted: Collection[int] = (),
    disputes: Mapping[str, tuple[Dispute, ...]] | None = None,
    refusals: Mapping[str, tuple[str, ...]] | None = None,
) -> None:
    """Adds an ingest and withdraws others, in one commit. The caller holds the lock."""
    state = warehouse.state
    added = [ingest] if ingest else []
    before = Resolver(warehouse.root, [*state.live_ingests(), *added])
    after = Resolver(warehouse.root, [*(old for old in state.live_ingests() if old.number not in retracted), *added])
    touched: dict[str, set[date]] = defaultdict(set)
    for changed in (*added, *(state.ingests[number][0] for number in retracted)):
        for part in changed.parts:
            touched[part.table] |= before.linked(part.table, part.days)
    warehouse.commit(
        Commit(
            at=datetime.now(UTC),
            ingest=ingest,
            retracted=tuple(retracted),
            touched={table: tuple(sorted(days)) for table, days in touched.items()},
            counted=tuple(_counted(warehouse, after, touched)),
            changed=changed_days(state, after, touched),
            disputes=dict(disputes or {}),
            refusals=dict(refusals or {}),
        )
    )


def _counted(warehouse: Warehouse, resolver: Resolver, touched: Touched) -> Iterator[Part]:
    """The views read plain files, so where ingests compete for a day, the winning rows are written out."""
    for table in (model.sql_name() for model in OWN_TABLES):
        sizes = {
            day: sum(part.rows // len(part.days) for part in resolver.parts(table, [day]))
            for day in touched.get(table, ())
            if day in resolver.days(table) and len(resolver.parts(table, resolver.linked(table, [day]))) > 1
        }
        for days in batches(sizes, sizes.__getitem__):
            yield write_part(warehouse.root, "counted", table, resolver.counted(table, days), days)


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
        tables = resolver.tables(asked[days[0]], days)
        return day_digests({table: tables[table] for table in asked[days[0]]})

    now: dict[date, set[str]] = {}
    runs = batches(asked, resolver.size, lambda day: frozenset(asked[day]))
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
