"""A warehouse, opened for use: its log, its settings and its archive, with a catalog that is current."""

import copy
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from nysettle.market.errors import NysettleError, UsageError
from nysettle.market.file_settings import FileSettings
from nysettle.warehouse.catalog import mend_catalog
from nysettle.warehouse.commit_log import CommitLog
from nysettle.warehouse.settings import Settings, read_section, read_settings
from nysettle.warehouse.state import State
from nysettle.warehouse.storage.locating import Place
from nysettle.warehouse.unknown_data import refuse_unknown_data


class Warehouse(CommitLog):
    def __init__(
        self, warehouse: Place | None, *, create: bool = False, may_be_absent: bool = False, may_be_behind: bool = False
    ) -> None:
        super().__init__(warehouse, create=create, may_be_absent=may_be_absent, may_be_behind=may_be_behind)
        try:
            self.state.plugins.turn_on(self.settings.plugins)
        except (UsageError, OSError):
            # That is left to the commands that need the settings, and every settle does. Others still write a catalog.
            with suppress(UsageError, OSError):
                self.home = None if self.root.remote else read_section(self.root, "home").home
            refuse_unknown_data(self)
            return
        self.home = None if self.root.remote else self.settings.home
        mend_catalog(self)

    @cached_property
    def settings(self) -> Settings:
        return read_settings(self.root)

    def archive(self, content: bytes, sha256: str) -> None:
        """Keeps an input's bytes, or mends a damaged copy of them."""
        with suppress(FileNotFoundError):
            if self.root.sha256(archive_path(sha256)) == sha256:
                return
        self.root.write(archive_path(sha256), content)

    def archived(self, archive: str) -> Path:
        """An archived file that is intact."""
        path = self.root.local / archive
        if self.root.intact(archive, path.name) is None:
            raise NysettleError(f"It comes from {archive}, which is damaged. Ingest the same file again.")
        return path

    def as_of(self, commit: int, reading: FileSettings) -> "Warehouse":
        """The warehouse just after a commit, for reading only, with the reader's settings of that time."""
        then = copy.copy(self)
        then.state = State(plugins=self.state.plugins, paid_rights=self.state.paid_rights)
        then.settings = Settings(files=reading)
        for made in self.state.commits[:commit]:
            then.state.apply(made)
        return then


def archive_path(sha256: str) -> str:
    return f"raw/{sha256[:2]}/{sha256}"
