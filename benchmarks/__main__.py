"""Runs the benchmarks, and prints one table. docs/speed.md has the method."""

import argparse
import compileall
import os
import platform
from collections.abc import Iterator
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from benchmarks import closing, flash, production, release, screen, settlement, tolerance
from benchmarks.table import Row, heading


def _auction(folder: Path) -> Iterator[Row]:
    # Imported last, since its libraries would count towards the memory of every later process.
    from benchmarks.auction import auction

    return auction(folder)


def _dispatch(folder: Path) -> Iterator[Row]:
    from benchmarks.dispatch import dispatch

    return dispatch(folder)


SECTIONS = {
    "market": settlement.market,
    "current": settlement.current,
    "release": release.release,
    "computed": settlement.computed,
    "portfolio": settlement.portfolio,
    "days": settlement.days,
    "positions": settlement.positions,
    "history": settlement.history,
    "start": settlement.start,
    "tolerance": tolerance.tolerance,
    "closing": closing.closing,
    "flash": flash.flash,
    "screen": screen.screen,
    "production": production.production,
    "dispatch": _dispatch,
    "auction": _auction,
}


def _machine() -> str:
    gib = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    libraries = ", ".join(f"{name} {version(name)}" for name in ("polars", "duckdb", "pandas") if find_spec(name))
    hardware = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, {gib:.0f} GiB"
    return f"{hardware}; Python {platform.python_version()}, {libraries}"


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)}; by default, all")
    parser.add_argument("--folder", type=Path, default=Path("build/bench"), help="where inputs are built and kept")
    options = parser.parse_args()
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}. Give some of: {', '.join(SECTIONS)}.")
    options.folder.mkdir(parents=True, exist_ok=True)
    # As an install does. Where Python may not write bytecode, each run would otherwise compile the checkout again.
    for package in ("pipelines", "schemas"):
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    print(f"{_machine()}\n\n{heading()}", flush=True)
    for name in (name for name in SECTIONS if name in (options.sections or SECTIONS)):
        for row in SECTIONS[name](options.folder.resolve()):
            print(row, flush=True)


if __name__ == "__main__":
    main()
