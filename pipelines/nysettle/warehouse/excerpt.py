"""A part of the catalog, cut to some days, participants and tags, with the views of `sql/` built again on top of it.

So every view of a report or an export agrees with the others: a monthly total sums just the lines beside it.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date

import duckdb
import polars as pl

from nysettle.market.calendar import ONE_DAY, day_start
from nysettle.market.errors import require_participants
from nysettle.market.resources import sql_files
from nysettle.warehouse.sql_text import identifier, literal
from nysettle.warehouse.tags import Tagging
from nysettle_schemas import posted

_OWNERS = ("participant", "holder", "owner")
_PUBLIC = {
    *("prices", "prices_history", "hourly_prices", "price_spreads", "zonal_load", "hourly_zonal_load", "locations"),
    *(view.sql_name() for view in posted.VIEWS),
    *("reference_prices", "delivery_factors", "shadow_prices", "binding_constraints", "shift_factors", "load_weights"),
    *("tie_weights", "scarcity_calls", "rtc_prices", "settlement_runs", "day_status", "labels"),
    *("charge_types", "rates", "capacity_prices"),
    *("ancillary_prices", "day_ahead_ancillary_prices", "real_time_ancillary_prices"),
}
"""Views that say nothing of any participant. Any other that cannot be cut to a participant is left out."""
_POSITIONS = ("position", "tcc", "expansion")
_UNDER_A_TAG = {
    "daily_totals",
    "monthly_totals",
    "congestion_by_constraint",
    "doubts",
    "checks",
    "ingests",
    "refused_files",
}
"""Views with no position that stay under a filter by tags: sums of its lines, and what puts them in doubt."""
_SPREAD_OVER_DAYS = ("tcc_costs", "tcc_pnl")
"""They spread a TCC's rows over its term, of which a tag may cover only a part."""
_EVER = f"DATE '{date.min}'", f"DATE '{date.max}'"
_STATEMENT_MONTH = "try_cast(whole.month || '-01' AS DATE)"
_HELD = """
    SELECT position, participant, start_date, end_date FROM settlement.positions
    UNION ALL SELECT tcc, holder, start_date, end_date FROM settlement.tccs
    UNION ALL SELECT tcc, holder, start_date, end_date FROM settlement.tcc_trades
    UNION ALL SELECT position, participant, min(market_day), max(market_day) FROM settlement.charges GROUP BY 1, 2
"""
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
    tagging: Tagging | None = None
    earlier: bool = False
    """True if the catalog shows chosen versions. Its history then stops at them."""

    @property
    def filtered(self) -> bool:
        return self.tagging is not None and bool(self.tagging.only)

    def enter(self, connection: duckdb.DuckDBPyConnection, database: str = "memory") -> dict[str, View]:
        """Builds the excerpt in `database`, and makes that the one in use. Outside memory, the rows are copied."""
        self._check_participants(connection)
        views = {row[0]: View(*row) for row in connection.execute(_COLUMNS).fetchall()}
        files = sql_files()
        derived = set(re.findall(r"^CREATE VIEW (\w+)", "\n".join(files), re.MULTILINE))
        kinds = {name: "VIEW" if name in derived or database == "memory" else "TABLE" for name in views}
        if self.tagging and self.filtered:
            self._choose_positions(connection, self.tagging)
        connection.execute(f"USE {database}; BEGIN")
        for name in views.keys() - derived:
            connection.execute(f"CREATE {kinds[name]} {name} AS {self._rows(views[name])}")
        for statements in files:
            connection.execute(statements)
        for name in _SPREAD_OVER_DAYS if self.filtered else ():
            connection.execute(f"CREATE TEMP TABLE cut AS FROM {name} AS whole WHERE {self._tagged(views[name])}")
            connection.execute(f"DROP VIEW {name}; CREATE TABLE {name} AS FROM cut; DROP TABLE cut")
            kinds[name] = "TABLE"
        for view in views.values():
            if not self._shows(view):
                connection.execute(f"DROP {kinds[view.name]} {view.name}")
            elif database != "memory":
                connection.execute(comments(view, kinds[view.name]))
        connection.execute("COMMIT")
        return {name: view for name, view in views.items() if self._shows(view)}

    def on_days(self) -> str:
        return f"market_day BETWEEN DATE '{self.days[0]}' AND DATE '{self.days[-1]}'" if self.days else "true"

    def _shows(self, view: View) -> bool:
        if view.name in _PUBLIC:
            return True
        if self.filtered and view.name not in _UNDER_A_TAG and view.columns.keys().isdisjoint(_POSITIONS):
            return False
        return not self.participants or not view.columns.keys().isdisjoint({*_OWNERS, "position"})

    def _rows(self, view: View) -> str:
        # Why a day waits may name another participant's positions.
        hidden = " REPLACE (NULL::VARCHAR AS reason)" if self.participants and view.name == "day_status" else ""
        tests = self._when(view), self._whose(view), self._tagged(view), self._until_chosen(view)
        return f"SELECT *{hidden} FROM settlement.{view.name} AS whole WHERE {' AND '.join(tests)}"

    def _until_chosen(self, view: View) -> str:
        if not self.earlier or view.name not in ("charges_history", "prices_history", "audits", "labels"):
            return "true"
        return "version <= (SELECT version FROM settlement.day_status AS day WHERE day.market_day = whole.market_day)"

    def _choose_positions(self, connection: duckdb.DuckDBPyConnection, tagging: Tagging) -> None:
        """Makes `chosen_spans`: the positions that pass the filter, between each two days on which a tag changes."""
        first, last = (self.days[0], self.days[-1]) if self.days else (date.min, date.max)
        tags = tagging.tags.filter(pl.col("tag").is_in(list(tagging.only)))
        ends = tags["end_date"].drop_nulls().unique()
        changes = {*tags["start_date"].drop_nulls().unique(), *(day + ONE_DAY for day in ends if day < last)}
        starts = sorted({first, *(day for day in changes if first < day <= last)})
        spans = pl.DataFrame({"market_day": starts, "last_day": [*(day - ONE_DAY for day in starts[1:]), last]})
        known = connection.sql(f"SELECT position FROM ({_HELD}) UNION SELECT position FROM settlement.tags").pl()
        chosen = tagging.applied(known.join(spans, how="cross")).select("position", "last_day", first_day="market_day")
        connection.register("chosen_spans", chosen.to_arrow())

    def _tagged(self, view: View) -> str:
        key = next((column for column in _POSITIONS if column in view.columns), None)
        if not self.filtered or key is None or view.name in _PUBLIC:
            return "true"
        first, last = _span(view)
        return f"""EXISTS (
            FROM chosen_spans AS span WHERE span.position = whole.{key}
            AND span.first_day <= {last} AND span.last_day >= {first})"""

    def _when(self, view: View) -> str:
        if not self.days:
            return "true"
        first, last = (f"DATE '{day}'" for day in (self.days[0], self.days[-1]))
        start, end = (f"to_timestamp({day_start(day)})" for day in (self.days[0], self.days[-1] + ONE_DAY))
        if view.name == "rates":
            dated = f"coalesce(start_date <= {last}, true) AND coalesce(end_date >= {first}, true)"
            return f"coalesce(hour_beginning >= {start} AND hour_beginning < {end}, {dated})"
        if view.name == "statements":
            # A month's row beside only some of its lines would seem to differ from them.
            since, until = _span(view)
            return f"({since} >= {first} AND {until} <= {last} OR {since} = {_EVER[0]})"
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
        first, last = _span(view)
        holdings = f"({_HELD})" if view.name == "tags" else "settlement.positions"
        return f"""EXISTS (
            FROM {holdings} AS held WHERE held.position = whole.position AND held.participant IN ({names})
            AND coalesce(held.start_date <= {last}, true) AND coalesce(held.end_date >= {first}, true))"""

    def _check_participants(self, connection: duckdb.DuckDBPyConnection) -> None:
        if not self.participants:
            return
        named = "SELECT participant FROM charges UNION SELECT participant FROM positions UNION SELECT holder FROM tccs"
        known = [name for (name,) in connection.execute(f"{named} UNION SELECT holder FROM tcc_trades").fetchall()]
        require_participants(self.participants, known)


def _span(view: View) -> tuple[str, str]:
    """The first and last day that a row of `whole` is about."""
    if view.name == "statements":
        day, month = "whole.market_day, timezone('America/New_York', whole.hour_beginning)::DATE", _STATEMENT_MONTH
        return f"coalesce({day}, {month}, {_EVER[0]})", f"coalesce({day}, last_day({month}), {_EVER[1]})"
    if "market_day" in view.columns:
        return "whole.market_day", "whole.market_day"
    if "month" in view.columns:
        return "whole.month", "last_day(whole.month)"
    if "end_date" in view.columns:
        return f"coalesce(whole.start_date, {_EVER[0]})", f"coalesce(whole.end_date, {_EVER[1]})"
    return _EVER


def comments(view: View, kind: str) -> str:
    about = {f"COLUMN {view.name}.{identifier(name)}": comment for name, comment in view.columns.items()}
    about[f"{kind} {view.name}"] = view.comment
    return "".join(f"COMMENT ON {thing} IS {literal(comment or '')};" for thing, comment in about.items())
