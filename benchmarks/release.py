"""The market week, side by side with another install of nysettle."""

import os
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import Cost, medians, nysettle, run
from benchmarks.settlement import WEEK, built
from benchmarks.table import Row, ratio

_VARIABLE = "NYSETTLE_BENCH_AGAINST"


def _week(program: object, inputs: Path, warehouse: Path) -> Cost:
    shutil.rmtree(warehouse, ignore_errors=True)
    os.sync()
    ingest = run([program, "ingest", inputs, "-w", warehouse])
    return ingest + run([program, "settle", WEEK, "--scope", "market", "-w", warehouse])


def release(folder: Path) -> Iterator[Row]:
    if not (other := os.environ.get(_VARIABLE)):
        yield Row("Market week, against the last release", None, f"not run: set {_VARIABLE} to its program")
        return
    week = partial(_week, inputs=built(folder, "week", "market_week"), warehouse=folder / "warehouse")
    costs = medians({"ours": partial(week, nysettle()[0]), "theirs": partial(week, other)}, runs=9)
    yield ratio("Market week, against the last release", costs["ours"], costs["theirs"], "the release", 1)
    yield Row("– the release", costs["theirs"])
