"""A Parquet file's bytes, checked against the log."""

from nysettle.market.errors import Damaged
from nysettle.warehouse.records import Part
from nysettle.warehouse.storage.base import Storage


def intact(root: Storage, part: Part) -> bytes:
    """Parquet can be damaged and still be read, as other numbers."""
    if (content := root.intact(part.path, part.sha256)) is None:
        raise damaged(root, part.path)
    return content


def damaged(root: Storage, key: str) -> Damaged:
    return Damaged(f"{root.name(key)} is missing or damaged. To rebuild it, run: nysettle verify")
