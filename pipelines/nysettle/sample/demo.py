"""`demo`: the sample market, through the same ingest and settle as any other input."""

from collections.abc import Sequence
from datetime import date

from nysettle.market.errors import NysettleError, UsageError
from nysettle.market.options import Rulebook
from nysettle.market.progress import SILENT, Progress
from nysettle.sample import write_sample_market
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.day_results import DayResult
from nysettle.workflows.ingesting import ingest_files
from nysettle.workflows.settling import settle_period

SAMPLE_FOLDER = "sample"


def run_demo(
    warehouse: Warehouse, days: Sequence[date], seed: int, progress: Progress = SILENT, tariff: Rulebook = "2008"
) -> list[DayResult]:
    ingest_sample(warehouse, days, seed, progress, tariff)
    return settle_period(warehouse, days, scope="market", tariff=tariff, progress=progress)


def ingest_sample(
    warehouse: Warehouse, days: Sequence[date], seed: int, progress: Progress = SILENT, tariff: Rulebook | None = None
) -> Rulebook:
    """Without `tariff`, it adds to whichever sample the warehouse holds. Returns the sample's rulebook."""
    folder = warehouse.root.local / SAMPLE_FOLDER
    if warehouse.state.ingests and not folder.is_dir():
        raise UsageError(
            f"{warehouse.root} holds your own data, and the demo would mix made-up rows into it. "
            "Name another folder, such as with -w demo."
        )
    held = _held_sample(warehouse)
    if held and tariff and held != tariff:
        raise UsageError(
            f"{warehouse.root} holds the demo for --tariff {held}, and this one is for --tariff {tariff}. "
            f"They cannot share a warehouse. Name another folder, such as with -w demo-{tariff}."
        )
    tariff = tariff or held or "2008"
    files = write_sample_market(folder, days, seed, progress, tariff=tariff)
    report = ingest_files(warehouse, files, progress=progress)
    if report.refused:
        raise NysettleError(f"{report.refused[0].name} is refused: {report.refused[0].detail}")
    return tariff


def _held_sample(warehouse: Warehouse) -> Rulebook | None:
    """Only the current sample has rates. Later ingests may be the user's own trials, so the first one decides."""
    if ingests := warehouse.state.ingests:
        first, _ = ingests[min(ingests)]
        tables = {file.table for file in first.files}
    else:
        # A demo that was stopped before its ingest has left only files.
        tables = {path.stem for path in (warehouse.root.local / SAMPLE_FOLDER).glob("*.csv")}
    return "current" if "rates" in tables else "2008" if tables else None
