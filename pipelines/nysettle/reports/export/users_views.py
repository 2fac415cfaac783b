"""A user's own views in an export. They are created again on the excerpt, so they agree with the views beside them."""

from typing import Self

import duckdb

from nysettle.reports.shown import Shown
from nysettle.warehouse.excerpt import View
from nysettle.warehouse.queries import as_readable
from nysettle.warehouse.sql_text import identifier
from nysettle.warehouse.user_views.creating import create_views
from nysettle.warehouse.user_views.folder import tell_failures, view_files

_COMMENTS = """
    SELECT v.comment, column_name, c.comment
    FROM duckdb_views() AS v JOIN duckdb_columns() AS c ON table_oid = view_oid AND c.database_name = v.database_name
    WHERE v.database_name = current_database() AND lower(view_name) = lower(?) ORDER BY column_index
"""


class UsersViews:
    """An export that fails within it names the files that were left out, since they may be why."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, shown: Shown) -> None:
        self._connection, self._shown = connection, shown
        self._failures: list[str] = []
        self.views: dict[str, View] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error:
            self.tell_failures()

    def create(self) -> dict[str, View]:
        """By their names in lower case."""
        if files := view_files(self._shown.warehouse.root):
            created = create_views(self._connection, files)
            self._failures = created.failures
            for name in created.views:
                rows = self._connection.execute(_COMMENTS, [name]).fetchall()
                self.views[name.lower()] = View(name, rows[0][0], {column: text for _, column, text in rows})
        return self.views

    def tell_failures(self) -> None:
        tell_failures(self._shown.warehouse, self._failures)

    def rows(self, name: str) -> duckdb.DuckDBPyRelation:
        """In the view's own order. A TCC's costs run over its whole term, so days outside the period are cut here."""
        rows = self._connection.sql(f"FROM {identifier(name)}")
        if ("market_day", "DATE") in zip(rows.columns, map(str, rows.types), strict=True):
            rows = rows.filter(f"coalesce({self._shown.excerpt.on_days()}, true)")
        return as_readable(rows)
