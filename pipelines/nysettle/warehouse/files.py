"""Durable writes. A file appears whole under its name, or not at all."""

import errno
import hashlib
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nysettle.market.errors import NysettleError


def write_durably(path: Path, content: bytes | memoryview | Path) -> None:
    with _written_beside(path, content) as unfinished:
        unfinished.replace(path)
    sync(path.parent)


def create_durably(path: Path, content: bytes) -> bool:
    """False if there is such a file already. A hard link, unlike a rename, never takes another file's place."""
    with _written_beside(path, content) as unfinished:
        try:
            os.link(unfinished, path)
        except FileExistsError:
            return False
        except OSError as error:
            if error.errno in (errno.EPERM, errno.ENOSYS, errno.EOPNOTSUPP):
                raise NysettleError(
                    f"{path} cannot be made, since its file system has no hard links. Without them two runs could "
                    "overwrite each other. Use another disk, or s3://bucket/prefix."
                ) from None
            raise
    sync(path.parent)
    return True


def write_in_cache(path: Path, content: bytes | memoryview) -> None:
    """With no sync, for a copy that is checked whenever it is read."""
    with _written_beside(path, content, synced=False) as unfinished:
        unfinished.replace(path)


@contextmanager
def _written_beside(path: Path, content: bytes | memoryview | Path, *, synced: bool = True) -> Iterator[Path]:
    make_folder(path.parent)
    unfinished = temporary_name(path)
    try:
        if isinstance(content, Path):
            shutil.copyfile(content, unfinished)
        else:
            unfinished.write_bytes(content)
        if synced:
            sync(unfinished)
        yield unfinished
    except OSError as error:
        # The scratch name would mean nothing to the user.
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if os.path.lexists(unfinished):
            unfinished.unlink()


def file_sha256(path: Path) -> str:
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def temporary_name(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex}.tmp")


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync(folder.parent)


def sync(path: Path) -> None:
    """Flushes a file's bytes, or a folder's list of names, to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
