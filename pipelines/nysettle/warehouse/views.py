"""Builds a catalog: views over explicit lists of Parquet files, the log's own tables, and the files in `sql/`."""

import glob
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from datetime import date
from functools import cache
from itertools import starmap
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import msgspec

from nysettle.market.calendar import HOUR, STANDING, days_between
from nysettle.market.errors import NysettleError
from nysettle.market.resources import sql_files
from nysettle.warehouse import log_tables
from nysettle.warehouse.catalog_file import run_often, writing
from nysettle.warehouse.commit_log import CommitLog
from nysettle.warehouse.parts import by_part
from nysettle.warehouse.records import Ingest, Part
from nysettle.warehouse.sql_text import identifier, literal
from nysettle.warehouse.state import State
from nysettle_schemas import views
from nysettle_schemas.audit import Audits
from nysettle_schemas.base import Column, Table
from nysettle_schemas.month_end import Statements, StatementVersions
from nysettle_schemas.posted import PRICE_MARKETS, RepricedDays, UnsettledPrices
from nysettle_schemas.published import Checks
from nysettle_schemas.tables import INPUT_VIEWS, PARQUET_TABLES, PUBLISHED_TABLES, VIEWS

Selection = Sequence[tuple[Part, Sequence[date]]]
"""Files, each with those of its days that a view shows."""


@cache
def empty_catalog() -> bytes:
    """The part of a build that needs no warehouse. A new view binds all the files that it reads, so it comes first."""
    with TemporaryDirectory(prefix="nysettle-") as folder:
        with writing(path := Path(folder) / "empty.duckdb") as connection:
            # These are hundreds of statements that read no rows.
            connection.execute("PRAGMA disable_optimizer; CREATE SCHEMA log")
            for table in log_tables.tables(State()):
                connection.execute(f"CREATE TABLE log.{table.sql_name()} AS {_scan(Path(), [], _columns(table))}")
                if table is not Checks:
                    connection.execute(_view(table, f"FROM log.{table.sql_name()}"))
            for statement in (*starmap(_view, _file_views(Path(), State())), *sql_files()):
                connection.execute(statement)
            connection.execute("".join(map(_comments, (*INPUT_VIEWS, *PUBLISHED_TABLES, *VIEWS))))
        return path.read_bytes()


def build_catalog(warehouse: CommitLog, target: Path) -> None:
    try:
        target.write_bytes(empty_catalog())
        with writing(target) as connection:
            _write_log(connection, warehouse.state)
            connection.execute("PRAGMA disable_optimizer")
            empty = dict(_file_views(warehouse.root.local, State()))
            for table, query in _file_views(warehouse.root.local, warehouse.state):
                if query != empty[table]:
                    connection.execute(_view(table, query))
                    run_often(connection, _comments(table))
    except (duckdb.Error, UnicodeDecodeError) as error:
        raise NysettleError(
            f"The views in {warehouse.root} could not be rebuilt: {str(error).splitlines()[0]}. Nothing is lost: "
            "free some space; or, if it names a Parquet file, run: nysettle verify"
        ) from None


def _write_log(connection: duckdb.DuckDBPyConnection, state: State) -> None:
    for table, rows in log_tables.tables(state).items():
        structure = literal(msgspec.json.encode(_columns(table)).decode())
        if rows:
            connection.execute(
                f"INSERT INTO log.{table.sql_name()} SELECT unnest(from_json(line, {structure})) "
                "FROM unnest(string_split(?, chr(10))) AS lines(line) WHERE line != ''",
                [msgspec.json.Encoder().encode_lines(rows).decode()],
            )


def _file_views(root: Path, state: State) -> Iterator[tuple[type[Table], str]]:
    live = state.live_ingests()
    inputs = _by_table(part for ingest in live for part in ingest.parts)
    yield RepricedDays, _union([_repriced(root, state, table) for table in PRICE_MARKETS])
    yield UnsettledPrices, _union([_unsettled(root, state, live, table) for table in PRICE_MARKETS])
    yield from _statements(root, state, inputs[Statements.sql_name()])
    for table in (each for each in INPUT_VIEWS if each is not Statements):
        keep = "NOT carried" if table.keys().timed else "true"
        counted = _counted(inputs[table.sql_name()], state.counted.get(table.sql_name(), {}))
        yield table, _scan(root, counted, _columns(table, ingest=True), keep)
    for table in PUBLISHED_TABLES:
        current = _scan(root, _current(state, table.sql_name()), _columns(table))
        yield table, f"({current}) UNION ALL FROM log.checks" if table is Checks else current
    for history, name in ((views.ChargesHistory, "charges"), (views.PricesHistory, "prices")):
        parts = [(part, part.days) for commit in state.commits for part in commit.published if part.table == name]
        yield history, _scan(root, parts, _columns(history))
    audited = {day: part for commit in state.commits for part in commit.audits for day in part.days}
    yield Audits, _scan(root, by_part(audited), _columns(Audits))


