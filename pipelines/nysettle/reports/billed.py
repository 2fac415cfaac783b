"""The versions that a document bills: those of a label or the latest, less those of an earlier label."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from nysettle.market.calendar import NEW_YORK, describe_days
from nysettle.market.errors import UsageError
from nysettle.reports.rulebooks import rulebook_notes
from nysettle.reports.suggestions import closest
from nysettle.warehouse.state import State
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import Chosen, choose, read_lines
from nysettle.workflows.open_doubts import doubt_notes, open_in


@dataclass(frozen=True)
class Billed:
    warehouse: Warehouse
    days: Sequence[date]
    label: str | None
    since: str | None
    now: Chosen
    before: Chosen

    @property
    def lacking(self) -> list[date]:
        """The days of the period that are left out."""
        return [day for day in self.days if day not in self.now]

    def lines_of(self, participant: str) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Her lines now, and before. One who has lines only in another version of these days owes nothing."""
        mine = pl.col("participant") == participant
        now, before = (read_lines(self.warehouse, side.values(), mine) for side in (self.now, self.before))
        if now.is_empty() and before.is_empty():
            every = (published for day in self.now for published in self.warehouse.state.days[day].history)
            known = set(read_lines(self.warehouse, every, pl.col("participant").is_first_distinct())["participant"])
            if participant not in known:
                hint = closest(participant, known)
                raise UsageError(f"No participant {participant!r} has a line on {describe_days(self.now)}.{hint}")
        return now, before

    def notes(self, participants: Collection[str] = ()) -> list[str]:
        """What its reader must be told: doubts, days that are left out or stale, and labels that moved."""
        state = self.warehouse.state
        notes = doubt_notes(open_in(state, self.now), participants)
        if lacking := self.lacking:
            why = "the label does not name" if self.label else "no settle has published"
            notes.append(f"Not included: {describe_days(lacking, most=31)}, which {why}.")
        if self.label is None and (stale := state.stale_days(self.now)):
            notes.append(f"Stale, so billed as last settled: {describe_days(stale)}.")
        notes += rulebook_notes(self.now)
        notes += [*label_changes(state, self.label, self.days), *label_changes(state, self.since, self.days)]
        if self.since is not None and (added := self.now.keys() - self.before.keys()):
            notes.append(f"Billed for the first time: {describe_days(added)}.")
        return notes


def estimate_notes(lines: pl.DataFrame) -> list[str]:
    return ["Some quantities are estimated."] if lines["estimated"].any() else []


def label_moves(state: State, label: str | None, days: Collection[date]) -> Iterator[str]:
    marks = state.labels.get(label or "", {})
    if moved := {day: marks[day][-1].at for day in days if len(marks.get(day, ())) > 1}:
        yield (
            f"The label {label!r} was moved to later versions of {describe_days(moved)}, last at "
            f"{max(moved.values()).astimezone(NEW_YORK):%Y-%m-%d %H:%M %Z}. What was issued under it before may differ."
        )


def label_changes(state: State, label: str | None, days: Collection[date]) -> Iterator[str]:
    """Why an earlier invoice under a label may not be the one that it gives now."""
    yield from label_moves(state, label, days)
    marks = state.labels.get(label or "", {})
    if len(times := {marks[day][0].at for day in days if day in marks}) > 1:
        yield (
            f"The label {label!r} was put on these days in {len(times)} steps, the last at "
            f"{max(times).astimezone(NEW_YORK):%Y-%m-%d %H:%M %Z}. An earlier invoice under it may have had fewer days."
        )


def choose_billed(
    warehouse: Warehouse, days: Sequence[date], label: str | None = None, since: str | None = None
) -> Billed:
    now = choose(warehouse.state, days, label, labels_only=True)
    before = {} if since is None else choose(warehouse.state, days, since, labels_only=True)
    if dropped := before.keys() - now.keys():
        raise UsageError(
            f"The label {since!r} billed {describe_days(dropped)}, which {label!r} does not name, so a true-up would "
            "refund those days. Put the later label on the whole period, or give a shorter period."
        )
    return Billed(warehouse, days, label, since, now, before)
