"""Settles batches of days and publishes them.

A batch is committed unless another run has changed its days meanwhile: then it is redone.
"""

import time
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from itertools import chain

import polars as pl

from nysettle.checks.contradictions import shared_output
from nysettle.checks.needs import lacking_rows
from nysettle.engine.day_rules import current_rules
from nysettle.engine.settlement import Settlement, settle_days
from nysettle.market.calendar import ONE_DAY, STANDING
from nysettle.market.findings import Finding, blocked_days
from nysettle.market.frames import distinct
from nysettle.market.inputs import Inputs
from nysettle.market.options import Options
from nysettle.market.progress import Progress
from nysettle.market.threads import in_parallel
from nysettle.tariff.plugins.guard import PluginError, blaming_plugins
from nysettle.tariff.registry import Tariff
from nysettle.tariff.rights import UNPAID
from nysettle.warehouse.acceptances import Acceptances
from nysettle.warehouse.batches import batches
from nysettle.warehouse.catalog import preparing_catalog, refresh_catalog
from nysettle.warehouse.commit_log import until_committed
from nysettle.warehouse.digests import day_digests, for_scope
from nysettle.warehouse.doubt_records import Doubt, Refusal
from nysettle.warehouse.log_tables import charge_types
from nysettle.warehouse.parts import discard, write_part
from nysettle.warehouse.records import Attempt, Commit, Dispute, Part, Version
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.state import Day, Published, State
from nysettle.warehouse.storage.base import Storage
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.check_results import (
    attempt,
    checks_table,
    failures,
    open_doubts,
    overlapping_holdings,
    refused_files,
)
from nysettle.workflows.day_doubts import day_doubts
from nysettle.workflows.day_results import DayResult, already_settled
from nysettle.workflows.doubting import refusal_doubts
from nysettle.workflows.missing_plugins import PLUGINS_WORK, plugin_refusals
from nysettle.workflows.review import review
from nysettle_schemas.published import Checks
from nysettle_schemas.tables import HABITS, SETTLED_TABLES

_CATALOG_SECONDS = 20
_DAY = pl.col("market_day")


@dataclass(frozen=True)
class _Snapshot:
    """What the threads read, while the warehouse's own state moves on."""

    root: Storage
    head: int
    resolver: Resolver
    latest: Mapping[date, Published | None]
    under_old_rules: set[date]
    disputes: Sequence[Dispute]
    holding: Mapping[date, Sequence[Refusal]]
    unplaced: Mapping[Options, Sequence[Doubt]]
    reviewed: pl.DataFrame
    acceptances: Acceptances | None
    """Under `strict`, by which to tell the open doubts."""
    tariff: Tariff


@dataclass(frozen=True)
class _Prepared:
    days: Sequence[date]
    versions: list[Version]
    parts: list[Part]
    attempts: list[Attempt]
    warnings: Mapping[date, tuple[str, ...]]
    notices: Mapping[date, tuple[str, ...]]
    doubts: Mapping[date, tuple[Doubt, ...]]
    """For each day that is not held back."""


@preparing_catalog()
def publish_days(
    warehouse: Warehouse, todo: Mapping[date, Options], strict: bool, progress: Progress, dropping: Collection[str] = ()
) -> dict[date, DayResult]:
    progress.start("Settling", len(todo), "days")
    results: dict[date, DayResult] = {}
    refreshed = time.monotonic()
    while pending := todo.keys() - results.keys():
        state = warehouse.state
        resolver = Resolver(warehouse.root, state.live_ingests())
        entries = {day: state.days.get(day, Day()) for day in pending}
        seen = _Snapshot(
            warehouse.root,
            state.head,
            resolver,
            {day: entry.history[-1] if entry.history else None for day, entry in entries.items()},
            {day for day, entry in entries.items() if entry.changed_rules},
            [dispute for found in state.disputes.values() for dispute in found],
            {day: state.refusals.holding(day, todo[day].scope, todo[day].tariff) for day in pending},
            {each: refusal_doubts(state.refusals.unplaced(each.scope, each.tariff)) for each in set(todo.values())},
            review(warehouse, resolver, pending),
            state.acceptances if strict else None,
            state.plugins.tariff,
        )
        held = plugin_refusals(state, sorted(pending), dropping)
        free = batches(pending - held.keys(), seen.resolver.size, todo.__getitem__)
        worked = in_parallel(lambda run: _prepare_apart(*run), [(seen, days, todo[days[0]]) for days in free])
        for prepared in chain([_refused(held, todo)] if held else [], chain.from_iterable(worked)):
            done = _commit_unless_overtaken(warehouse, seen, prepared, todo, strict)
            results |= done
            progress.advance(len(done))
            if time.monotonic() - refreshed > _CATALOG_SECONDS:
                refresh_catalog(warehouse)
                refreshed = time.monotonic()
    return results


