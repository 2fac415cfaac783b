"""Files under a prefix of an S3 bucket, with a local cache of those that never change."""

import hashlib
import os
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from obstore import exceptions
from obstore.store import S3Store

from nysettle.market.errors import StorageError
from nysettle.market.own_copies import CACHE_MARK
from nysettle.warehouse.files import write_in_cache
from nysettle.warehouse.storage.base import Content, Entry, Storage
from nysettle.warehouse.storage.s3_client import cause_and_fix, s3_client

if TYPE_CHECKING:
    from obstore import ObjectMeta

_PROBE = ".put-if-absent"
_TRIES_IN_CONFLICT = 8


class Bucket(Storage):
    remote = True

    def __init__(self, bucket: str, prefix: str) -> None:
        self._bucket, self._prefix = bucket, prefix
        self._honours_create = False

    def __str__(self) -> str:
        return f"s3://{self._bucket}/{self._prefix}".removesuffix("/")

    @cached_property
    def _store(self) -> S3Store:
        return s3_client(self._bucket, self._prefix)

    @cached_property
    def local(self) -> Path:  # type: ignore[override]
        caches = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
        top = Path(os.environ.get("NYSETTLE_CACHE") or f"{caches}/nysettle").expanduser().resolve()
        whose = hashlib.sha256(f"{os.environ.get('AWS_ENDPOINT_URL')} {self}".encode()).hexdigest()[:16]
        try:
            (folder := top / f"{self._bucket}-{whose}").mkdir(0o700, parents=True, exist_ok=True)
            if not (folder / CACHE_MARK).exists():
                (folder / CACHE_MARK).touch()
        except OSError as error:
            fix = "Set NYSETTLE_CACHE to a folder that this user can write to."
            raise StorageError(f"{self} needs a cache, and {top} cannot hold one: {error.strerror}. {fix}") from None
        return folder

    @contextmanager
    def _asking(self, key: str, doing: str) -> Iterator[S3Store]:
        try:
            yield self._store
        except (exceptions.BaseError, OSError, ValueError) as error:
            said = str(error)
            if isinstance(error, FileNotFoundError) and doing in ("read", "moved") and "NoSuchBucket" not in said:
                raise FileNotFoundError(2, "No such file", self.name(key)) from None
            raise StorageError(f"{self.name(key)} cannot be {doing}. {cause_and_fix(error)} Nothing is lost.") from None

    def read(self, key: str) -> bytes:
        with self._asking(key, "read") as store:
            return store.get(key).bytes().to_bytes()

    def write(self, key: str, content: Content) -> None:
        with self._asking(key, "written") as store:
            store.put(key, content)

    def create(self, key: str, content: bytes) -> bool:
        self._check_create()
        for tried in range(_TRIES_IN_CONFLICT):
            if self._created(key, content):
                return True
            # A put whose answer was lost is tried again, and meets itself. A rival that is under way shows nothing yet.
            with suppress(FileNotFoundError):
                return self.read(key) == content
            time.sleep(0.05 * 2**tried)
        raise StorageError(f"{self.name(key)} can be neither made nor read. Nothing is lost: run the command again.")

    def _created(self, key: str, content: bytes) -> bool:
        return self.swap(key, content, None) is not None

    def swap(self, key: str, content: Content, tag: str | None) -> str | None:
        """Writes only over the file with that tag, or with none only where there is no file. Gives the new tag."""
        with (
            self._asking(key, "written") as store,
            suppress(exceptions.AlreadyExistsError, exceptions.PreconditionError),
        ):
            return str(store.put(key, content, mode={"e_tag": f'"{tag}"'} if tag else "create")["e_tag"]).strip('"')
        return None

    def _check_create(self) -> None:
        """Some servers pass over `If-None-Match`, and would let one commit overwrite another."""
        if not self._honours_create and self._created(_PROBE, b"") and self._created(_PROBE, b""):
            raise StorageError(
                f"The server of {self} overwrote a file that it was told only to create, so two runs could lose a "
                "commit. Use a server that honours If-None-Match."
            )
        self._honours_create = True

    def remove(self, key: str) -> None:
        with self._asking(key, "removed") as store, suppress(FileNotFoundError):
            store.delete(key)

    def move(self, file: Entry, to: str) -> bool:
        with self._asking(file.key, "moved") as store:
            store.copy(file.key, to)
        if (now := self.entry(file.key)) and now.tag != file.tag:
            self.remove(to)
            return False
        self.remove(file.key)
        return True

    def entry(self, key: str) -> Entry | None:
        with suppress(FileNotFoundError), self._asking(key, "read") as store:
            return _entry(store.head(key))
        return None

    def entries(self, folder: str = "", after: str = "", but: Collection[str] = ()) -> list[Entry]:
        with self._asking(folder, "listed") as store:
            if not but:
                return sorted(map(_entry, store.list(folder or None, offset=after or None).collect()))
            top = store.list_with_delimiter(folder or None)
        below = (entry for each in top["common_prefixes"] if each not in but for entry in self.entries(each))
        return sorted(entry for entry in (*map(_entry, top["objects"]), *below) if entry.key > after)

    def keep(self, key: str, content: bytes | memoryview) -> None:
        self.write(key, content)
        with suppress(OSError):
            write_in_cache(self.local / key, content)

    def intact(self, key: str, sha256: str) -> bytes | None:
        if (cached := super().intact(key, sha256)) is not None:
            return cached
        try:
            content = self.read(key)
        except FileNotFoundError:
            return None
        if hashlib.sha256(content).hexdigest() != sha256:
            return None
        write_in_cache(self.local / key, content)
        return content


def _entry(found: "ObjectMeta") -> Entry:
    modified = found["last_modified"].timestamp()
    return Entry(found["path"], found["size"], modified, (found["e_tag"] or str(modified)).strip('"'))
