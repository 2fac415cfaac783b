"""Reads an ingest's archived files again, with the settings that they were first read with."""

import polars as pl

from nysettle.market.calendar import STANDING
from nysettle.market.errors import NysettleError
from nysettle.market.scratch import scratch_folder
from nysettle.warehouse.records import Ingest, Part
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.archived_files import identity, restore
from nysettle.workflows.ingesting import read_unsaved


class Reread:
    def __init__(self, warehouse: Warehouse, commit: int, ingest: Ingest) -> None:
        with scratch_folder() as scratch:
            paths = restore(warehouse, ingest.files, scratch)
            then, made = warehouse.as_of(commit - 1, ingest.settings), warehouse.state.commits[commit - 1]
            report, self._tables = read_unsaved(
                then,
                paths,
                kind=ingest.kind,
                replace=made.retracted,
                whole_days=ingest.whole_days or ingest in made.kept,
            )
        numbers = {identity(file): file.number for file in ingest.files}
        self._numbers = {file.number: numbers.get(identity(file)) for file in report.files}
        self._ingest = ingest.number

    def rows(self, part: Part) -> pl.DataFrame:
        if part.table not in self._tables:
            raise NysettleError("Its archived file is no longer read as it was. Restore both from a backup.")
        rows = self._tables[part.table].with_columns(ingest=pl.lit(self._ingest, pl.Int32))
        rows = rows if part.days[0] == STANDING else rows.filter(pl.col("market_day").is_in(list(part.days)))
        return rows.with_columns(pl.col("file").replace_strict(self._numbers, return_dtype=pl.Int32)).drop_nulls("file")
