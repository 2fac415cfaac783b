"""`nysettle run task`: what the DAG file asks of the program.

A request is one line of JSON on standard input, and its answer one on standard output. Users copy the DAG file, so
both may gain fields, but a change of meaning raises `PROTOCOL`.
"""

import json
import logging
import os
import signal
import sys
import threading
from datetime import datetime
from typing import Any

from nysettle.market.errors import NysettleError, StorageError
from nysettle.market.notes import Note
from nysettle.overnight import announcer, steps
from nysettle.overnight.run_summary import failure_reason
from nysettle.overnight.runs import Run
from nysettle.warehouse.catalog import refresh_catalog
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.due_days import made_by_mistake

PROTOCOL = 1
log = logging.getLogger(__name__)


def serve() -> None:
    request = json.loads(sys.stdin.readline())
    threading.Thread(target=_end_with_the_task, daemon=True).start()
    # A plugin may have printed half a line.
    print(f"\n{json.dumps(answer(request))}", flush=True)


def _end_with_the_task() -> None:
    """The task holds standard input open. Even a task that is killed outright lets go of it."""
    while os.read(0, 1024):
        pass
    os.kill(os.getpid(), signal.SIGTERM)


def answer(request: dict[str, Any]) -> dict[str, Any]:
    """`result` if the step is done, `retry` for a fault that may pass, and `failed` for bad input."""
    if request["protocol"] != PROTOCOL and request["step"] != "failed":
        return {"failed": "The DAG file is of another release than the program. Replace it: nysettle dag-file -o FILE"}
    try:
        return {"result": _do(**request)}
    except (StorageError, OSError) as error:
        # Airflow 3.0 does not log why it tries a task again.
        log.error("%s", error)
        return {"retry": str(error)}
    except NysettleError as error:
        return {"failed": str(error)}


def _do(step: str, dag_id: str, run_id: str, task_id: str, **given: Any) -> object:
    if step == "failed":
        from nysettle.overnight.webhook import call_webhook

        return call_webhook(dag_id, run_id, task_id, given["reason"])
    if step == "ping":
        from nysettle.overnight.pings import ping_success

        if unmeant := made_by_mistake(Warehouse(None)):
            log.warning("No ping is sent. %s", unmeant[0].text)
        else:
            ping_success(given["job"])
        return None
    if step == "begin":
        order, moment = steps.Order(**given["order"]), datetime.fromisoformat(given["moment"])
        # Only a run's first task creates it: a later one that finds none is on a worker that lacks the mount.
        return steps.begin(Warehouse(None, create=True), order, moment).dump()
    if step == "report" and given["run"] is None:
        raise NysettleError("Nothing was settled, since the task fetch_and_ingest failed. See its log.")
    warehouse, result = Warehouse(None), None
    match step:
        case "try_night":
            from nysettle.overnight.nightly import try_night

            tried, pause = try_night(warehouse, Run.load(given["run"]))
            return {"run": tried.dump(), "pause": pause}
        case "plan":
            from nysettle.overnight.backfill import plan_batches

            return plan_batches(warehouse, Run.load(given["run"]))
        case "settle":
            from nysettle.overnight.backfill import settle_batch

            settle_batch(warehouse, Run.load(given["run"]), given["batch"])
        case "report":
            _fail_on(steps.report(warehouse, given["job"], Run.load(given["run"])))
        case "audit":
            _fail_on(steps.audit(warehouse, Run.load(given["run"]), dag_id, run_id))
        case "publish":
            return steps.publish(warehouse)
        case "claim":
            result = announcer.claim(warehouse, "asset", f"{dag_id}/{run_id}", given["through"])
            refresh_catalog(warehouse)
        case "announced":
            announcer.record(warehouse, "asset", f"{dag_id}/{run_id}", "made")
        case _:
            raise NysettleError(f"This release has no step {step!r}. Replace the DAG file: nysettle dag-file -o FILE")
    return result


def _fail_on(problems: list[Note]) -> None:
    for _, text in problems:
        log.error("%s", text)
    if problems:
        raise NysettleError(failure_reason(problems))
