"""Withdraws the kept hours of unfinished real-time reports: by day, or with the ingest that they came with."""

from collections.abc import Collection, Iterable, Iterator
from datetime import UTC, date, datetime

from nysettle.market.calendar import describe_days
from nysettle.market.notes import Note
from nysettle.warehouse.commit_log import until_committed
from nysettle.warehouse.records import Commit, Unfinished
from nysettle.warehouse.state import State
from nysettle.warehouse.store import Warehouse

_AGAIN = "To bring them back, fetch or ingest the report again."


def withdrawn_with(state: State, ingests: Collection[int]) -> tuple[Unfinished, ...]:
    return _withdrawn(kept for kept in state.unfinished.values() if not set(ingests).isdisjoint(kept.ingests))


def _withdrawn(kept: Iterable[Unfinished]) -> tuple[Unfinished, ...]:
    return tuple(Unfinished.nothing(each.report) for each in kept)


@until_committed
def withdraw_hours(warehouse: Warehouse, days: Collection[date]) -> tuple[list[tuple[str, str, int, date, date]], Note]:
    """Gives a row for each report, as `retract` has one for each file."""
    with warehouse.locked():
        going = [kept for kept in warehouse.state.unfinished.values() if kept.market_day in days]
        if going:
            warehouse.commit(Commit(datetime.now(UTC), unfinished=_withdrawn(going)))
    rows = [
        (f"unfinished {'zone' if k.zones else 'generator'} report", k.table, k.part.rows, k.market_day, k.market_day)
        for k in going
        if k.part
    ]
    if not going:
        return rows, Note("info", f"No hours of an unfinished report are kept for {describe_days(days)}.")
    return rows, Note("info", f"The hours that were kept for flash are withdrawn. {_AGAIN}")


def withdrawal_notes(state: State, head: int) -> Iterator[Note]:
    """What the retractions since `head` did to the kept hours, and what they left."""
    for commit in (commit for commit in state.commits[head:] if commit.retracted):
        had = {kept.report: kept.ingests for earlier in state.commits[:head] for kept in earlier.unfinished}
        gone = [k for k in commit.unfinished if not k.part and set(commit.retracted) & set(had.get(k.report, ()))]
        if gone:
            days = describe_days(kept.market_day for kept in gone)
            yield Note("notice", f"The hours of {days} that came with it, for flash, are withdrawn too. {_AGAIN}")
        # A report that came alone took no number, so its user may well have tried the nearest.
        if alone := {kept.market_day for kept in state.unfinished.values() if not kept.ingests}:
            yield Note(
                "info",
                f"The hours kept for flash of {describe_days(alone)} belong to no ingest, and stay. To withdraw them, "
                f"run: nysettle retract --unfinished {max(alone)}",
            )
