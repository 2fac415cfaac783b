"""Finds the files to read: in folders, at any depth, and in zips. Nothing is ever unpacked to the disk."""

import hashlib
import io
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

from nysettle.ingest.faults import Unreadable
from nysettle.market.errors import UsageError

ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError)


@dataclass
class Original:
    """A file on the disk. Its bytes are read once, so what is archived is what was parsed."""

    name: str
    content: bytes
    modified: float

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True)
class Source:
    """A file, or a member of a zip."""

    name: str
    size: int
    load: Callable[[], bytes]
    """Raises `Unreadable`."""
    original: Original
    names: tuple[str, ...]
    """Its own base name, then that of its zip: where NYISO says which report it is."""

    def sha256(self, content: bytes) -> str:
        return self.original.sha256 if content is self.original.content else hashlib.sha256(content).hexdigest()


def list_files(paths: Iterable[Path], warehouse: Path | None = None) -> list[Path]:
    """The files named and those in the folders named, each once. A warehouse inside a folder is left out."""
    found: dict[Path, Path] = {}
    for path in paths:
        if not path.exists():
            raise UsageError(f"There is no file or folder {printable(path)}. Check its spelling.")
        for file in _walk(path, warehouse, set()) if path.is_dir() else [path]:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def _walk(folder: Path, warehouse: Path | None, seen: set[Path]) -> Iterator[Path]:
    real = folder.resolve()
    if real in seen or real == warehouse:
        return
    seen.add(real)
    for path in sorted(folder.iterdir()):
        if path.is_dir():
            yield from _walk(path, warehouse, seen)
        elif not path.name.startswith("."):
            yield path


def printable(path: Path) -> str:
    """A file's name as text, even if its bytes are in no encoding."""
    return os.fsencode(path).decode(errors="replace")


def sources_in(path: Path) -> Iterator[Source]:
    name = printable(path)
    try:
        original = Original(name, path.read_bytes(), path.stat().st_mtime)
    except OSError as error:
        yield _broken(Original(name, b"", 0), f"it cannot be read: {error.strerror}. Check its permissions.")
        return
    if not original.content.startswith(b"PK"):
        yield Source(name, len(original.content), lambda: original.content, original, (Path(name).name,))
        return
    try:
        archive = zipfile.ZipFile(io.BytesIO(original.content))
    except ZIP_ERRORS:
        yield _broken(original, "the zip is damaged or cut off. Download or copy it again.")
        return
    for member in archive.infolist():
        base = member.filename.rpartition("/")[2]
        if base and not base.startswith("."):
            load = partial(_unzip, archive, member)
            yield Source(f"{name}/{member.filename}", member.file_size, load, original, (base, Path(name).name))


def _unzip(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    try:
        return archive.read(member)
    except ZIP_ERRORS:
        raise Unreadable("it is damaged, or needs a password. Download the zip again, or unzip it yourself.") from None


def _broken(original: Original, cause: str) -> Source:
    def load() -> bytes:
        raise Unreadable(cause)

    return Source(original.name, 0, load, original, ())
