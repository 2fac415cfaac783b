"""Copies a warehouse's files from one place to another. Nothing is written that does not match its hash."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import polars as pl

from nysettle.market.errors import counted
from nysettle.market.progress import Progress
from nysettle.market.threads import in_parallel
from nysettle.warehouse.inventory import StoredFile, stored_files
from nysettle.warehouse.state import State
from nysettle.warehouse.storage.base import Entry, Storage

AT_ONCE = 6
_NO_COMMIT = 0
_ARCHIVED = re.compile(r"raw/[0-9a-f]{2}/([0-9a-f]{64})")
_SCHEMA = {"holds": pl.String, "files": pl.Int64, "copied": pl.Int64, "copied_bytes": pl.Int64, "damaged": pl.Int64}


class Outcome(NamedTuple):
    written: int | None = None
    """Its size, unless it was not copied."""
    fault: str = ""


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def files_to_copy(source: Storage, state: State) -> list[StoredFile]:
    """The archive also has the bytes of refused files, which no ingest names. Each one's name is its hash."""
    archived = filter(None, (_ARCHIVED.fullmatch(entry.key) for entry in source.entries("raw")))
    others = [StoredFile(found[0], found[1], "archive", _NO_COMMIT) for found in archived]
    return list({file.path: file for file in (*others, *stored_files(state))}.values())


class Copier:
    def __init__(self, source: Storage, dest: Storage, tags: Mapping[str, str]) -> None:
        self.source, self.dest = source, dest
        self.outcomes: dict[str, Outcome] = {}
        self.tags: dict[str, str] = {}
        """As in a backup's record."""
        self._earlier_tags = tags
        self._listed: dict[str, Entry] = {}

    def list_dest(self, keys: Iterable[str]) -> None:
        """In a bucket, that saves a request for each file."""
        for folder in {key.partition("/")[0] for key in keys} if self.dest.remote else ():
            self._listed |= {entry.key: entry for entry in self.dest.entries(folder)}

    def known_hash(self, root: Storage, entry: Entry) -> str | None:
        """A disk's files can rot with no sign, so they are read each time."""
        if root.remote and (known := self._earlier_tags.get(_tagged(entry))):
            self.remember(root, entry, known)
            return known
        return None

    def remember(self, root: Storage, entry: Entry | None, sha256: str) -> None:
        if root.remote and entry:
            self.tags[_tagged(entry)] = sha256

    def held(self, key: str) -> str | None:
        """The hash of the copy that is there."""
        if not (entry := self._listed.get(key) or self.dest.entry(key)):
            return None
        if known := self.known_hash(self.dest, entry):
            return known
        with suppress(OSError):
            self.remember(self.dest, entry, found := self.dest.sha256(key))
            return found
        return None

    def write(self, key: str, content: bytes) -> Outcome:
        self.dest.write(key, content)
        return self.written(key, content)

    def written(self, key: str, content: bytes) -> Outcome:
        self._listed.pop(key, None)
        if self.dest.remote:
            self.remember(self.dest, self.dest.entry(key), digest(content))
        return Outcome(len(content))

    def copy_stored(self, files: Sequence[StoredFile], progress: Progress) -> list[StoredFile]:
        """Gives those of which neither place has a good copy."""
        self.list_dest(file.path for file in files)
        progress.start("Copying", len(files), "files")
        for file, outcome in zip(files, in_parallel(self._copy, files, AT_ONCE), strict=True):
            self.outcomes[file.path] = outcome
            progress.advance()
        return [file for file in files if self.outcomes[file.path].fault]

    def _copy(self, file: StoredFile) -> Outcome:
        if self.held(file.path) == file.sha256:
            return Outcome()
        try:
            content = self.source.read(file.path)
        except FileNotFoundError:
            return Outcome(fault="is missing, and was not copied.")
        except OSError as error:
            return Outcome(fault=f"cannot be read ({error.strerror}), and was not copied.")
        if digest(content) != file.sha256:
            # Nothing rests on a refused file's bytes, and nothing could mend them.
            return Outcome(fault="is damaged, and was not copied." * (file.commit != _NO_COMMIT))
        return self.write(file.path, content)

    def faults(self, most: int = 20) -> Iterator[str]:
        found = [f"{self.source.name(key)} {outcome.fault}" for key, outcome in self.outcomes.items() if outcome.fault]
        yield from found[:most]
        if len(found) > most:
            yield f"And {counted(len(found) - most, 'more file')}."

    def summary(self) -> str:
        copied = sum(outcome.written is not None for outcome in self.outcomes.values())
        return f"Copied {copied:,} of {counted(len(self.outcomes), 'file')}."

    def frame(self) -> pl.DataFrame:
        by_folder: dict[str, list[Outcome]] = defaultdict(list)
        for key, outcome in self.outcomes.items():
            by_folder["".join(key.partition("/")[:2])].append(outcome)
        rows = []
        for folder, outcomes in sorted(by_folder.items()):
            sizes = [outcome.written for outcome in outcomes if outcome.written is not None]
            rows.append((folder, len(outcomes), len(sizes), sum(sizes), sum(bool(each.fault) for each in outcomes)))
        return pl.DataFrame(rows, schema=_SCHEMA, orient="row")


def _tagged(entry: Entry) -> str:
    return f"{entry.tag} {entry.key}"
