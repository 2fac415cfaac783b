"""Reads the folder `views`, and names the files that failed. Every command comes here, so DuckDB is not loaded."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple
from weakref import WeakKeyDictionary

from nysettle.market.errors import VIEW_LOGGER
from nysettle.warehouse.commit_log import CommitLog
from nysettle.warehouse.storage.base import Storage

FOLDER = "views"
FAILURES = "log.failed_views"
_MOST_BYTES = 1_000_000
_told: WeakKeyDictionary[CommitLog, set[str]] = WeakKeyDictionary()


class ViewFile(NamedTuple):
    name: str
    """From the warehouse's folder."""
    content: bytes = b""
    fault: str = ""
    """Why it could not be read."""


def view_files(root: Storage) -> list[ViewFile]:
    if root.remote:
        entries = (entry for entry in root.entries(FOLDER) if entry.key.count("/") == 1 and _is_sql(Path(entry.key)))
        return [_too_large(key) if size > _MOST_BYTES else ViewFile(key, root.read(key)) for key, size, *_ in entries]
    try:
        paths = sorted((root.local / FOLDER).iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        return [ViewFile(FOLDER, fault=f"it cannot be read: {error.strerror}.")]
    return [_read(path) for path in paths if _is_sql(path)]


def _is_sql(path: Path) -> bool:
    """Editors keep their locks and copies under hidden names."""
    return path.suffix.lower() == ".sql" and not path.name.startswith(".")


def _too_large(name: str) -> ViewFile:
    return ViewFile(name, fault=f"it is over the limit of {_MOST_BYTES:,} bytes. Split it.")


def _read(path: Path) -> ViewFile:
    name = f"{FOLDER}/{os.fsencode(path.name).decode(errors='replace')}"
    try:
        if not path.is_file():
            return ViewFile(name, fault="it is not an ordinary file. Put the SQL in a file of that name.")
        if path.stat().st_size > _MOST_BYTES:
            return _too_large(name)
        return ViewFile(name, path.read_bytes())
    except OSError as error:
        return ViewFile(name, fault=f"it cannot be read: {error.strerror}.")


def tell_failures(warehouse: CommitLog, failures: Iterable[str]) -> None:
    """Each once, though one command may build several catalogs."""
    told = _told.setdefault(warehouse, set())
    for text in failures:
        if text not in told:
            told.add(text)
            logging.getLogger(VIEW_LOGGER).warning(text)
