"""The folder or bucket as one run found it, and the writes to it.

A run looks here first and at the log afterwards, so what it has is at least as new as what it saw. It then replaces
only what is still as it saw it. So a slow run never puts older figures over newer ones.
"""

import hashlib
import re
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, cast

import msgspec

from nysettle.delivery.manifest import MANIFEST, SOURCES, Draft, Manifest, encode, is_table_file, view_and_month
from nysettle.market.errors import NysettleError
from nysettle.warehouse.commit_log import Overtaken
from nysettle.warehouse.files import file_sha256, make_folder, sync
from nysettle.warehouse.locks import taking_turns
from nysettle.warehouse.storage.base import Storage

if TYPE_CHECKING:
    from nysettle.warehouse.storage.bucket import Bucket

UNFINISHED = "_unfinished"
"""Drafts and part-written files. They are outside the views' folders, where `*` would match even a hidden name."""
_DRAFT = re.compile(rf"{UNFINISHED}/[0-9a-f]{{32}}\.json")
_SCRATCH = re.compile(rf"{UNFINISHED}/\.[0-9a-f]{{32}}\.tmp")


@contextmanager
def in_turn(storage: Storage) -> Iterator[None]:
    if storage.remote:
        yield
        return
    make_folder(storage.local)
    with taking_turns(storage.local / ".publisher"):
        yield


class Destination:
    def __init__(self, storage: Storage, views: Collection[str]) -> None:
        self.storage = storage
        self._manifest_tag = self._tag(MANIFEST)
        self.tags = {key: tag for key, tag in self._listed(views) if key.partition("/")[0] in (*views, SOURCES)}
        """Every file in a view's folder, whoever wrote it, and the sources."""
        self._hashes: dict[str, str | None] = {}
        # A draft comes before its files and goes after its manifest, so in this order no file is seen without either.
        unfinished = [entry.key for entry in storage.entries(UNFINISHED)]
        self._scratch = list(filter(_SCRATCH.fullmatch, unfinished))
        self.drafts: dict[str, Draft] = {}
        for key in filter(_DRAFT.fullmatch, unfinished):
            with suppress(FileNotFoundError, ValueError):
                self.drafts[key] = msgspec.json.decode(storage.read(key), type=Draft)
        self.manifest: Manifest | None = None
        with suppress(FileNotFoundError, ValueError):
            self.manifest = msgspec.json.decode(storage.read(MANIFEST), type=Manifest)
        self.strange_manifest = self.manifest is None and self._manifest_tag is not None
        self.check_turn()
        records: list[Draft | Manifest] = [*self.drafts.values(), *filter(None, [self.manifest])]
        listed = {key for record in records for key in record.files if is_table_file(key)}
        self.own = {key for key in listed if view_and_month(key)[0] in views} | ({SOURCES} if records else set())
        self.files = {
            key: file for key, file in (self.manifest.files if self.manifest else {}).items() if key in self.own
        }

    def _listed(self, views: Collection[str]) -> Iterator[tuple[str, str]]:
        storage = self.storage
        if storage.remote:
            entries = storage.entries()
        else:
            if link := next((name for name in (*views, UNFINISHED) if (storage.local / name).is_symlink()), None):
                raise NysettleError(f"{storage.name(link)} is a link, which may lead outside {storage}. Remove it.")
            entries = [*filter(None, [storage.entry(SOURCES)]), *(e for view in views for e in storage.entries(view))]
        return ((entry.key, entry.tag) for entry in entries)

    def _tag(self, key: str) -> str | None:
        return entry.tag if (entry := self.storage.entry(key)) else None

    def holds(self, key: str, sha256: str) -> bool:
        if key not in self._hashes:
            self._hashes[key] = self._hash(key)
        return self._hashes[key] == sha256

    def _hash(self, key: str) -> str | None:
        if key not in self.tags:
            return None
        if (listed := self.files.get(key)) and listed.etag == self.tags[key]:
            return listed.sha256
        found = None
        with suppress(FileNotFoundError):
            found = self.storage.sha256(key)
        if self._tag(key) != self.tags[key]:
            raise Overtaken
        return found

    def check_turn(self) -> None:
        """Raises `Overtaken` if another run has finished since this one looked."""
        if self._tag(MANIFEST) != self._manifest_tag:
            raise Overtaken

    def begin(self, draft: Draft) -> None:
        self.storage.write(key := f"{UNFINISHED}/{uuid.uuid4().hex}.json", encode(draft))
        self.drafts[key] = draft

    def put(self, key: str, content: bytes | Path, sha256: str) -> None:
        self.check_turn()
        if tag := self._swap(key, content, self.tags.get(key)):
            self.tags[key], self._hashes[key] = tag, sha256
            return
        # Another run may have written the same bytes.
        self._hashes.pop(key, None)
        self.tags[key] = self._tag(key) or ""
        if not self.holds(key, sha256):
            raise Overtaken

    def remove(self, key: str) -> None:
        self.check_turn()
        if self._tag(key) not in (None, self.tags.pop(key)):
            raise Overtaken
        self.storage.remove(key)
        if not self.storage.remote:
            sync((self.storage.local / key).parent)

    def finish(self, manifest: Manifest, done: Collection[str]) -> None:
        """`done` are the drafts that it leaves nothing of."""
        if not self._swap(MANIFEST, encode(manifest), self._manifest_tag):
            raise Overtaken
        for key in (*done, *self._scratch):
            self.storage.remove(key)
        if not self.storage.remote:
            with suppress(OSError):
                (self.storage.local / UNFINISHED).rmdir()

    def _swap(self, key: str, content: bytes | Path, seen: str | None) -> str | None:
        """Gives the new tag, or None if the file is no longer as it was seen."""
        storage = self.storage
        if storage.remote:
            return cast("Bucket", storage).swap(key, content, seen)
        scratch = f"{UNFINISHED}/.{uuid.uuid4().hex}.tmp"
        try:
            storage.write(scratch, content)
            written = self._tag(scratch)
            if self._tag(key) != seen:
                return None
            make_folder(folder := (storage.local / key).parent)
            (storage.local / scratch).replace(storage.local / key)
            sync(folder)
        except FileNotFoundError:
            # Where locks do not hold, a run that finished has cleared the scratch file away.
            self.check_turn()
            raise
        except OSError as error:
            raise OSError(error.errno, error.strerror, storage.name(key)) from None
        finally:
            storage.remove(scratch)
        return written


def sha256_of(content: bytes | Path) -> str:
    return hashlib.sha256(content).hexdigest() if isinstance(content, bytes) else file_sha256(content)
