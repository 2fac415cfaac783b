"""A warehouse folder: its format, its lock and its log. Nothing counts until a commit in the log names it."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nysettle.market.errors import NysettleError, UsageError
from nysettle.warehouse.files import write_durably
from nysettle.warehouse.log_file import NewerFormat, decode_commit, encode_commit
from nysettle.warehouse.records import FORMAT, Commit
from nysettle.warehouse.state import State

FORMAT_FILE = "format.json"


def locate(warehouse: str | os.PathLike[str] | None) -> Path:
    return Path(warehouse or os.environ.get("NYSETTLE_WAREHOUSE") or "warehouse").expanduser().resolve()


class CommitLog:
    def __init__(
        self, warehouse: str | os.PathLike[str] | None, *, create: bool = False, may_be_absent: bool = False
    ) -> None:
        self.root = locate(warehouse)
        self.state = State()
        self._holds_lock = False
        if self.root.exists() and not self.root.is_dir():
            raise UsageError(f"{self.root} is a file. A warehouse is a folder: name one with --warehouse.")
        if not (self.root / FORMAT_FILE).exists() and not (self.root / "log").exists():
            if may_be_absent:
                return
            if not create:
                raise UsageError(
                    f"There is no warehouse at {self.root}. Make one with `nysettle ingest`, or name one with -w."
                )
            self._write_format(1)
        if (found := self._format()) > FORMAT:
            raise self._too_new(found)
        self.catch_up()

    def _format(self) -> int:
        path = self.root / FORMAT_FILE
        try:
            return int(json.loads(path.read_bytes())["format"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            raise NysettleError(f"{path} is missing or damaged. Restore it from a backup.") from None

    def _write_format(self, format: int) -> None:
        write_durably(self.root / FORMAT_FILE, json.dumps({"format": format}).encode())

    def _too_new(self, found: int) -> NysettleError:
        return NysettleError(
            f"The warehouse at {self.root} has format {found}, and this nysettle reads up to format {FORMAT}. "
            "Upgrade nysettle."
        )

    def commit_path(self, number: int) -> Path:
        return self.root / f"log/{number:08}.json"

    def catch_up(self) -> None:
        """Reads the commits that have been made since the last look."""
        log = self.root / "log"
        names = [entry.name[:-5] for entry in os.scandir(log) if entry.name.endswith(".json")] if log.is_dir() else []
        last = max((int(name) for name in names if name.isdecimal()), default=0)
        for number in range(self.state.head + 1, last + 1):
            path = self.commit_path(number)
            try:
                self.state.apply(decode_commit(path.read_bytes()))
            except NewerFormat as newer:
                raise self._too_new(*newer.args) from None
            except (FileNotFoundError, ValueError, KeyError):
                raise NysettleError(f"{path} is missing or damaged. Restore it from a backup.") from None

    @contextmanager
    def locked(self, *, wait: bool = True) -> Iterator[None]:
        """Keeps other writers out, with the state up to date. The system frees the lock if the process dies."""
        if self._holds_lock:
            yield
            return
        from filelock import FileLock

        with FileLock(self.root / ".writer", blocking=wait):
            self._holds_lock = True
            try:
                self.catch_up()
                yield
            finally:
                self._holds_lock = False

    def commit(self, commit: Commit) -> None:
        """Makes a change visible, by one rename. The files that it names are already on the disk."""
        if not self._holds_lock:
            raise RuntimeError("a commit needs the warehouse's lock")
        # First, so that no older release can open the warehouse with this commit in it.
        if commit.format > self._format():
            self._write_format(commit.format)
        write_durably(self.commit_path(self.state.head + 1), encode_commit(commit))
        self.state.apply(commit)
