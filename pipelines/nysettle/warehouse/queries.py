"""Read-only SQL on the catalog."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import duckdb
import polars as pl

from nysettle.market.calendar import TIME_ZONE
from nysettle.market.errors import Damaged, NysettleError, StorageError, UsageError
from nysettle.market.scratch import spill_folder
from nysettle.warehouse.catalog import replace_catalog
from nysettle.warehouse.catalog_file import reading_from
from nysettle.warehouse.catalog_names import current_catalog, without_users_views, write_ahead_log
from nysettle.warehouse.duckdb_config import DUCKDB_CONFIG
from nysettle.warehouse.read_only import check_read_only
from nysettle.warehouse.reads import checking_reads
from nysettle.warehouse.sql_text import identifier, literal
from nysettle.warehouse.storage.base import Entry
from nysettle.warehouse.storage.folder import Folder
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.user_views.folder import FAILURES, ViewFile, tell_failures, view_files

_NAMED = "SELECT 1 FROM duckdb_views() WHERE lower(view_name) = lower(?) AND schema_name != 'information_schema'"


@contextmanager
def connect(
    warehouse: Warehouse, *, private: bool = False, users_views: bool = False
) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection to the views of the warehouse's state as it is, in New York time. What it reads is checked.

    A `private` catalog is built for it alone.
    """
    # Attached to a private database, since DuckDB refuses to open one file twice with different settings.
    with spill_folder() as spill, duckdb.connect(config=DUCKDB_CONFIG) as connection:
        # A big query would otherwise spill into the working directory, which may be the warehouse.
        connection.execute(
            f"SET TimeZone = '{TIME_ZONE}'; SET temp_directory = {literal(str(spill))}; "
            f"SET python_enable_replacements = false; {reading_from(warehouse.root.local)}"
        )
        files = view_files(warehouse.root) if users_views or not private else []
        if private or not _attach_catalog(connection, warehouse, files, users_views):
            from nysettle.warehouse.user_views.creating import add_views
            from nysettle.warehouse.views import build_in_memory

            build_in_memory(connection, warehouse)
            if users_views and files:
                add_views(connection, files)
        if users_views and files:
            tell_failures(warehouse, (text for (text,) in connection.execute(f"FROM {FAILURES}").fetchall()))
        with checking_reads(warehouse.root, connection):
            connection.execute("SET lock_configuration = true")
            yield connection


def _attach_catalog(
    connection: duckdb.DuckDBPyConnection, warehouse: Warehouse, files: Sequence[ViewFile], users_views: bool
) -> bool:
    """False if there is no current one that can be trusted and opened. An analyst may have it open for writing."""
    catalog = current_catalog(warehouse, files)
    if catalog is None and warehouse.root.remote:
        try:
            catalog = replace_catalog(warehouse, files)
        except (StorageError, Damaged):
            raise
        except (OSError, NysettleError):
            # The cache is full, or another run that shares it is building too.
            return False
    if catalog is None:
        return False
    path = catalog if users_views else without_users_views(catalog)
    before = _written(path)
    try:
        connection.execute(f"ATTACH {literal(str(path))} AS settlement (READ_ONLY)")
    except duckdb.Error:
        return False
    # She may have written to it in between. Its bytes are not read again, since to close a file frees its lock.
    if _written(path) != before:
        connection.execute("DETACH settlement")
        return False
    connection.execute("USE settlement")
    return True


def _written(catalog: Path) -> list[Entry | None]:
    return [Folder(catalog.parent).entry(path.name) for path in (catalog, write_ahead_log(catalog))]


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
