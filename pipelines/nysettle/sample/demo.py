"""`demo`: the sample market, through the same ingest and settle as any other input."""

from collections.abc import Sequence
from datetime import date

from nysettle.market.errors import NysettleError, UsageError
from nysettle.market.progress import SILENT, Progress
from nysettle.sample import write_sample_market
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.day_results import DayResult
from nysettle.workflows.ingesting import ingest_files
from nysettle.workflows.settling import settle_period

SAMPLE_FOLDER = "sample"


def run_demo(warehouse: Warehouse, days: Sequence[date], seed: int, progress: Progress = SILENT) -> list[DayResult]:
    ingest_sample(warehouse, days, seed, progress)
    return settle_period(warehouse, days, scope="market", progress=progress)


def ingest_sample(warehouse: Warehouse, days: Sequence[date], seed: int, progress: Progress = SILENT) -> None:
    folder = warehouse.root / SAMPLE_FOLDER
    if warehouse.state.ingests and not folder.is_dir():
        raise UsageError(
            f"{warehouse.root} holds your own data, and the demo would mix made-up rows into it. "
            "Name another folder, such as with -w demo."
        )
    report = ingest_files(warehouse, write_sample_market(folder, days, seed, progress), progress=progress)
    if report.refused:
        raise NysettleError(f"{report.refused[0].name} is refused: {report.refused[0].detail}")
