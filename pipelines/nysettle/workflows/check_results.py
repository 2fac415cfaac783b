"""What a batch's findings come to for each day: its rows in `checks`, and why it is held back."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date

import polars as pl

from nysettle.market.errors import listed
from nysettle.market.findings import Effect, Finding
from nysettle.market.options import Options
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


def refused_files(refusals: Mapping[str, Sequence[str]], days: Collection[date]) -> Finding:
    """A day needs no shadow prices or TCCs, so nothing else would show that theirs were refused."""
    named = "; ".join(f"{table} ({listed(files, 1)})" for table, files in refusals.items())
    message = (
        f"Settled without the rows of a refused file: {named}. Mend it and ingest it again. "
        "If it is not needed, ingest the newest good file of its table again."
    )
    warned = dict.fromkeys(days if refusals else (), message)
    return Finding("no_input_was_refused", "warning", warned, warned.keys())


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


def attempt(findings: Sequence[Finding], day: date, options: Options) -> Attempt:
    refused = failures(findings, day, "refused")
    reason = " ".join(refused + failures(findings, day, "waiting"))
    return Attempt(day, "refused" if refused else "waiting", reason, options, _results(findings, day))