def _statements(root: Path, state: State, parts: Sequence[Part]) -> Iterator[tuple[type[Table], str]]:
    """Statements are many and large, so those that count are never written out. The rosters say which they are."""
    named = [
        f"SELECT statement, {ingest.number} AS ingest FROM ({_scan(root, [(each, each.days)], {'statement': ''})})"
        for ingest in state.live_ingests()
        for each in ingest.rosters
        if each.table == Statements.sql_name()
    ]
    every = _union(named or [_scan(root, [], {"statement": "VARCHAR", "ingest": "INTEGER"})])
    yield (
        StatementVersions,
        "SELECT statement, (row_number() OVER (PARTITION BY statement ORDER BY ingest))::INTEGER AS version, ingest, "
        f"ingest = max(ingest) OVER (PARTITION BY statement) AS is_current FROM (SELECT DISTINCT * FROM ({every}))",
    )
    rows = _scan(root, [(part, part.days) for part in parts], _columns(Statements, ingest=True))
    latest = f"SELECT statement, max(ingest) AS ingest FROM ({every}) GROUP BY 1"
    yield Statements, f"FROM ({rows}) AS stored SEMI JOIN ({latest}) AS latest USING (statement, ingest)"


def _repriced(root: Path, state: State, table: str) -> str:
    """Not a table of the log: where DuckDB can see that there are none, it drops every join with them."""
    if not (days := ",".join(str(day) for day, entry in sorted(state.days.items()) if table in entry.changed)):
        return _scan(root, [], _columns(RepricedDays))
    return f"SELECT unnest(string_split('{days}', ','))::DATE AS market_day, '{PRICE_MARKETS[table]}' AS market"


def _unsettled(root: Path, state: State, live: Sequence[Ingest], table: str) -> str:
    """One market's posted prices, on the days that were not settled from them."""
    settled = {day for day, entry in state.days.items() if entry.history and table not in entry.changed}
    span = "interval_start, interval_end"
    if PARQUET_TABLES[table].keys().timing == "hour":
        span = f"hour_beginning AS interval_start, to_timestamp(epoch(hour_beginning) + {HOUR}) AS interval_end"
    return (
        f"SELECT market_day, '{PRICE_MARKETS[table]}' AS market, {span}, ptid, name, lbmp, "
        "(lbmp - loss - congestion)::DECIMAL(18, 2) AS energy, loss, congestion, 'posted' AS source, "
        f"'posted' AS price_rule, NULL::INTEGER AS version FROM ({_winning(root, live, table, settled)})"
    )


def _winning(root: Path, live: Sequence[Ingest], table: str, left_out: Set[date]) -> str:
    """The prices that count, as the resolver has them. They are too many to write out again where ingests compete.

    A later ingest replaces a location's whole hour or day, so no row is ever cut.
    """
    model = PARQUET_TABLES[table]
    parts = [part for ingest in live for part in ingest.parts if part.table == table]
    claims = [
        (ingest.number, claim)
        for ingest in live
        for clearing in ingest.cleared
        if clearing.table == table
        for claim in clearing.claims
    ]
    contested = {day for day, count in Counter(day for part in parts for day in part.days).items() if count > 1}
    contested.update(day for _, claim in claims for day in days_between(claim.first_day, claim.last_day))

    def scan(wanted: Set[date]) -> str:
        selection = [(part, days) for part in parts if (days := [day for day in part.days if day in wanted])]
        return _scan(root, selection, _columns(model, ingest=True))

    plain = scan({day for part in parts for day in part.days} - contested - left_out)
    if contested <= left_out:
        return plain
    rows, group = scan(contested - left_out), ", ".join(dict.fromkeys(("market_day", *model.keys().group)))
    latest = f"SELECT {group}, max(ingest) AS ingest FROM ({rows}) GROUP BY {group}"
    won = f"SELECT stored.* FROM ({rows}) AS stored JOIN ({latest}) AS latest USING ({group}, ingest)"
    if claims:
        cleared = [
            f"SELECT {number} AS ingest, DATE '{claim.first_day}' AS first_day, DATE '{claim.last_day}' AS last_day, "
            f"unnest(string_split({literal(','.join(claim.subjects))}, ','))::INTEGER AS ptid"
            for number, claim in claims
        ]
        won += (
            f" ANTI JOIN ({_union(cleared)}) AS cleared ON cleared.ptid = stored.ptid "
            "AND cleared.ingest > stored.ingest AND stored.market_day BETWEEN first_day AND last_day"
        )
    return _union([plain, won])


