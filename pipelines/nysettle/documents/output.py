"""Files written for the user. Each appears whole under its name, or the older file of that name stays as it was."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from nysettle.market.calendar import in_dates
from nysettle.market.errors import NysettleError, UsageError
from nysettle.market.scratch import no_temporary_room, scratch_folder, write_fault
from nysettle.market.urls import check_local_output
from nysettle.warehouse.files import make_folder, sync
from nysettle.warehouse.own_files import belongs_to_warehouse
from nysettle.warehouse.reads import check_reads


@contextmanager
def output_file(path: Path) -> Iterator[Path]:
    """Gives a scratch path to write to, which takes the place of `path` if the block ends without an error."""
    target = _target(path)
    with failed_writes_named(path):
        make_folder(target.parent)
        # A folder, since writers leave side files of their own when they fail.
        with scratch_folder(target.parent) as scratch:
            unfinished = scratch / "unfinished"
            yield unfinished
            check_reads()
            sync(unfinished)
            unfinished.replace(target)
        sync(target.parent)


def write_outputs(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Many files below one folder. None takes its name until all are written."""
    targets = {name: _target(folder / name) for name in files}
    with failed_writes_named(folder):
        make_folder(root := folder.expanduser().resolve())
        with scratch_folder(root) as scratch:
            for number, (name, text) in enumerate(files.items()):
                with failed_writes_named(folder / name):
                    (scratch / str(number)).write_bytes(text.encode() if isinstance(text, str) else text)
                    sync(scratch / str(number))
            check_reads()
            for parent in (parents := {target.parent for target in targets.values()}):
                make_folder(parent)
            for number, target in enumerate(targets.values()):
                shutil.move(scratch / str(number), target)
        for parent in parents:
            sync(parent)


def _target(path: Path) -> Path:
    check_local_output(path)
    target = path.expanduser().resolve()
    if target.exists() and not target.is_file():
        raise UsageError(f"{path} is {'a folder' if target.is_dir() else 'not an ordinary file'}. Name a file.")
    if belongs_to_warehouse(target):
        raise UsageError(f"{path} is among the files that a warehouse keeps for itself. Name another place.")
    return target


@contextmanager
def failed_writes_named(path: Path) -> Iterator[None]:
    """Whichever library could not write, the error is the system's own, and is about `path`."""
    try:
        yield
    except NysettleError:
        raise
    except Exception as error:
        number = write_fault(error)
        if isinstance(error, OSError) and error.filename:
            number = error.errno if "/.nysettle-" in str(error.filename) else None
        elif isinstance(error, OSError):
            number = error.errno or number
        if number is None:
            raise
        if "duckdb_temp_" in str(error):
            raise NysettleError(f"{path} cannot be made, since {no_temporary_room(number)}") from None
        raise OSError(number, os.strerror(number), str(path)) from None


def write_output(path: Path, content: str | bytes) -> None:
    with output_file(path) as unfinished:
        unfinished.write_bytes(content.encode() if isinstance(content, str) else content)


def file_stem(name: str) -> str:
    """A user's name as part of a file's name. One that has to change gets a digest, so that no two collide.

    >>> file_stem("true-up-1"), file_stem("../O'Brien")
    ('true-up-1', 'O_Brien-c97d89')
    """
    stem = re.sub(r"[^\w-]+", "_", name).strip("_-")[:48]
    if name and stem == name:
        return name
    return f"{stem or '_'}-{hashlib.sha256(name.encode(errors='surrogateescape')).hexdigest()[:6]}"


def default_stem(what: str, period: str, participants: Sequence[str]) -> str:
    """
    >>> default_stem("report", "2025-07-01..2025-07-15", ["ACME"])
    'report-2025-07-01_2025-07-15-ACME'
    """
    whose = [file_stem("+".join(participants))] if participants else []
    return "-".join([what, in_dates(period).replace("..", "_"), *whose])
