"""What a batch's findings come to for each day: its rows in `checks`, and why it is held back."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from nysettle.market.errors import listed
from nysettle.market.findings import Effect, Finding
from nysettle.market.options import Options
from nysettle.warehouse.doubt_records import REFUSED_FILE, Doubt, Refusal
from nysettle.warehouse.records import Attempt, CheckResult, Dispute
from nysettle_schemas.published import Checks
from nysettle_schemas.validation import violations


def overlapping_holdings(disputes: Sequence[Dispute], days: set[date]) -> Finding:
    failures = {
        day: f"A refused file has overlapping holdings of {'; '.join(named[:10])}. Ingest the right rows for each."
        for day in days
        if (named := [dispute.reason for dispute in disputes if dispute.first_day <= day <= dispute.last_day])
    }
    return Finding("holdings_do_not_overlap", "refused", failures, failures.keys())


def refused_files(holding: Mapping[date, Sequence[Refusal]]) -> Finding:
    """`holding` has the open refused files that had rows for each day."""
    waits = {
        day: f"Waiting for a refused file with rows for it: {listed(sorted({each.name for each in files}), 5)}. "
        "Mend it, and ingest it again. If it is not needed, run: nysettle accept --subject FILE --why TEXT"
        for day, files in holding.items()
        if files
    }
    return Finding(REFUSED_FILE, "waiting", waits, waits.keys())


def open_doubts(doubts: Mapping[date, Sequence[Doubt]]) -> Finding:
    """Under `strict`."""
    message = "It has open doubts, and strict is set. Mend their causes or accept them, and settle it again."
    waits = {day: message for day, some in doubts.items() if some}
    return Finding("no_doubt_is_open", "waiting", waits, waits.keys())


def failures(findings: Sequence[Finding], day: date, effect: Effect) -> tuple[str, ...]:
    return tuple(found.failures[day] for found in findings if found.effect == effect and day in found.failures)


def _results(findings: Sequence[Finding], day: date) -> tuple[CheckResult, ...]:
    return tuple(
        CheckResult(
            f.check, "warning" if f.effect == "warning" else "error", day not in f.failures, f.failures.get(day)
        )
        for f in findings
        if f.days is None or day in f.days
    )


def checks_table(findings: Sequence[Finding], versions: Mapping[date, int]) -> pl.DataFrame:
    rows = [
        (day, version, check.check_name, check.severity, check.passed, check.detail)
        for day, version in versions.items()
        for check in _results(findings, day)
    ]
    table = pl.DataFrame(rows, schema=Checks.dtypes(), orient="row")
    if broken := violations(Checks, table):
        raise RuntimeError(f"the checks table breaks its model: {broken[0].message}")
    return table


def attempt(findings: Sequence[Finding], day: date, options: Options, doubts: Sequence[Doubt] = ()) -> Attempt:
    refused = failures(findings, day, "refused")
    reason = " ".join(refused + failures(findings, day, "waiting"))
    return Attempt(day, "refused" if refused else "waiting", reason, options, _results(findings, day), tuple(doubts))
