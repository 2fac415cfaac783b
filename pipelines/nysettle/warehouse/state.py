"""The warehouse's state, which is what its log's commits add up to."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime

from msgspec.structs import force_setattr

from nysettle.market.calendar import STANDING
from nysettle.market.errors import UsageError
from nysettle.tariff.registry import DayRules, tariff
from nysettle.tariff.revisions import revision_changes
from nysettle.warehouse.records import Attempt, Commit, Dispute, Ingest, Part, Version


@dataclass
class Published:
    version: Version
    at: datetime
    parts: tuple[Part, ...]
    """The files of its commit, which it shares with the other days of its batch."""

    @property
    def rules(self) -> DayRules:
        return tariff().then(self.version.market_day, self.version.contents, self.version.revisions)


@dataclass(frozen=True)
class Mark:
    """A label on one version of a day."""

    version: int
    at: datetime


@dataclass
class Day:
    history: list[Published] = field(default_factory=list)
    changed: dict[str, str] = field(default_factory=dict)
    """The input tables that differ from those of the latest version, each with what last touched it."""
    attempt: Attempt | None = None
    estimate: bool = False
    """Whether it was last published or confirmed with `--estimate`."""
    new_input: bool = False
    """True if input for the day has arrived since its attempt."""

    @property
    def latest(self) -> Version | None:
        return self.history[-1].version if self.history else None

    @property
    def changed_rules(self) -> list[str]:
        """How the rules that now bear on its latest version differ from those that it was settled with."""
        if (latest := self.latest) is None:
            return []
        contents = latest.contents
        then, now = tariff().recorded(contents, latest.revisions), tariff().now(latest.market_day, contents).revisions
        return [] if then == now else list(revision_changes(then, now).values())

    @property
    def stale(self) -> bool:
        return self.latest is not None and bool(self.changed or self.changed_rules)

    @property
    def status(self) -> str:
        return self.attempt.status if self.attempt else "stale" if self.stale else "published"

    @property
    def reason(self) -> str | None:
        if self.attempt:
            return self.attempt.reason + (" New input has arrived since: settle it again." if self.new_input else "")
        if self.changed:
            return f"Changed since it was settled: {', '.join(f'{t} ({by})' for t, by in self.changed.items())}."
        changes = ", ".join(self.changed_rules)
        return f"The settlement rules have changed since it was settled: {changes}." if changes else None


@dataclass
class State:
    commits: list[Commit] = field(default_factory=list)
    ingests: dict[int, tuple[Ingest, datetime]] = field(default_factory=dict)
    retracted: set[int] = field(default_factory=set)
    counted: dict[str, dict[date, Part]] = field(default_factory=dict)
    disputes: dict[str, tuple[Dispute, ...]] = field(default_factory=dict)
    days: dict[date, Day] = field(default_factory=dict)
    labels: dict[str, dict[date, list[Mark]]] = field(default_factory=dict)
    """By label and day. There is more than one mark only where the label was moved."""
    _attempted: set[date] = field(default_factory=set)

    @property
    def head(self) -> int:
        """The number of the last commit."""
        return len(self.commits)

    def live_ingests(self, as_of: int | None = None) -> list[Ingest]:
        """The ingests that count, oldest first: now, or just after commit `as_of`."""
        commits = self.commits[:as_of]
        retracted = {number for commit in commits for number in commit.retracted}
        return [commit.ingest for commit in commits if commit.ingest and commit.ingest.number not in retracted]

    def refusals(self, as_of: int | None = None) -> dict[str, tuple[str, ...]]:
        """By table, the refused files that no later file has followed: now, or just after commit `as_of`."""
        last = {table: files for commit in self.commits[:as_of] for table, files in commit.refusals.items()}
        return {table: files for table, files in sorted(last.items()) if files}

    def stale_days(self, within: Iterable[date] | None = None) -> list[date]:
        days = self.days.keys() if within is None else self.days.keys() & within
        return sorted(day for day in days if self.days[day].stale)

    def still_live(self, ingests: Collection[int]) -> list[int]:
        """Those not yet retracted. Asking twice is no error, so that an interrupted command can be run again."""
        for number in ingests:
            if number not in self.ingests:
                raise UsageError(
                    f"There is no ingest {number}. The warehouse has {len(self.ingests)}: see its ingests view."
                )
        return [number for number in ingests if number not in self.retracted]

    def apply(self, commit: Commit) -> None:
        self.commits.append(commit)
        self.disputes.update(commit.disputes)
        for part in (part for earlier in self.commits for part in earlier.parts()) if commit.rebuilt else ():
            if part.path in commit.rebuilt:
                force_setattr(part, "sha256", commit.rebuilt[part.path])
        if commit.ingest or commit.retracted:
            self._apply_inputs(commit)
        for version in commit.versions:
            history = self.days.setdefault(version.market_day, Day()).history
            history.append(Published(version, commit.at, commit.published))
            self.days[version.market_day].estimate = version.options.estimate
        for day, estimate in commit.estimates.items():
            self.days[day].estimate = estimate
        for day in (*commit.confirmed, *(version.market_day for version in commit.versions)):
            self.days[day] = Day(self.days[day].history, estimate=self.days[day].estimate)
            self._attempted.discard(day)
        for attempt in commit.attempts:
            entry = self.days.setdefault(attempt.market_day, Day())
            entry.attempt, entry.new_input = attempt, False
            self._attempted.add(attempt.market_day)
        for label, numbers in commit.labels.items():
            for day, number in numbers.items():
                self.labels.setdefault(label, {}).setdefault(day, []).append(Mark(number, commit.at))

    def _apply_inputs(self, commit: Commit) -> None:
        causes = [f"retraction of ingest {number}" for number in commit.retracted]
        self.retracted.update(commit.retracted)
        if commit.ingest:
            self.ingests[commit.ingest.number] = commit.ingest, commit.at
            causes.append(f"ingest {commit.ingest.number}")
        for table, days in commit.touched.items():
            counted = self.counted.setdefault(table, {})
            for day in days:
                counted.pop(day, None)
            for day in self._attempted if STANDING in days else self._attempted.intersection(days):
                self.days[day].new_input = True
        for part in commit.counted:
            self.counted[part.table].update(dict.fromkeys(part.days, part))
        cause = " and ".join(causes)
        for day, tables in commit.changed.items():
            entry = self.days[day]
            touched = {table for table in tables if {day, STANDING}.intersection(commit.touched.get(table, ()))}
            entry.changed = {table: cause if table in touched else entry.changed.get(table, cause) for table in tables}
            # The attempt was made on other inputs, so it no longer says anything about the day.
            entry.attempt = None
            self._attempted.discard(day)
