"""Finds the files to read: in folders, at any depth, and in archives. Nothing is ever unpacked to the disk."""

import hashlib
import os
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from nysettle.ingest import limits
from nysettle.ingest.faults import Unreadable
from nysettle.ingest.unpack import archives
from nysettle.ingest.unpack.ignored_files import is_hidden, why_ignored
from nysettle.market.errors import UsageError


@dataclass
class Original:
    """A file on the disk. Its bytes are read once, so what is archived is what was parsed."""

    name: str
    content: bytes = b""
    modified: float = 0

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True)
class Source:
    """A file, or what an archive holds."""

    name: str
    original: Original
    names: tuple[str, ...]
    """Its own base name, then those of the archives around it: where NYISO says which report it is."""
    content: bytes = b""
    fault: str = ""
    """Why it cannot be read."""
    ignored: str = ""
    """Why it is not data."""

    def sha256(self) -> str:
        whole = self.content is self.original.content
        return self.original.sha256 if whole else hashlib.sha256(self.content).hexdigest()


def list_files(paths: Iterable[Path], warehouse: Path | None = None) -> list[Path]:
    """The files named and those in the folders named, each once. A warehouse inside a folder is left out."""
    found: dict[str, Path] = {}
    for path in paths:
        if not path.exists():
            raise UsageError(f"There is no file or folder {printable(path)}. Check its spelling.")
        for file in _walk(path, warehouse, set()) if path.is_dir() else [path]:
            found.setdefault(os.path.realpath(file), file)
    return list(found.values())


def _walk(folder: Path, warehouse: Path | None, seen: set[Path]) -> Iterator[Path]:
    real = folder.resolve()
    if real in seen or real == warehouse:
        return
    seen.add(real)
    for path in sorted(folder.iterdir()):
        if path.is_dir() and not is_hidden(path.name):
            yield from _walk(path, warehouse, seen)
        # To open a pipe that nobody writes to would wait for ever.
        elif not path.is_fifo():
            yield path


def printable(path: Path) -> str:
    """A file's name as text, even if its bytes are in no encoding."""
    return os.fsencode(path).decode(errors="replace")


def unpack(path: Path, ignore: Collection[str] = ()) -> Iterator[Source]:
    """`ignore` has patterns for the names to pass over."""
    name = printable(path)
    names = (Path(name).name,)
    if ignored := why_ignored(names[0], ignore):
        yield Source(name, Original(name), names, ignored=ignored)
        return
    try:
        original = _read(path, name)
    except Unreadable as cause:
        yield Source(name, Original(name), names, fault=str(cause))
        return
    yield from _Unpacking(original, ignore).sources(name, names, original.content)


def _read(path: Path, name: str) -> Original:
    try:
        status = path.stat()
        limits.check_size(status.st_size, limits.MAX_FILE_BYTES, "it")
        with path.open("rb") as file:
            content = file.read() if path.is_file() else file.read(limits.MAX_FILE_BYTES + 1)
    except OSError as error:
        raise Unreadable(f"it cannot be read: {error.strerror}. Check that it is there, and its permissions.") from None
    limits.check_size(len(content), limits.MAX_FILE_BYTES, "it")
    return Original(name, content, status.st_mtime)


@dataclass
class _Unpacking:
    """One file on the disk. All the archives within it share its limits."""

    original: Original
    ignore: Collection[str]
    size: int = 0
    members: int = 0

    def sources(self, name: str, names: tuple[str, ...], content: bytes) -> Iterator[Source]:
        try:
            if content.startswith(archives.GZIP_MARK):
                self._spend(names, 0, 1)
                unpacked = archives.gunzip(content)
                self.size += len(unpacked)
                yield from self.sources(name, (names[0].removesuffix(".gz"), *names), unpacked)
            elif content.startswith(archives.ZIP_MARKS):
                yield from self._members(name, names, content)
            else:
                yield Source(name, self.original, names, content)
        except Unreadable as cause:
            yield Source(name, self.original, names, fault=str(cause))

    def _members(self, name: str, names: tuple[str, ...], content: bytes) -> Iterator[Source]:
        archive = archives.open_zip(content)
        if archives.is_workbook(archive):
            yield Source(name, self.original, names, content)
            return
        if "[Content_Types].xml" in archive.NameToInfo or "mimetype" in archive.NameToInfo:
            raise Unreadable("it is an office document of a kind that is not read. Save it as .xlsx or CSV.")
        members = [member for member in archive.infolist() if not member.filename.endswith("/")]
        if not members:
            raise Unreadable("the zip is empty. Download or make it again.")
        self._spend(names, sum(member.file_size for member in members), len(members))
        for member in members:
            *folders, base = member.filename.replace("\\", "/").split("/")
            inner, within = f"{name}/{member.filename}", (base, *names)
            if ignored := why_ignored(next(filter(is_hidden, folders), base), self.ignore):
                yield Source(inner, self.original, within, ignored=ignored)
                continue
            try:
                yield from self.sources(inner, within, archives.unzip(archive, member))
            except Unreadable as cause:
                yield Source(inner, self.original, within, fault=str(cause))

    def _spend(self, names: tuple[str, ...], size: int, members: int) -> None:
        if len(names) > limits.MAX_NESTING:
            raise Unreadable(f"archives are nested past the limit of {limits.MAX_NESTING}. Unzip the outer ones.")
        self.size, self.members = self.size + size, self.members + members
        limits.check_size(self.size, limits.MAX_UNZIPPED_BYTES, "unzipped, it")
        if self.members > limits.MAX_MEMBERS:
            raise Unreadable(f"it holds more than the limit of {limits.MAX_MEMBERS:,} files. Split it.")
