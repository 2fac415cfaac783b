"""`accept`: a user says that what is in doubt is right, or that a refused file is not needed."""

import getpass
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime

import polars as pl

from nysettle.market.calendar import describe_days
from nysettle.market.errors import UsageError, counted, listed, nearest
from nysettle.market.notes import Note
from nysettle.warehouse.catalog import refresh_catalog
from nysettle.warehouse.commit_log import until_committed
from nysettle.warehouse.doubt_records import REFUSED_FILE, Acceptance, Doubt
from nysettle.warehouse.inbox import as_it_arrived
from nysettle.warehouse.records import Commit
from nysettle.warehouse.state import State
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.open_doubts import headline, open_on
from nysettle.workflows.reviewing import review_outdated

_LONGEST_REASON = 2000


@dataclass(frozen=True)
class Accepted:
    doubts: dict[date, tuple[Doubt, ...]]
    files: list[str]
    """The refused files that it closed."""

    def frame(self) -> pl.DataFrame:
        rows = [(day, doubt.check, doubt.subject, doubt.detail) for day, some in self.doubts.items() for doubt in some]
        schema = {"market_day": pl.Date, "check_name": pl.String, "subject": pl.String, "detail": pl.String}
        return pl.DataFrame(rows, schema=schema, orient="row").sort("check_name", "subject", "market_day")

    def notes(self, state: State, days: Sequence[date] | None) -> Iterator[Note]:
        for name in self.files:
            yield Note("info", f"{name} is closed. No day waits for it.")
        if accepted := sum(map(len, self.doubts.values())):
            yield Note("info", f"{counted(accepted, 'doubt')} accepted.")
        elif not self.files:
            yield Note("notice", "There is no such open doubt.")
        if left := open_on(state, days):
            yield Note("notice", f"Left: {headline(left)}")
        if files := list(dict.fromkeys(refusal.name for refusal in state.refusals.open.values())):
            names = listed(files, 5)
            yield Note("notice", f"Refused, and still open: {names}. To close one, give its name as --subject.")
        if held := [day for day in self.doubts if state.days[day].attempt and day not in left]:
            period = describe_days([min(held), max(held)]).replace(", ", "..")
            yield Note("notice", f"To publish them, run: nysettle settle {period}")


@until_committed
def accept_doubts(
    warehouse: Warehouse,
    days: Sequence[date] | None,
    why: str,
    *,
    check: str | None = None,
    subject: str | None = None,
    by: str | None = None,
) -> Accepted:
    """A refused file is closed only by its name, and then for all days."""
    if not why.strip() or len(why) > _LONGEST_REASON:
        raise UsageError(f"Say why it is right, in up to {_LONGEST_REASON:,} characters. The reason is logged.")
    with warehouse.locked():
        state = warehouse.state
        named = {n: each.name for n, each in state.refusals.open.items() if subject and _is_named(each.name, subject)}
        closed = named if check in (None, REFUSED_FILE) else {}

        def chosen(day: date, doubt: Doubt) -> bool:
            if doubt.source == "refusal" and int(doubt.cause) in closed:
                return True
            about = subject is None or subject == doubt.subject or _is_named(doubt.file, subject)
            return about and check in (None, doubt.check) and (days is None or days[0] <= day <= days[-1])

        doubts = {day: tuple(d for d in some if chosen(day, d)) for day, some in open_on(state).items()}
        doubts = {day: some for day, some in doubts.items() if some}
        if not doubts and not closed:
            _check_names(state, days, check, subject)
            return Accepted({}, [])
        ended = [day for day, some in doubts.items() if any(doubt.habit for doubt in some)]
        later = (day for day in open_on(state) if ended and day > min(ended) and state.days[day].history)
        acceptance = Acceptance(by or _user(), why.strip(), doubts, days is None, tuple(closed))
        warehouse.commit(Commit(datetime.now(UTC), accepted=acceptance, outdated=tuple(later)))
        review_outdated(warehouse)
        refresh_catalog(warehouse)
    return Accepted(doubts, list(dict.fromkeys(closed.values())))


def _is_named(file: str, subject: str) -> bool:
    """With its folder or without, and where it was or where the inbox has put it."""
    return bool(file) and any(
        f"/{file}".endswith(f"/{name}") or name.endswith(f"/{file}") or file.startswith(f"{name}[")
        for name in (subject, *as_it_arrived(subject))
    )


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        raise UsageError("This account has no name to log. Give yours with --by.") from None


def _check_names(state: State, days: Sequence[date] | None, check: str | None, subject: str | None) -> None:
    """To accept twice is no error. A name that no doubt has ever had is a slip."""
    doubts = [
        doubt for day in (state.days if days is None else days) if day in state.days for doubt in state.days[day].doubts
    ]
    files = [*(file.refusal.name for file in state.refusals.files), *(doubt.file for doubt in doubts)]
    where = f" on {describe_days(days)}" if days else ""
    if check is not None and check not in (checks := {REFUSED_FILE, *(doubt.check for doubt in doubts)}):
        raise UsageError(f"No doubt{where} is of the kind {check!r}.{nearest(check, checks)} See `nysettle status`.")
    subjects = {*files, *(doubt.subject for doubt in doubts)}
    if subject is not None and subject not in subjects and not any(_is_named(file, subject) for file in files):
        raise UsageError(f"No doubt{where} is about {subject!r}.{nearest(subject, subjects)} See `nysettle status`.")
