"""Prints what an ingest or a settle did, and gives the exit status."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import polars as pl

from nysettle.cli.messages import REFUSED, WAITING, tell
from nysettle.cli.options import Format
from nysettle.cli.tables import print_table
from nysettle.workflows.day_results import DayResult, results_frame
from nysettle.workflows.open_doubts import COLUMNS
from nysettle.workflows.outcomes import day_notes, file_notes

if TYPE_CHECKING:
    from nysettle.workflows.reading import IngestReport


def print_files(report: "IngestReport", format: Format) -> int:
    """In a table, a zip's members share a row."""
    frame = report.frame()
    if format == "table":
        frame = (
            frame.with_columns(original=pl.Series([file.original for file in report.files], dtype=pl.String))
            .group_by("original", "table_name", "outcome", maintain_order=True)
            .agg(
                pl.col("file").first(),
                pl.col("rows").sum(),
                pl.col("first_day").min(),
                pl.col("last_day").max(),
                members=pl.len(),
            )
            .select(
                pl.when(pl.col("members") == 1)
                .then("file")
                .otherwise(pl.format("{} ({} files)", "original", "members")),
                *("table_name", "outcome", "rows", "first_day", "last_day"),
            )
        )
    print_table(frame, format)
    tell(file_notes(report))
    return REFUSED if report.refused else 0


def in_runs(days: pl.DataFrame) -> pl.DataFrame:
    """Consecutive days that are alike in all else share a row, whose `days` is a period."""
    day, rest = pl.col("market_day"), [name for name in days.columns if name != "market_day"]
    run = pl.struct(*rest, day.to_physical() - pl.int_range(pl.len())).rle_id()
    period = (
        pl.when(pl.len() == 1).then(day.first().cast(pl.String)).otherwise(pl.format("{}..{}", day.min(), day.max()))
    )
    return days.group_by(run=run, maintain_order=True).agg(period.alias("days"), pl.col(rest).first()).drop("run")


def print_days(results: Sequence[DayResult], format: Format) -> int:
    frame = results_frame(results)
    idle = ["doubts"] if frame["open_doubts"].sum() else COLUMNS
    print_table(in_runs(frame.drop("reason", "warnings", *idle)) if format == "table" else frame, format)
    return summarise_days(results)


def summarise_days(results: Sequence[DayResult]) -> int:
    tell(day_notes(results))
    return days_status(results)


def days_status(results: Sequence[DayResult]) -> int:
    statuses = {result.status for result in results}
    return REFUSED if "refused" in statuses else WAITING if "waiting" in statuses else 0
