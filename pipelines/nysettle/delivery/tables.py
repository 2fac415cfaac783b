"""The views as tables to publish: how each is split into months, what it reads, and the rows of one month."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

import duckdb

from nysettle.delivery.manifest import NO_MONTH
from nysettle.market.calendar import month_of
from nysettle.market.resources import sql_files
from nysettle.warehouse.excerpt import Excerpt, View
from nysettle.warehouse.sql_text import identifier
from nysettle_schemas.tables import CATALOG_VIEWS, STORED_TABLES

NAMES = sorted(table.sql_name() for table in CATALOG_VIEWS)
MONTH_BY_MONTH = {
    *("posted_prices", "posted_hourly_prices", "known_hourly_prices", "price_spreads", "ancillary_prices"),
    *("binding_constraints", "congestion_by_constraint", "hourly_load", "load_weighted_prices"),
    *("daily_charges", "daily_totals", "monthly_totals", "tagged_charges", "residual_losses"),
    *("tcc_funding", "tcc_pnl", "pnl"),
}
"""Views of `sql/` whose month needs only that month's days and the standing tables. Any other is computed whole."""
_STANDING = {name for name, table in STORED_TABLES.items() if not table.keys().timed}
_STATEMENT_DAY = "coalesce(market_day, new_york(hour_beginning)::DATE, try_cast(month || '-01' AS DATE))"
_KEYS = ("month", "market_day", "hour_start", "hour_beginning", "interval_start")
_DEFINED = re.compile(r"^CREATE (?:VIEW|MACRO) (\w+)(.*?);$", re.MULTILINE | re.DOTALL)
_TYPES = """
    SELECT table_name, list(data_type ORDER BY column_index) FROM duckdb_columns()
    WHERE database_name = 'settlement' AND schema_name = 'main' GROUP BY 1
"""


@dataclass(frozen=True)
class Table:
    view: View
    types: Mapping[str, str]
    reads: frozenset[str]
    """The stored views that it is made from; or its own name, if it is one."""
    reads_days: bool

    @property
    def name(self) -> str:
        return self.view.name

    @property
    def stored(self) -> bool:
        return self.name in self.reads

    @property
    def month_by_month(self) -> bool:
        return self.reads_days and (self.stored or self.name in MONTH_BY_MONTH)

    @property
    def day(self) -> str | None:
        """The SQL for a day of a row's month."""
        if self.name == "statements":
            return _STATEMENT_DAY
        return next((name for name in ("market_day", "month") if self.types.get(name) == "DATE"), None)


class _Movable(Excerpt):
    """Its days are variables, so the views are built once for all months."""

    def _when(self, view: View) -> str:
        if not _has_days(view):
            return "true"
        # An input row is listed under the day on which it starts, and may reach into later ones.
        first = "since" if "ingest" in view.columns else "first"
        return f"market_day BETWEEN getvariable('{first}') AND getvariable('last')"


class Tables:
    def __init__(self, connection: duckdb.DuckDBPyConnection, *, earlier: bool) -> None:
        self._connection = connection
        self._show(date.min, date.min, date.min)
        views = _Movable(earlier=earlier).enter(connection)
        types = dict(connection.execute(_TYPES).fetchall())
        defined = {name: set(re.findall(r"\w+", body)) for name, body in _DEFINED.findall("\n".join(sql_files()))}
        self.all = []
        for name, view in views.items():
            reads = frozenset(_words(name, defined) & views.keys() - defined.keys())
            typed = dict(zip(view.columns, types[name], strict=True))
            self.all.append(Table(view, typed, reads, any(_has_days(views[each]) for each in reads)))
        self.with_days = {name for name, view in views.items() if name not in defined and _has_days(view)}

    def _show(self, since: date, first: date, last: date) -> None:
        days = {"since": since, "first": first, "last": last}
        self._connection.execute("".join(f"SET VARIABLE {name} = DATE '{day}';" for name, day in days.items()))

    def month(self, table: Table, month: str, since: date) -> duckdb.DuckDBPyRelation:
        """Of a table that goes month by month. `since` is the first day whose input rows may reach into it."""
        self._show(since, *bounds(month))
        return self.rows(table, table.name, month)

    @contextmanager
    def whole(self, table: Table) -> Iterator[str]:
        """Gives the name under which all its rows are, computed once."""
        self._show(date.min, date.min, date.max)
        if table.stored:
            yield table.name
            return
        self._connection.execute(f"CREATE TEMP TABLE computed AS FROM {table.name}")
        yield "computed"
        self._connection.execute("DROP TABLE computed")

    def months(self, table: Table, source: str) -> list[str]:
        if table.day is None:
            return []
        months = f"SELECT DISTINCT strftime({table.day}, '%Y-%m') FROM {source} WHERE {table.day} IS NOT NULL"
        return [month for (month,) in self._connection.execute(months).fetchall()]

    def rows(self, table: Table, source: str, month: str) -> duckdb.DuckDBPyRelation:
        """In one order, so that the same rows make the same bytes."""
        if month != NO_MONTH:
            test = "{} BETWEEN DATE '{}' AND DATE '{}'".format(table.day, *bounds(month))
        else:
            test = "false" if table.month_by_month else f"{table.day or 'NULL'} IS NULL"
        order = ", ".join(map(identifier, sorted(table.types, key=lambda name: name not in _KEYS)))
        return self._connection.sql(f"FROM {source} WHERE {test} ORDER BY {order}")


def bounds(month: str) -> tuple[date, date]:
    return month_of(date.fromisoformat(f"{month}-01"))


def month_name(day: date) -> str:
    return day.isoformat()[:7]


def _has_days(view: View) -> bool:
    return "market_day" in view.columns and view.name not in _STANDING


def _words(name: str, defined: Mapping[str, set[str]]) -> set[str]:
    """Every word in a view's SQL, and in that of the views and macros that it names. A word too many does no harm."""
    found, new = set[str](), {name}
    while new:
        found |= new
        new = {word for each in new for word in defined.get(each, ())} - found
    return found
