"""A run's audit."""

import logging

from nysettle.audit.auditing import NOT_INSTALLED, audit_days, can_audit
from nysettle.overnight.runs import Run
from nysettle.warehouse.store import Warehouse

log = logging.getLogger(__name__)


def audit_problems(warehouse: Warehouse, run: Run) -> list[str]:
    """Audits the run's days and any others that it published. Findings are warnings, unless the setting says not."""
    known, fail = warehouse.state.days, warehouse.settings.audit.fail
    days = {*run.published(warehouse), *(day for day in run.days if day in known and known[day].history)}
    if not days:
        log.info("No day is published, so there is nothing to audit.")
        return []
    if not can_audit():
        log.warning("%s", NOT_INSTALLED)
        return [NOT_INSTALLED] if fail else []
    done = audit_days(warehouse, days)
    findings = [f"{day}, {check}, {subject}: {detail}" for day, check, subject, detail in done.findings.iter_rows()]
    for finding in findings:
        log.warning("%s", finding)
    log.info("Days audited: %s. Findings: %s. Data Docs: %s", len(done.days), len(findings), done.index)
    return findings if fail else []
