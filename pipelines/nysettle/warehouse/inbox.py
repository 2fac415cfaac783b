"""`inbox/`, where other systems drop files for the DAGs. A file is moved on, and never deleted or overwritten."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import msgspec
from filelock import FileLock

from nysettle.warehouse.files import make_folder
from nysettle.warehouse.storage.base import Storage

QUIET_SECONDS = 2
_UNFINISHED = (".part", ".tmp", ".partial", ".filepart", ".crdownload")
_DONE, _REFUSED = "done", "refused"
Stamp = tuple[int, int, int]


class Refusal(msgspec.Struct, frozen=True):
    at: datetime
    file: str
    """Where it is now, within the warehouse."""
    reason: str


@dataclass(frozen=True)
class Arrivals:
    ready: dict[Path, Stamp]
    unfinished: list[Path]
    unread: dict[Path, str]
    """What cannot be looked into, with the cause."""


class Inbox:
    def __init__(self, storage: Storage) -> None:
        root = storage.local
        self._root, self.folder, self._log = root, root / "inbox", root / "inbox-refusals.jsonl"

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keeps two runs from taking the same file."""
        make_folder(self.folder)
        with FileLock(self._root / ".inbox"):
            yield

    def arrivals(self) -> Arrivals:
        unread: dict[Path, str] = {}
        first = {path: _stamp(path) for path in self._files(self.folder, unread)}
        named = {path for path in first if any(part.lower().endswith(_UNFINISHED) for part in self._parts(path))}
        if first.keys() - named:
            time.sleep(QUIET_SECONDS)
        ready = {path: stamp for path, stamp in first.items() if path not in named and stamp and stamp == _stamp(path)}
        return Arrivals(ready, [path for path in first if path not in ready], unread)

    def put_away(self, path: Path, stamp: Stamp, refusal: str | None) -> bool:
        """False if the file has been written again since `stamp`: then it stays, for the next run."""
        if _stamp(path) != stamp:
            return False
        wanted = self.folder.joinpath(_REFUSED if refusal else _DONE, *self._parts(path))
        numbered = (wanted.with_stem(f"{wanted.stem[:200]}.{n}") if n > 1 else wanted for n in count(1))
        target = next(free for free in numbered if not os.path.lexists(free))
        if refusal:
            name = os.fsencode(target.relative_to(self._root)).decode(errors="replace")
            with self._log.open("ab") as log:
                log.write(msgspec.json.encode(Refusal(datetime.now(UTC), name, refusal)) + b"\n")
        make_folder(target.parent)
        path.rename(target)
        return True

    def refusals(self, since: datetime) -> list[Refusal]:
        found = []
        for line in self._log.read_bytes().splitlines() if self._log.exists() else ():
            try:
                found.append(msgspec.json.decode(line, type=Refusal))
            except (msgspec.DecodeError, UnicodeDecodeError):
                continue  # A run was killed as it wrote this line, so the file stayed and was refused again.
        return [refusal for refusal in found if refusal.at >= since]

    def _parts(self, path: Path) -> tuple[str, ...]:
        return path.relative_to(self.folder).parts

    def _files(self, folder: Path, unread: dict[Path, str]) -> Iterator[Path]:
        """Hidden files are what rsync and editors write on their way."""
        for path in sorted(folder.iterdir()):
            if path.name.startswith(".") or self._parts(path)[0] in (_DONE, _REFUSED):
                continue
            try:
                if path.is_file():
                    yield path
                elif path.is_symlink():
                    unread[path] = "a link that leads to no file"
                elif path.is_dir():
                    yield from self._files(path, unread)
            except OSError as error:
                unread[path] = str(error.strerror)


def _stamp(path: Path) -> Stamp | None:
    try:
        found = path.stat()
    except FileNotFoundError:
        return None
    return found.st_size, found.st_mtime_ns, found.st_ino
