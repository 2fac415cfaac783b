"""Keeps each input part's profile, so that other days' rows need not be read. Any of these files may be deleted."""

import hashlib
import io
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import polars as pl

from nysettle.warehouse.parts import read_parts
from nysettle.warehouse.records import Part
from nysettle.warehouse.storage.base import Storage

_FORM = b"1"
"""Change it when a profile's columns or their meaning change."""
_SEAL = 32


def _path(root: Storage, part: Part) -> Path:
    return root.local / "profiles" / part.table / part.sha256


def _seal(part: Part, content: bytes) -> bytes:
    return hashlib.sha256(_FORM + part.sha256.encode() + content).digest()


def keep_profile(root: Storage, part: Part, profile: pl.DataFrame) -> pl.DataFrame:
    """A write that is cut short fails its seal, and a warehouse that cannot be written to does without."""
    content = profile.write_ipc(None, compression="lz4").getvalue()
    with suppress(OSError):
        _path(root, part).parent.mkdir(parents=True, exist_ok=True)
        _path(root, part).write_bytes(_seal(part, content) + content)
    return profile


def profile_of(root: Storage, part: Part, make: Callable[[pl.DataFrame], pl.DataFrame]) -> pl.DataFrame:
    with suppress(OSError):
        kept = _path(root, part).read_bytes()
        if kept[:_SEAL] == _seal(part, kept[_SEAL:]):
            return pl.read_ipc(io.BytesIO(kept[_SEAL:]))
    return keep_profile(root, part, make(read_parts(root, [part])))
