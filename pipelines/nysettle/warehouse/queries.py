"""Read-only SQL on the catalog."""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

import duckdb
import polars as pl

from nysettle.market.calendar import TIME_ZONE
from nysettle.market.errors import NysettleError, UsageError
from nysettle.warehouse.catalog import is_current, refresh_catalog, with_users_views, without_users_views
from nysettle.warehouse.duckdb_config import DUCKDB_CONFIG
from nysettle.warehouse.read_only import check_read_only
from nysettle.warehouse.sql_text import identifier, literal
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.user_views.folder import FAILURES, tell_failures, view_files

_NAMED = "SELECT 1 FROM duckdb_views() WHERE lower(view_name) = lower(?) AND schema_name != 'information_schema'"


def connect(warehouse: Warehouse, *, private: bool = False, users_views: bool = False) -> duckdb.DuckDBPyConnection:
    """A read-only connection to the current catalog, in New York time. A `private` one is built for it alone."""
    # Attached to a private database, since DuckDB refuses to open one file twice with different settings.
    connection = duckdb.connect(config=DUCKDB_CONFIG)
    try:
        _attach_catalog(connection, warehouse, private, users_views)
    except BaseException:
        connection.close()
        raise
    # A big query would otherwise spill into the working directory, which may be the warehouse.
    spill = Path(gettempdir()) / f"nysettle-{uuid.uuid4().hex}"
    connection.execute(
        f"SET TimeZone = '{TIME_ZONE}'; SET temp_directory = {literal(str(spill))}; "
        "SET python_enable_replacements = false; SET lock_configuration = true"
    )
    return connection


def _attach_catalog(
    connection: duckdb.DuckDBPyConnection, warehouse: Warehouse, private: bool, users_views: bool
) -> None:
    def attach(catalog: Path) -> None:
        plain = without_users_views(whole := catalog.resolve())
        path = whole if users_views else plain
        connection.execute(f"ATTACH {literal(str(path))} AS settlement (READ_ONLY); USE settlement")
        if path != plain:
            tell_failures(warehouse, (text for (text,) in connection.execute(f"FROM {FAILURES}").fetchall()))

    # A backup may be mounted read-only.
    if private or (not is_current(warehouse) and not os.access(warehouse.root.local, os.W_OK)):
        from nysettle.warehouse.views import build_catalog

        # The open file outlives its folder.
        with TemporaryDirectory() as folder:
            build_catalog(warehouse, built := Path(folder) / "catalog.duckdb")
            attach(with_users_views(warehouse, built, view_files(warehouse.root) if users_views else ()))
        return
    try:
        attach(refresh_catalog(warehouse))
    except duckdb.Error:
        # It is damaged, or an analyst has it open for writing.
        with explained():
            attach(refresh_catalog(warehouse, force=True))


@contextmanager
def explained() -> Iterator[None]:
    """Turns the errors of a user's SQL, or of a file that it reads, into messages."""
    try:
        yield
    except duckdb.IOException as error:
        raise NysettleError(str(error)) from None
    except (duckdb.Error, pl.exceptions.PolarsError) as error:
        raise UsageError(str(error)) from None


def select(
    connection: duckdb.DuckDBPyConnection, sql: str, parameters: Sequence[object] = ()
) -> duckdb.DuckDBPyRelation:
    """A user's statement, once it is known only to read, with columns that Polars can hold."""
    check_read_only(connection, sql)
    return as_readable(connection.sql(_without_ending(sql), params=list(parameters) or None))


def _without_ending(sql: str) -> str:
    """DuckDB cannot build on a statement that has a comment after its semicolon.

    >>> _without_ending("SELECT 'é;' ; -- done")
    "SELECT 'é;' "
    """
    content = sql.encode()
    end = len(content)
    for start, kind in reversed(duckdb.tokenize(sql)):
        if kind != duckdb.token_type.comment and not content.startswith(b";", start):
            break
        end = start
    return content[:end].decode()


def as_readable(result: duckdb.DuckDBPyRelation) -> duckdb.DuckDBPyRelation:
    """Polars has no type for an interval of months and days."""
    if "INTERVAL" in map(str, result.types):
        kept = (f"#{n}{'::VARCHAR' * (str(kind) == 'INTERVAL')}" for n, kind in enumerate(result.types, 1))
        named = zip(kept, map(identifier, result.columns), strict=True)
        result = result.project(", ".join(f"{column} AS {name}" for column, name in named))
    return result


def run_query(warehouse: Warehouse, sql: str, parameters: Sequence[object] = ()) -> pl.DataFrame:
    with connect(warehouse) as connection, explained():
        rows: pl.DataFrame = select(connection, sql, parameters).pl()
        return rows


def run_users_query(
    warehouse: Warehouse, sql: str, parameters: Sequence[object] = (), tables: Sequence[tuple[str, object]] = ()
) -> pl.DataFrame:
    """It also sees her own views, and each of the Arrow `tables` under its name."""
    with connect(warehouse, users_views=True) as connection, explained():
        for name, table in tables:
            if not name or not name.isprintable():
                raise UsageError(f"{name!r} cannot name a frame. Give a name such as 'mine'.")
            # The built-in views would read the frame in that one's place.
            if connection.execute(_NAMED, [name]).fetchall():
                raise UsageError(f"{name!r} is already the name of a view or a frame. Give the frame another name.")
            connection.register(name, table)
        rows: pl.DataFrame = select(connection, sql, parameters).pl()
        return rows
