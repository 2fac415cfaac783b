"""Labels, which name the versions that were billed, and `retract`, which withdraws an ingest."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime

from nysettle.market.calendar import describe_days
from nysettle.market.errors import NysettleError, UsageError
from nysettle.warehouse.catalog import refresh_catalog
from nysettle.warehouse.records import Commit, Ingest
from nysettle.warehouse.state import Day
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import is_number, labelled
from nysettle.workflows.kept_files import kept_files
from nysettle.workflows.reviewing import review_outdated
from nysettle.workflows.staleness import commit_inputs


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


def retract_ingest(warehouse: Warehouse, number: int) -> Ingest:
    """Withdraws an ingest, so that what it replaced counts again. Its rows stay, for the versions that used them."""
    with warehouse.locked():
        if warehouse.state.still_live([number]):
            commit_inputs(
                warehouse, Commit(datetime.now(UTC), retracted=(number,), kept=kept_files(warehouse, [number]))
            )
        review_outdated(warehouse)
        refresh_catalog(warehouse)
    return warehouse.state.ingests[number][0]
