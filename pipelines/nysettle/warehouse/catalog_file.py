"""Opens a catalog's file for writing. A build is small, so starting DuckDB and parsing are much of its time."""

import glob
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from nysettle.market.errors import NysettleError
from nysettle.warehouse.duckdb_config import DUCKDB_CONFIG
from nysettle.warehouse.sql_text import literal

FOLDER_VARIABLE = "nysettle_folder"
_idle: list[duckdb.DuckDBPyConnection] = []
"""Each has no thread and no open file, and remembers nothing of the files that it has read."""
_parsed: dict[str, list[duckdb.Statement]] = {}


def reading_from(folder: Path) -> str:
    """A statement after which the views read this folder, whatever the setting `home` says."""
    return f"SET VARIABLE {FOLDER_VARIABLE} = {literal(glob.escape(str(folder)))}"


@contextmanager
def writing(path: Path, folder: Path = Path()) -> Iterator[duckdb.DuckDBPyConnection]:
    """`folder` is where the warehouse's files are on this machine."""
    try:
        connection = _idle.pop()
    except IndexError:
        connection = duckdb.connect(config={**DUCKDB_CONFIG, "threads": 1, "enable_external_file_cache": False})
        # The tables are small, and to choose a compression takes longer than to write them.
        connection.execute("SET force_compression = 'uncompressed'; SET python_enable_replacements = false")
    try:
        # Older DuckDB cannot open the newest storage format.
        connection.execute(f"ATTACH {literal(str(path))} AS settlement (STORAGE_VERSION 'v1.2.0')")
        connection.execute(f"{reading_from(folder)}; USE settlement; BEGIN")
        yield connection
        connection.execute("COMMIT; CHECKPOINT; USE memory; DETACH settlement; PRAGMA enable_optimizer")
    except BaseException:
        connection.close()
        raise
    _idle.append(connection)


def run_often(connection: duckdb.DuckDBPyConnection, sql: str) -> None:
    """For statements that are the same in every build."""
    if sql not in _parsed:
        _parsed[sql] = connection.extract_statements(sql)
    for statement in _parsed[sql]:
        connection.execute(statement)


@contextmanager
def explained_build(where: object) -> Iterator[None]:
    try:
        yield
    except (duckdb.Error, UnicodeDecodeError) as error:
        cause = str(error).partition("\n")[0]
        if ".parquet" in cause:
            fix = f"{cause}. Nothing is lost. Run: nysettle verify"
        else:
            # DuckDB names a scratch file, and then the system's reason.
            fix = f"{cause.rpartition(': ')[2]}. Nothing is lost: free some space, and run the command again."
        raise NysettleError(f"The views of {where} could not be rebuilt: {fix}") from None
