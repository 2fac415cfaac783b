"""Every file that the log names, whether each is intact, and what a killed run left behind."""

import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Literal

from nysettle.warehouse.records import Part
from nysettle.warehouse.state import State
from nysettle.warehouse.storage.base import Storage

Role = Literal["archive", "input", "roster", "counted", "published", "audit", "unfinished"]
"""In the order in which each is derived from those before it."""
_AREAS = ("raw", "inputs", "rosters", "counted", "published", "unfinished", "log", "head", "catalogs")
_ABANDONED_SECONDS = 24 * 3600


@dataclass(frozen=True)
class StoredFile:
    path: str
    sha256: str
    role: Role
    commit: int
    """The first commit that names it."""
    part: Part | None = None


def stored_files(state: State) -> list[StoredFile]:
    found: dict[str, StoredFile] = {}
    current = {kept.part.path for kept in state.unfinished.values() if kept.part}
    for number, commit in enumerate(state.commits, 1):
        for file in (file for ingest in commit.ingests for file in ingest.files):
            found.setdefault(
                file.archive, StoredFile(file.archive, PurePosixPath(file.archive).name, "archive", number)
            )
        roles: dict[Role, tuple[Part, ...]] = {
            "input": tuple(part for ingest in commit.ingests for part in ingest.parts),
            "roster": tuple(part for ingest in commit.ingests for part in ingest.rosters),
            "counted": commit.counted,
            "published": commit.published,
            "audit": commit.audits,
            # One that a later download has superseded is a leftover.
            "unfinished": tuple(kept.part for kept in commit.unfinished if kept.part and kept.part.path in current),
        }
        for role, parts in roles.items():
            for part in parts:
                found.setdefault(part.path, StoredFile(part.path, part.sha256, role, number, part))
    return list(found.values())


def damage(root: Storage, file: StoredFile) -> str | None:
    try:
        return None if root.sha256(file.path) == file.sha256 else "changed"
    except FileNotFoundError:
        return "missing"
    except OSError:
        return "unreadable"


def leftovers(root: Storage, named: Collection[str]) -> list[str]:
    """Unfinished files, and Parquet that no commit names. A young one may belong to a run that is still going."""
    at_the_top = () if root.remote else filter(None, (root.entry(path.name) for path in root.local.glob(".*.tmp")))
    return [
        entry.key
        for entry in (*at_the_top, *(entry for area in _AREAS for entry in root.entries(area)))
        if entry.key.endswith((".tmp", ".tmp.wal", ".parquet"))
        # A roster is named by its content, so a run that is still going may have found it there.
        and not (entry.key.startswith("rosters/") and entry.key.endswith(".parquet"))
        and entry.key not in named
        and time.time() - entry.modified > _ABANDONED_SECONDS
    ]
