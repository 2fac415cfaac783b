"""What a folder and a bucket both do. A key is a path from the top, with `/` between its parts."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

Content = bytes | memoryview | Path
"""Bytes, or the local file that holds them."""


class Entry(NamedTuple):
    key: str
    size: int
    modified: float
    tag: str
    """It changes whenever the file is written again."""


class Storage(ABC):
    """A file appears whole under its key, or not at all."""

    local: Path
    """The folder itself, or this machine's cache of the bucket."""
    remote: bool

    @abstractmethod
    def __str__(self) -> str:
        """Its full path or URL."""

    def name(self, key: str) -> str:
        return f"{self}/{key}"

    @abstractmethod
    def read(self, key: str) -> bytes:
        """Never from a cache. Raises `FileNotFoundError`."""

    @abstractmethod
    def write(self, key: str, content: Content) -> None: ...

    @abstractmethod
    def create(self, key: str, content: bytes) -> bool:
        """Put-if-absent. False if the key holds other bytes, which stay."""

    @abstractmethod
    def remove(self, key: str) -> None:
        """A file that is not there is no error."""

    @abstractmethod
    def move(self, file: Entry, to: str) -> bool:
        """False if it was written again on the way, and so stays. Raises `FileNotFoundError`."""

    @abstractmethod
    def entry(self, key: str) -> Entry | None: ...

    @abstractmethod
    def entries(self, folder: str = "", after: str = "", but: Collection[str] = ()) -> list[Entry]:
        """The files at any depth below a folder, in the order of their keys.

        `after` is a key to start past, and `but` has folders just below this one to leave out.
        """

    def followed(self, key: str) -> Entry | None:
        """As `entry`, but a link stands for the file that it leads to."""
        return self.entry(key)

    def keep(self, key: str, content: bytes | memoryview) -> None:
        """Writes a file that will never change."""
        self.write(key, content)

    def intact(self, key: str, sha256: str) -> bytes | None:
        """A file that never changes, unless it is missing or damaged. It is then also at `local / key`."""
        with suppress(FileNotFoundError):
            if hashlib.sha256(content := (self.local / key).read_bytes()).hexdigest() == sha256:
                return content
        return None

    def sha256(self, key: str) -> str:
        """Of the stored file, and never of a cached copy. Raises `FileNotFoundError`."""
        return hashlib.sha256(self.read(key)).hexdigest()
