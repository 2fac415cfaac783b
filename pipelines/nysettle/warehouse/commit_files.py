"""Reads the files of `log/`."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count

from nysettle.market.threads import in_parallel
from nysettle.warehouse.files import write_in_cache
from nysettle.warehouse.log_file import is_sealed
from nysettle.warehouse.storage.base import Entry, Storage

LOG = "log"
_COMMIT = re.compile(r"([0-9]+)\.json")
_DOWNLOADS_AT_ONCE = 16


def commit_key(number: int) -> str:
    return f"{LOG}/{number:08}.json"


def commits_after(root: Storage, head: int) -> Iterator[bytes]:
    """In order. Raises `FileNotFoundError` where one is missing and a later one is there."""
    return _from_bucket(root, head) if root.remote else _from_folder(root, head)


def _last_of(names: Iterable[str]) -> int:
    return max((int(found[1]) for name in names if (found := _COMMIT.fullmatch(name))), default=0)


def _from_folder(root: Storage, head: int) -> Iterator[bytes]:
    names = []
    with suppress(FileNotFoundError):
        names = [entry.name for entry in os.scandir(root.local / LOG)]
    last = _last_of(names)
    # A network file system's listing may lag, so the next ones are also asked for by name.
    for number in count(head + 1):
        try:
            content = root.read(commit_key(number))
        except FileNotFoundError:
            if number > last:
                return
            raise
        yield content


def _from_bucket(root: Storage, head: int) -> Iterator[bytes]:
    listed = {entry.key: entry for entry in root.entries(LOG, after=commit_key(head))}
    last = _last_of(key.removeprefix(f"{LOG}/") for key in listed)

    def content(key: str) -> bytes:
        return _cached(root, listed[key]) if key in listed else root.read(key)

    yield from in_parallel(content, map(commit_key, range(head + 1, last + 1)), _DOWNLOADS_AT_ONCE)


def _cached(root: Storage, entry: Entry) -> bytes:
    """Kept under its tag, since a bucket that was emptied or restored has other commits of the same numbers."""
    path = root.local / f"{entry.key}.{entry.tag.encode().hex()[:128]}"
    with suppress(OSError):
        if is_sealed(content := path.read_bytes()):
            return content
    content = root.read(entry.key)
    with suppress(OSError):
        write_in_cache(path, content)
    return content
