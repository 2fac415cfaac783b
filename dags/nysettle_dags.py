"""nysettle's Airflow DAGs. Each task calls the program `nysettle run`, so Airflow's own environment needs no nysettle.

They read these variables:

NYSETTLE_WAREHOUSE        the warehouse's full path, or s3://bucket/prefix
NYSETTLE_PROGRAM          the full path of `nysettle`; by default, the one that is installed beside Airflow
NYSETTLE_TASK_MINUTES     each task's time limit; by default 120
NYSETTLE_BATCHES_AT_ONCE  how many of a DAG's batches are queued or running; by default 4
NYSETTLE_POOL             the Airflow pool of all the tasks
"""

from __future__ import annotations

import json
import logging
import os
import subprocess
import sys
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import airflow

VERSION = tuple(map(int, airflow.__version__.split(".")[:2]))
if VERSION >= (3, 2):
    from airflow.sdk import CronTriggerTimetable
    from airflow.sdk.exceptions import AirflowException, AirflowFailException, AirflowSkipException, AirflowTaskTimeout
else:
    from airflow.exceptions import AirflowException, AirflowFailException, AirflowSkipException, AirflowTaskTimeout
    from airflow.timetables.trigger import CronTriggerTimetable
if VERSION >= (3, 0):
    from airflow.sdk import Asset, Param, PokeReturnValue, dag, get_current_context, task
else:
    from airflow.datasets import Dataset as Asset
    from airflow.decorators import dag, task
    from airflow.models.param import Param
    from airflow.operators.python import get_current_context
    from airflow.sensors.base import PokeReturnValue

PROTOCOL = 1
PUBLISHED = Asset("nysettle_published")
NEW_YORK = "America/New_York"
TASK_MINUTES = float(os.environ.get("NYSETTLE_TASK_MINUTES") or 120)
BATCHES_AT_ONCE = int(os.environ.get("NYSETTLE_BATCHES_AT_ONCE") or 4)
_GRACE_SECONDS = 10
_errors: dict[tuple[str, str], BaseException] = {}
"""Airflow 3.0 does not give a callback the task's exception."""
log = logging.getLogger(__name__)


def _start(name: str) -> subprocess.Popen[str]:
    if not os.environ.get("NYSETTLE_WAREHOUSE"):
        raise AirflowFailException("Set NYSETTLE_WAREHOUSE to the warehouse's full path or URL, wherever tasks run.")
    program = os.environ.get("NYSETTLE_PROGRAM")
    # Airflow's packages must not stand in for those of nysettle's own environment.
    env = {key: value for key, value in os.environ.items() if not program or key not in ("PYTHONPATH", "PYTHONHOME")}
    env["NYSETTLE_LOG_FORMAT"] = "json"
    command = [*([program] if program else [sys.executable, "-m", "nysettle"]), "run", "task", name]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    try:
        return subprocess.Popen(command, env=env, encoding="utf-8", errors="replace", **pipes)
    except OSError as error:
        fix = "Set NYSETTLE_PROGRAM to the full path of nysettle."
        raise AirflowFailException(f"{command[0]} cannot be run: {error.strerror}. {fix}") from None


def _call(step: str, **given: Any) -> Any:
    ti = get_current_context()["ti"]
    try:
        return _ask(ti, step, **given)
    except BaseException as error:
        _errors[ti.run_id, ti.task_id] = error
        raise


def _ask(ti: Any, step: str, **given: Any) -> Any:
    """Has the program do one step, and passes its log on."""
    request = {"protocol": PROTOCOL, "step": step, "dag_id": ti.dag_id, "run_id": ti.run_id, "task_id": ti.task_id}
    process, answer, last = _start(f"{ti.dag_id}.{ti.task_id}{'.failed' * (step == 'failed')}"), {}, ""
    try:
        # Standard input stays open, since the program stops when it closes.
        with suppress(BrokenPipeError):
            print(json.dumps({**request, **given}), file=process.stdin, flush=True)
        for line in filter(str.strip, process.stdout):
            if "message" in (said := _parsed(line)):
                last = said["message"]
                log.log({"error": logging.ERROR, "warning": logging.WARNING}.get(said.get("level"), logging.INFO), last)
            else:
                answer = said
        process.wait()
    except AirflowTaskTimeout:
        late = f"The task was stopped at its time limit of {TASK_MINUTES:g} min. NYSETTLE_TASK_MINUTES sets that."
        raise AirflowException(late) from None
    finally:
        _stop(process)
    if "result" in answer:
        return answer["result"]
    if "failed" in answer:
        raise AirflowFailException(answer["failed"])
    if last.endswith("No module named nysettle"):
        raise AirflowFailException("nysettle is not installed beside Airflow. Set NYSETTLE_PROGRAM to its full path.")
    ended = f"was killed by signal {-process.returncode}" if process.returncode < 0 else "stopped"
    raise AirflowException(answer.get("retry") or f"nysettle {ended}. It last said: {last[-1000:] or 'nothing'}")


def _parsed(line: str) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(said := json.loads(line), dict) and said.keys() & {"message", "result", "failed", "retry"}:
            return said
    return {"message": line.rstrip()}


def _stop(process: subprocess.Popen[str]) -> None:
    process.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.wait(_GRACE_SECONDS)
    process.kill()
    process.wait()
    for pipe in (process.stdin, process.stdout):
        with suppress(BrokenPipeError):
            pipe.close()


