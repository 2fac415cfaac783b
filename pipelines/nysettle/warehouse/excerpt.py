"""A part of the catalog, cut to some days and participants, with the views of `sql/` built again on top of it.

So every view of a report or an export agrees with the others: a monthly total sums just the lines beside it.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date

import duckdb

from nysettle.market.calendar import ONE_DAY, day_start
from nysettle.market.errors import UsageError, nearest
from nysettle.market.resources import sql_files
from nysettle.warehouse.sql_text import identifier, literal

_OWNERS = ("participant", "holder", "owner")
_PUBLIC = {
    *("prices", "prices_history", "hourly_prices", "price_spreads", "zonal_load", "hourly_zonal_load", "locations"),
    *("reference_prices", "delivery_factors", "shadow_prices", "binding_constraints", "shift_factors", "load_weights"),
    *("tie_weights", "scarcity_calls", "rtc_prices", "settlement_runs", "day_status", "labels"),
    *("charge_types", "rates", "capacity_prices"),
    *("ancillary_prices", "day_ahead_ancillary_prices", "real_time_ancillary_prices"),
}
"""Views that say nothing of any participant. Any other that cannot be cut to a participant is left out."""
_COLUMNS = """
    SELECT view_name, any_value(v.comment),
        map(list(column_name ORDER BY column_index), list(c.comment ORDER BY column_index))
    FROM duckdb_views() AS v JOIN duckdb_columns() AS c ON table_oid = view_oid AND c.database_name = v.database_name
    WHERE v.database_name = 'settlement' AND v.schema_name = 'main' AND NOT v.internal GROUP BY 1 ORDER BY 1
"""


@dataclass(frozen=True)
class View:
    name: str
    comment: str | None
    columns: dict[str, str | None]
    """Each with its comment."""


@dataclass(frozen=True)
class Excerpt:
    days: Sequence[date] = ()
    """Consecutive days; none for all of them."""
    participants: Collection[str] = ()

    def enter(self, connection: duckdb.DuckDBPyConnection, database: str = "memory") -> dict[str, View]:
        """Builds the excerpt in `database`, and makes that the one in use. Outside memory, the rows are copied."""
        self._check_participants(connection)
        views = {row[0]: View(*row) for row in connection.execute(_COLUMNS).fetchall()}
        files = sql_files()
        derived = set(re.findall(r"^CREATE VIEW (\w+)", "\n".join(files), re.MULTILINE))
        kinds = {name: "VIEW" if name in derived or database == "memory" else "TABLE" for name in views}
        connection.execute(f"USE {database}; BEGIN")
        for name in views.keys() - derived:
            connection.execute(f"CREATE {kinds[name]} {name} AS {self._rows(views[name])}")
        for statements in files:
            connection.execute(statements)
        for view in views.values():
            if not self._shows(view):
                connection.execute(f"DROP {kinds[view.name]} {view.name}")
            elif database != "memory":
                connection.execute(_comments(view, kinds[view.name]))
        connection.execute("COMMIT")
        return {name: view for name, view in views.items() if self._shows(view)}

    def on_days(self) -> str:
        return f"market_day BETWEEN DATE '{self.days[0]}' AND DATE '{self.days[-1]}'" if self.days else "true"

    def _shows(self, view: View) -> bool:
        return (
            not self.participants or view.name in _PUBLIC or not view.columns.keys().isdisjoint({*_OWNERS, "position"})
        )

    def _rows(self, view: View) -> str:
        # Why a day waits may name another participant's positions.
        hidden = " REPLACE (NULL::VARCHAR AS reason)" if self.participants and view.name == "day_status" else ""
        return f"SELECT *{hidden} FROM settlement.{view.name} AS whole WHERE {self._when(view)} AND {self._whose(view)}"

    def _when(self, view: View) -> str:
        if not self.days:
            return "true"
        first, last = (f"DATE '{day}'" for day in (self.days[0], self.days[-1]))
        start, end = (f"to_timestamp({day_start(day)})" for day in (self.days[0], self.days[-1] + ONE_DAY))
        if view.name == "rates":
            dated = f"coalesce(start_date <= {last}, true) AND coalesce(end_date >= {first}, true)"
            return f"coalesce(hour_beginning >= {start} AND hour_beginning < {end}, {dated})"
        if "market_day" not in view.columns:
            return f"month <= {last} AND last_day(month) >= {first}" if "month" in view.columns else "true"
        if {"ingest", "interval_end"} <= view.columns.keys():
            # An input row is listed under the day on which it starts, which may be before the first.
            return f"interval_end > {start} AND interval_start < {end}"
        return self.on_days()

    def _whose(self, view: View) -> str:
        if not self.participants or view.name in _PUBLIC:
            return "true"
        names = ", ".join(map(literal, self.participants))
        if owner := next((column for column in _OWNERS if column in view.columns), None):
            return f"{owner} IN ({names})"
        if "position" not in view.columns:
            return "false"
        first, last = ("whole.market_day",) * 2 if "market_day" in view.columns else ("month", "last_day(month)")
        return f"""EXISTS (
            FROM settlement.positions AS held WHERE held.position = whole.position AND held.participant IN ({names})
            AND coalesce(start_date <= {last}, true) AND coalesce(end_date >= {first}, true))"""

    def _check_participants(self, connection: duckdb.DuckDBPyConnection) -> None:
        if not self.participants:
            return
        named = "SELECT participant FROM charges UNION SELECT participant FROM positions UNION SELECT holder FROM tccs"
        known = [name for (name,) in connection.execute(f"{named} UNION SELECT holder FROM tcc_trades").fetchall()]
        for name in self.participants:
            if name not in known:
                some = f" The warehouse has {', '.join(map(repr, sorted(known)[:8]))}{' and more' * (len(known) > 8)}."
                raise UsageError(f"There is no participant {name!r}.{nearest(name, known) or some * bool(known)}")


def _comments(view: View, kind: str) -> str:
    about = {f"COLUMN {view.name}.{identifier(name)}": comment for name, comment in view.columns.items()}
    about[f"{kind} {view.name}"] = view.comment
    return "".join(f"COMMENT ON {thing} IS {literal(comment or '')};" for thing, comment in about.items())
