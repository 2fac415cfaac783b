"""What a file of views defines. Nothing of it is run until every statement is known only to define a name of its own.

DuckDB gives the parse of a SELECT alone, so these statements are judged by their tokens.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from pathlib import PurePosixPath

import duckdb

from nysettle.market.errors import UsageError
from nysettle.warehouse.read_only import READERS
from nysettle.warehouse.sql_file import decoded
from nysettle.warehouse.sql_text import identifier
from nysettle.warehouse.user_views.folder import ViewFile

_HEAD = re.compile(
    r"create (?:or replace )?(?:recursive )?(?P<made>view|macro|function) (?:if not exists )?"
    r"|comment on (?P<commented>view|macro table|macro|function|column) "
)
_WRITES = re.compile(r" (?:as|materialized) \( (?:\( )*(copy|insert|update|delete|merge|truncate) ")
_EXPORTS = ("assets", "worst_hours", "charges_by_tag", "daily_charges_by_tag", "totals_by_tag", "about")
"""Views that only an export has."""
_FUNCTIONS = "SELECT DISTINCT lower(function_name), function_type, internal FROM duckdb_functions()"
_TABLES = """
    SELECT lower(view_name) FROM duckdb_views() WHERE schema_name != 'information_schema'
    UNION SELECT lower(table_name) FROM duckdb_tables()
"""
_FORMS = "A file holds CREATE VIEW, CREATE MACRO and COMMENT statements, or else one SELECT alone."


@dataclass(frozen=True)
class Definition:
    file: str
    sql: str
    kind: str
    """`view`, `macro` or `comment`."""
    name: str
    """In lower case."""
    words: frozenset[str]
    """Among them, the names that it uses."""


class Definer:
    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection
        functions = connection.execute(_FUNCTIONS).fetchall()
        self._functions = {name for name, _, _ in functions}
        self._taken = {name for (name,) in connection.execute(_TABLES).fetchall()}
        self._taken |= {*_EXPORTS, *(name for name, _, internal in functions if not internal)}
        others = {name for name, kind, _ in functions if kind not in ("table", "pragma")}
        self._unsafe = (self._functions - others - READERS) | {"json_serialize_plan"}

    def definitions(self, file: ViewFile) -> list[Definition]:
        """Raises a `UsageError` or DuckDB's own, with the cause."""
        if file.fault:
            raise UsageError(file.fault)
        text = decoded(file.content, "it")
        statements = self._connection.extract_statements(text)
        if not statements:
            raise UsageError("it has only comments. Write a SELECT in it.")
        if [statement.type for statement in statements] == [duckdb.StatementType.SELECT]:
            name = identifier(PurePosixPath(file.name).stem)
            return [self._definition(file.name, f"CREATE VIEW {name} AS {statements[0].query}")]
        if _tokens(text)[0] in ("pivot", "pivot_wider"):
            raise UsageError("a PIVOT must stand alone and list its values, as in ON market IN ('DA', 'RT').")
        return [self._definition(file.name, statement.query) for statement in statements]

    def _definition(self, file: str, sql: str) -> Definition:
        tokens = _tokens(sql)
        if not (head := _HEAD.match(" ".join(tokens))):
            words = " ".join(tokens[: 3 if tokens[:1] in (["create"], ["comment"]) else 1]).upper()
            raise UsageError(f"it has a statement that starts with {words}. {_FORMS}")
        *schema, name = _dotted(tokens[len(head[0].split()) :], column=head["commented"] == "column")
        kind = "comment" if head["commented"] else "view" if head["made"] == "view" else "macro"
        if name in self._taken:
            fix = "Comment only on your own." if kind == "comment" else "Give yours another name."
            raise UsageError(f"{name} is the name of a built-in view or macro. {fix}")
        # The built-in views would call it in the function's place.
        if kind == "macro" and name in self._functions:
            raise UsageError(f"{name} is one of DuckDB's functions. Give your macro another name.")
        if schema not in ([], ["main"]):
            raise UsageError(f"it puts {name} in {'.'.join(schema)}. Give the name alone, with no schema.")
        self._check_reads_only(tokens, {name})
        return Definition(file, sql, kind, name, frozenset(map(_unquoted, tokens)))

    def _check_reads_only(self, tokens: list[str], own: Collection[str]) -> None:
        """`query` cannot see into a view, and must stay read-only."""
        called = {_unquoted(word) for word, after in pairwise(tokens) if after == "("}.difference(own)
        if unsafe := sorted(called & self._unsafe):
            raise UsageError(f"{unsafe[0]}() is not a function that is known only to read. Leave it out.")
        if writes := _WRITES.search(" ".join(token for token in tokens if token[0] not in "'\"")):
            raise UsageError(f"it has a {writes[1].upper()} within it, and a view may only read. Leave it out.")


def _tokens(sql: str) -> list[str]:
    """In lower case, without the comments.

    >>> _tokens('CREATE /* é */ VIEW "A b".c')
    ['create', 'view', '"a b"', '.', 'c']
    """
    content = sql.encode()
    marks = [*duckdb.tokenize(sql), (len(content), None)]
    kept = (content[start:end] for (start, kind), (end, _) in pairwise(marks) if kind != duckdb.token_type.comment)
    # As DuckDB does, only the letters of ASCII are folded.
    return [token.lower().decode().strip() for token in kept]


def _dotted(tokens: list[str], column: bool) -> list[str]:
    """The parts of the name that `tokens` start with. For a `column`, those of its view."""
    parts = 1
    while tokens[2 * parts - 1 : 2 * parts] == ["."]:
        parts += 1
    names = [_unquoted(token) for token in tokens[: 2 * parts : 2]]
    if not all(re.fullmatch(r"[\w$]+|\".+\"|'.+'", token, re.DOTALL) for token in tokens[: 2 * parts : 2]):
        raise UsageError("one of its names cannot be read. Write it in double quotes.")
    return names[:-1] if column and parts > 1 else names


def _unquoted(token: str) -> str:
    return token[1:-1].replace(token[0] * 2, token[0]) if token.startswith(("'", '"')) else token