@until_committed
def _commit_unless_overtaken(
    warehouse: Warehouse, seen: _Snapshot, prepared: _Prepared, options: Mapping[date, Options], strict: bool
) -> dict[date, DayResult]:
    """Gives the days that are now done, by this run or another."""
    with warehouse.locked():
        if not _overtaken(warehouse.state, seen, prepared.days):
            return _commit(warehouse, prepared)
    discard(warehouse.root, prepared.parts)
    found = (already_settled(warehouse, day, options[day], strict) for day in prepared.days)
    return {result.market_day: result for result in found if result}


def _refused(reasons: Mapping[date, str], options: Mapping[date, Options]) -> _Prepared:
    found, nothing = [Finding(PLUGINS_WORK, "refused", reasons)], dict.fromkeys(reasons, ())
    return _Prepared(
        list(reasons), [], [], [attempt(found, day, options[day]) for day in reasons], nothing, nothing, {}
    )


def _prepare_apart(seen: _Snapshot, days: list[date], options: Options) -> list[_Prepared]:
    """If a plugin fails, the batch is tried day by day, so that it stops only the days on which it does."""
    try:
        return [_prepare(seen, days, options)]
    except PluginError as fault:
        if len(days) == 1:
            return [_refused({days[0]: str(fault)}, {days[0]: options})]
    return [prepared for day in days for prepared in _prepare_apart(seen, [day], options)]


def _prepare(seen: _Snapshot, days: list[date], options: Options) -> _Prepared:
    inputs = seen.resolver.inputs(days, options.tariff)
    latest = {day: published.version if (published := seen.latest[day]) else None for day in days}
    numbers = {day: version.version + 1 if version else 1 for day, version in latest.items()}
    rules = current_rules(inputs, options.scope, seen.tariff)
    with blaming_plugins(rules.values()):
        settlement = settle_days(inputs, options, numbers, [day for day, v in latest.items() if v and v.bare], rules)
    candidates = _versions(seen, inputs, options, numbers, settlement)
    differing = {day for day in days if day in seen.under_old_rules or not _same_basis(candidates[day], latest[day])}
    findings = [
        *settlement.findings,
        overlapping_holdings(seen.disputes, differing),
        shared_output(inputs, differing),
        refused_files({day: seen.holding[day] for day in days}),
    ]
    sound = {day: candidates[day] for day in set(days) - blocked_days(findings)}
    doubts = day_doubts(inputs, settlement, sound, seen.reviewed, seen.latest, seen.unplaced[options])
    if accepted := seen.acceptances:
        findings.append(open_doubts({day: [d for d in doubts[day] if not accepted.of(day, d)] for day in doubts}))
    blocked = blocked_days(findings)
    new = sorted(differing - blocked)
    parts = []
    if new:
        tables = dict(settlement.tables)
        tables[Checks] = checks_table(settlement.findings, {day: numbers[day] for day in new})
        for table, rows in tables.items():
            rows = rows if len(new) == len(days) else rows.filter(_DAY.is_in(new))
            if not rows.is_empty():
                parts.append(write_part(seen.root, "published", table.sql_name(), rows, new))
    return _Prepared(
        days,
        [candidates[day] for day in new],
        parts,
        [attempt(findings, day, options, doubts.get(day, ())) for day in sorted(blocked)],
        {day: failures(findings, day, "warning") for day in days},
        {day: failures([each for each in findings if each.doubts.is_empty()], day, "warning") for day in days},
        {day: some for day, some in sorted(doubts.items()) if day not in blocked},
    )