def _view(table: type[Table], query: str) -> str:
    return f"CREATE OR REPLACE VIEW {table.sql_name()} AS {query}"


@cache
def _comments(table: type[Table]) -> str:
    return "".join(_each_comment(table))


def _each_comment(table: type[Table]) -> Iterator[str]:
    yield f"COMMENT ON VIEW {table.sql_name()} IS {literal(table.description())};"
    for name, column in table.columns().items():
        yield f"COMMENT ON COLUMN {table.sql_name()}.{identifier(name)} IS {literal(column.description)};"
    if table in INPUT_VIEWS:
        yield f"COMMENT ON COLUMN {table.sql_name()}.ingest IS 'The ingest that brought the row.';"
        if table.keys().timed:
            yield f"COMMENT ON COLUMN {table.sql_name()}.market_day IS 'The market day on which the row starts.';"


def _columns(table: type[Table], *, ingest: bool = False) -> dict[str, str]:
    types = {name: column.sql_type for name, column in table.columns().items()}
    if ingest:
        types |= {"market_day": "DATE", "ingest": "INTEGER"} if table.keys().timed else {"ingest": "INTEGER"}
    return types


def _current(state: State, table: str) -> Selection:
    latest = ((day, entry.history[-1].parts) for day, entry in state.days.items() if entry.history)
    return by_part({day: part for day, parts in latest for part in parts if part.table == table and day in part.days})


def _by_table(parts: Iterable[Part]) -> dict[str, list[Part]]:
    tables = defaultdict(list)
    for part in parts:
        tables[part.table].append(part)
    return tables


def _counted(parts: Sequence[Part], merged: Mapping[date, Part]) -> Selection:
    """Where one ingest has a day to itself, its own file is shown; where several compete, their merged rows."""
    return by_part({**{day: part for part in parts for day in part.days}, **merged})


def _scan(root: Path, selection: Selection, columns: Mapping[str, str], keep: str = "true") -> str:
    """A branch for each quarter's files of one shape. Each states its days, so a query on others opens none of them."""
    if not selection:
        return f"SELECT {', '.join(f'NULL::{kind} AS {identifier(name)}' for name, kind in columns.items())} LIMIT 0"

    # DuckDB reads every path as a pattern. The parts' own names have no character that would matter.
    folder = glob.escape(str(root))

    def branch(parts: Sequence[Part], days: Sequence[date], only: str = "true") -> str:
        files = ", ".join(literal(f"{folder}/{part.path}") for part in parts)
        span = "true" if days[0] == STANDING else f"market_day BETWEEN DATE '{min(days)}' AND DATE '{max(days)}'"
        added = PARQUET_TABLES[parts[0].table].added()
        selected = (
            _default(added[name]) if name in added and name not in parts[0].added else identifier(name)
            for name in columns
        )
        return (
            f"SELECT {', '.join(selected)} FROM read_parquet([{files}], hive_partitioning = false) "
            f"WHERE {' AND '.join(test for test in (span, only, keep) if test != 'true') or 'true'}"
        )

    branches = []
    whole = defaultdict(list)
    for part, days in selection:
        if len(days) == len(part.days):
            whole[days[0].year, (days[0].month - 1) // 3, part.added].append(part)
        else:
            listed = ", ".join(f"DATE '{day}'" for day in days)
            branches.append(branch([part], days, f"market_day IN ({listed})"))
    branches += [branch(parts, [day for part in parts for day in part.days]) for parts in whole.values()]
    return _union(branches)


def _default(column: Column) -> str:
    value = "NULL" if column.default is None else literal(column.default)
    return f"{value}::{column.sql_type} AS {identifier(column.name)}"


def _union(branches: Sequence[str]) -> str:
    """As a balanced tree, since DuckDB limits how deeply a statement may nest."""
    if len(branches) == 1:
        return branches[0]
    middle = len(branches) // 2
    return f"({_union(branches[:middle])}) UNION ALL ({_union(branches[middle:])})"
