"""What became of each report for each day."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import polars as pl

from nysettle.market.calendar import describe_days, today
from nysettle.market.errors import counted
from nysettle.market.notes import Note

Outcome = Literal["ingested", "corrected", "unchanged", "missing", "unfinished", "failed", "refused"]
ARRIVED = ("ingested", "corrected", "unchanged")
NOT_DUE = "It is not due yet."


@dataclass(frozen=True)
class Fetched:
    market_day: date
    report: str
    outcome: Outcome
    needed: bool
    detail: str | None = None
    early: bool = False
    """It was asked for before its time on purpose, and all that can exist of it has come."""

    @property
    def is_error(self) -> bool:
        return self.outcome == "refused" or (self.needed and self.outcome == "failed")

    @property
    def is_awaited(self) -> bool:
        return self.needed and not self.early and self.outcome in ("missing", "unfinished")


def fetched_frame(results: Iterable[Fetched]) -> pl.DataFrame:
    schema = {"market_day": pl.Date, "report": pl.String, "outcome": pl.String, "needed": pl.Boolean}
    rows = [(r.market_day, r.report, r.outcome, r.needed, r.detail) for r in results]
    return pl.DataFrame(rows, schema={**schema, "detail": pl.String}, orient="row")


def describe(results: Iterable[Fetched]) -> list[str]:
    """A sentence for each set of days that fared alike."""
    alike = defaultdict(list)
    for result in results:
        alike[result.report, result.outcome, result.detail].append(result.market_day)
    return [
        f"{report} for {describe_days(days, most=20)}: {outcome}. {detail or ''}".strip()
        for (report, outcome, detail), days in alike.items()
    ]


def fetch_notes(results: Sequence[Fetched]) -> Iterator[Note]:
    for text in describe(r for r in results if r.early and r.detail != NOT_DUE):
        yield Note("info", text)
    for text in describe(r for r in results if r.detail and not (r.early or r.is_error or r.is_awaited)):
        yield Note("warning", text)
    for text in describe(r for r in results if r.is_awaited):
        yield Note("held", f"Waiting: {text}")
    for text in describe(r for r in results if r.is_error):
        yield Note("error", text)
    counts = ", ".join(f"{n:,} {outcome}" for outcome, n in Counter(r.outcome for r in results).items())
    early = sum(r.early for r in results)
    not_due = f" Not due yet: {early:,}." * bool(early)
    yield Note("info", f"{counted(len(results), 'daily report')}: {counts}.{not_due}")
    if any(result.market_day >= today() for result in results):
        yield Note(
            "info", "A day that has not ended waits for its real-time prices. For its lines so far, run: nysettle flash"
        )
