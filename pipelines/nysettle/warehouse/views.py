"""Builds a catalog: views over explicit lists of Parquet files, the log's own tables, and the files in `sql/`."""

import glob
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from datetime import date
from functools import cache
from itertools import starmap
from pathlib import Path

import duckdb
import msgspec

from nysettle.market.calendar import HOUR, STANDING, days_between
from nysettle.market.resources import sql_files
from nysettle.market.scratch import scratch_folder
from nysettle.warehouse import log_tables
from nysettle.warehouse.catalog_file import FOLDER_VARIABLE, explained_build, run_often, writing
from nysettle.warehouse.commit_log import CommitLog
from nysettle.warehouse.parts import by_part
from nysettle.warehouse.reads import FILES, fill_cache
from nysettle.warehouse.records import Ingest, Part
from nysettle.warehouse.sql_text import identifier, literal
from nysettle.warehouse.state import State
from nysettle_schemas import views
from nysettle_schemas.audit import Audits
from nysettle_schemas.base import Column, Table
from nysettle_schemas.month_end import Statements, StatementVersions
from nysettle_schemas.posted import PRICE_MARKETS, RepricedDays, UnsettledPrices
from nysettle_schemas.published import Checks
from nysettle_schemas.tables import CATALOG_VIEWS, INPUT_VIEWS, PARQUET_TABLES, PUBLISHED_TABLES

Selection = Sequence[tuple[Part, Sequence[date]]]
"""Files, each with those of its days that a view shows."""


class _Files:
    """Writes each file's path as SQL, and remembers the files."""

    def __init__(self, folder: Path = Path(), home: str | None = None) -> None:
        # DuckDB reads every path as a pattern. The parts' own names have no character that would matter.
        self._folder, self._movable = glob.escape(home.rstrip("/\\") if home else str(folder)), home is not None
        self.named: dict[str, str] = {}

    def path(self, part: Part) -> str:
        self.named[part.path] = part.sha256
        if not self._movable:
            return literal(f"{self._folder}/{part.path}")
        return f"coalesce(getvariable('{FOLDER_VARIABLE}'), {literal(self._folder)}) || {literal(f'/{part.path}')}"


@cache
def empty_catalog() -> bytes:
    """The part of a build that needs no warehouse. A new view binds all the files that it reads, so it comes first."""
    with scratch_folder() as folder:
        with writing(path := folder / "empty.duckdb") as connection:
            _create_empty(connection)
        return path.read_bytes()


def _create_empty(connection: duckdb.DuckDBPyConnection) -> None:
    # These are hundreds of statements that read no rows.
    connection.execute(f"PRAGMA disable_optimizer; CREATE SCHEMA log; CREATE TABLE {FILES} (path TEXT, sha256 TEXT)")
    for table in log_tables.tables(State()):
        connection.execute(f"CREATE TABLE log.{table.sql_name()} AS {_scan(_Files(), [], _columns(table))}")
        if table is not Checks:
            connection.execute(_view(table, f"FROM log.{table.sql_name()}"))
    for statement in (*starmap(_view, _file_views(_Files(), State())), *sql_files()):
        connection.execute(statement)
    connection.execute("".join(map(_comments, CATALOG_VIEWS)))


def build_catalog(warehouse: CommitLog, target: Path) -> None:
    with explained_build(warehouse.root):
        target.write_bytes(empty_catalog())
        with writing(target, warehouse.root.local) as connection:
            _fill(connection, warehouse)


def build_in_memory(connection: duckdb.DuckDBPyConnection, warehouse: CommitLog) -> None:
    """For this connection alone. It writes no file, so it works on a disk that is full or read-only."""
    with explained_build(warehouse.root):
        connection.execute("ATTACH ':memory:' AS settlement; USE settlement; BEGIN")
        _create_empty(connection)
        connection.execute("PRAGMA enable_optimizer")
        _fill(connection, warehouse)
        connection.execute("COMMIT; PRAGMA enable_optimizer")


def _fill(connection: duckdb.DuckDBPyConnection, warehouse: CommitLog) -> None:
    files = _Files(warehouse.root.local, warehouse.home)
    empty, queries = dict(_file_views(files, State())), dict(_file_views(files, warehouse.state))
    fill_cache(warehouse.root, files.named)
    _write_log(connection, warehouse.state)
    if files.named:
        listed = [" ".join(files.named), " ".join(files.named.values())]
        connection.execute(f"INSERT INTO {FILES} SELECT unnest(split(?, ' ')), unnest(split(?, ' '))", listed)
    connection.execute("PRAGMA disable_optimizer")
    try:
        for table, query in queries.items():
            if query != empty[table]:
                connection.execute(_view(table, query))
                run_often(connection, _comments(table))
    except duckdb.Error:
        # For the next build, since a cached copy may be the cause.
        fill_cache(warehouse.root, files.named, mending=True)
        raise


def _write_log(connection: duckdb.DuckDBPyConnection, state: State) -> None:
    for table, rows in log_tables.tables(state).items():
        structure = literal(msgspec.json.encode(_columns(table)).decode())
        if rows:
            connection.execute(
                f"INSERT INTO log.{table.sql_name()} SELECT unnest(from_json(line, {structure})) "
                "FROM unnest(string_split(?, chr(10))) AS lines(line) WHERE line != ''",
                [msgspec.json.Encoder().encode_lines(rows).decode()],
            )


