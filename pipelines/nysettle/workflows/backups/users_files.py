"""The files that no commit names and nothing can derive: settings, views, reports, and what waits in the inbox."""

import time
import tomllib
from collections.abc import Iterator
from contextlib import suppress

from nysettle.market.errors import UsageError
from nysettle.warehouse.audits import DATA_DOCS
from nysettle.warehouse.inbox import INBOX, QUIET_SECONDS, REFUSALS
from nysettle.warehouse.settings import SETTINGS_FILE, read_settings
from nysettle.warehouse.storage.base import Entry, Storage
from nysettle.warehouse.user_views.folder import FOLDER as VIEWS

FOLDERS = (VIEWS, "true-ups", DATA_DOCS, INBOX, REFUSALS)
FOLLOWED = (f"{VIEWS}/", f"{INBOX}/")
"""What goes from these goes from the backup too, or a restore would bring it back to work."""
_DONE = f"{INBOX}/done"
"""Its files were ingested, so the archive has their bytes."""


def users_files(root: Storage) -> list[Entry]:
    """Hidden files are what editors and senders write on their way."""
    found = [entry for key in (SETTINGS_FILE, f"{REFUSALS}.jsonl") if (entry := root.entry(key))]
    for folder in FOLDERS:
        found += root.entries(folder, but=[_DONE] * (folder == INBOX))
    shown = [entry for entry in found if "/." not in entry.key]
    if root.remote:
        # An empty folder in a bucket is an object that no request can name.
        return [entry for entry in shown if entry.size or root.entry(entry.key)]
    return list(_followed(root, shown))


def _followed(root: Storage, entries: list[Entry]) -> Iterator[Entry]:
    return filter(None, (root.followed(entry.key) for entry in entries if (root.local / entry.key).is_file()))


def still_arriving(root: Storage, entries: list[Entry]) -> set[str]:
    """The inbox's files that grow. A restore would ingest the part that had come."""
    waiting = [entry for entry in entries if entry.key.startswith(f"{INBOX}/")]
    if root.remote or not waiting:
        return set()
    age = time.time() - max(entry.modified for entry in waiting)
    time.sleep(min(max(QUIET_SECONDS - age, 0), QUIET_SECONDS))
    return {entry.key for entry in set(waiting) - set(_followed(root, waiting))}


def has_settings(root: Storage) -> bool:
    """False if they are not valid, or have been emptied."""
    try:
        read_settings(root)
    except UsageError:
        return False
    return not sets_nothing(root)


def sets_nothing(root: Storage) -> bool:
    """As when `init` has just written the settings."""
    with suppress(ValueError):
        return not tomllib.loads(root.read(SETTINGS_FILE).decode("utf-8-sig"))
    return False
