"""nysettle's Airflow DAGs. They name the days and call the library, on the warehouse in `NYSETTLE_WAREHOUSE`.

The library is imported inside the tasks: that keeps parsing quick, and Polars out of the processes that Airflow forks.
"""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

from airflow.sdk import Asset, Context, CronTriggerTimetable, Param, PokeReturnValue, dag, get_current_context, task
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException

if TYPE_CHECKING:
    from nysettle.overnight.runs import Run
    from nysettle.warehouse.store import Warehouse

PUBLISHED = Asset("nysettle_published")
NEW_YORK = "America/New_York"
_MOST_PROBLEMS = 50
log = logging.getLogger(__name__)


def _failed(context: Context) -> None:
    from nysettle.overnight.webhook import call_webhook

    failed, reason = context["ti"], context.get("exception") or "The task was killed, or its worker was lost."
    call_webhook(failed.dag_id, failed.run_id, failed.task_id, str(reason))


# Retries are for a lost worker or a passing fault of the disk. Bad input fails at once.
_SHARED: dict[str, Any] = {
    "default_args": {"retries": 2, "retry_delay": timedelta(seconds=5), "on_failure_callback": _failed},
    "catchup": False,
    "tags": ["nysettle"],
}


@contextmanager
def _warehouse(create: bool = False) -> Iterator["Warehouse"]:
    """Only a run's first task creates it: a later one that finds none is on a worker that lacks the mount."""
    from nysettle.market.errors import NysettleError
    from nysettle.warehouse.store import Warehouse

    folder = os.environ.get("NYSETTLE_WAREHOUSE")
    if not folder:
        raise AirflowFailException("Set NYSETTLE_WAREHOUSE to the warehouse's full path, wherever tasks run.")
    try:
        yield Warehouse(folder, create=create)
    except NysettleError as error:
        raise AirflowFailException(str(error)) from None


def _load(run: Any) -> "Run":
    from nysettle.overnight.runs import Run

    if run is None:
        raise AirflowSkipException("The run's first task failed.")
    return Run.load(run)


def _moment() -> datetime:
    """A run that is started by hand may have no logical date."""
    run = get_current_context()["dag_run"]
    return run.logical_date or run.run_after


def _fail_on(problems: Sequence[str]) -> None:
    for problem in problems:
        log.error("%s", problem)
    if problems:
        more = len(problems) - _MOST_PROBLEMS
        raise AirflowFailException("\n".join([*problems[:_MOST_PROBLEMS], *[f"And {more:,} more."] * (more > 0)]))


@task(trigger_rule="all_done", outlets=[PUBLISHED])
def announce(run: Any) -> None:
    """Emits an asset event if any day has a new version, even when others are not published."""
    from nysettle.overnight.run_summary import announcement

    with _warehouse() as warehouse:
        published = announcement(warehouse, _load(run))
    if not published:
        raise AirflowSkipException("No new version was published.")
    get_current_context()["outlet_events"][PUBLISHED].extra = published


@task(trigger_rule="all_done")
def audit(run: Any) -> None:
    """Sets each published day against the days before it, and then tells the webhook of any open doubts."""
    from nysettle.overnight.auditing import audit_problems
    from nysettle.overnight.run_summary import run_doubts
    from nysettle.overnight.webhook import call_webhook

    with _warehouse() as warehouse:
        problems = audit_problems(warehouse, _load(run))
        if doubts := run_doubts(warehouse, _load(run)):
            this = get_current_context()["ti"]
            call_webhook(this.dag_id, this.run_id, this.task_id, "\n".join(doubts), "doubts")
        _fail_on(problems)


@task(show_return_value_in_logs=False)
def plan(run: Any) -> list[str]:
    """Cuts the days that are left into batches."""
    from nysettle.overnight.backfill import plan_batches

    with _warehouse() as warehouse:
        return plan_batches(warehouse, _load(run))


@task(map_index_template="{{ task.op_kwargs.batch }}")
def settle(run: Any, batch: str) -> None:
    """Settles one batch of days. Those that wait or are refused are left for the report."""
    from nysettle.overnight.backfill import settle_batch

    with _warehouse() as warehouse:
        settle_batch(warehouse, _load(run), batch)


def _in_batches(run: Any, report: Any) -> None:
    settle.partial(run=run).expand(batch=plan(run)) >> [announce(run), audit(run), report(run)]


