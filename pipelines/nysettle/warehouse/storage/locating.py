"""From what a user typed, to a folder or a bucket."""

import os
import re
from pathlib import Path

from nysettle.market.errors import UsageError
from nysettle.market.urls import URL
from nysettle.warehouse.storage.base import Storage
from nysettle.warehouse.storage.folder import Folder

Place = str | os.PathLike[str]
_BUCKET = re.compile(r"[a-z0-9][a-z0-9._-]{1,254}", re.IGNORECASE)


def storage_at(place: Place) -> Storage:
    if not (url := URL.match(os.fspath(place))):
        return Folder(Path(place).expanduser().resolve())
    if url[1].lower() != "s3":
        # Only its start is shown, since the rest may hold a password.
        raise UsageError(f"{url[1]}:// is not a place for nysettle's files. Name a folder, or s3://bucket/prefix.")
    bucket, *prefix = filter(None, url[2].split("/")) if url[2] else [""]
    if not _BUCKET.fullmatch(bucket) or any(part in (".", "..") or not part.isprintable() for part in prefix):
        raise UsageError(
            "After s3:// give a bucket's name and then a prefix, as in s3://acme/books. The server and the keys go "
            "in AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        )
    from nysettle.warehouse.storage.bucket import Bucket

    return Bucket(bucket, "/".join(prefix))


def locate(warehouse: Place | None) -> Storage:
    return storage_at(warehouse or os.environ.get("NYSETTLE_WAREHOUSE") or "warehouse")
