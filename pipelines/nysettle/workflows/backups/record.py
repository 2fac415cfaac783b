"""`backup.json`: what marks a place as a backup, and says how far it got."""

from datetime import datetime

import msgspec

from nysettle.market.errors import NysettleError
from nysettle.warehouse.storage.base import Storage

RECORD = "backup.json"


class Record(msgspec.Struct, frozen=True):
    source: str
    finished_at: datetime | None = None
    """That of the last backup to finish, which the fields below describe."""
    commit: int = 0
    under_way: bool = False
    """True from before a backup's first write until after its last."""
    hashes: dict[str, str] = {}
    """Of the commits and the user's own files. The log has the others."""
    tags: dict[str, str] = {}
    """The hash of each object that was checked in a bucket, by its tag and key, so that it is not downloaded again."""


def read_record(root: Storage) -> Record | None:
    try:
        return msgspec.json.decode(root.read(RECORD), type=Record)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValueError:
        raise NysettleError(
            f"{root.name(RECORD)} is damaged. Back up to a new place. To restore from this one, delete that file first."
        ) from None


def write_record(root: Storage, record: Record) -> None:
    root.write(RECORD, msgspec.json.encode(record))
