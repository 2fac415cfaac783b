"""Reads a trader's files as an ingest would."""

import polars as pl

from nysettle.warehouse.store import Warehouse
from nysettle.workflows.file_options import override_files
from nysettle.workflows.ingesting import read_unsaved

D, FALL = "7/15/2025", "11/2/2025"
PLAIN = "Date,HE,Zone,Side,MW"


class Read:
    """Files of lines, or paths, as an ingest for the participant P would read them."""

    def __init__(self, desk, *files, **options):
        paths = [desk.write(f"{n}.csv", *each) if isinstance(each, list) else each for n, each in enumerate(files)]
        store = Warehouse(desk.warehouse, may_be_absent=True)
        override_files(store, {"participant": "P", **options})
        report, self.tables = read_unsaved(store, paths)
        self.refusal = " ".join(file.detail for file in report.refused)
        self.warnings = " ".join(text for file in report.files for text in file.warnings)
        self.doubts = [doubt.check for file in report.files for doubt in file.doubts]

    def bids(self):
        assert not self.refusal
        hour = pl.col("hour_beginning").dt.convert_time_zone("America/New_York").dt.to_string("%m-%d %R %Z")
        return sorted(self.tables["schedules"].filter(market="DA").select("position", hour, "scheduled_mwh").rows())
