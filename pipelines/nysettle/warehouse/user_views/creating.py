"""Creates a user's views, each after those that it uses. A file is taken whole or not at all."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import duckdb

from nysettle.market.errors import UsageError
from nysettle.warehouse.catalog_file import explained_build, writing
from nysettle.warehouse.commit_log import CommitLog
from nysettle.warehouse.sql_text import identifier
from nysettle.warehouse.user_views.definitions import Definer, Definition
from nysettle.warehouse.user_views.folder import FAILURES, ViewFile

_LONGEST_CAUSE = 500


@dataclass(frozen=True)
class Created:
    views: list[str]
    """Their names, in lower case."""
    failures: list[str]
    """A sentence on each file that is left out."""


def add_to_catalog(warehouse: CommitLog, catalog: Path, files: Sequence[ViewFile]) -> list[str]:
    with explained_build(warehouse.root), writing(catalog, warehouse.root.local) as connection:
        # One error would end the whole transaction.
        connection.execute("COMMIT")
        failures = add_views(connection, files)
        connection.execute("BEGIN")
    return failures


def add_views(connection: duckdb.DuckDBPyConnection, files: Sequence[ViewFile]) -> list[str]:
    """Returns the failures. The catalog keeps them too, for the queries that come later."""
    failures = create_views(connection, files).failures
    connection.execute(f"CREATE TABLE {FAILURES} AS SELECT unnest(?::VARCHAR[]) AS failure", [failures])
    return failures


def create_views(connection: duckdb.DuckDBPyConnection, files: Sequence[ViewFile]) -> Created:
    """In the database that is in use."""
    definer, failed, wanted = Definer(connection), dict[str, str](), list[Definition]()
    for file in files:
        try:
            wanted = _each_once([*wanted, *definer.definitions(file)])
        except (UsageError, duckdb.Error) as error:
            failed[file.name] = _cause(error)
    while True:
        made, errors = _in_order(connection, [each for each in wanted if each.file not in failed])
        failed |= errors
        if not any(each.file in failed for each in made):
            break
        # Other files may rest on the half that was made, so all start again.
        for each in (each for each in reversed(made) if each.kind != "comment"):
            connection.execute(f"DROP {each.kind} {identifier(each.name)}")
    views = [each.name for each in made if each.kind == "view"]
    return Created(views, [f"{name} is left out: {cause}" for name, cause in sorted(failed.items())])


def _each_once(definitions: list[Definition]) -> list[Definition]:
    first: dict[tuple[str, str], Definition] = {}
    for each in (each for each in definitions if each.kind != "comment"):
        if (other := first.setdefault((each.kind, each.name), each)) is not each:
            raise UsageError(f"{other.file} already defines {each.name}. Rename one of them.")
    return definitions


def _in_order(
    connection: duckdb.DuckDBPyConnection, waiting: list[Definition]
) -> tuple[list[Definition], dict[str, str]]:
    """Those that were made, and the first error of each file that had one."""
    made, failed = list[Definition](), dict[str, str]()
    while waiting:
        names = {each.name for each in waiting if each.kind != "comment"}
        ready = [each for each in waiting if each.words & names <= ({each.name} if each.kind != "comment" else set())]
        errors = {}
        # A circle may be only a column that is spelt like a view, so its members are tried too.
        for each in (tried := ready or waiting):
            try:
                connection.execute(each.sql)
                made.append(each)
            except duckdb.Error as error:
                errors[each] = _cause(error)
        final = errors if ready or len(errors) == len(tried) else {}
        for each, cause in final.items():
            failed.setdefault(each.file, cause)
        waiting = [each for each in waiting if each not in made and each not in final]
    return made, failed


def _cause(error: Exception) -> str:
    cause = " ".join(str(error).partition("\n\nLINE ")[0].split())[:_LONGEST_CAUSE]
    # Only a change in `views` brings a new catalog by itself.
    return cause + ". Once that file can be read, run: nysettle verify" * isinstance(error, duckdb.IOException)
