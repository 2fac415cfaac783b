"""Which places may hold a copy of a warehouse."""

from nysettle.market.errors import UsageError, listed
from nysettle.warehouse.commit_files import LOG
from nysettle.warehouse.format_file import FORMAT_FILE
from nysettle.warehouse.own_files import OWN
from nysettle.warehouse.storage.base import Storage
from nysettle.workflows.backups.record import RECORD
from nysettle.workflows.backups.users_files import FOLDERS

_FOLDERS = {*OWN, *FOLDERS, "unfinished", "downloads"}
_NOT_FILES = ("lost+found", ".put-if-absent")


def check_apart(one: Storage, other: Storage) -> None:
    if str(one) == str(other):
        raise UsageError(f"{one} cannot be copied onto itself. Name another place, or the warehouse with -w.")
    for outer, inner in ((one, other), (other, one)):
        if not outer.remote and outer.local.exists() and not outer.local.is_dir():
            raise UsageError(f"{outer} is a file. Name a folder, or s3://bucket/prefix.")
        for name in _FOLDERS:
            folder = outer.name(name) if outer.remote else (outer.local / name).resolve()
            if f"{inner}/".startswith(f"{folder}/"):
                raise UsageError(f"{inner} lies in {outer.name(name)}, which nysettle uses. Name a place outside it.")


def check_empty(dest: Storage) -> None:
    """For a first backup, which must never mix with other files."""
    if dest.entry(FORMAT_FILE) or dest.entries(LOG):
        raise UsageError(
            f"{dest} holds a warehouse, and no {RECORD} says that it is a backup. Name a new or empty place. To copy "
            "the other way, use nysettle restore."
        )
    if dest.remote:
        names = {entry.key.partition("/")[0] for entry in dest.entries()}
    else:
        names = {path.name for path in dest.local.iterdir()} if dest.local.exists() else set()
    # A first backup that was killed may have left a scratch file.
    if others := [name for name in names if name and name not in _NOT_FILES and not _is_scratch(name)]:
        raise UsageError(f"{dest} holds other files: {listed(sorted(others), 3)}. Name a new or empty place.")


def _is_scratch(name: str) -> bool:
    return name.startswith(".") and name.endswith(".tmp")
