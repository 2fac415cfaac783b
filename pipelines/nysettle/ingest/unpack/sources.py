"""Finds the files to read: in folders, at any depth, and in archives. Nothing is ever unpacked to the disk."""

import hashlib
import os
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import BinaryIO

from nysettle.ingest import limits, memory
from nysettle.ingest.faults import NoInput, Unreadable
from nysettle.ingest.unpack import archives
from nysettle.ingest.unpack.ignored_files import check_name, is_hidden
from nysettle.market.errors import FileWarning, UsageError, counted
from nysettle.market.own_copies import own_copies
from nysettle.market.scratch import scratch_folder
from nysettle.market.urls import check_local_input

_Names = tuple[str, ...]
_stand_ins: dict[Path, str] = {}


@dataclass
class Original:
    """A file on the disk. Its bytes are read once, so what is archived is what was parsed."""

    name: str
    content: bytes = b""

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True)
class Source:
    """A file, or what an archive holds."""

    name: str
    original: Original
    names: _Names
    """Its own base name, then those of the archives around it: where NYISO says which report it is."""
    content: bytes = b""
    cause: Unreadable | None = None
    """Why it is not read."""

    def sha256(self) -> str:
        whole = self.content is self.original.content
        return self.original.sha256 if whole else hashlib.sha256(self.content).hexdigest()


def list_files(paths: Iterable[Path], warehouse: Path | None = None) -> list[Path]:
    """The files named and those in the folders named, each once. What nysettle itself keeps there is left out."""
    found: dict[str, Path] = {}
    for path in paths:
        check_local_input(path)
        if not path.exists():
            raise UsageError(f"There is no file or folder {printable(path)}. Check its spelling.")
        for file in _without_own_copies(list(_walk(path, warehouse, set()))) if path.is_dir() else [path]:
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


def _without_own_copies(files: list[Path]) -> list[Path]:
    left_out: set[str] = set()
    for folder, own in own_copies([file.as_posix() for file in files]).items():
        left_out.update(own)
        text = f"{printable(Path(folder))}: {counted(len(own), 'file')} that nysettle itself wrote there, left out."
        warnings.warn(text, FileWarning, stacklevel=1)
    return [file for file in files if file.as_posix() not in left_out]


def printable(path: Path) -> str:
    """A file's name as text, even if its bytes are in no encoding."""
    return _stand_ins.get(path) or os.fsencode(path).decode(errors="replace")


@contextmanager
def stand_in(name: str) -> Iterator[Path]:
    """A scratch path for data that is in no file, such as a frame. The log and all messages call it `name`."""
    with scratch_folder() as scratch, called({scratch / "data": name}):
        yield scratch / "data"


@contextmanager
def called(names: Mapping[Path, str]) -> Iterator[None]:
    """For copies whose paths would mean nothing to the user. Meanwhile the log and all messages use these names."""
    _stand_ins.update(names)
    try:
        yield
    finally:
        for path in names:
            _stand_ins.pop(path, None)


def path_of(name: str) -> Path:
    """Where the file that is called `name` is."""
    return next((path for path, own in _stand_ins.copy().items() if own == name), Path(name))


def unpack(path: Path, ignore: Collection[str] = ()) -> Iterator[Source]:
    """`ignore` has patterns for the names to pass over."""
    check_local_input(path)
    name = printable(path)
    unpacking = _Unpacking(Original(name), ignore)
    return unpacking.sources(name, (Path(name).name,), partial(unpacking.read, path))


def _own_copy() -> bytes:
    raise NoInput("It is one of nysettle's own files, from a warehouse, a backup or published tables.")


def _read_stream(file: BinaryIO) -> bytes:
    """A pipe has no size to check beforehand, and to ask for the limit at once would take that much memory."""
    chunks, size = [], 0
    while size <= limits.MAX_FILE_BYTES and (chunk := file.read(1 << 24)):
        chunks.append(chunk)
        memory.check(memory.need(size := size + len(chunk)))
    return b"".join(chunks)


@dataclass
class _Unpacking:
    """One file on the disk. All the archives within it share its limits."""

    original: Original
    ignore: Collection[str]
    size: int = 0
    members: int = 0

    def read(self, path: Path) -> bytes:
        try:
            status = path.stat()
            limits.check_size(status.st_size, limits.MAX_FILE_BYTES, "it")
            memory.check(memory.need(status.st_size))
            with path.open("rb") as file:
                content = file.read() if path.is_file() else _read_stream(file)
        except OSError as error:
            raise Unreadable(f"it cannot be read: {error.strerror}. Check that it is there and readable.") from None
        limits.check_size(len(content), limits.MAX_FILE_BYTES, "it")
        self.original = Original(self.original.name, content)
        return content

    def sources(self, name: str, names: _Names, read: Callable[[], bytes], judged: str = "") -> Iterator[Source]:
        """`judged` says whether it is data, in place of its own name: its gzip, or a hidden folder around it."""
        try:
            check_name(judged or names[0], self.ignore)
            content = read()
            if content.startswith(archives.GZIP_MARK):
                self._spend(names, 0, 1)
                unpacked = archives.gunzip(content)
                self.size += len(unpacked)
                yield from self.sources(name, (names[0].removesuffix(".gz"), *names), lambda: unpacked, names[0])
            elif content.startswith(archives.ZIP_MARKS) and (members := archives.members(content)):
                self._spend(names, sum(member.file_size for member in members), len(members))
                own = {each for some in own_copies([member.filename for member in members]).values() for each in some}
                for member, unzip in members.items():
                    unzip = _own_copy if member.filename in own else unzip
                    *folders, base = member.filename.replace("\\", "/").split("/")
                    hidden = next(filter(is_hidden, folders), "")
                    yield from self.sources(f"{name}/{member.filename}", (base, *names), unzip, hidden)
            else:
                yield Source(name, self.original, names, content)
        except Unreadable as cause:
            yield Source(name, self.original, names, cause=cause)
        except MemoryError:
            yield Source(name, self.original, names, cause=Unreadable(memory.RAN_OUT))

    def _spend(self, names: _Names, size: int, members: int) -> None:
        if len(names) > limits.MAX_NESTING:
            raise Unreadable(f"archives are nested past the limit of {limits.MAX_NESTING}. Unzip the outer ones.")
        self.size, self.members = self.size + size, self.members + members
        limits.check_size(self.size, limits.MAX_UNZIPPED_BYTES, "unzipped, it")
        if self.members > limits.MAX_MEMBERS:
            raise Unreadable(f"it holds more than the limit of {limits.MAX_MEMBERS:,} files. Split it.")
