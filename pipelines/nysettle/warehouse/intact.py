"""A Parquet file's bytes, checked against the log."""

from nysettle.market.errors import NysettleError
from nysettle.warehouse.records import Part
from nysettle.warehouse.storage.base import Storage


def intact(root: Storage, part: Part) -> bytes:
    """Parquet can be damaged and still be read, as other numbers."""
    if (content := root.intact(part.path, part.sha256)) is None:
        raise NysettleError(f"{root.name(part.path)} is missing or damaged. To rebuild it, run: nysettle verify")
    return content
