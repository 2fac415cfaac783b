"""`nysettle run`: a job's steps in turn, in one process. It goes on after a failed step wherever its DAG would."""

import logging
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

import polars as pl

from nysettle.market.command_name import running
from nysettle.market.errors import NysettleError, StorageError, UsageError, system_fault
from nysettle.market.notes import Note
from nysettle.overnight import announcer, steps
from nysettle.overnight.backfill import plan_batches, settle_batch
from nysettle.overnight.nightly import try_night
from nysettle.overnight.pings import ping_success
from nysettle.overnight.run_summary import failure_reason, refused_files
from nysettle.overnight.runs import Run
from nysettle.overnight.time_limit import TimeLimit
from nysettle.overnight.webhook import call_webhook, has_webhook
from nysettle.warehouse.storage.locating import Place, locate
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.due_days import made_by_mistake
from nysettle.workflows.status import day_statuses

log = logging.getLogger(__name__)


@running("api.run")
def run_job(
    order: steps.Order, warehouse: Place | None, *, wait: bool, limit: TimeLimit
) -> tuple[pl.DataFrame, list[Note]]:
    """Gives the status of the run's days, and what went wrong. The webhook has been told."""
    job = _Job(order, str(locate(warehouse)), wait, limit)
    try:
        with limit.kept(job.last_words):
            days = job.do()
    except BaseException as stop:
        for _, text in job.problems:
            log.error("%s", text)
        job.tell_failure(_reason(stop))
        raise
    if not job.problems:
        ping_success(order.job, warehouse=job.place)
    return days, job.problems


class _Job:
    def __init__(self, order: steps.Order, place: str, wait: bool, limit: TimeLimit) -> None:
        self.place, self._order, self._wait, self._limit = place, order, wait, limit
        self.problems: list[Note] = []
        self._started = datetime.now(UTC)
        self._dag_id = f"nysettle_{order.job.replace('-', '_')}"
        self._run_id = f"run__{self._started:%Y-%m-%dT%H:%M:%SZ}_{uuid.uuid4().hex[:8]}"
        self._task_id = "name_the_day" if order.job == "nightly" else "fetch_and_ingest"

    def do(self) -> pl.DataFrame:
        log.info("Starting the %s job on %s, as %s.", self._order.job, self.place, self._run_id)
        run = steps.begin(Warehouse(self.place, create=True), self._order, self._started)
        if self._order.job == "nightly":
            self._night(run)
        else:
            self._in_batches(run)
        with self._step("audit"):
            self._fail(steps.audit(self._open(), run, self._dag_id, self._run_id))
        with self._step("publish"):
            through = steps.publish(self._open())
            self._task_id = "announce"
            self._announce(through)
        warehouse, self._task_id = self._open(), "ping"
        self._fail([] if self.problems else made_by_mistake(warehouse))
        tried = {each.market_day for commit in run.commits(warehouse) for each in commit.attempts}
        return day_statuses(warehouse, {*run.days, *run.published(warehouse), *tried})

    def _open(self) -> Warehouse:
        """Anew for each step, as a task does, so that the log and the settings are current."""
        return Warehouse(self.place)

    def _night(self, run: Run) -> None:
        with self._step("fetch_and_settle"):
            while True:
                began = time.monotonic()
                tried, pause = try_night(self._open(), run)
                if pause is None or not self._wait:
                    break
                # The rest of the run needs time too.
                if pause + 2 * (time.monotonic() - began) + 60 > self._limit.seconds_left:
                    log.warning("The time limit leaves no room for another try.")
                    break
                log.info("%s waits for input. The next try is in %.1f min.", run.days[0], pause / 60)
                time.sleep(pause)
            self._task_id = "report"
            problems = steps.report(self._open(), "nightly", tried)
            if pause is not None and not self._wait and all(level == "held" for level, _ in problems):
                log.info("The webhook is not told that the day waits, since its deadline has not passed.")
                self.problems += problems
            else:
                self._fail(problems)

    def _in_batches(self, run: Run) -> None:
        batches = []
        with self._step("plan"):
            batches = plan_batches(self._open(), run)
        for batch in batches:
            with self._step("settle"):
                settle_batch(self._open(), run, batch)
        with self._step("report"):
            # The backfill's DAG only warns of a refused file, but for a command that is exit status 1.
            warehouse = self._open()
            self._fail(steps.report(warehouse, self._order.job, run) or refused_files(warehouse, run))

    def _announce(self, through: int) -> None:
        warehouse = self._open()
        wanted = warehouse.settings.webhook.published
        # A run from a shell that lacks the address must not use up the webhook's announcement.
        audience: announcer.Audience = "webhook" if has_webhook(warehouse.settings.webhook) else "log"
        if not (event := announcer.claim(warehouse, audience, self._run_id, through)):
            return
        words = announcer.in_words(warehouse.state, event)
        told = not wanted or call_webhook(
            self._dag_id, self._run_id, "announce", words, "published", warehouse=self.place, extra=event
        )
        announcer.record(warehouse, audience, self._run_id, "made" if told else "failed")
        if not told:
            self._fail([Note("error", "The webhook was not told of the new versions. The next run will try again.")])

    @contextmanager
    def _step(self, task_id: str) -> Iterator[None]:
        self._task_id = task_id
        try:
            yield
        except Exception as error:
            # These would stop each later step too.
            if isinstance(error, StorageError | UsageError) or _is_a_stop(error) or self._limit.seconds_left <= 0:
                raise
            if not isinstance(error, NysettleError | OSError):
                log.exception("The step %s crashed.", self._task_id)
            self._fail([Note("error", _reason(error))])

    def _fail(self, problems: list[Note]) -> None:
        self.problems += problems
        if problems:
            self.tell_failure(failure_reason(problems))

    def tell_failure(self, reason: str) -> None:
        call_webhook(self._dag_id, self._run_id, self._task_id, reason, warehouse=self.place)

    def last_words(self, reason: str) -> None:
        log.error("%s", reason)
        self.tell_failure(reason)


def _is_a_stop(error: BaseException | None) -> bool:
    """A library may wrap what a signal raised in an error of its own. DuckDB keeps no trace of it but these words."""
    if error is None:
        return False
    stop = not isinstance(error, Exception) or str(error) == "Query interrupted"
    return stop or _is_a_stop(error.__cause__ or error.__context__)


def _reason(error: BaseException) -> str:
    if isinstance(error, NysettleError):
        return str(error)
    if isinstance(error, OSError):
        return system_fault(error)
    if _is_a_stop(error):
        return "The run was stopped before it ended. Nothing is lost: run it again to finish."
    return f"{type(error).__name__}: {error}"
