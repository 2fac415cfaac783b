"""Reads an ingest's archived files again, as they were read the first time."""

import os
import shutil
import tempfile
from pathlib import Path

import polars as pl

from nysettle.ingest.intake import FileResult
from nysettle.market.calendar import STANDING
from nysettle.market.errors import NysettleError
from nysettle.warehouse.records import IngestedFile, Part
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.ingesting import read_unsaved


class Reread:
    def __init__(self, warehouse: Warehouse, commit: int) -> None:
        made = warehouse.state.commits[commit - 1]
        if made.ingest is None:
            raise ValueError(f"commit {commit} is not an ingest")
        originals = {(file.archive, file.original): file for file in made.ingest.files}
        with tempfile.TemporaryDirectory(prefix="nysettle-") as scratch:
            paths = [_restore(warehouse, file, Path(scratch, str(n))) for n, file in enumerate(originals.values())]
            then = warehouse.as_of(commit - 1, made.ingest.settings)
            report, self._tables = read_unsaved(then, paths, kind=made.ingest.kind, replace=made.retracted)
        numbers = {_identity(file): file.number for file in made.ingest.files}
        self._numbers = {file.number: numbers.get(_identity(file)) for file in report.files}

    def rows(self, part: Part) -> pl.DataFrame:
        if part.table not in self._tables:
            raise NysettleError("Its archived file is no longer read as it was. Restore both from a backup.")
        rows = self._tables[part.table]
        rows = rows if part.days[0] == STANDING else rows.filter(pl.col("market_day").is_in(list(part.days)))
        return rows.with_columns(pl.col("file").replace_strict(self._numbers, return_dtype=pl.Int32)).drop_nulls("file")


def _identity(file: IngestedFile | FileResult) -> tuple[str, ...]:
    return file.sha256, file.sheet, file.table, file.reading


def _restore(warehouse: Warehouse, file: IngestedFile, folder: Path) -> Path:
    """Its name says which of NYISO's reports it is, and its time whether its day had ended."""
    path = folder / (Path(file.original).name or "file")
    folder.mkdir()
    shutil.copyfile(warehouse.archived(file.archive), path)
    os.utime(path, (file.modified, file.modified))
    return path
