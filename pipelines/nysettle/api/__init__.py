"""The public Python API. But for `nysettle.plugin`, every other module is private, and may change.

`warehouse` is a folder or `s3://bucket/prefix`; by default `NYSETTLE_WAREHOUSE`, else `./warehouse`. What a command
warns of, a function logs as a warning of the logger `nysettle`.
"""

from nysettle.api.bidding import backtest, screen
from nysettle.api.billing import calendar, diff, exposure, invoice
from nysettle.api.checking import audit, explain, verify, what_if
from nysettle.api.dispatching import compare_dispatches, curtail, dispatch
from nysettle.api.flashing import flash
from nysettle.api.inputs import fetch, ingest, retract, template
from nysettle.api.keeping import backup, init, restore
from nysettle.api.ledger import allocate, journal
from nysettle.api.profit import pnl
from nysettle.api.publishing import publish
from nysettle.api.reconciling import reconcile
from nysettle.api.reporting import assets, export, report, worst_hours
from nysettle.api.results import Incomplete
from nysettle.api.running import dag_file, run
from nysettle.api.settling import accept, doubts, labels, query, settle, status
from nysettle.api.valuing import mark, risk
from nysettle.market.errors import NysettleError, UsageError

__all__ = [
    "Incomplete",
    "NysettleError",
    "UsageError",
    "accept",
    "allocate",
    "assets",
    "audit",
    "backtest",
    "backup",
    "calendar",
    "compare_dispatches",
    "curtail",
    "dag_file",
    "diff",
    "dispatch",
    "doubts",
    "explain",
    "export",
    "exposure",
    "fetch",
    "flash",
    "ingest",
    "init",
    "invoice",
    "journal",
    "labels",
    "mark",
    "pnl",
    "publish",
    "query",
    "reconcile",
    "report",
    "restore",
    "retract",
    "risk",
    "run",
    "screen",
    "settle",
    "status",
    "template",
    "verify",
    "what_if",
    "worst_hours",
]
