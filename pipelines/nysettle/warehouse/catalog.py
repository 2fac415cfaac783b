"""Keeps `settlement.duckdb` current, without ever waiting for an analyst who has it open.

A reader blocks DuckDB's writer, so a catalog is never written twice: a new one is built, and a link is swapped to it.
"""

import hashlib
import os
import uuid
from importlib.metadata import version
from pathlib import Path

from nysettle.warehouse.files import make_folder, sync, temporary_name
from nysettle.warehouse.store import Warehouse

CATALOG = "settlement.duckdb"
_KEPT = 3


def _stamp(warehouse: Warehouse) -> str:
    """What a catalog was built from. Its views hold absolute paths, so a moved warehouse needs a new one."""
    built_for = f"{warehouse.root}\0{version('nysettle')}".encode(errors="surrogateescape")
    return f"{warehouse.state.head:08}-{hashlib.sha256(built_for).hexdigest()[:12]}"


def _is_current(warehouse: Warehouse) -> bool:
    link = warehouse.root / CATALOG
    return link.is_symlink() and link.exists() and link.readlink().name.startswith(_stamp(warehouse))


def refresh_catalog(warehouse: Warehouse, *, force: bool = False) -> Path:
    link = warehouse.root / CATALOG
    if force or not _is_current(warehouse):
        with warehouse.locked():
            if force or not _is_current(warehouse):
                _swap(warehouse, link)
    return link


def refresh_if_writable(warehouse: Warehouse) -> None:
    """For commands that need no catalog: they mend that of a moved warehouse, and still work on a read-only one."""
    if os.access(warehouse.root, os.W_OK):
        refresh_catalog(warehouse)


def _swap(warehouse: Warehouse, link: Path) -> None:
    from nysettle.warehouse.views import build_catalog

    folder = warehouse.root / "catalogs"
    make_folder(folder)
    target = folder / f"{_stamp(warehouse)}-{uuid.uuid4().hex[:8]}.duckdb"
    build_catalog(warehouse, target)
    sync(target)
    sync(folder)
    unfinished = temporary_name(link)
    unfinished.symlink_to(target.relative_to(warehouse.root))
    unfinished.replace(link)
    sync(warehouse.root)
    # A reader may have followed the link and not yet opened its target, so the last few stay.
    for old in sorted(path for path in folder.iterdir() if path != target)[:-_KEPT]:
        old.unlink(missing_ok=True)
