"""What an ingest or a settle came to, in words."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import TYPE_CHECKING

from nysettle.market.calendar import describe_days
from nysettle.market.errors import UsageError, counted, listed
from nysettle.market.notes import Note
from nysettle.warehouse.state import State
from nysettle.workflows.day_results import DayResult
from nysettle.workflows.open_doubts import HOW_TO_END, Open, headline, open_on, sentences
from nysettle.workflows.withdrawn_hours import withdrawal_notes

if TYPE_CHECKING:
    from nysettle.workflows.reading import IngestReport, Paths


def file_notes(report: "IngestReport") -> Iterator[Note]:
    for file in report.files:
        for text in dict.fromkeys(file.warnings):
            yield Note("warning", f"{file.name}: {text}")
        if file.outcome == "ingested":
            yield from (Note("notice", f"{file.name}: {text}") for text in file.notices)
        if file.outcome in ("put back", "passed over"):
            yield Note("notice", f"{file.name}: {file.detail}")
    for file in report.refused:
        yield Note("error", f"{file.name} is refused: {file.detail}")


def check_some_table(report: "IngestReport", paths: "Paths") -> None:
    """A folder of results may have only reports. One that is named itself was meant to be stored."""
    if any(file.outcome != "passed over" or file.table for file in report.files):
        return
    if not any(file.is_report for file in report.files):
        raise UsageError("None of those files holds a table. Name a CSV, Excel or Parquet file, a zip, or a folder.")
    if not any(map(os.path.isdir, paths)):
        raise UsageError(
            "An auction's reports are for reading, so nothing was ingested. "
            "Ingest its folder of results, where tccs.csv has the holdings and tcc_trades.csv their cost."
        )


def dry_run_notes(report: "IngestReport") -> Iterator[Note]:
    for table, rows in report.added.items():
        removed = f" It would remove {report.removed[table]:,}." * bool(report.removed[table])
        yield Note(
            "info", f"{table}: would add {counted(rows, 'row')}, and replace {report.replaced[table].rows:,}.{removed}"
        )
    yield Note("info", "This was a dry run: nothing was stored.")


def ingest_notes(report: "IngestReport") -> Iterator[Note]:
    if report.number is None:
        left_out = any(file.outcome in ("refused", "set aside") for file in report.files)
        yield Note("info", "Nothing was ingested." if left_out else "Nothing has changed.")
        return
    replaced = sum(each.rows for each in report.replaced.values())
    which = f", which replace {replaced:,}" if replaced else ""
    refused = f" {counted(len(report.refused), 'file')} refused." if report.refused else ""
    yield Note("info", f"Ingest {report.number}: {counted(report.added.total(), 'row')}{which}.{refused}")
    for table, old in report.replaced.items():
        if old.rows:
            days = f", on {describe_days(old.days)}" if old.days else ""
            ingests = listed([str(number) for number in sorted(old.ingests)], 5)
            yield Note("info", f"{table}: replaced {counted(old.rows, 'row')} of ingest {ingests}{days}.")
    for table, rows in (+report.removed).items():
        yield Note("notice", f"{table}: removed {counted(rows, 'row')} that the files no longer have.")


def state_notes(state: State, head: int) -> Iterator[Note]:
    """What the commits since `head` have done to the published days."""
    if stale := sum(day.stale for day in state.days.values()):
        yield Note("notice", f"{counted(stale, 'published day')} stale. Run: nysettle settle --stale")
    if refused := [refusal for commit in state.commits[head:] for refusal in commit.refused]:
        days = ", and holds back or marks its days" * any(refusal.holds != "never" for refusal in refused)
        yield Note("notice", f"A refused file stays open until it is mended{days}. See `nysettle status`.")
    yield from withdrawal_notes(state, head)
    yield from doubt_warnings(open_on(state, {day for commit in state.commits[head:] for day in commit.doubts}))


def doubt_warnings(doubts: Open) -> Iterator[Note]:
    for text in sentences(doubts):
        yield Note("warning", text)
    if any(doubts.values()):
        yield Note("notice", f"{headline(doubts)} {HOW_TO_END}")


def query_notes(state: State) -> Iterator[Note]:
    """Nothing shows which days a statement has read."""
    if doubts := open_on(state):
        yield Note("notice", f"The warehouse has {headline(doubts)} See the view doubts.")


def day_notes(results: Sequence[DayResult]) -> Iterator[Note]:
    # A held day has no doubts yet, and its warnings may show why it is held.
    held = {result.market_day for result in results if result.status != "published" and not result.doubts}
    said = ((text, r.market_day) for r in results for text in (r.warnings if r.market_day in held else r.notices))
    for text, days in _alike(said):
        yield Note("warning", f"{days}: {text}")
    yield from doubt_warnings({result.market_day: result.doubts for result in results})
    for status, label in (("waiting", "Waiting"), ("refused", "Refused")):
        for text, days in _alike((r.reason or "", r.market_day) for r in results if r.status == status):
            yield Note("held", f"{label}: {days}: {text}")
    counts = Counter("unchanged" if r.status == "published" and not r.new else r.status for r in results)
    summary = ", ".join(f"{counted(n, 'day')} {status}" for status, n in counts.items())
    yield Note("info", f"{summary or 'No day is stale'}.")


def _alike(messages: Iterable[tuple[str, date]]) -> list[tuple[str, str]]:
    days = defaultdict(list)
    for text, day in messages:
        days[text].append(day)
    return [(text, describe_days(some, most=20)) for text, some in days.items()]
