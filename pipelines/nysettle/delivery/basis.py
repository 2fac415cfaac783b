"""Digests of what each table's month is made from, taken from the log alone. While one stands, the rows do too."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from typing import cast

from msgspec import json

import nysettle
import nysettle_schemas
from nysettle.delivery.manifest import commit_id
from nysettle.delivery.tables import Table, bounds, month_name
from nysettle.market.calendar import STANDING, days_between
from nysettle.market.resources import sql_files
from nysettle.warehouse import log_tables
from nysettle.warehouse.records import Part
from nysettle.warehouse.state import State
from nysettle_schemas.tables import STORED_TABLES

_Fact = tuple[date, str, object]
"""Something that the views are built from, with its day and table."""


class Bases:
    def __init__(self, now: State, shown: State, label: str | None, with_days: Collection[str]) -> None:
        """`shown` is `now`, or what a label makes of it."""
        monthly: dict[str, list[_Fact]] = defaultdict(list)
        standing: dict[str, list[_Fact]] = defaultdict(list)
        for day, table, fact in _facts(shown):
            (standing[table] if day == STANDING else monthly[month_name(day)]).append((day, table, fact))
        self._own = {month: digest(facts) for month, facts in monthly.items()}
        known = {*STORED_TABLES, *(table.sql_name() for table in log_tables.tables(State()))}
        self._standing = {name: digest(standing[name]) for name in known}
        self._since = _reaches(now)
        self._common, self._head, self._with_days = (_code(), label), commit_id(now, now.head), with_days
        self.months = sorted({*self._own, *self._since})
        """Those in which a table that goes month by month may have rows."""

    def since(self, month: str) -> date:
        """The first day whose input rows may reach into it."""
        return self._since.get(month, bounds(month)[0])

    def of(self, table: Table, month: str | None = None) -> str:
        """With no `month`, of the whole table."""
        # Where it is not known what a view is made from, any commit may have changed it.
        standing = [self._standing.get(name, self._head) for name in sorted(table.reads) if name not in self._with_days]
        if month is None:
            days = self._own if table.reads_days else {}
        else:
            first = month_name(self.since(month))
            days = {each: digest for each, digest in self._own.items() if first <= each <= month}
        return digest([self._common, standing, days])

    def of_no_rows(self) -> str:
        return digest(self._common)


def _facts(state: State) -> Iterator[_Fact]:
    """All that `warehouse/views.py` takes from a state."""

    def of_part(part: Part, *more: object) -> Iterator[_Fact]:
        return ((day, part.table, (part.sha256, *more)) for day in part.days)

    for ingest in state.live_ingests():
        for part in ingest.parts:
            yield from of_part(part, ingest.number)
        for clearing in ingest.cleared:
            for claim in clearing.claims:
                days = days_between(claim.first_day, claim.last_day)
                yield from ((day, clearing.table, (ingest.number, claim.subjects)) for day in days)
        for roster in ingest.rosters:
            yield STANDING, roster.table, (roster.sha256, ingest.number)
    for table, counted in sorted(state.counted.items()):
        yield from ((day, table, part.sha256) for day, part in sorted(counted.items()))
    for commit in state.commits:
        for part in (*commit.published, *commit.audits):
            yield from of_part(part)
    for day, entry in sorted(state.days.items()):
        yield day, "", (len(entry.history), sorted(entry.changed))
    for model, rows in log_tables.tables(state).items():
        yield from ((cast(date, row.get("market_day", STANDING)), model.sql_name(), row) for row in rows)


def _reaches(state: State) -> dict[str, date]:
    """For each month that an input row may reach into from before, the first day on which such a row may start."""
    since: dict[str, date] = {}
    for part in (part for ingest, _ in state.ingests.values() for part in ingest.parts if part.reach):
        last, reach = max(part.days), timedelta(days=part.reach)
        for first in (day for day in days_between(min(part.days), last + reach) if day.day == 1):
            since[month_name(first)] = min(first - reach, since.get(month_name(first), first))
    return since


@cache
def _code() -> str:
    folders = (Path(package.__path__[0]) for package in (nysettle, nysettle_schemas))
    return digest([sql_files(), [path.read_text("utf-8") for top in folders for path in sorted(top.rglob("*.py"))]])


def digest(facts: object) -> str:
    return hashlib.sha256(json.encode(facts, order="deterministic")).hexdigest()[:20]
