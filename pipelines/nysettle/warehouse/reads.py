"""Checks the stored files that DuckDB has opened, by its own log of them. It would read damage as other numbers."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING

from nysettle.market.errors import Damaged
from nysettle.market.threads import in_parallel
from nysettle.warehouse.files import file_sha256
from nysettle.warehouse.intact import damaged
from nysettle.warehouse.storage.base import Storage

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

FILES = "log.files"
"""The catalog's table of the files that its views name."""
_OPENED = """SELECT DISTINCT message FROM duckdb_logs() WHERE type = 'FileSystem' AND message LIKE '%"OPEN"%'"""
_AT_ONCE = 8


class _Reads:
    def __init__(self, root: Storage, connection: "DuckDBPyConnection") -> None:
        self._root, self._connection = root, connection
        self.unchecked: dict[str, str] = dict(connection.execute(f"FROM settlement.{FILES}").fetchall())

    def check(self) -> None:
        # On a cursor, since a failed statement may have left the connection's own transaction unusable.
        with self._connection.cursor() as cursor:
            entries = cursor.execute(_OPENED).fetchall()
        # An entry looks like JSON, but its path is not escaped.
        names = {entry.rpartition("/")[2].partition('"')[0] for (entry,) in entries}
        opened = [key for key in self.unchecked if key.rpartition("/")[2] in names]
        for key, sound in zip(opened, in_parallel(self._is_sound, opened, _AT_ONCE), strict=True):
            if not sound:
                raise self._damaged(key)
            del self.unchecked[key]

    def _is_sound(self, key: str) -> bool:
        try:
            return file_sha256(self._root.local / key) == self.unchecked[key]
        except FileNotFoundError:
            return False

    def _damaged(self, key: str) -> Damaged:
        if self._root.remote and self._root.intact(key, self.unchecked[key]) is not None:
            return Damaged(f"The cached copy of {self._root.name(key)} was damaged, and is now mended. Run it again.")
        return damaged(self._root, key)


_open: ContextVar[tuple[_Reads, ...]] = ContextVar("reads", default=())


@contextmanager
def checking_reads(root: Storage, connection: "DuckDBPyConnection") -> Iterator[None]:
    """They are checked after an error too, since damage would be its cause."""
    import duckdb

    reads = _Reads(root, connection)
    fill_cache(root, reads.unchecked)
    connection.execute("CALL enable_logging('FileSystem', storage = 'memory')")
    token = _open.set((*_open.get(), reads))
    try:
        yield
    except Damaged:
        raise
    except Exception:
        with suppress(duckdb.Error):
            reads.check()
        raise
    else:
        reads.check()
    finally:
        _open.reset(token)


def check_reads() -> None:
    """Raises if what the open connections have read so far is damaged."""
    for reads in _open.get():
        reads.check()


def fill_cache(root: Storage, files: Mapping[str, str], *, mending: bool = False) -> None:
    """DuckDB reads a bucket's files from the cache. `files` has their hashes. `mending` checks those that are there."""

    def fetch(key: str) -> None:
        if root.intact(key, files[key]) is None:
            raise damaged(root, key)

    if root.remote:
        list(in_parallel(fetch, [key for key in files if mending or not (root.local / key).exists()], _AT_ONCE))
