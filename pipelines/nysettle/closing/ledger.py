"""What a journal and an allocation share: the versions that they rest on, and the file that they are written to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path

import duckdb
import polars as pl

from nysettle.documents.csv_file import write_csv
from nysettle.documents.output import output_file
from nysettle.documents.output_path import check_output
from nysettle.documents.workbook import write_workbook
from nysettle.market.calendar import describe_days
from nysettle.market.progress import SILENT, Progress
from nysettle.reports.billed import Billed, choose_billed
from nysettle.reports.sources import ingested_files
from nysettle.warehouse.duckdb_config import DUCKDB_CONFIG
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import labelled

DOLLARS = pl.Decimal(38, 2)


@dataclass(frozen=True)
class Document:
    heading: str
    rows: pl.DataFrame
    sheet: str
    """What a workbook calls `rows`."""
    working: Mapping[str, pl.DataFrame]
    """The workbook's other sheets."""
    notes: Sequence[str]
    unfinished: Sequence[str]
    """What is still to come, such as a day or a customer's readings."""

    def write(self, path: Path, progress: Progress = SILENT) -> list[str]:
        """As a workbook or as CSV, by the name's ending. Returns any warning."""
        if path.suffix.lower() == ".xlsx":
            about = pl.DataFrame({"about": [self.heading, *self.notes]})
            write_workbook(path, {self.sheet: self.rows, "About": about, **self.working}, progress)
            return []
        with duckdb.connect(config=DUCKDB_CONFIG) as connection, output_file(path) as scratch:
            _, guarded = write_csv(scratch, connection.from_arrow(self.rows.to_arrow()), raw=False)
        warning = (
            f"In {path}, text that a spreadsheet would run as a formula now starts with an apostrophe. "
            "For a program to read, use --format csv."
        )
        return [warning] * bool(guarded)


def check_out(out: Path | None) -> None:
    check_output(out, ".csv", ".xlsx")


def choose_posted(warehouse: Warehouse, days: Sequence[date], label: str | None, since: str | None) -> Billed:
    """As `choose_billed`, but a period with no published day only waits, like one that lacks some."""
    state = warehouse.state
    if any(day in state.days and state.days[day].history for day in days):
        return choose_billed(warehouse, days, label, since)
    for name in (label, since):
        if name is not None:
            labelled(state, name)
    return Billed(warehouse, days, label, since, {}, {})


def dollars(amount: Decimal) -> str:
    return f"{'-' * (amount < 0)}${abs(amount):,.2f}"


def basis(billed: Billed) -> str:
    now = "the latest versions" if billed.label is None else f"label {billed.label!r}"
    return now if billed.since is None else f"{now} less label {billed.since!r}"


def awaited(billed: Billed) -> list[str]:
    under = "" if billed.label is None else f" under the label {billed.label!r}"
    return [f"Not published{under}: {describe_days(billed.lacking, most=31)}."] * bool(billed.lacking)


def with_sources(rows: pl.DataFrame, warehouse: Warehouse) -> pl.DataFrame:
    """Adds `source` to stored rows: their file and row, in words."""
    files = ingested_files(warehouse.state.live_ingests()).unique(["ingest", "file"])
    named = rows.join(files.select("ingest", "file", "name"), on=["ingest", "file"], how="left", maintain_order="left")
    return named.with_columns(source=pl.format("{} row {}", "name", "row")).drop("name")
