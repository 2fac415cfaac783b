"""Open doubts in words. One cause is one sentence, however many days and subjects it touches."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date

import polars as pl

from nysettle.market.calendar import describe_days
from nysettle.market.errors import counted, listed
from nysettle.warehouse.doubt_records import Doubt, at_stake
from nysettle.warehouse.state import Published, State

Open = Mapping[date, Sequence[Doubt]]
COLUMNS = {"open_doubts": pl.Int32, "doubts": pl.String}
"""What a frame of days says of them."""
HOW_TO_END = "Mend each cause, or run: nysettle accept PERIOD --why TEXT. The view doubts lists them all."
_MOST_SENTENCES, _MOST_SUBJECTS, _MOST_IN_A_ROW = 20, 5, 3


def open_on(state: State, days: Iterable[date] | None = None) -> dict[date, list[Doubt]]:
    """Of some days as they stand."""
    return {day: found for day in sorted(state.days if days is None else days) if (found := state.open_doubts(day))}


def open_in(state: State, chosen: Mapping[date, Published]) -> dict[date, list[Doubt]]:
    """Of chosen versions."""
    return {day: found for day in sorted(chosen) if (found := state.open_doubts(day, chosen[day]))}


def headline(doubts: Open) -> str:
    count = sum(map(len, doubts.values()))
    return f"{counted(count, 'open doubt')} on {describe_days(day for day in doubts if doubts[day])}."


def sentences(doubts: Open, most: int = _MOST_SENTENCES) -> list[str]:
    """The largest first."""
    by_subject: dict[tuple[str, ...], list[tuple[date, Doubt]]] = defaultdict(list)
    for day, some in doubts.items():
        for doubt in some:
            by_subject[doubt.check, doubt.subject, doubt.habit, doubt.file].append((day, doubt))
    alike: dict[tuple[str, str], list[tuple[date, Doubt]]] = defaultdict(list)
    for found in by_subject.values():
        largest = max((doubt for _, doubt in found), key=lambda doubt: doubt.cents or 0)
        alike[largest.check, largest.detail] += found
    told = []
    for (check, detail), found in alike.items():
        subjects = listed([repr(name) for name in dict.fromkeys(doubt.subject for _, doubt in found)], _MOST_SUBJECTS)
        cents, days = sum(doubt.cents or 0 for _, doubt in found), describe_days(day for day, _ in found)
        told.append((-cents, f"Doubt about {subjects} on {days} ({check}): {detail}{at_stake(cents)}"))
    more = [f"And {len(told) - most:,} more causes of doubt."] * (len(told) > most)
    return [text for _, text in sorted(told)[:most]] + more


def doubt_notes(doubts: Open, participants: Collection[str] = ()) -> list[str]:
    """For a document. One that is cut to some participants quotes only their doubts, and counts the rest."""
    if not doubts:
        return []
    own = {day: [d for d in some if not participants or d.participant in participants] for day, some in doubts.items()}
    others = sum(len(doubts[day]) - len(own[day]) for day in doubts)
    whose = f" Not shown, since about others or the whole book: {others:,}. See `nysettle status`." * bool(others)
    return [f"{headline(doubts)} The money may be wrong.{whose}", *sentences(own)]


def in_a_row(doubts: Sequence[Doubt]) -> tuple[int, str | None]:
    """A day's values of `COLUMNS`."""
    told = [f"Doubt about {doubt.subject!r}: {doubt.detail}" for doubt in doubts[:_MOST_IN_A_ROW]]
    more = [f"And {len(doubts) - _MOST_IN_A_ROW:,} more."] * (len(doubts) > _MOST_IN_A_ROW)
    return len(doubts), " ".join(told + more) or None
