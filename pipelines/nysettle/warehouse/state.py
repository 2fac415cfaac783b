"""The warehouse's state, which is what its log's commits add up to."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime

from msgspec.structs import force_setattr, replace

from nysettle.market.calendar import STANDING
from nysettle.market.errors import UsageError, listed
from nysettle.tariff.plugins.turned_on import Plugins
from nysettle.tariff.registry import DayRules
from nysettle.tariff.revisions import DayContents, revision_changes
from nysettle.warehouse.acceptances import Acceptances
from nysettle.warehouse.doubt_records import Doubt
from nysettle.warehouse.records import Announcing, Attempt, Commit, Dispute, Ingest, Part, Unfinished, Version
from nysettle.warehouse.refusals import Refusals
from nysettle_schemas.closing_names import CLOSING_NAMES


@dataclass
class Published:
    version: Version
    at: datetime
    parts: tuple[Part, ...]
    """The files of its commit, which it shares with the other days of its batch."""
    plugins: Plugins
    """Those that are on here and now."""
    paid_rights: Callable[[Version], bool]
    examined: bool = False
    """False if it was last settled by a release that had no doubts."""
    doubts: tuple[Doubt, ...] = ()

    @property
    def contents(self) -> DayContents:
        """The version's, with what its release did not record."""
        version = self.version
        return (replace(version, unpaid_rights=True) if self.paid_rights(version) else version).contents

    @property
    def rules(self) -> DayRules:
        version = self.version
        return self.plugins.then(version.market_day, self.contents, version.revisions, version.plugins)

    @property
    def missing(self) -> dict[str, str]:
        """Each plugin that it was settled with and that is not here, with the reason."""
        return self.plugins.missing(self.version.plugins)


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
    refused: tuple[str, ...] = ()
    """The open refused files that had rows for it."""

    @property
    def doubts(self) -> list[Doubt]:
        """Those of its latest version, and those that held a newer one back."""
        found = (*(self.history[-1].doubts if self.history else ()), *(self.attempt.doubts if self.attempt else ()))
        return list({doubt.key: doubt for doubt in found}.values())

    @property
    def examined(self) -> bool:
        return bool(self.history) and self.history[-1].examined

    @property
    def latest(self) -> Version | None:
        return self.history[-1].version if self.history else None

    @property
    def changed_rules(self) -> list[str]:
        """How the rules that now bear on its latest version differ from those that it was settled with."""
        if (latest := self.latest) is None:
            return []
        contents, tariff = self.history[-1].contents, self.history[-1].plugins.tariff
        then, rules = tariff.recorded(contents, latest.revisions), tariff.now(latest.market_day, contents)
        now = rules.revisions
        if missing := self.history[-1].missing:
            # What is not here has not gone, and nor have the pools that came with it.
            now = {**then, **now, **{name: n for plugin in missing for name, n in latest.plugins[plugin].items()}}
        if then == now:
            return []
        whose = {
            name: f" (plugin {p})" for p, names in (*latest.plugins.items(), *rules.plugins.items()) for name in names
        }
        return [change + whose.get(name, "") for name, change in revision_changes(then, now).items()]

    @property
    def stale(self) -> bool:
        return self.latest is not None and bool(self.changed or self.refused or self.changed_rules)

    @property
    def status(self) -> str:
        return self.attempt.status if self.attempt else "stale" if self.stale else "published"

    @property
    def reason(self) -> str | None:
        if self.attempt:
            return self.attempt.reason + (" New input has arrived since: settle it again." if self.new_input else "")
        if self.refused:
            return f"A refused file had rows for it: {listed(self.refused, 3)}. Mend it, and ingest it again."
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
    refusals: Refusals = field(default_factory=Refusals)
    acceptances: Acceptances = field(default_factory=Acceptances)
    outdated: set[date] = field(default_factory=set)
    """Published days whose doubts have yet to follow a change on other days."""
    unfinished: dict[tuple[str, date, bool], Unfinished] = field(default_factory=dict)
    """By report, the finished hours of those real-time ones that have not come whole."""
    announcing: dict[tuple[str, int], tuple[Announcing, datetime]] = field(default_factory=dict)
    """By audience and commit, how far the announcement of its versions has come, and when."""
    plugins: Plugins = field(default_factory=Plugins)
    paid_rights: Callable[[Version], bool] = field(default=lambda version: False, compare=False)
    """Whether a version paid a right that is no TCC."""
    _attempted: set[date] = field(default_factory=set)

    @property
    def head(self) -> int:
        """The number of the last commit."""
        return len(self.commits)

    def live_ingests(self, as_of: int | None = None) -> list[Ingest]:
        """The ingests that count, oldest first: now, or just after commit `as_of`."""
        commits = self.commits[:as_of]
        retracted = {number for commit in commits for number in commit.retracted}
        live: dict[int, Ingest] = {}
        for ingest in (each for commit in commits for each in commit.ingests if each.number not in retracted):
            live[ingest.number] = _joined(live.get(ingest.number), ingest)
        return list(live.values())

    def open_doubts(self, day: date, version: Published | None = None) -> list[Doubt]:
        """Those of a version, or else of the day as it stands."""
        doubts = version.doubts if version else self.days[day].doubts if day in self.days else ()
        return [doubt for doubt in doubts if not self.acceptances.of(day, doubt)]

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
        for kept in commit.unfinished:
            self.unfinished.pop(kept.report, None)
            if kept.part:
                self.unfinished[kept.report] = kept
        for part in (part for earlier in self.commits for part in earlier.parts()) if commit.rebuilt else ():
            if part.path in commit.rebuilt:
                force_setattr(part, "sha256", commit.rebuilt[part.path])
        if commit.ingest or commit.retracted:
            self._apply_inputs(commit)
        for version in commit.versions:
            history = self.days.setdefault(version.market_day, Day()).history
            history.append(Published(version, commit.at, commit.published, self.plugins, self.paid_rights))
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
        if stage := commit.announcing:
            self.announcing.update({(stage.audience, number): (stage, commit.at) for number in stage.commits})
        self._apply_doubts(commit)

    def _apply_doubts(self, commit: Commit) -> None:
        for day, doubts in commit.doubts.items():
            self.days[day].history[-1].doubts = doubts
        for day in commit.examined:
            self.days[day].history[-1].examined = True
        self.outdated.update(commit.outdated)
        self.outdated.difference_update(commit.examined, commit.reviewed)
        if commit.accepted:
            self.acceptances.apply(commit.accepted, commit.at)
        for day, entry in self.days.items() if self.refusals.apply(commit) else ():
            options = (entry.latest or entry.attempt).options  # type: ignore[union-attr]
            if entry.history:
                entry.history[-1].doubts = self.refusals.still_open(entry.history[-1].doubts)
            if entry.attempt and entry.attempt.doubts:
                entry.attempt = replace(entry.attempt, doubts=self.refusals.still_open(entry.attempt.doubts))
            holding = self.refusals.holding(day, options.scope, options.tariff)
            was, entry.refused = entry.refused, tuple(each.name for each in holding)
            if was and not entry.refused and entry.history:
                # Whatever else it may have waited for shows again when it is settled.
                entry.attempt = None
                self._attempted.discard(day)

    def _apply_inputs(self, commit: Commit) -> None:
        causes = [f"retraction of ingest {number}" for number in commit.retracted]
        self.retracted.update(commit.retracted)
        for kept in commit.kept:
            ingest, at = self.ingests[kept.number]
            self.ingests[kept.number] = _joined(ingest, kept), at
        if commit.ingest:
            self.ingests[commit.ingest.number] = commit.ingest, commit.at
            causes.append(f"ingest {commit.ingest.number}")
        for table, days in commit.touched.items():
            counted = self.counted.setdefault(table, {})
            for day in days:
                counted.pop(day, None)
            if table in CLOSING_NAMES:
                continue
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


def _joined(ingest: Ingest | None, kept: Ingest) -> Ingest:
    """An ingest, with the files that it took over from a retracted one."""
    if ingest is None:
        return kept
    fields = "files", "parts", "rosters", "suspicions"
    return replace(ingest, **{name: getattr(ingest, name) + getattr(kept, name) for name in fields})
