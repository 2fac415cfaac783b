"""A warehouse's format and its log. Nothing counts until a commit in the log names it.

A commit is made by put-if-absent, so of two runs that race for a number, one is told that it lost, and decides again.
"""

import functools
import random
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from itertools import count
from typing import ParamSpec, TypeVar

from msgspec.structs import replace

from nysettle.market.errors import NysettleError, StorageError, UsageError, counted
from nysettle.warehouse.authors import author
from nysettle.warehouse.commit_files import LOG, commit_key, commits_after
from nysettle.warehouse.format_file import FORMAT_FILE, encode_format, stored_format
from nysettle.warehouse.head import head_marks, record_head, recorded_head
from nysettle.warehouse.locks import taking_turns
from nysettle.warehouse.log_file import NewerFormat, decode_commit, encode_commit, link_to
from nysettle.warehouse.paid_rights import paid_rights
from nysettle.warehouse.records import FORMAT, Commit
from nysettle.warehouse.state import State
from nysettle.warehouse.storage.locating import Place, locate

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Overtaken(Exception):
    """Another run made the next commit first. Nothing was committed, and the state now has that run's commits."""


def until_committed(decide: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Calls a function that commits again each time that it is overtaken. Some run gets on at each try."""

    @functools.wraps(decide)
    def again(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        for tried in count():
            try:
                return decide(*arguments, **keywords)
            except Overtaken:
                time.sleep(random.uniform(0, 0.02 * min(tried, 10)))
        raise AssertionError

    return again


class CommitLog:
    def __init__(
        self, warehouse: Place | None, *, create: bool = False, may_be_absent: bool = False, may_be_behind: bool = False
    ) -> None:
        self.root = root = locate(warehouse)
        self.state = State()
        self.state.paid_rights = paid_rights(root, self.state)
        self.home: str | None = None
        """The path that the catalog holds, if a setting fixes it."""
        self._holds_lock, self._last = False, ""
        if not root.remote and root.local.exists() and not root.local.is_dir():
            raise UsageError(f"{root} is a file. A warehouse is a folder: name one with --warehouse.")
        self.recorded_head = recorded_head(root)
        """The last commit that is known to have been made. It is read before the log, which is written before it."""
        if not self.recorded_head and not root.entry(FORMAT_FILE) and not root.entries(LOG):
            if may_be_absent:
                return
            if not create:
                raise UsageError(
                    f"There is no warehouse at {root}. Make one with `nysettle init`, or name one with -w."
                )
            root.create(FORMAT_FILE, encode_format(1))
        self._format = self._read_format()
        if self._format > FORMAT:
            raise self._too_new(self._format)
        self.catch_up()
        if self.lost_commits and not may_be_behind:
            raise NysettleError(self.loss())
        if self.recorded_head < self.state.head:
            # A run was killed just after its commit. A reader who may not write does without.
            with suppress(OSError, StorageError):
                record_head(root, self.state.head)

    def _read_format(self) -> int:
        if (found := stored_format(self.root)) is None:
            raise self._damaged(FORMAT_FILE)
        return found

    def _damaged(self, key: str) -> NysettleError:
        without = " If none has it, delete it and every later commit, and run: nysettle verify --accept-loss"
        return NysettleError(
            f"{self.root.name(key)} is missing or damaged. Restore it from a backup, with `nysettle restore`."
            + without * (key != FORMAT_FILE)
        )

    def _too_new(self, found: int) -> NysettleError:
        return NysettleError(
            f"The warehouse at {self.root} has format {found}, and this nysettle reads up to format {FORMAT}. "
            "Upgrade nysettle."
        )

    @property
    def lost_commits(self) -> int:
        return max(self.recorded_head - self.state.head, 0)

    def loss(self) -> str:
        return (
            f"The log of {self.root} has lost {counted(self.lost_commits, 'commit')}: it ends at number "
            f"{self.state.head}, and had reached {self.recorded_head}. To go on would bring older figures back. Get "
            f"{commit_key(self.state.head + 1)} and the rest back with `nysettle restore`. Or, to do without "
            "them, run: nysettle verify --accept-loss"
        )

    @until_committed
    def accept_loss(self) -> int:
        """Goes on from where the log ends, and gives how many commits that loses. The decision is itself a commit."""
        with self.locked():
            if lost := self.lost_commits:
                self.commit(Commit(datetime.now(UTC), lost_commits=lost))
                for key in [key for key, number in head_marks(self.root).items() if number > self.state.head]:
                    self.root.remove(key)
                self.recorded_head = self.state.head
        return lost

    def catch_up(self) -> None:
        """Reads the commits that have been made since the last look."""
        self._apply(commits_after(self.root, self.state.head))

    def _apply(self, contents: Iterable[bytes]) -> None:
        try:
            for content in contents:
                if (commit := decode_commit(content)).follows not in ("", self._last):
                    raise NysettleError(
                        f"{self.root.name(commit_key(self.state.head + 1))} does not follow the commit before it, so "
                        "the log mixes two histories. Restore a backup into a new place."
                    )
                self.state.apply(commit)
                self._last = link_to(content)
        except NewerFormat as newer:
            raise self._too_new(*newer.args) from None
        except (FileNotFoundError, ValueError, KeyError):
            raise self._damaged(commit_key(self.state.head + 1)) from None

    @contextmanager
    def locked(self, *, wait: bool = True) -> Iterator[None]:
        """Brings the state up to date, and keeps other writers waiting where the file system can."""
        if self._holds_lock:
            yield
            return
        with taking_turns(self.root.local / ".writer", wait=wait):
            self._holds_lock = True
            try:
                self.catch_up()
                yield
            finally:
                self._holds_lock = False

    def commit(self, commit: Commit) -> None:
        """Makes a change visible, or raises `Overtaken`. The files that it names are already stored."""
        if not self._holds_lock:
            raise RuntimeError("a commit needs the warehouse's lock")
        if self.lost_commits and not commit.lost_commits:
            raise NysettleError(self.loss())
        # First, so that no older release can open the warehouse with this commit in it.
        if commit.format > self._format:
            if commit.format > self._read_format():
                self.root.write(FORMAT_FILE, encode_format(commit.format))
            self._format = commit.format
        commit, number = replace(commit, by=author(), follows=self._last), self.state.head + 1
        if not self.root.create(commit_key(number), content := encode_commit(commit)):
            # By name, since a listing may not show it yet.
            self._apply(map(self.root.read, [commit_key(number)]))
            self.catch_up()
            raise Overtaken
        self.state.apply(commit)
        self._last = link_to(content)
        record_head(self.root, number)
