"""What the reader's tolerance adds to the ingest of clean files."""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import Command, Cost, medians, nysettle, run, script
from benchmarks.settlement import built
from benchmarks.table import Row, ratio


def tolerance(folder: Path) -> Iterator[Row]:
    arguments = "ingest", built(folder, "week", "market_week"), "-w", folder / "tolerance"

    def afresh(command: Command) -> Cost:
        shutil.rmtree(folder / "tolerance", ignore_errors=True)
        return run(command)

    commands = {"tolerant": nysettle(*arguments), "strict": script("strict", *arguments)}
    costs = medians({name: partial(afresh, command) for name, command in commands.items()})
    yield ratio("Market week, ingest of clean files", costs["tolerant"], costs["strict"], "a strict reader", 1.1)
