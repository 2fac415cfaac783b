"""`format.json`, which keeps a release out of a warehouse that it would misread."""

import json

from nysettle.warehouse.storage.base import Storage

FORMAT_FILE = "format.json"


def stored_format(root: Storage) -> int | None:
    """None if the file is missing or damaged."""
    try:
        return int(json.loads(root.read(FORMAT_FILE))["format"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def encode_format(format: int) -> bytes:
    return json.dumps({"format": format}).encode()
