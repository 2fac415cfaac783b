"""Whole jobs, for a scheduler that calls Python."""

from datetime import date
from pathlib import Path

import polars as pl

from nysettle.api.results import PathLike, told
from nysettle.market.options import Rulebook, Scope
from nysettle.overnight.runs import Job


def run(
    job: Job,
    period: str | date | None = None,
    *,
    warehouse: PathLike | None = None,
    scope: Scope | None = None,
    tariff: Rulebook | None = None,
    fetch: bool = True,
    wait: bool = True,
    time_limit: float | None = None,
    check: bool = True,
) -> pl.DataFrame:
    """Does the job `nightly`, `backfill` or `true-up`. Returns the status of its days, and of any others that it tried.

    `period` is the nightly run's day, by default yesterday, or the backfill's period. Only a backfill takes `scope`
    and `tariff`. With `wait`, a nightly run whose day waits for input tries again until its deadline.
    `time_limit` is in minutes, and works only in the main thread.
    A run that fails or is left waiting raises `Incomplete`, unless `check` is false.
    """
    from nysettle.overnight.steps import Order
    from nysettle.overnight.time_limit import TimeLimit
    from nysettle.overnight.whole_run import run_job

    order = Order(job, None if period is None else str(period), scope, tariff, fetch)
    return told(*run_job(order, warehouse, wait=wait, limit=TimeLimit(time_limit)), check)


def dag_file(*, out: PathLike | None = None, warehouse: PathLike | None = None) -> pl.DataFrame:
    """The DAG file's `text`, in one row. It is also written to `out`, a .py file. It needs no `warehouse`."""
    from nysettle.overnight.dag_file import dag_source, write_dag_file

    if out is not None:
        write_dag_file(Path(out))
    return pl.DataFrame({"text": [dag_source()]})
