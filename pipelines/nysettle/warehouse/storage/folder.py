"""Files in a folder."""

import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from nysettle.warehouse.files import create_durably, file_sha256, make_folder, write_durably
from nysettle.warehouse.storage.base import Content, Entry, Storage


class Folder(Storage):
    remote = False

    def __init__(self, path: Path) -> None:
        self.local = path

    def __str__(self) -> str:
        return str(self.local)

    def read(self, key: str) -> bytes:
        return (self.local / key).read_bytes()

    def write(self, key: str, content: Content) -> None:
        write_durably(self.local / key, content)

    def create(self, key: str, content: bytes) -> bool:
        # Over NFS, a link whose answer was lost is tried again, and meets itself.
        return create_durably(self.local / key, content) or self.read(key) == content

    def remove(self, key: str) -> None:
        (self.local / key).unlink(missing_ok=True)

    def move(self, file: Entry, to: str) -> bool:
        make_folder((self.local / to).parent)
        (self.local / file.key).rename(self.local / to)
        return True

    def entry(self, key: str) -> Entry | None:
        return _entry(key, self.local / key)

    def followed(self, key: str) -> Entry | None:
        return _entry(key, Path(os.path.realpath(self.local / key)))

    def entries(self, folder: str = "", after: str = "", but: Collection[str] = ()) -> list[Entry]:
        walked = os.walk(self.local / folder, onerror=_unless_absent)
        keys = ((Path(where) / name).relative_to(self.local).as_posix() for where, _, names in walked for name in names)
        wanted = (key for key in keys if key > after and not key.startswith(tuple(f"{each}/" for each in but)))
        return sorted(filter(None, map(self.entry, wanted)))

    def sha256(self, key: str) -> str:
        return file_sha256(self.local / key)


def _entry(key: str, path: Path) -> Entry | None:
    with suppress(FileNotFoundError, NotADirectoryError):
        found = path.lstat()
        return Entry(key, found.st_size, found.st_mtime, f"{found.st_mtime_ns}-{found.st_ino}")
    return None


def _unless_absent(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError | NotADirectoryError):
        raise error
