"""Durable writes. A file appears whole under its name, or not at all."""

import os
import uuid
from pathlib import Path


def write_durably(path: Path, content: bytes | memoryview) -> None:
    make_folder(path.parent)
    unfinished = temporary_name(path)
    try:
        with unfinished.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
    sync(path.parent)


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
