"""The log's head, recorded outside `log/`, so that the loss of its newest commits shows.

It is an empty file whose name is the number. The highest counts, so a slow writer cannot set it back.
"""

import re

from nysettle.warehouse.storage.base import Storage

HEAD = "head"
_NUMBERED = re.compile(r"[^/]*/([0-9]{8})(-[^/]*)?")


def head_marks(root: Storage) -> dict[str, int]:
    """The files that show a commit to have been made, each with its number."""
    # Format 1's release recorded no head, but its catalogs are named for their commits too.
    folders = (HEAD,) if root.remote else (HEAD, "catalogs")
    keys = (entry.key for folder in folders for entry in root.entries(folder))
    return {key: int(found[1]) for key in keys if (found := _NUMBERED.fullmatch(key))}


def recorded_head(root: Storage) -> int:
    return max(head_marks(root).values(), default=0)


def record_head(root: Storage, number: int) -> None:
    root.write(mark := f"{HEAD}/{number:08}", b"")
    for entry in root.entries(HEAD):
        if _NUMBERED.fullmatch(entry.key) and entry.key < mark:
            root.remove(entry.key)
