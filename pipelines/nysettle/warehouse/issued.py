"""The warehouse as it stood for some versions, so that their views can be built again.

Each day has its own version, and the input rows that counted when that was labelled or settled. A table with no days
of its own, such as positions, can have only one state: that of the last of those moments.
"""

import copy
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date

from msgspec.structs import replace

from nysettle.market.calendar import STANDING
from nysettle.warehouse.digests import day_digests
from nysettle.warehouse.records import Ingest, Part
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.state import Day, State
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import Chosen, is_number
from nysettle_schemas.tables import CLOSING_TABLES, STORED_TABLES, settled_tables

TODAYS = tuple(table.sql_name() for table in CLOSING_TABLES)
"""No version rests on these, and they mostly come after it. So they are shown as they now stand."""


class _IssuedDay(Day):
    @property
    def changed_rules(self) -> list[str]:
        return []


class _IssuedState(State):
    """All other input rows are in `counted`."""

    todays: list[Ingest]

    def live_ingests(self, as_of: int | None = None) -> list[Ingest]:
        return self.todays


@dataclass(frozen=True)
class Issued:
    warehouse: Warehouse
    """Only for its log's tables and a private catalog. Nothing can be settled from it."""
    differing: Mapping[str, list[date]]
    """For a table with no days of its own, the days that were settled from other rows than it shows."""


def as_issued(warehouse: Warehouse, chosen: Chosen, name: str) -> Issued:
    """`name` is the number or label that gave `chosen`."""
    now, moments = warehouse.state, _moments(warehouse.state, chosen, name)
    last = max(moments)
    state = _IssuedState(plugins=now.plugins, paid_rights=now.paid_rights)
    own: dict[date, dict[str, Part]] = {}
    for number, commit in enumerate(now.commits[:last], 1):
        state.apply(replace(commit, rebuilt={}))
        if number in moments:
            counting = _counting(now, state, number)
            own |= {day: counting[day] for day in moments[number]}
    counted: dict[str, dict[date, Part]] = defaultdict(dict)
    for day, parts in (counting | own).items():
        for table, part in parts.items():
            counted[table][day] = part
    state.counted = {**counted, **{table: now.counted.get(table, {}) for table in TODAYS}}
    state.todays = [
        replace(ingest, parts=tuple(part for part in ingest.parts if part.table in TODAYS))
        for ingest in now.live_ingests()
    ]
    versions = {(day, published.version.version) for day, published in chosen.items()}
    publishing = (
        number
        for number, commit in enumerate(now.commits, 1)
        if any((each.market_day, each.version) in versions for each in commit.versions)
    )
    state.commits = now.commits[: max(last, *publishing)]
    state.days = {day: _IssuedDay(now.days[day].history[:version]) for day, version in versions}
    state.acceptances = now.acceptances
    then = copy.copy(warehouse)
    then.state = state
    differing: dict[str, list[date]] = defaultdict(list)
    for table, day in _differing(warehouse, chosen, moments):
        differing[table].append(day)
    return Issued(then, differing)


def _moments(state: State, chosen: Chosen, name: str) -> dict[int, list[date]]:
    """The days, by the commit after which their inputs are shown. A label is never put on a stale day."""
    at = {day: published.version.as_of for day, published in chosen.items()}
    for number, commit in () if is_number(name) else enumerate(state.commits, 1):
        at |= dict.fromkeys(commit.labels.get(name, {}).keys() & at, number)
    days = defaultdict(list)
    for day, number in sorted(at.items()):
        days[number].append(day)
    return days


def _counting(now: State, then: State, commit: int) -> dict[date, dict[str, Part]]:
    """By day and table, the file of the rows that counted after a commit."""
    parts: dict[date, dict[str, Part]] = defaultdict(dict)
    for part in (part for ingest in now.live_ingests(commit) for part in ingest.parts):
        for day in part.days:
            parts[day][part.table] = part
    for table, merged in then.counted.items():
        for day, part in merged.items():
            parts[day][table] = part
    return parts


def _differing(warehouse: Warehouse, chosen: Chosen, moments: Mapping[int, list[date]]) -> Iterator[tuple[str, date]]:
    last = max(moments)
    resolver = Resolver(warehouse.root, warehouse.state.live_ingests(last))
    touched = {
        table: number
        for number, commit in enumerate(warehouse.state.commits[:last], 1)
        for table, days in commit.touched.items()
        if STANDING in days and not STORED_TABLES[table].keys().timed
    }
    for number, days in moments.items():
        for day in days:
            version = chosen[day].version
            settled = settled_tables(market_scope=version.options.scope == "market")
            if since := [table for table in settled if touched.get(table, 0) > number]:
                tables = resolver.tables(since, [day], version.options.tariff, every_right=version.pays_every_right)
                digests = day_digests({table: tables[table] for table in since}).get(day, {})
                yield from ((table, day) for table in since if digests.get(table) != version.digests.get(table))