def _versions(
    seen: _Snapshot, inputs: Inputs, options: Options, numbers: Mapping[date, int], settlement: Settlement
) -> dict[date, Version]:
    tables = {name: getattr(inputs, name) for name in SETTLED_TABLES}
    digests = day_digests(tables)
    origins = pl.concat(distinct(rows, "market_day", "ingest") for rows in tables.values())
    ingests = dict(origins.group_by("market_day").agg(pl.col("ingest").unique().sort()).iter_rows())
    lacks = defaultdict(list)
    for day, rows in sorted(lacking_rows(inputs).iter_rows()):
        lacks[day].append(rows)
    return {
        day: Version(
            *(day, number, options, max(settlement.rules[day].revisions.values(), default=1), seen.head),
            ingests=tuple(ingests.get(day, ())),
            digests=for_scope(digests.get(day, {}), options.scope),
            lacks=tuple(lacks[day]),
            filled_gaps=day in settlement.filled_gaps,
            revisions=dict(settlement.rules[day].revisions),
            kinds=tuple(sorted(settlement.rules[day].contents.kinds or ())),
            plugins={plugin: dict(used) for plugin, used in settlement.rules[day].plugins.items()},
            unpaid_rights=UNPAID.bears_on(settlement.rules[day].contents),
        )
        for day, number in numbers.items()
    }


def _same_basis(candidate: Version, latest: Version | None) -> bool:
    return latest is not None and candidate.fingerprint == latest.fingerprint


def _overtaken(state: State, seen: _Snapshot, days: Sequence[date]) -> bool:
    """True if another run has published one of the days, or changed an input that they may rest on."""
    near = {STANDING, *seen.resolver.linked("meter", days), *(day - ONE_DAY for day in days)}
    return any(
        commit.disputes
        or commit.refused
        or commit.covered
        or commit.accepted
        or (commit.audits and not commit.doubts.keys().isdisjoint(days))
        or commit.touched.keys() & HABITS.keys()
        or any(near.intersection(touched) for touched in commit.touched.values())
        or any(version.market_day in days for version in commit.versions)
        for commit in state.commits[seen.head :]
    )


def _commit(warehouse: Warehouse, prepared: _Prepared) -> dict[date, DayResult]:
    before = {day: warehouse.state.days.get(day, Day()) for day in prepared.days}
    attempts = {held.market_day: held for held in prepared.attempts}
    new = {version.market_day for version in prepared.versions}
    stored = {day: () if day in new else before[day].history[-1].doubts for day in prepared.doubts}
    theirs = {name for version in prepared.versions for used in version.plugins.values() for name in used}
    described = charge_types(warehouse.state.plugins.tariff) if theirs else {}
    commit = Commit(
        at=datetime.now(UTC),
        versions=tuple(prepared.versions),
        published=tuple(prepared.parts),
        charge_types={name: described[name] for name in sorted(theirs)},
        attempts=tuple(now for day, now in attempts.items() if now != before[day].attempt or before[day].new_input),
        confirmed=tuple(day for day in stored if day not in new and (before[day].attempt or before[day].stale)),
        doubts={day: doubts for day, doubts in prepared.doubts.items() if doubts != stored[day]},
        examined=tuple(
            day for day in stored if day in new or day in warehouse.state.outdated or not before[day].examined
        ),
    )
    if commit != Commit(commit.at):
        warehouse.commit(commit)
    results = {}
    for day in prepared.days:
        version, failed = len(warehouse.state.days[day].history) or None, attempts.get(day)
        reason, warnings = failed.reason if failed else None, prepared.warnings[day]
        doubts = tuple(warehouse.state.open_doubts(day))
        results[day] = DayResult(
            day,
            failed.status if failed else "published",
            version,
            day in new,
            reason,
            warnings,
            doubts,
            prepared.notices[day],
        )
    return results
