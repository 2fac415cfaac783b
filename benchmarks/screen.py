"""Screens 750 locations over a summer, against a process that only reads those days' stored prices.

python -m benchmarks.screen [FOLDER]
"""

import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import medians, nysettle, run, script
from benchmarks.table import Row, heading, memory, ratio

PERIOD, RATIO, MOST_GIB = "summer-2024", 3, 2
_READ = "import sys, polars; polars.read_parquet(sys.argv[1:])"
_WAITING = 3
"""The exit status, since one location appears in the middle of the summer."""


def screen(folder: Path) -> Iterator[Row]:
    warehouse = folder / "screen" / "warehouse"
    if not (done := folder / "screen" / "done").exists():
        run(script("screen_prices", folder / "screen"))
        for files in ("posted", "corrected", "auctions"):
            run(nysettle("ingest", folder / "screen" / files, "-w", warehouse))
        done.touch()
    # Any command mends the catalog after a change of code, which is no part of the work.
    run(nysettle("status", "-w", warehouse))
    stored = sorted((warehouse / "inputs" / "day_ahead_prices").rglob("*.parquet"))
    command = nysettle("auction", "screen", PERIOD, "-w", warehouse)
    works = {
        "read": lambda: run([sys.executable, "-c", _READ, *stored]),
        "table": lambda: run(command, _WAITING),
        "csv": lambda: run([*command, "--format", "csv"], _WAITING),
    }
    costs = medians(works, runs=5)
    yield Row("Read a summer's day-ahead prices at 750 locations", costs["read"])
    yield ratio("Screen their 561,750 paths", costs["table"], costs["read"], "the read", RATIO)
    yield memory(costs["table"], MOST_GIB)
    yield ratio("Screen them, and write every path as CSV", costs["csv"], costs["read"], "the read", RATIO)
    yield memory(costs["csv"], MOST_GIB)


if __name__ == "__main__":
    print(heading(), *screen(Path(sys.argv[1] if sys.argv[1:] else "build/bench").resolve()), sep="\n")
