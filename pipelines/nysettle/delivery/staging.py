"""Works out every file that the destination should hold, and writes those that it lacks to a scratch folder."""

import errno
from collections.abc import Callable, Collection, Iterable
from functools import partial
from pathlib import Path

import duckdb

from nysettle.delivery.basis import Bases
from nysettle.delivery.destination import Destination, sha256_of
from nysettle.delivery.manifest import NO_MONTH, SOURCES, File, file_key, view_and_month
from nysettle.delivery.parquet_file import write_parquet
from nysettle.delivery.tables import Table, Tables
from nysettle.market.errors import NysettleError

_Rows = Callable[[], duckdb.DuckDBPyRelation]


class Staging:
    def __init__(
        self, tables: Tables, bases: Bases, found: Destination, months: Collection[str] | None, folder: Path
    ) -> None:
        """Outside `months`, all stays as it is."""
        self._tables, self._bases, self._found, self._months, self._folder = tables, bases, found, months, folder
        self._before = found.manifest.built_from if found.manifest else {}
        self.files = {key: file for key, file in found.files.items() if not self.covers(key)}
        self.built_from = {key: basis for key, basis in self._before.items() if "/" in key and not self.covers(key)}
        self.changed: dict[str, Path] = {}

    def covers(self, key: str) -> bool:
        return self._months is None or key == SOURCES or view_and_month(key)[1] in (NO_MONTH, *self._months)

    def add(self, table: Table) -> None:
        if table.month_by_month:
            self._add_month_by_month(table)
        else:
            self._add_whole(table)

    def _add_month_by_month(self, table: Table) -> None:
        for month in self._covered(table, self._bases.months):
            rows = partial(self._tables.month, table, month, self._bases.since(month))
            self._add(file_key(table.name, month), self._bases.of(table, month), rows)
        self._add_rest(table, self._bases.of_no_rows(), table.name)

    def _add_whole(self, table: Table) -> None:
        basis = self._bases.of(table)
        listed = {key: file for key, file in self._found.files.items() if view_and_month(key)[0] == table.name}
        same = self._before.get(table.name) == basis and bool(listed)
        if same or self._months is None:
            self.built_from[table.name] = basis
        if same and all(self._found.holds(key, file.sha256) for key, file in listed.items()):
            self.files |= listed
            return
        with self._tables.whole(table) as source:
            for month in self._covered(table, self._tables.months(table, source)):
                self._add(file_key(table.name, month), None, partial(self._tables.rows, table, source, month))
            self._add_rest(table, None, source)

    def _covered(self, table: Table, months: Iterable[str]) -> list[str]:
        return sorted(month for month in months if self.covers(file_key(table.name, month)))

    def _add_rest(self, table: Table, basis: str | None, source: str) -> None:
        """The rows of no month. A view with no other file has it even so, since a glob that finds none is an error."""
        alone = not any(key.startswith(f"{table.name}/") for key in self.files)
        rows = partial(self._tables.rows, table, source, NO_MONTH)
        self._add(file_key(table.name, NO_MONTH), basis, rows, even_empty=alone)

    def _add(self, key: str, basis: str | None, rows: _Rows, *, even_empty: bool = False) -> None:
        if basis is not None:
            self.built_from[key] = basis
        if basis is not None and self._before.get(key) == basis:
            listed = self._found.files.get(key)
            if not even_empty and not (listed and listed.rows):
                return
            if listed and self._found.holds(key, listed.sha256):
                self.files[key] = listed
                return
        count = self._write(key, rows, path := self._folder / key.replace("/", "-"))
        if count or even_empty:
            self.files[key] = file = File(sha256_of(path), count)
            if not self._found.holds(key, file.sha256):
                self.changed[key] = path
                return
        path.unlink()

    def _write(self, key: str, rows: _Rows, path: Path) -> int:
        try:
            return write_parquet(rows(), path)
        except OSError as error:
            # With no number, it is DuckDB's own, from reading.
            cause = error.strerror if error.errno else str(error).partition("\n")[0]
            where = f" in {self._folder.parent}, where it is made first. TMPDIR names another folder"
            raise NysettleError(
                f"{self._found.storage.name(key)} cannot be written: {cause}"
                f"{where * (error.errno in (errno.ENOSPC, errno.EDQUOT))}. Nothing is lost: mend that, and run the "
                "command again."
            ) from None
