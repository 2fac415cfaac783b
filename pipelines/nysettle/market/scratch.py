"""Folders for unfinished work. They go when the work ends, or with the next one made there if a run was killed."""

import errno
import fcntl
import hashlib
import os
import re
import shutil
import socket
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_HELD_ON = ".held-on-"
_UNMARKED = re.compile(r"(tmp_)?unfinished(\.wal|-mark)?$|duckdb_temp_|[0-9a-f]{32}\.arrow$")
_LONGEST_WORK_SECONDS = 86_400
_WRITE_FAULTS = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT, errno.EROFS)
_in_use: set[Path] = set()


@contextmanager
def scratch_folder(within: Path | None = None) -> Iterator[Path]:
    """In the system's temporary folder, or hidden `within` another."""
    parent, prefix = (within, ".nysettle-") if within else (temporary_folder(), "nysettle-")
    for other in parent.glob(f"{prefix}????????*"):
        with suppress(OSError):
            if _is_abandoned(other):
                shutil.rmtree(other)
    _in_use.add(folder := Path(tempfile.mkdtemp(prefix=prefix, dir=parent)))
    try:
        with (folder / "unfinished-mark").open("wb") as mark:
            with suppress(OSError):
                fcntl.flock(mark, fcntl.LOCK_EX)
            # Only now does it get the name that another run would try to lock.
            Path(mark.name).rename(folder / f"{_mark_name()}-{os.getpid()}")
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _in_use.discard(folder)


@contextmanager
def spill_folder() -> Iterator[Path]:
    """For DuckDB, which makes it only if a query outgrows the memory. So a full disk stops no other query."""
    _in_use.add(folder := Path(os.environ.get("TMPDIR") or "/tmp") / f"nysettle-{uuid.uuid4().hex}")
    try:
        yield folder
    finally:
        _in_use.discard(folder)


def temporary_folder() -> Path:
    try:
        return Path(tempfile.gettempdir())
    except FileNotFoundError:
        # It tried a write in each, and all are full.
        return Path(os.environ.get("TMPDIR") or "/tmp")


def remove_scratch_folders() -> None:
    """For a process that must end at once."""
    for folder in _in_use.copy():
        shutil.rmtree(folder, ignore_errors=True)


def _mark_name() -> str:
    return _HELD_ON + hashlib.sha256(os.fsencode(socket.gethostname())).hexdigest()[:12]


def _is_abandoned(folder: Path) -> bool:
    """The system frees a dead run's lock. Another machine's lock may not show here, so its folder must also be old."""
    entries = list(folder.iterdir())
    old = time.time() - max(each.lstat().st_mtime for each in (folder, *entries)) > _LONGEST_WORK_SECONDS
    mark = next((each for each in entries if each.name.startswith(_HELD_ON)), None)
    if mark is None:
        # DuckDB or an earlier release made it, unless it is the user's own.
        return old and bool(entries) and all(_UNMARKED.match(each.name) for each in entries)
    with mark.open("r+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return old and not isinstance(error, BlockingIOError)
    machine, _, process = mark.name.rpartition("-")
    return old or (machine == _mark_name() and _has_ended(process))


def _has_ended(process: str) -> bool:
    """A lock that is free proves nothing where locks do not hold."""
    try:
        os.kill(int(process), 0)
    except (OSError, ValueError) as error:
        return isinstance(error, ProcessLookupError)
    return False


def write_fault(error: BaseException) -> int | None:
    """The number of the system's error, if a disk took no more. DuckDB, Polars and Arrow give only its words."""
    if isinstance(error, OSError) and error.errno:
        return error.errno if error.errno in _WRITE_FAULTS else None
    return next((number for number in _WRITE_FAULTS if os.strerror(number) in str(error)), None)


def no_temporary_room(number: int) -> str:
    return (
        f"the temporary folder {temporary_folder()} takes no more: {os.strerror(number)}. Nothing is lost: make "
        "room there, or name another folder in TMPDIR, and run the command again."
    )
