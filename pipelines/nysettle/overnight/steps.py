"""The steps of a job. `nysettle run` takes them in turn, and the DAGs as tasks."""

import logging
from dataclasses import dataclass
from datetime import date, datetime

from msgspec.structs import replace

from nysettle.market.calendar import parse_period
from nysettle.market.errors import UsageError
from nysettle.market.notes import Note
from nysettle.market.options import Rulebook, Scope, check_choice
from nysettle.overnight.dates import yesterday
from nysettle.overnight.runs import Job, Run
from nysettle.warehouse.store import Warehouse

# Each task is a process of its own, so a step imports only what it needs.
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Order:
    """What was asked for."""

    job: Job
    period: str | None = None
    scope: Scope | None = None
    tariff: Rulebook | None = None
    fetch: bool = True

    def __post_init__(self) -> None:
        check_choice("job", str(self.job), Job)
        check_choice("scope", self.scope, Scope)
        check_choice("tariff", self.tariff, Rulebook)
        if self.job != "backfill" and (self.scope or self.tariff):
            raise UsageError("Only a backfill takes a scope or a tariff. The other jobs follow the settings.")
        if self.job == "true-up" and self.period is not None:
            raise UsageError("A true-up takes no period. Its months are those of the setting true_up.lag_months.")
        if self.job == "backfill" and self.period is None:
            raise UsageError("Give the backfill a period, such as 2024-07.")
        if len(self.days) > 1 and self.job == "nightly":
            raise UsageError(f"A nightly run takes one day, and {self.period!r} has more. Backfill it instead.")

    @property
    def days(self) -> list[date]:
        return [] if self.period is None else parse_period(self.period)


def begin(warehouse: Warehouse, order: Order, moment: datetime) -> Run:
    """Names the run's days. All but a nightly run, which does so at each try, also gather their inputs."""
    if order.job == "nightly":
        return replace(Run.begin(warehouse, order.days or [yesterday(moment)]), fetch=order.fetch)
    from nysettle.overnight.fetch_and_inbox import gather
    from nysettle.overnight.true_up import true_up_days

    run = Run.begin(warehouse, order.days or true_up_days(warehouse, moment), order.scope, order.tariff)
    return gather(warehouse, run, run.days if order.fetch else [])


def report(warehouse: Warehouse, job: Job, run: Run) -> list[Note]:
    """What fails the run."""
    if job == "nightly":
        from nysettle.overnight.nightly import night_problems

        return night_problems(warehouse, run)
    if job == "backfill":
        from nysettle.overnight.backfill import backfill_problems

        return backfill_problems(warehouse, run)
    from nysettle.overnight.true_up import report_money, true_up_problems

    report_money(warehouse, run)
    return true_up_problems(warehouse, run)


def audit(warehouse: Warehouse, run: Run, dag_id: str, run_id: str) -> list[Note]:
    """Sets each published day against the days before it, and then tells the webhook of any open doubts."""
    from nysettle.overnight.auditing import audit_problems
    from nysettle.overnight.run_summary import as_notes, run_doubts
    from nysettle.overnight.webhook import call_webhook

    problems = audit_problems(warehouse, run)
    if doubts := run_doubts(warehouse, run):
        log.warning("%s", doubts[0])
        call_webhook(dag_id, run_id, "audit", "\n".join(doubts), "doubts", warehouse=str(warehouse.root))
    return as_notes("error", problems)


def publish(warehouse: Warehouse) -> int:
    """Gives the last commit that may be announced: a reader must find its versions in the published tables."""
    head = warehouse.state.head
    if warehouse.settings.publish:
        from nysettle.delivery import publishing

        for level, text in publishing.publish(warehouse).notes():
            log.log(logging.INFO if level == "info" else logging.WARNING, "%s", text)
    return head
