"""Where the tables go."""

import os
import posixpath
from pathlib import Path

from nysettle.market.calendar import parse_period
from nysettle.market.errors import UsageError
from nysettle.market.urls import is_url
from nysettle.warehouse.format_file import FORMAT_FILE
from nysettle.warehouse.own_files import OWN, belongs_to_warehouse
from nysettle.warehouse.settings import SETTINGS_FILE
from nysettle.warehouse.storage.base import Storage
from nysettle.warehouse.storage.locating import Place, storage_at
from nysettle.warehouse.store import Warehouse

_TAKEN = {*OWN, "inbox", "unfinished", "views"}


def configured_place(warehouse: Warehouse) -> str | None:
    """The setting `publish`. A relative one starts at the warehouse, since a job's working directory may be any."""
    if not (place := warehouse.settings.publish):
        return None
    if is_url(place) or Path(place).expanduser().is_absolute():
        return place
    if not warehouse.root.remote:
        return str(warehouse.root.local / place)
    bucket, _, prefix = str(warehouse.root).removeprefix("s3://").partition("/")
    return f"s3://{bucket}/{posixpath.normpath(posixpath.join(prefix, place))}".removesuffix("/.")


def storage_for(warehouse: Warehouse, dest: Place | None) -> Storage:
    """With no `dest`, that of the setting."""
    place = configured_place(warehouse) if dest is None else dest
    if place is None or not os.fspath(place).strip():
        raise UsageError(
            "Where should the tables go? Name a folder or s3://bucket/prefix, or set publish in "
            f"{warehouse.root.name(SETTINGS_FILE)}."
        )
    if isinstance(dest, str) and _is_period(dest):
        raise UsageError(f"{dest} is a period, and the place comes first. For a folder of that name, write ./{dest}")
    storage = storage_at(place)
    if not str(storage).isprintable():
        raise UsageError(f"{str(storage)!r} has a character that is not text. Name another place.")
    if not storage.remote and storage.local.exists() and not storage.local.is_dir():
        raise UsageError(f"{storage} is a file. Name a folder, or s3://bucket/prefix.")
    if (
        any(f"{storage}/".startswith(warehouse.root.name(f"{name}/")) for name in _TAKEN)
        or (not storage.remote and belongs_to_warehouse(storage.local))
        or storage.entry(FORMAT_FILE)
    ):
        raise UsageError(
            f"{storage} is a warehouse, or among the files that one keeps for itself. Name a place of its own, such as "
            f"{warehouse.root.name('tables')}."
        )
    return storage


def _is_period(text: str) -> bool:
    try:
        return bool(parse_period(text))
    except UsageError:
        return False
