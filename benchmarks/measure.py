"""Times whole processes. It imports nothing large, since a child's peak memory starts from its parent's."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from statistics import median

Command = Sequence[object]
RUNS = 3
_GIB = 2**30 if sys.platform == "darwin" else 2**20


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_gib: float

    def __add__(self, other: "Cost") -> "Cost":
        peak = max(self.peak_gib, other.peak_gib)
        return Cost(self.seconds + other.seconds, self.cpu_seconds + other.cpu_seconds, peak)


def nysettle(*arguments: object) -> Command:
    return [Path(sys.executable).with_name("nysettle"), *arguments]


def script(module: str, *arguments: object) -> Command:
    return [sys.executable, "-m", f"benchmarks.{module}", *arguments]


def run(command: Command, exit_status: int = 0) -> Cost:
    """A command that ends otherwise than it should is an error, never a figure."""
    with tempfile.TemporaryFile() as said:
        started = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=said, stderr=said)
        _, status, usage = os.wait4(process.pid, 0)
        cost = Cost(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / _GIB)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != exit_status:
            said.seek(0)
            raise SystemExit(f"{' '.join(map(str, command))} failed:\n{said.read().decode()[-2000:]}")
    return cost


def output(command: Command) -> str:
    return subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


def medians(works: Mapping[str, Callable[[], Cost]], runs: int = RUNS) -> dict[str, Cost]:
    """The works take turns, so that a slow spell of the machine falls on all of them."""
    turns = [{name: astuple(work()) for name, work in works.items()} for _ in range(runs)]
    return {name: Cost(*map(median, zip(*(turn[name] for turn in turns), strict=True))) for name in works}
