"""`dispatch demo`: a day of the sample market from bids to bills, and what a new battery would have done."""

from pathlib import Path
from typing import NamedTuple

from nysettle.dispatch import runs
from nysettle.dispatch.comparison import Comparison, compare
from nysettle.dispatch.results.writing import Written
from nysettle.dispatch.sample import write_sample_day
from nysettle.market.errors import UsageError
from nysettle.market.progress import SILENT, Progress
from nysettle.market.urls import check_local_output


class Story(NamedTuple):
    run: Written
    comparison: Comparison


def run_demo(out: Path, progress: Progress = SILENT) -> Story:
    check_local_output(out)
    if out.exists() and (out.is_file() or any(out.iterdir())):
        raise UsageError(
            f"{out} is in use, and the demo would replace what you changed there. Remove it, or name another --out."
        )
    written = []
    for name, battery in (("day", False), ("battery", True)):
        write_sample_day(out / name, battery=battery)
        runs.day_ahead(out / name, out / f"{name}-results", progress=progress)
        written.append(runs.real_time(out / name, out / f"{name}-results", progress=progress))
    return Story(written[0], compare(out / "day-results", out / "battery-results", out / "comparison", progress))
