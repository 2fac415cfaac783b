"""A warehouse, opened for use: its log, its settings and its archive, with a catalog that is current."""

import copy
import hashlib
import os
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from nysettle.market.errors import NysettleError, UsageError
from nysettle.market.file_settings import FileSettings
from nysettle.warehouse.catalog import mend_catalog
from nysettle.warehouse.commit_log import CommitLog
from nysettle.warehouse.files import write_durably
from nysettle.warehouse.settings import Settings, read_settings
from nysettle.warehouse.state import State


class Warehouse(CommitLog):
    def __init__(
        self, warehouse: str | os.PathLike[str] | None, *, create: bool = False, may_be_absent: bool = False
    ) -> None:
        super().__init__(warehouse, create=create, may_be_absent=may_be_absent)
        # Settings that cannot be read are left to the commands that need them, and every settle does.
        with suppress(UsageError, OSError):
            self.state.plugins.turn_on(read_settings(self.root).plugins)
        mend_catalog(self)

    @cached_property
    def settings(self) -> Settings:
        return read_settings(self.root)

    def archive(self, content: bytes, sha256: str) -> None:
        """Keeps an input's bytes, or mends a damaged copy of them."""
        path = self.root / archive_path(sha256)
        if not path.exists() or path.read_bytes() != content:
            write_durably(path, content)

    def archived(self, archive: str) -> Path:
        """An archived file that is intact."""
        path = self.root / archive
        if not path.exists() or hashlib.sha256(path.read_bytes()).hexdigest() != path.name:
            raise NysettleError(f"It comes from {archive}, which is damaged. Ingest the same file again.")
        return path

    def as_of(self, commit: int, reading: FileSettings) -> "Warehouse":
        """The warehouse just after a commit, for reading only, with the reader's settings of that time."""
        then = copy.copy(self)
        then.state, then.settings = State(plugins=self.state.plugins), Settings(files=reading)
        for made in self.state.commits[:commit]:
            then.state.apply(made)
        return then


def archive_path(sha256: str) -> str:
    return f"raw/{sha256[:2]}/{sha256}"
