"""The doubts that users have accepted, and the habits that this has ended."""

from collections import defaultdict
from datetime import date, datetime

from nysettle.warehouse.doubt_records import Acceptance, Doubt, DoubtKey


class Acceptances:
    def __init__(self) -> None:
        self._given: dict[tuple[date | None, DoubtKey], tuple[Acceptance, datetime]] = {}
        self.ended: dict[tuple[str, str], set[date]] = defaultdict(set)
        """By habit and subject, the days on which a break was accepted."""

    def of(self, day: date, doubt: Doubt) -> tuple[Acceptance, datetime] | None:
        return self._given.get((day, doubt.key)) or self._given.get((None, doubt.key))

    def apply(self, acceptance: Acceptance, at: datetime) -> None:
        for day, doubts in acceptance.doubts.items():
            for doubt in doubts:
                self._given[None if acceptance.all_days and doubt.file else day, doubt.key] = acceptance, at
                for subject in doubt.subjects if doubt.habit else ():
                    self.ended[doubt.habit, subject].add(day)
