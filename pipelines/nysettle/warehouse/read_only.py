"""Refuses SQL that could write.

Opening the catalog read-only is not enough: a SELECT can write any file, through `WITH x AS (COPY ...)` or a table
function such as `enable_logging`. So DuckDB's own parse of the statement is checked against what is known to be safe.
"""

import json
import re
from typing import Any

import duckdb

from nysettle.market.errors import UsageError, nearest

_EXPLAIN = re.compile(r"(?>\s|--[^\r\n]*|/\*(?:(?!/\*).)*?\*/)*explain\s+(analy[sz]e\s+)?", re.IGNORECASE | re.DOTALL)
_PARSE = "SELECT json_serialize_sql(?, skip_null := true, skip_empty := true, skip_default := true)"
_MACROS = "SELECT function_name FROM duckdb_functions() WHERE function_type = 'table_macro' AND NOT internal"
_QUERY_NODES = {"SELECT_NODE", "SET_OPERATION_NODE", "CTE_NODE", "RECURSIVE_CTE_NODE"}
READERS = {
    *("range", "generate_series", "unnest", "repeat", "json_each", "json_tree", "summary", "glob", "sniff_csv"),
    *("read_csv", "read_csv_auto", "read_json", "read_json_auto", "read_ndjson", "read_text", "read_blob"),
    *("read_parquet", "parquet_scan", "parquet_schema", "parquet_metadata", "parquet_file_metadata"),
    *("duckdb_columns", "duckdb_views", "duckdb_tables", "duckdb_schemas", "duckdb_databases", "duckdb_functions"),
    *("duckdb_types", "duckdb_keywords", "duckdb_settings", "pragma_table_info", "pragma_version", "pg_timezone_names"),
}
_ONE_STATEMENT = "query is read-only, and runs one statement: a SELECT, DESCRIBE, SHOW or SUMMARIZE."


def check_read_only(connection: duckdb.DuckDBPyConnection, sql: str) -> None:
    explained = _EXPLAIN.match(sql)
    sql = sql[explained.end() if explained else 0 :]
    kinds = [statement.type for statement in connection.extract_statements(sql)]
    if not kinds:
        raise UsageError(f"There is no statement to run. {_ONE_STATEMENT}")
    if kinds != [duckdb.StatementType.SELECT]:
        several = f" This has {len(kinds)}: run each alone." * (set(kinds) == {duckdb.StatementType.SELECT})
        pivot = " A PIVOT must list its values, as in ON market IN ('DA', 'RT')." if "pivot" in sql.lower() else ""
        raise UsageError(_ONE_STATEMENT + (several or pivot))
    called: set[str] = set()

    def visit(node: dict[str, Any]) -> dict[str, Any]:
        kind = str(node.get("type"))
        # json_serialize_plan binds the SQL that it is given, out of sight of this check.
        if (kind.endswith("_NODE") and kind not in _QUERY_NODES) or node.get("function_name") == "json_serialize_plan":
            raise UsageError(_ONE_STATEMENT)
        if kind == "TABLE_FUNCTION":
            called.add(node["function"].get("function_name", "").lower())
        return node

    try:
        parsed = json.loads(connection.execute(_PARSE, [sql]).fetchall()[0][0], object_hook=visit)
    except RecursionError:
        raise UsageError("The statement is nested too deeply. Split it with WITH.") from None
    if parsed["error"]:
        raise UsageError(_ONE_STATEMENT)
    if called - READERS:
        allowed = READERS | {name for (name,) in connection.execute(_MACROS).fetchall()}
        if unknown := sorted(called - allowed):
            raise UsageError(
                f"query is read-only, and {unknown[0]}() is not a table function that is known only to read."
                + nearest(unknown[0], allowed)
            )
