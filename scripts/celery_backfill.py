"""Backfills a period through a real scheduler, Postgres, Redis and two Celery workers, killing one part-way.

The warehouse is on an S3 server, and the workers share none of its files. The script checks that the result equals the
command line's on a disk, and prints both times. It fetches nothing.
"""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import duckdb
from compose_services import WORKERS, cache_of, start_services
from s3_server import NOT_INSTALLED, S3Server, find_weed
from stack import Api, Processes, StackError, listening

from nysettle.market.calendar import parse_period
from nysettle.sample import DEFAULT_SEED, write_sample_market
from nysettle.warehouse.locks import taking_turns
from nysettle.warehouse.queries import connect
from nysettle.warehouse.storage.locating import locate
from nysettle.warehouse.store import Warehouse

COMPARED = ("charges_history", "prices", "hourly_prices", "residuals", "day_status")
DAG, RUN = "dags/nysettle_backfill", "dags/nysettle_backfill/dagRuns/backfill"
SERVERS = ("postgres", "redis", "api-server", "scheduler", "dag-processor", *WORKERS)


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def command_line(inputs: Path, warehouse: Path, period: str, scope: str) -> float:
    started = time.monotonic()
    for command in (["ingest", inputs], ["settle", period, "--scope", scope]):
        ran = subprocess.run(
            [sys.executable, "-m", "nysettle", *command, "-w", warehouse], capture_output=True, text=True
        )
        if ran.returncode:
            raise StackError(f"nysettle {command[0]} failed:\n{ran.stderr}")
    return time.monotonic() - started


def backfill(processes: Processes, api: Api, caches: list[Path], period: str, scope: str) -> float:
    at_once = []

    def batches() -> list[Any]:
        found = list(api(f"{RUN}/taskInstances?task_id=settle")["task_instances"])
        at_once.append(sum(batch["state"] in ("queued", "running") for batch in found))
        return found

    def ended() -> str | None:
        batches()
        return state if (state := api(RUN)["state"]) in ("success", "failed") else None

    def ingested() -> bool:
        return bool(api(f"{RUN}/taskInstances/fetch_and_ingest")["state"] == "success" or ended())

    def busy_worker() -> tuple[str, Any] | None:
        running = {batch["pid"]: batch for batch in batches() if batch["state"] == "running"}
        if state := ended():
            raise StackError(f"The run ended ({state}) before a worker could be killed.")
        for worker in WORKERS:
            for process in processes.family(worker):
                if process.pid in running:
                    return worker, running[process.pid]
        return None

    api(DAG, "PATCH", is_paused=False)
    started = time.monotonic()
    conf = {"period": period, "scope": scope, "fetch": False}
    api(f"{DAG}/dagRuns", "POST", dag_run_id="backfill", logical_date=None, conf=conf)
    processes.wait_for("the ingest", ingested, seconds=3600)
    # No batch can publish without its cache's lock, so even one of a single day is still running when its worker dies.
    with ExitStack() as locks:
        for cache in caches:
            locks.enter_context(taking_turns(cache / ".writer"))
        worker, batch = processes.wait_for("a batch to run", busy_worker, seconds=3600)
        processes.stop(worker, grace_seconds=0)
    say(f"Killed {worker} after {time.monotonic() - started:.0f} s, in the middle of batch {batch['map_index'] + 1}.")
    state = processes.wait_for("the run to end", ended, seconds=3600, pause=1)
    seconds = time.monotonic() - started
    if state != "success":
        raise StackError("The run failed.")
    if not (retried := [batch["rendered_map_index"] for batch in batches() if batch["try_number"] > 1]):
        raise StackError("The batch ended just before its worker was killed, so nothing was shown. Run this again.")
    say(f"The other worker did {' and '.join(retried)} again.")
    say(f"Of {len(batches())} batches, at most {max(at_once)} were queued or running at once.")
    return seconds


def compare(ours: Path | str, theirs: Path | str) -> str:
    counts = []
    with connect(Warehouse(ours)) as one, connect(Warehouse(theirs)) as other, duckdb.connect() as both:
        for view in COMPARED:
            both.register("a", rows := one.sql(f"FROM {view}").to_arrow_table())
            both.register("b", other.sql(f"FROM {view}").to_arrow_table())
            if differing := len(both.sql("(FROM a EXCEPT ALL FROM b) UNION ALL (FROM b EXCEPT ALL FROM a)")):
                raise StackError(f"{differing:,} rows of {view} differ between {ours} and {theirs}.")
            counts.append(f"{len(rows):,} in {view}")
    return ", ".join(counts)


def local_copy(warehouse: str, name: str, folder: Path) -> Path:
    """From here on, this process uses the cache of `name`."""
    os.environ["NYSETTLE_CACHE"] = str(cache_of(name, folder))
    return locate(warehouse).local


def run(paths: list[Path], period: str, scope: str, folder: Path, by_airflow: str) -> None:
    by_hand, inbox = folder / "command-line", folder / "inbox"
    if not paths:
        say(f"Making up a market for {period}.")
        write_sample_market(inbox, parse_period(period), DEFAULT_SEED)
    for number, path in enumerate(paths):
        for file in filter(Path.is_file, path.rglob("*")) if path.is_dir() else [path]:
            copy = inbox / str(number) / file.resolve().relative_to(path.resolve().parent)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
    say("Settling from the command line.")
    alone = command_line(inbox, by_hand, period, scope)
    caches = [local_copy(by_airflow, worker, folder) for worker in WORKERS]
    local_copy(by_airflow, "script", folder)
    bucket = locate(by_airflow)
    for file in filter(Path.is_file, inbox.rglob("*")):
        bucket.write(file.relative_to(folder).as_posix(), file)
    say("Starting Postgres, Redis, Airflow and two workers.")
    started = time.monotonic()
    with Processes(folder / "servers") as processes:
        api = start_services(processes, folder, by_airflow)
        start_up = time.monotonic() - started
        if others := listening([process for name in SERVERS for process in processes.family(name)]) - {"127.0.0.1"}:
            raise StackError(f"A server listens on {others}, which is not loopback.")
        say("Backfilling.")
        together = backfill(processes, api, caches, period, scope)
    print(f"Every row is equal: {compare(by_airflow, by_hand)}.")
    print(f"Command line (ingest and settle):            {alone:6.1f} s")
    print(f"Celery on S3 (audited, one worker killed):   {together:6.1f} s, which is {together - alone:.1f} s more")
    print(f"Starting the servers took {start_up:.0f} s beforehand, on {os.cpu_count()} cores.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, help="input files and folders; default: a made-up market")
    parser.add_argument("--period", default="summer-2024")
    parser.add_argument("--scope", choices=["portfolio", "market"], default="portfolio")
    asked = parser.parse_args()
    if absent := [str(path) for path in asked.paths if not path.exists()]:
        parser.error(f"there is no {' or '.join(absent)}")
    if not find_weed():
        sys.exit(NOT_INSTALLED)
    # Nothing here may reach the caller's own bucket, webhook or monitor.
    for name in [name for name in os.environ if name.startswith(("AWS_", "NYSETTLE_"))]:
        del os.environ[name]
    folder = Path(tempfile.mkdtemp(prefix="nysettle-celery-"))
    # Under root, Postgres runs as another user, who must pass through.
    folder.chmod(0o711)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with S3Server(folder / "s3") as server:
            os.environ.update(server.environment)
            run(asked.paths, asked.period, asked.scope, folder, server.new_url())
    except StackError as error:
        sys.exit(f"{error}\nThe warehouses and logs are kept in {folder}.")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
