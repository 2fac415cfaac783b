"""The log's state and the charges' declarations as rows, for the catalog's small tables."""

import msgspec

from nysettle.tariff.declarations import HandBack
from nysettle.tariff.registry import tariff
from nysettle.warehouse.records import Version
from nysettle.warehouse.state import State
from nysettle_schemas.base import Table
from nysettle_schemas.month_end import Labels
from nysettle_schemas.published import Checks
from nysettle_schemas.views import ChargeTypes, DayStatus, Ingests, SettlementRuns

Rows = list[dict[str, object]]


def tables(state: State) -> dict[type[Table], Rows]:
    return {
        SettlementRuns: _runs(state),
        DayStatus: _statuses(state),
        Ingests: _ingests(state),
        Labels: _labels(state),
        ChargeTypes: _charge_types(),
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
        }
        for day, entry in sorted(state.days.items())
        for run in entry.history
    ]


def _revisions(version: Version) -> str:
    return ", ".join(f"{name} {n}" for name, n in tariff().recorded(version.contents, version.revisions).items())


def _charge_types() -> Rows:
    return [
        {
            "charge": rule.name,
            **{name: getattr(rule, name) for name in ("title", "section", "sentence", "grain", "quantity", "revision")},
            **{name: "+".join(getattr(rule, name)) for name in ("markets", "rulebooks")},
            "inputs": "+".join(name for name in rule.inputs if name not in ("market", "days")),
            "pool": rule.pool.name,
            "hands_back": isinstance(rule, HandBack),
            "priced_at": "paths" if callable(rule.priced_at) else rule.priced_at,
            "own_names": rule.own_names,
        }
        for rule in tariff().line_rules
    ]


def _statuses(state: State) -> Rows:
    return [
        {"market_day": day, "status": entry.status, "reason": entry.reason, "version": len(entry.history) or None}
        for day, entry in sorted(state.days.items())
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
