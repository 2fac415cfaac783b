"""Settles a run's `inputs/`, through the same ingest and settle as any other files."""

from datetime import date
from pathlib import Path

import polars as pl

from nysettle.dispatch.results.record import read_run
from nysettle.market.errors import NysettleError
from nysettle.warehouse.queries import run_query
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.ingesting import ingest_files
from nysettle.workflows.settling import settle_period

_LINES = """
    SELECT participant, position, market, charge, sum(total_usd)::DECIMAL(18, 2) AS total_usd
    FROM charges WHERE market_day = ? GROUP BY ALL ORDER BY ALL
"""


def settle_run(warehouse: Warehouse, out: Path) -> tuple[pl.DataFrame, list[str]]:
    """The day's lines by position, market and charge, in market scope under `current`; and its doubts."""
    run = read_run(out)
    report = ingest_files(warehouse, [out / name for name in run["inputs"]], whole_days=True)
    if report.refused:
        raise NysettleError(f"{report.refused[0].name} is refused: {report.refused[0].detail}")
    day = date.fromisoformat(run["day"])
    (result,) = settle_period(warehouse, [day], scope="market", tariff="current")
    if result.status != "published":
        raise NysettleError(f"{out} cannot be settled: {result.reason}")
    return run_query(warehouse, _LINES, [day]), [f"{out} has a doubt: {doubt.detail}" for doubt in result.doubts]
