"""The log's state and the charges' declarations as rows, for the catalog's small tables."""

from datetime import datetime
from decimal import Decimal

import msgspec

from nysettle.tariff.declarations import HandBack
from nysettle.tariff.registry import Tariff, tariff
from nysettle.warehouse.doubt_records import Acceptance, at_stake
from nysettle.warehouse.records import Version
from nysettle.warehouse.state import State
from nysettle_schemas.base import Table
from nysettle_schemas.month_end import Labels
from nysettle_schemas.published import Checks
from nysettle_schemas.views import ChargeTypes, Commits, DayStatus, Doubts, Ingests, RefusedFiles, SettlementRuns

Rows = list[dict[str, object]]


def tables(state: State) -> dict[type[Table], Rows]:
    return {
        SettlementRuns: _runs(state),
        DayStatus: _statuses(state),
        Doubts: _doubts(state),
        RefusedFiles: _refused_files(state),
        Ingests: _ingests(state),
        Commits: _commits(state),
        Labels: _labels(state),
        ChargeTypes: _charge_types(state),
        Checks: _failed_attempts(state),
    }


def _runs(state: State) -> Rows:
    return [
        {
            "market_day": day,
            "version": run.version.version,
            "published_at": run.at,
            "scope": run.version.options.scope,
            "estimate": run.version.options.estimate,
            "is_current": run is entry.history[-1],
            "ingests": run.version.ingests,
            "rules_version": run.version.rules,
            "fingerprint": run.version.fingerprint,
            "revisions": _revisions(run.version),
            "tariff": run.version.options.tariff,
            "plugins": _plugins(run.version),
        }
        for day, entry in sorted(state.days.items())
        for run in entry.history
    ]


def _revisions(version: Version) -> str:
    return ", ".join(f"{name} {n}" for name, n in tariff().recorded(version.contents, version.revisions).items())


def _plugins(version: Version) -> str | None:
    charges = {plugin: ", ".join(f"{name} {n}" for name, n in used.items()) for plugin, used in version.plugins.items()}
    return "; ".join(f"{plugin} ({named})" for plugin, named in sorted(charges.items())) or None


def _charge_types(state: State) -> Rows:
    """A plugin's charge that is no longer declared is described as it was when it was last settled."""
    kept = {name: row for commit in state.commits for name, row in commit.charge_types.items()}
    declared = charge_types(state.plugins.tariff)
    return [dict(row) for row in (*declared.values(), *(row for name, row in kept.items() if name not in declared))]


def charge_types(rules: Tariff) -> dict[str, dict[str, str | int | bool | None]]:
    return {
        rule.name: {
            "charge": rule.name,
            **{name: getattr(rule, name) for name in ("title", "section", "sentence", "grain", "quantity", "revision")},
            "markets": "+".join(rule.markets),
            "rulebooks": "+".join(book for each in rules.editions if each.name == rule.name for book in each.rulebooks),
            "inputs": "+".join(name for name in rule.inputs if name not in ("market", "days")),
            "pool": rule.pool.name,
            "hands_back": isinstance(rule, HandBack),
            "priced_at": "paths" if callable(rule.priced_at) else rule.priced_at,
            "own_names": rule.own_names,
            "plugin": rule.plugin or None,
        }
        for rule in rules.line_rules
    }


def _statuses(state: State) -> Rows:
    return [
        {
            "market_day": day,
            "status": entry.status,
            "reason": entry.reason,
            "version": len(entry.history) or None,
            "open_doubts": len(state.open_doubts(day)),
        }
        for day, entry in sorted(state.days.items())
    ]


def _doubts(state: State) -> Rows:
    found = ((day, doubt) for day, entry in sorted(state.days.items()) for doubt in entry.doubts)
    return [
        {
            "market_day": day,
            "check_name": doubt.check,
            "subject": doubt.subject,
            "detail": doubt.detail + at_stake(doubt.cents),
            **_accepted(state.acceptances.of(day, doubt)),
            "at_stake_usd": doubt.cents and Decimal(doubt.cents).scaleb(-2),
            "participant": doubt.participant or None,
        }
        for day, doubt in sorted(found, key=lambda pair: -(pair[1].cents or 0))
    ]


def _accepted(given: tuple[Acceptance, datetime] | None) -> dict[str, object]:
    return {"accepted_by": given[0].by, "accepted_at": given[1], "accepted_why": given[0].why} if given else {}


def _refused_files(state: State) -> Rows:
    return [
        {
            "file": file.refusal.name,
            "refused_at": file.at,
            "table_name": file.refusal.table or None,
            "first_day": min((claim.first_day for claim in file.refusal.claims), default=None),
            "last_day": max((claim.last_day for claim in file.refusal.claims), default=None),
            "reason": file.refusal.reason,
            "is_open": file.number in state.refusals.open,
            **_accepted(file.accepted),
        }
        for file in state.refusals.files
    ]


def _ingests(state: State) -> Rows:
    return [
        {
            "ingest": number,
            "ingested_at": at,
            "file": file.name,
            "sha256": file.sha256,
            "table_name": file.table,
            "rows": file.rows,
            "retracted": number in state.retracted,
            "first_day": file.first_day,
            "last_day": file.last_day,
            "archive": file.archive,
        }
        for number, (ingest, at) in state.ingests.items()
        for file in ingest.files
    ]


def _commits(state: State) -> Rows:
    return [
        {
            "commit_number": number,
            "committed_at": commit.at,
            **({"made_by": by.user, "host": by.host, "release": by.release, "command": by.command} if by else {}),
            "ingest": commit.ingest and commit.ingest.number,
            "versions": len(commit.versions),
            "lost_commits": commit.lost_commits,
        }
        for number, commit in enumerate(state.commits, 1)
        for by in [commit.by]
    ]


def _labels(state: State) -> Rows:
    return [
        {"label": label, "market_day": day, "version": m.version, "labelled_at": m.at, "is_current": m is marks[-1]}
        for label, days in state.labels.items()
        for day, marks in sorted(days.items())
        for m in marks
    ]


def _failed_attempts(state: State) -> Rows:
    return [
        {"market_day": day, **msgspec.structs.asdict(check)}
        for day, entry in sorted(state.days.items())
        if entry.attempt
        for check in entry.attempt.checks
    ]
