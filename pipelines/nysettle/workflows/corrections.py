"""Labels, which name the versions that were billed, and `retract`, which withdraws an ingest."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime

import polars as pl

from nysettle.market.calendar import describe_days, parse_period
from nysettle.market.errors import NysettleError, UsageError, listed
from nysettle.market.notes import Note
from nysettle.warehouse.catalog import refresh_catalog
from nysettle.warehouse.commit_log import until_committed
from nysettle.warehouse.records import Commit, Ingest
from nysettle.warehouse.state import Day, State
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import is_number, labelled
from nysettle.workflows.kept_files import kept_files
from nysettle.workflows.open_doubts import headline, open_on
from nysettle.workflows.outcomes import doubt_warnings
from nysettle.workflows.reviewing import review_outdated
from nysettle.workflows.staleness import commit_inputs
from nysettle.workflows.withdrawn_hours import withdraw_hours, withdrawal_notes, withdrawn_with

_RETRACTED = {"file": pl.String, "table_name": pl.String, "rows": pl.Int64, "first_day": pl.Date, "last_day": pl.Date}


@dataclass(frozen=True)
class Labelling:
    named: list[date]
    moved: list[date]
    left_out: list[date]
    """Days that are stale, waiting or refused, so that no version of them is current."""


def check_label(name: str) -> None:
    if not name or name != name.strip() or not name.isprintable():
        raise UsageError(f"{name!r} cannot be a label. Give a name on one line, with no space at either end.")
    if is_number(name):
        raise UsageError(f"{name!r} cannot be a label, since a number names a version. Give a name, such as initial.")


@until_committed
def label_days(warehouse: Warehouse, name: str, days: Iterable[date] | None, *, move: bool = False) -> Labelling:
    """Names the current version of each of `days`, or of every published day.

    A label may have been invoiced, so it leaves a version only with `move`, and the log keeps both.
    """
    check_label(name)
    with warehouse.locked():
        state = warehouse.state
        entries = {day: state.days.get(day, Day()) for day in (state.days if days is None else days)}
        now = {
            day: len(entry.history) for day, entry in entries.items() if entry.history and entry.status == "published"
        }
        before = labelled(state, name) if name in state.labels else {}
        moved = sorted(day for day, version in now.items() if before.get(day, version) != version)
        if moved and not move:
            raise NysettleError(
                f"The label {name!r} already names an earlier version of {describe_days(moved)}, which may have been "
                "invoiced. The days are settled, and the label is as it was. Give a new label, or add --move-label."
            )
        if new := {day: version for day, version in sorted(now.items()) if before.get(day) != version}:
            warehouse.commit(Commit(at=datetime.now(UTC), labels={name: new}))
        refresh_catalog(warehouse)
    return Labelling(sorted(now), moved, sorted(entries.keys() - now.keys()))


def label_notes(state: State, name: str, done: Labelling) -> Iterator[Note]:
    if done.named:
        yield Note("info", f"Labelled {name!r}: {describe_days(done.named)}.")
    if doubts := open_on(state, done.named):
        yield Note("warning", f"The label {name!r} names days that are in doubt: {headline(doubts)}")
    if done.moved:
        yield Note("warning", f"The label {name!r} was moved on {describe_days(done.moved)}. Its invoices will say so.")
    if done.left_out:
        yield Note("warning", f"Not labelled, for want of a current version: {describe_days(done.left_out)}.")


def ingest_number(ingest: object) -> int:
    if not str(ingest).strip().isdecimal():
        raise UsageError(f"{ingest!r} cannot be an ingest. Give its number, as the ingests view has it.")
    return int(str(ingest))


@until_committed
def retract_ingest(warehouse: Warehouse, number: int) -> Ingest:
    """Withdraws an ingest, so that what it replaced counts again. Its rows stay, for the versions that used them."""
    with warehouse.locked():
        if warehouse.state.still_live([number]):
            kept, hours = kept_files(warehouse, [number]), withdrawn_with(warehouse.state, [number])
            commit_inputs(warehouse, Commit(datetime.now(UTC), retracted=(number,), kept=kept, unfinished=hours))
        review_outdated(warehouse)
        refresh_catalog(warehouse)
    return warehouse.state.ingests[number][0]


def retract_unfinished(warehouse: Warehouse, period: str) -> tuple[pl.DataFrame, list[Note]]:
    """Withdraws the hours that are kept of a period's unfinished reports. Gives a row for each report."""
    reports, note = withdraw_hours(warehouse, parse_period(period))
    refresh_catalog(warehouse)
    return pl.DataFrame(reports, schema=_RETRACTED, orient="row"), [note]


def retract_with_notes(warehouse: Warehouse, number: int) -> tuple[pl.DataFrame, list[Note]]:
    """Retracts an ingest. Gives a row for each of its files, and what became of the days."""
    already = "already " if number in warehouse.state.retracted else ""
    head, files = warehouse.state.head, retract_ingest(warehouse, number).files
    state = warehouse.state
    commits = state.commits[head:]
    notes = [Note("info", f"Ingest {number} is {already}retracted. To bring its rows back, ingest its files again.")]
    for kept in (kept for commit in commits for kept in commit.kept):
        names = listed([file.name for file in kept.files])
        notes.append(Note("notice", f"Kept, since ingest {kept.number} named them too: {names}."))
    notes += withdrawal_notes(state, head)
    notes += doubt_warnings(open_on(state, {day for commit in commits for day in commit.doubts}))
    if stale := state.stale_days():
        notes.append(Note("notice", f"Stale: {describe_days(stale)}. Run: nysettle settle --stale"))
    rows = [(file.name, file.table, file.rows, file.first_day, file.last_day) for file in files]
    return pl.DataFrame(rows, schema=_RETRACTED, orient="row"), notes
