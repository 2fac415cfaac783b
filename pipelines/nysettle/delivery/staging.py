"""Works out every file that the destination should hold, and writes those that it lacks to a scratch folder."""

import errno
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path

import duckdb

from nysettle.delivery.basis import Bases, digest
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
        self.behind: set[str] = set()
        """Months outside the period that were never published, or whose inputs have changed since."""

    def covers(self, key: str) -> bool:
        return self._months is None or key == SOURCES or view_and_month(key)[1] in (NO_MONTH, *self._months)

    def add(self, table: Table) -> None:
        if table.month_by_month:
            self._add_month_by_month(table)
        else:
            self._add_whole(table)

    def _add_month_by_month(self, table: Table) -> None:
        for month in self._bases.months:
            key, basis = file_key(table.name, month), self._bases.of(table, month)
            if self.covers(key):
                self._add_file(key, basis, partial(self._tables.month, table, month, self._bases.since(month)))
            elif self._before.get(key) != _seal(basis, _only(self.files, key)):
                self.behind.add(month)
        self.behind |= {view_and_month(key)[1] for key in _of_view(self.files, table)} - {*self._bases.months, NO_MONTH}
        # A glob that finds no file is an error, so a view with no rows has one that says its columns.
        if not _of_view(self.files, table):
            rows = partial(self._tables.rows, table, table.name, NO_MONTH)
            self._add_file(file_key(table.name, NO_MONTH), self._bases.of_no_rows(), rows, even_empty=True)

    def _add_file(self, key: str, basis: str, rows: _Rows, *, even_empty: bool = False) -> None:
        if not self._keeps(key, basis, _only(self._found.files, key)):
            self._compute(key, rows, even_empty)
        self.built_from[key] = _seal(basis, _only(self.files, key))

    def _add_whole(self, table: Table) -> None:
        basis = self._bases.of(table)
        if not (kept := self._keeps(table.name, basis, _of_view(self._found.files, table))):
            with self._tables.whole(table) as source:
                for month in (*sorted(self._tables.months(table, source)), NO_MONTH):
                    if self.covers(key := file_key(table.name, month)):
                        alone = month == NO_MONTH and not _of_view(self.files, table)
                        self._compute(key, partial(self._tables.rows, table, source, month), alone)
        if kept or self._months is None or table.day is None:
            self.built_from[table.name] = _seal(basis, _of_view(self.files, table))

    def _keeps(self, name: str, basis: str, listed: Mapping[str, File]) -> bool:
        """Whether these files were made from the same as now, and are intact."""
        same = self._before.get(name) == _seal(basis, listed)
        if same and all(self._found.holds(key, file.sha256) for key, file in listed.items()):
            self.files |= listed
            return True
        return False

    def _compute(self, key: str, rows: _Rows, even_empty: bool) -> None:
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


def _seal(basis: str, files: Mapping[str, File]) -> str:
    """With the files in it, one that is struck from the manifest cannot pass for a month with no rows."""
    return digest([basis, {key: (file.sha256, file.rows) for key, file in files.items()}])


def _only(files: Mapping[str, File], key: str) -> dict[str, File]:
    return {key: files[key]} if key in files else {}


def _of_view(files: Mapping[str, File], table: Table) -> dict[str, File]:
    return {key: file for key, file in files.items() if key.startswith(f"{table.name}/")}
