"""Read-only SQL on the catalog."""

import re
from collections.abc import Sequence

import duckdb
import polars as pl

from nysettle.market.calendar import TIME_ZONE
from nysettle.market.errors import NysettleError, UsageError
from nysettle.warehouse.catalog import refresh_catalog
from nysettle.warehouse.sql_text import identifier, literal
from nysettle.warehouse.store import Warehouse

DUCKDB_CONFIG: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}
_EXPLAIN = re.compile(r"\s*explain\s+(analy[sz]e\s+)?", re.IGNORECASE)


def connect(warehouse: Warehouse) -> duckdb.DuckDBPyConnection:
    """A read-only connection to the current catalog, in New York time."""
    # Attached to a private database, since DuckDB refuses to open one file twice with different settings.
    connection = duckdb.connect(config=DUCKDB_CONFIG)
    attach = "ATTACH {} AS settlement (READ_ONLY); USE settlement"
    try:
        connection.execute(attach.format(literal(str(refresh_catalog(warehouse).resolve()))))
    except duckdb.Error:
        # It is damaged, or an analyst has it open for writing, which keeps even readers out.
        connection.execute(attach.format(literal(str(refresh_catalog(warehouse, force=True).resolve()))))
    connection.execute(f"SET TimeZone = '{TIME_ZONE}'; SET lock_configuration = true")
    return connection


def run_query(warehouse: Warehouse, sql: str, parameters: Sequence[object] = ()) -> pl.DataFrame:
    with connect(warehouse) as connection:
        try:
            explained = _EXPLAIN.match(sql)
            statements = connection.extract_statements(sql[explained.end() if explained else 0 :])
            if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
                raise UsageError("query is read-only, and runs one statement: a SELECT, DESCRIBE, SHOW or SUMMARIZE.")
            result = connection.sql(sql, params=list(parameters) or None)
            # Polars has no type for an interval of months and days.
            if "INTERVAL" in map(str, result.types):
                kept = (f"#{n}{'::VARCHAR' * (str(kind) == 'INTERVAL')}" for n, kind in enumerate(result.types, 1))
                named = zip(kept, map(identifier, result.columns), strict=True)
                result = result.project(", ".join(f"{column} AS {name}" for column, name in named))
            rows: pl.DataFrame = result.pl()
            return rows
        except duckdb.IOException as error:
            raise NysettleError(str(error)) from None
        except (duckdb.Error, pl.exceptions.PolarsError) as error:
            raise UsageError(str(error)) from None
