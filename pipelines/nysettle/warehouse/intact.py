"""A Parquet file's bytes, checked against the log."""

import hashlib
from contextlib import suppress
from pathlib import Path

from nysettle.market.errors import NysettleError
from nysettle.warehouse.records import Part


def intact(root: Path, part: Part) -> bytes:
    """Parquet can be damaged and still be read, as other numbers."""
    with suppress(FileNotFoundError):
        content = (root / part.path).read_bytes()
        if hashlib.sha256(content).hexdigest() == part.sha256:
            return content
    raise NysettleError(f"{root / part.path} is missing or damaged. To rebuild it, run: nysettle verify")