def _failed(context: Any) -> None:
    ti = context["ti"]
    reason = (
        _errors.get((ti.run_id, ti.task_id))
        or context.get("exception")
        or "The task was killed, or its worker was lost."
    )
    _ask(ti, "failed", reason=str(reason))


# Retries are for a lost worker, or a passing fault of the disk or the bucket. Bad input fails at once.
_SHARED: dict[str, Any] = {
    "default_args": {
        "retries": 2,
        "retry_delay": timedelta(seconds=5),
        "execution_timeout": timedelta(minutes=TASK_MINUTES),
        "on_failure_callback": _failed,
        **({"pool": os.environ["NYSETTLE_POOL"]} if os.environ.get("NYSETTLE_POOL") else {}),
    },
    "catchup": False,
    "tags": ["nysettle"],
    **({"start_date": datetime.fromisoformat("1999-11-18T00:00+00:00")} if VERSION < (3, 0) else {}),
}


def _begin(job: str, **order: Any) -> Any:
    """A run that is started by hand may have no logical date."""
    run = get_current_context()["dag_run"]
    return _call("begin", order={"job": job, **order}, moment=(run.logical_date or run.run_after).isoformat())


def _begun(run: Any) -> Any:
    if run is None:
        raise AirflowSkipException("The run's first task failed.")
    return run


@task(show_return_value_in_logs=False)
def plan(run: Any) -> list[str]:
    """Cuts the days that are left into batches."""
    return _call("plan", run=run)


# Airflow fails a task that stays queued too long, but not one that it has yet to queue. Other tasks go before batches.
@task(
    map_index_template="{{ task.op_kwargs.batch }}",
    max_active_tis_per_dag=BATCHES_AT_ONCE,
    priority_weight=0,
    weight_rule="absolute",
)
def settle(run: Any, batch: str) -> None:
    """Settles one batch of days. Those that wait or are refused are left for the report."""
    _call("settle", run=run, batch=batch)


@task
def report(job: str, run: Any) -> None:
    """Fails the run if one of its days is not published."""
    _call("report", job=job, run=run)


@task(trigger_rule="all_done")
def audit(run: Any) -> None:
    """Sets each published day against the days before it, and then tells the webhook of any open doubts."""
    _call("audit", run=_begun(run))


@task(trigger_rule="all_done")
def publish(run: Any) -> int:
    """Writes the current tables for other tools, if the setting `publish` names a place."""
    _begun(run)
    return _call("publish")


@task(outlets=[PUBLISHED])
def announce(through: int) -> None:
    """Emits an asset event for the versions that no run has announced, even when other days are not published."""
    if not (event := _call("claim", through=through)):
        raise AirflowSkipException("No new version was published.")
    get_current_context()["outlet_events"][PUBLISHED].extra = event


@task
def record_announcement() -> None:
    """Airflow stores an event only once its task has ended, so this is a task of its own."""
    _call("announced")


@task(trigger_rule="none_failed")
def ping(job: str) -> None:
    """Tells a monitor that the whole run ended well."""
    _call("ping", job=job)


def _finish(job: str, run: Any, settled: Any, reported: Any) -> None:
    audited, published = audit(run), publish(run)
    announced, recorded = announce(published), record_announcement()
    settled >> audited >> published
    announced >> recorded
    [settled, reported, audited, published, announced, recorded] >> ping(job)


def _in_batches(job: str, run: Any) -> None:
    settled, reported = (
        settle.partial(run=run).expand(batch=plan(run)),
        report.override(trigger_rule="all_done")(job, run),
    )
    settled >> reported
    _finish(job, run, settled, reported)


@dag(
    schedule=CronTriggerTimetable(
        "0 5 * * *", timezone=NEW_YORK, **({"run_immediately": True} if VERSION >= (3, 0) else {})
    ),
    params={"day": Param(None, type=["null", "string"], format="date", description="Default: yesterday, in New York.")},
    max_active_runs=1,
    **_SHARED,
)
def nysettle_nightly() -> None:
    """Fetches NYISO's files, ingests the inbox, and settles yesterday, then the days that are stale or waiting."""

    @task
    def name_the_day(params: Any = None) -> Any:
        return _begin("nightly", period=params["day"])

    # The deadline is the warehouse's setting, which the program keeps. Between tries the task holds no worker.
    @task.sensor(mode="reschedule", timeout=timedelta(days=365))
    def fetch_and_settle(run: Any) -> PokeReturnValue:
        tried = _call("try_night", run=run)
        get_current_context()["task"].poke_interval = tried["pause"]
        return PokeReturnValue(tried["pause"] is None, tried["run"])

    run = name_the_day()
    tried = fetch_and_settle(run)
    _finish("nightly", run, tried, report("nightly", tried))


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
    def fetch_and_ingest(params: Any = None) -> Any:
        return _begin("backfill", **{name: params[name] for name in ("period", "scope", "tariff", "fetch")})

    _in_batches("backfill", fetch_and_ingest())


@dag(schedule=CronTriggerTimetable("0 13 5 * *", timezone=NEW_YORK), max_active_runs=1, **_SHARED)
def nysettle_true_up() -> None:
    """Fetches and settles earlier months again, and reports the money that moved."""

    @task
    def fetch_and_ingest() -> Any:
        return _begin("true-up")

    _in_batches("true-up", fetch_and_ingest())


nysettle_nightly()
nysettle_backfill()
nysettle_true_up()