def _file_views(files: _Files, state: State) -> Iterator[tuple[type[Table], str]]:
    live = state.live_ingests()
    inputs = _by_table(part for ingest in live for part in ingest.parts)
    yield RepricedDays, _union([_repriced(files, state, table) for table in PRICE_MARKETS])
    yield UnsettledPrices, _union([_unsettled(files, state, live, table) for table in PRICE_MARKETS])
    yield from _statements(files, state, inputs[Statements.sql_name()])
    for table in (each for each in INPUT_VIEWS if each is not Statements):
        keep = "NOT carried" if table.keys().timed else "true"
        counted = _counted(inputs[table.sql_name()], state.counted.get(table.sql_name(), {}))
        yield table, _scan(files, counted, _columns(table, ingest=True), keep)
    for table in PUBLISHED_TABLES:
        current = _scan(files, _current(state, table.sql_name()), _columns(table))
        yield table, f"({current}) UNION ALL FROM log.checks" if table is Checks else current
    for history, name in ((views.ChargesHistory, "charges"), (views.PricesHistory, "prices")):
        parts = [(part, part.days) for commit in state.commits for part in commit.published if part.table == name]
        yield history, _scan(files, parts, _columns(history))
    audited = {day: part for commit in state.commits for part in commit.audits for day in part.days}
    yield Audits, _scan(files, by_part(audited), _columns(Audits))


def _statements(files: _Files, state: State, parts: Sequence[Part]) -> Iterator[tuple[type[Table], str]]:
    """Statements are many and large, so those that count are never written out. The rosters say which they are."""
    named = [
        f"SELECT statement, {ingest.number} AS ingest FROM ({_scan(files, [(each, each.days)], {'statement': ''})})"
        for ingest in state.live_ingests()
        for each in ingest.rosters
        if each.table == Statements.sql_name()
    ]
    every = _union(named or [_scan(files, [], {"statement": "VARCHAR", "ingest": "INTEGER"})])
    yield (
        StatementVersions,
        "SELECT statement, (row_number() OVER (PARTITION BY statement ORDER BY ingest))::INTEGER AS version, ingest, "
        f"ingest = max(ingest) OVER (PARTITION BY statement) AS is_current FROM (SELECT DISTINCT * FROM ({every}))",
    )
    rows = _scan(files, [(part, part.days) for part in parts], _columns(Statements, ingest=True))
    latest = f"SELECT statement, max(ingest) AS ingest FROM ({every}) GROUP BY 1"
    yield Statements, f"FROM ({rows}) AS stored SEMI JOIN ({latest}) AS latest USING (statement, ingest)"


def _repriced(files: _Files, state: State, table: str) -> str:
    """Not a table of the log: where DuckDB can see that there are none, it drops every join with them."""
    if not (days := ",".join(str(day) for day, entry in sorted(state.days.items()) if table in entry.changed)):
        return _scan(files, [], _columns(RepricedDays))
    return f"SELECT unnest(string_split('{days}', ','))::DATE AS market_day, '{PRICE_MARKETS[table]}' AS market"


def _unsettled(files: _Files, state: State, live: Sequence[Ingest], table: str) -> str:
    """One market's posted prices, on the days that were not settled from them."""
    settled = {day for day, entry in state.days.items() if entry.history and table not in entry.changed}
    span = "interval_start, interval_end"
    if PARQUET_TABLES[table].keys().timing == "hour":
        span = f"hour_beginning AS interval_start, to_timestamp(epoch(hour_beginning) + {HOUR}) AS interval_end"
    return (
        f"SELECT market_day, '{PRICE_MARKETS[table]}' AS market, {span}, ptid, name, lbmp, "
        "(lbmp - loss - congestion)::DECIMAL(18, 2) AS energy, loss, congestion, 'posted' AS source, "
        f"'posted' AS price_rule, NULL::INTEGER AS version FROM ({_winning(files, live, table, settled)})"
    )


def _winning(files: _Files, live: Sequence[Ingest], table: str, left_out: Set[date]) -> str:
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
        return _scan(files, selection, _columns(model, ingest=True))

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


def _scan(files: _Files, selection: Selection, columns: Mapping[str, str], keep: str = "true") -> str:
    """A branch for each quarter's files of one shape. Each states its days, so a query on others opens none of them."""
    if not selection:
        return f"SELECT {', '.join(f'NULL::{kind} AS {identifier(name)}' for name, kind in columns.items())} LIMIT 0"

    def branch(parts: Sequence[Part], days: Sequence[date], only: str = "true") -> str:
        paths = ", ".join(map(files.path, parts))
        span = "true" if days[0] == STANDING else f"market_day BETWEEN DATE '{min(days)}' AND DATE '{max(days)}'"
        added = PARQUET_TABLES[parts[0].table].added()
        selected = (
            _default(added[name]) if name in added and name not in parts[0].added else identifier(name)
            for name in columns
        )
        return (
            f"SELECT {', '.join(selected)} FROM read_parquet([{paths}], hive_partitioning = false) "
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
