"""What had been ingested before a fetch. It comes from the log, so a machine with no downloads knows it too."""

import re

from nysettle.warehouse.postings import is_superseded, posting_times
from nysettle.warehouse.state import State

_FROM_A_ZIP = re.compile(r"(?:^|/)downloads/(\w+/\d{8}\w+_csv)(?:\.zip)?/")
_DAILY = re.compile(r"(?:^|/)downloads/[a-zA-Z]+/(\d{8}\w+\.csv)$")


class History:
    def __init__(self, state: State) -> None:
        ingests = [ingest for ingest, _ in state.ingests.values()]
        files = [file for ingest in ingests for file in ingest.files]
        counting = state.live_ingests()
        live = [file for ingest in counting for file in ingest.files]
        self.ever = {file.sha256 for file in files}
        self.retracted = self.ever - {file.sha256 for file in live}
        self.newest = {file.name.rpartition("/")[2]: file.sha256 for file in live}
        self.daily_files = {found[1] for file in live if (found := _DAILY.search(file.name))}
        """The reports that count, and were fetched as files of their own."""
        self._posted = posting_times(counting)
        # A refusal, and an earlier release, recorded only the file's name.
        names = (*(file.name for file in files), *(refusal.name for refusal in state.refusals.open.values()))
        self.zips = {f"{found[1]}.zip" for name in names if (found := _FROM_A_ZIP.search(name))}
        """The monthly zips that the site once had."""
        self.zips.update(each.monthly_zip for i in ingests for each in i.fetched.values() if each.monthly_zip)

    def has_later(self, name: str, posted_at: float) -> bool:
        return is_superseded(self._posted, name, posted_at)
