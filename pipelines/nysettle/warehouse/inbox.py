"""`inbox/`, where other systems drop files for the runs. A file is moved on, and never deleted or overwritten."""

import os
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path, PurePosixPath

import msgspec

from nysettle.market.own_copies import own_copies
from nysettle.warehouse.files import make_folder
from nysettle.warehouse.locks import taking_turns
from nysettle.warehouse.storage.base import Entry, Storage

INBOX = "inbox"
REFUSALS = "inbox-refusals"
"""A file of JSON lines. Nothing can be appended in a bucket, so there it is a prefix, with a file for each."""
QUIET_SECONDS = 2
_UNFINISHED = (".part", ".tmp", ".partial", ".filepart", ".crdownload")
_DONE, _REFUSED = f"{INBOX}/done", f"{INBOX}/refused"


class Refusal(msgspec.Struct, frozen=True):
    at: datetime
    file: str
    """Where it is now, within the warehouse."""
    reason: str


@dataclass(frozen=True)
class Arrivals:
    ready: list[Entry]
    unfinished: list[str]
    unread: dict[str, str]
    """What cannot be looked into, with the cause."""


class Inbox:
    def __init__(self, root: Storage) -> None:
        self._root = root

    @contextmanager
    def held(self) -> Iterator[None]:
        """Saves two runs from reading the same file."""
        make_folder(self._root.local / INBOX)
        with taking_turns(self._root.local / ".inbox"):
            yield

    def arrivals(self) -> Arrivals:
        unread: dict[str, str] = {}
        if self._root.remote:
            listed = self._root.entries(INBOX, but=(_DONE, _REFUSED))
            # An empty folder in a bucket is an object whose name ends in a slash, which no request can name.
            found = [each for each in listed if "/." not in each.key and (each.size or self._root.entry(each.key))]
        else:
            found = list(filter(None, map(self._root.followed, self._keys(self._root.local / INBOX, unread))))
        copies = own_copies([each.key for each in found])
        unread |= dict.fromkeys((folder.rstrip("/") for folder in copies), "it has files that nysettle itself wrote")
        own = {key for keys in copies.values() for key in keys}
        found = [each for each in found if each.key not in own]
        ready = [each for each in found if not any(part.lower().endswith(_UNFINISHED) for part in each.key.split("/"))]
        # An object appears whole, but a file grows.
        if ready and not self._root.remote:
            time.sleep(QUIET_SECONDS)
            ready = [each for each in ready if self.is_unchanged(each)]
        waiting = {each.key for each in found} - {each.key for each in ready}
        return Arrivals(ready, [each.key for each in found if each.key in waiting], unread)

    def is_unchanged(self, file: Entry) -> bool:
        now = self._root.followed(file.key)
        return now is not None and (now.size, now.tag) == (file.size, file.tag)

    def put_away(self, file: Entry, refusal: str | None) -> bool:
        """False if the file has been written again: then it stays, for the next run. Another run may have taken it."""
        if not self.is_unchanged(file):
            return self._root.followed(file.key) is None
        wanted = PurePosixPath(_REFUSED if refusal else _DONE, file.key.partition("/")[2])
        numbered = (wanted.with_stem(f"{wanted.stem[:200]}.{n}") if n > 1 else wanted for n in count(1))
        target = next(free for free in map(str, numbered) if not self._root.entry(free))
        if refusal:
            self._note(Refusal(datetime.now(UTC), os.fsencode(target).decode(errors="replace"), refusal))
        with suppress(FileNotFoundError):
            return self._root.move(file, target)
        return True

    def _note(self, refusal: Refusal) -> None:
        line = msgspec.json.encode(refusal) + b"\n"
        if self._root.remote:
            self._root.write(f"{_noted_at(refusal.at)}-{uuid.uuid4().hex[:8]}.json", line)
            return
        with (self._root.local / f"{REFUSALS}.jsonl").open("ab") as log:
            log.write(line)

    def refusals(self, since: datetime) -> list[Refusal]:
        found, lines = [], []
        if self._root.remote:
            lines = [self._root.read(each.key) for each in self._root.entries(REFUSALS, after=_noted_at(since))]
        elif self._root.entry(log := f"{REFUSALS}.jsonl"):
            lines = self._root.read(log).splitlines()
        for line in lines:
            # A run that was killed as it wrote a line left the file where it was, to be refused again.
            with suppress(msgspec.DecodeError, UnicodeDecodeError):
                found.append(msgspec.json.decode(line, type=Refusal))
        return [refusal for refusal in found if refusal.at >= since]

    def _keys(self, folder: Path, unread: dict[str, str]) -> Iterator[str]:
        """Hidden files are what rsync and editors write on their way."""
        for path in sorted(folder.iterdir()):
            key = path.relative_to(self._root.local).as_posix()
            if path.name.startswith(".") or key in (_DONE, _REFUSED):
                continue
            try:
                if path.is_file():
                    yield key
                elif path.is_symlink():
                    unread[key] = "a link that leads to no file"
                elif path.is_dir():
                    yield from self._keys(path, unread)
            except OSError as error:
                unread[key] = str(error.strerror)


def _noted_at(moment: datetime) -> str:
    return f"{REFUSALS}/{moment.astimezone(UTC):%Y-%m-%dT%H%M%S}"


def as_it_arrived(name: str) -> set[str]:
    """The names that a file may have had before it was moved to `refused/`. The log knows it by one of those.

    >>> sorted(as_it_arrived("books/inbox/refused/meter.2.csv"))
    ['books/inbox/meter.2.csv', 'books/inbox/meter.csv']
    """
    before, moved = re.subn(f"(^|/){_REFUSED}/", rf"\1{INBOX}/", name, count=1)
    return {before, re.sub(r"\.\d+(\.[^./]+)$", r"\1", before)} if moved else set()