def _planned(run: Any) -> "Run":
    """A report is a last task, so it is what fails a run whose first task has failed."""
    if run is None:
        raise AirflowFailException("Nothing was settled, since the task fetch_and_ingest failed. See its log.")
    return _load(run)


@dag(
    schedule=CronTriggerTimetable("0 5 * * *", timezone=NEW_YORK, run_immediately=True),
    params={"day": Param(None, type=["null", "string"], format="date", description="Default: yesterday, in New York.")},
    max_active_runs=1,
    **_SHARED,
)
def nysettle_nightly() -> None:
    """Fetches NYISO's files, ingests the inbox, and settles yesterday, then the days that are stale or waiting."""

    @task
    def name_the_day(params: Any = None) -> dict[str, Any]:
        from nysettle.market.calendar import parse_period
        from nysettle.overnight.dates import yesterday
        from nysettle.overnight.runs import Run

        with _warehouse(create=True) as warehouse:
            return Run.begin(warehouse, parse_period(params["day"] or str(yesterday(_moment())))).dump()

    # The deadline is the warehouse's setting, which the task itself keeps. Between tries it holds no worker.
    @task.sensor(mode="reschedule", timeout=timedelta(days=365))
    def fetch_and_settle(run: Any) -> PokeReturnValue:
        from nysettle.overnight.nightly import try_night

        with _warehouse() as warehouse:
            tried, wait = try_night(warehouse, _load(run))
        get_current_context()["task"].poke_interval = wait  # type: ignore[attr-defined]
        return PokeReturnValue(wait is None, tried.dump())

    @task
    def report(run: Any) -> None:
        from nysettle.overnight.nightly import night_problems

        with _warehouse() as warehouse:
            _fail_on(night_problems(warehouse, _load(run)))

    run = name_the_day()
    tried = fetch_and_settle(run)
    tried >> [announce(run), audit(run)]
    report(tried)


@dag(
    schedule=None,
    params={
        "period": Param(
            type="string", description="2024-07-15, week-2024-07-16, 2024-07, 2024-07-01..2024-07-15 or summer-2024."
        ),
        "scope": Param(
            None, enum=[None, "portfolio", "market"], description="Default: the day's own, else the setting."
        ),
        "tariff": Param(None, enum=[None, "2008", "current"], description="Default: the day's own, else the setting."),
        "fetch": Param(True, type="boolean", description="Download NYISO's files first."),
    },
    **_SHARED,
)
def nysettle_backfill() -> None:
    """Settles a period in batches, over all the workers. A rerun does only what is left."""

    @task
    def fetch_and_ingest(params: Any = None) -> dict[str, Any]:
        from nysettle.market.calendar import parse_period
        from nysettle.overnight.fetch_and_inbox import gather
        from nysettle.overnight.runs import Run

        with _warehouse(create=True) as warehouse:
            run = Run.begin(warehouse, parse_period(params["period"]), params["scope"], params["tariff"])
            return gather(warehouse, run, run.days if params["fetch"] else []).dump()

    @task(trigger_rule="all_done")
    def report(run: Any) -> None:
        from nysettle.overnight.backfill import backfill_problems

        with _warehouse() as warehouse:
            _fail_on(backfill_problems(warehouse, _planned(run)))

    _in_batches(fetch_and_ingest(), report)


@dag(schedule=CronTriggerTimetable("0 13 5 * *", timezone=NEW_YORK), max_active_runs=1, **_SHARED)
def nysettle_true_up() -> None:
    """Fetches and settles earlier months again, and reports the money that moved."""

    @task
    def fetch_and_ingest() -> dict[str, Any]:
        from nysettle.overnight.fetch_and_inbox import gather
        from nysettle.overnight.runs import Run
        from nysettle.overnight.true_up import true_up_days

        with _warehouse(create=True) as warehouse:
            run = Run.begin(warehouse, true_up_days(warehouse, _moment()))
            return gather(warehouse, run, run.days).dump()

    @task(trigger_rule="all_done")
    def report(run: Any) -> None:
        from nysettle.overnight.true_up import report_money, true_up_problems

        with _warehouse() as warehouse:
            report_money(warehouse, _planned(run))
            _fail_on(true_up_problems(warehouse, _planned(run)))

    _in_batches(fetch_and_ingest(), report)


nysettle_nightly()
nysettle_backfill()
nysettle_true_up()
