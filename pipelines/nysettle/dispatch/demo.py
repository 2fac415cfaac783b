"""`dispatch demo`: a day of the sample market from bids to bills, and what a new battery would have done."""

from pathlib import Path
from typing import NamedTuple

from nysettle.dispatch import runs
from nysettle.dispatch.bills import settle_run
from nysettle.dispatch.comparison import Comparison, compare
from nysettle.dispatch.folder.settings import SETTINGS_FILE
from nysettle.dispatch.results.writing import Written
from nysettle.dispatch.sample import write_sample_day
from nysettle.market.errors import UsageError
from nysettle.market.progress import SILENT, Progress
from nysettle.market.urls import check_local_output
from nysettle.warehouse.store import Warehouse

DEMO_FOLDER, BOOKS, RESULTS = "dispatch-demo", "books", "day-results"


class Story(NamedTuple):
    out: Path
    warehouse: Warehouse
    run: Written
    comparison: Comparison


def run_demo(out: Path | None, warehouse: str | None, progress: Progress = SILENT) -> Story:
    """A folder that an earlier demo wrote is dispatched as it now is, so that no edit is lost."""
    if out is None:
        out = Warehouse(warehouse, create=True).root.local / DEMO_FOLDER if warehouse else Path(DEMO_FOLDER)
    check_local_output(out)
    again = (out / "day" / SETTINGS_FILE).exists()
    if not again and out.exists() and (out.is_file() or {*out.iterdir()} - {out / BOOKS}):
        raise UsageError(f"{out} holds other files. Name another --out.")
    books = Warehouse(warehouse or out / BOOKS, create=True)
    if any(RESULTS not in file.name for ingest, _ in books.state.ingests.values() for file in ingest.files):
        raise UsageError(
            f"{books.root} holds other data, and the demo would mix made-up rows into it. "
            "Name another folder, such as with -w dispatch-books."
        )
    written = []
    for name, battery in (("day", False), ("battery", True)):
        if not (out / name / SETTINGS_FILE).exists():
            write_sample_day(out / name, battery=battery)
        runs.day_ahead(out / name, out / f"{name}-results", progress=progress)
        written.append(runs.real_time(out / name, out / f"{name}-results", progress=progress))
    settle_run(books, out / RESULTS)
    return Story(out, books, written[0], compare(out / RESULTS, out / "battery-results", out / "comparison", progress))
