"""Prints what an ingest or a settle did, and gives the exit status."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from typing import TYPE_CHECKING

import polars as pl

from nysettle.cli.messages import REFUSED, WAITING, counted, error, say, warning
from nysettle.cli.options import Format
from nysettle.cli.tables import print_table
from nysettle.market.calendar import describe_days
from nysettle.market.errors import listed
from nysettle.warehouse.state import State
from nysettle.workflows.day_results import DayResult, results_frame
from nysettle.workflows.open_doubts import COLUMNS, HOW_TO_END, Open, headline, open_on, sentences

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
    for file in report.files:
        for text in dict.fromkeys(file.warnings):
            warning(f"{file.name}: {text}")
        if file.outcome in ("put back", "passed over"):
            say(f"{file.name}: {file.detail}")
    for file in report.refused:
        error(f"{file.name} is refused: {file.detail}")
    return REFUSED if report.refused else 0


def summarise_files(report: "IngestReport") -> None:
    if report.number is None:
        say("Nothing was ingested." if report.refused else "Nothing has changed.")
        return
    replaced = sum(each.rows for each in report.replaced.values())
    which = f", which replace {replaced:,}" if replaced else ""
    refused = f" {counted(len(report.refused), 'file')} refused." if report.refused else ""
    say(f"Ingest {report.number}: {counted(report.added.total(), 'row')}{which}.{refused}")
    for table, old in report.replaced.items():
        if old.rows:
            days = f", on {describe_days(old.days)}" if old.days else ""
            ingests = listed([str(number) for number in sorted(old.ingests)], 5)
            say(f"{table}: replaced {counted(old.rows, 'row')} of ingest {ingests}{days}.")
    for table, rows in (+report.removed).items():
        say(f"{table}: removed {counted(rows, 'row')} that the files no longer have.")


def summarise_state(state: State, head: int) -> None:
    """What the commits since `head` have done to the published days."""
    if stale := sum(day.stale for day in state.days.values()):
        say(f"{counted(stale, 'published day')} stale. Run: nysettle settle --stale")
    if any(commit.refused for commit in state.commits[head:]):
        say("A refused file stays open until it is mended, and holds back or marks its days. See `nysettle status`.")
    tell_doubts(open_on(state, {day for commit in state.commits[head:] for day in commit.doubts}))


def tell_doubts(doubts: Open) -> None:
    for text in sentences(doubts):
        warning(text)
    if any(doubts.values()):
        say(f"{headline(doubts)} {HOW_TO_END}")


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
    # A held day has no doubts yet, and its warnings may show why it is held.
    held = {result.market_day for result in results if result.status != "published" and not result.doubts}
    said = ((text, r.market_day) for r in results for text in (r.warnings if r.market_day in held else r.notices))
    for text, days in _alike(said):
        warning(f"{days}: {text}")
    tell_doubts({result.market_day: result.doubts for result in results})
    for status, label in (("waiting", "Waiting"), ("refused", "Refused")):
        for text, days in _alike((r.reason or "", r.market_day) for r in results if r.status == status):
            say(f"{label}: {days}: {text}")
    counts = Counter("unchanged" if r.status == "published" and not r.new else r.status for r in results)
    say(
        ", ".join(f"{counted(n, 'day')} {status}" for status, n in counts.items()) + "."
        if results
        else "No day is stale."
    )
    return REFUSED if counts["refused"] else WAITING if counts["waiting"] else 0


def _alike(messages: Iterable[tuple[str, date]]) -> list[tuple[str, str]]:
    days = defaultdict(list)
    for text, day in messages:
        days[text].append(day)
    return [(text, describe_days(some, most=20)) for text, some in days.items()]
