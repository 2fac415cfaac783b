"""Commitment and dispatch, against Egret and against a cold start. Each long solve is run once."""

import csv
import os
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import Cost, nysettle, output, run, script
from benchmarks.table import Row, memory

GAP, FASTER_THAN_EGRET, FASTER_THAN_COLD, MOST_GIB = 0.01, 2, 5, 4
BEST_KNOWN_USD = {
    "rts_gmlc/2020-01-27": 1_230_475.37,
    "ca/2014-09-01_reserves_3": 48_407.91,
    "ferc/2015-01-01_hw": 41_483_157.10,
}
CASE = "pglib/pglib_opf_case2000_goc.m"


def dispatch(folder: Path) -> Iterator[Row]:
    grid = Path(os.environ.get("NYSETTLE_TEST_DATA", "../shared")) / "grid"
    if not (grid / CASE).is_file() or not find_spec("egret"):
        yield Row("Commitment and dispatch", None, "needs NYSETTLE_TEST_DATA, and Egret")
        return
    with TemporaryDirectory(dir=folder) as scratch:
        yield from _instances(grid, Path(scratch))
        yield from _large_day(grid / CASE, Path(scratch))


def _first_step(out: Path) -> dict[str, str]:
    with (out / "summary.csv").open(newline="") as file:
        return next(csv.DictReader(file))


def _egret(kind: str, file: Path, scratch: Path) -> tuple[Cost, float]:
    cost = run(script("egret_baseline", kind, file, GAP, scratch / "egret.txt"))
    return cost, float((scratch / "egret.txt").read_text())


def _instances(grid: Path, scratch: Path) -> Iterator[Row]:
    ours = theirs = Cost(0, 0, 0)
    for name, best_usd in BEST_KNOWN_USD.items():
        file = grid / "pglib-uc" / f"{name}.json"
        cost = run(nysettle("dispatch", "commit", file, "--out", scratch / "commit", "--gap", GAP))
        step, (egret, egret_usd) = _first_step(scratch / "commit"), _egret("pglib", file, scratch)
        above = float(step["bid_cost_usd"]) / best_usd - 1
        met = above <= GAP and not float(step["shortage_usd"])
        yield Row(f"Commit `{name}`", cost, f"{above:.2%} above the best known", f"≤ {GAP:.0%}", met)
        yield Row("– Egret", egret, f"{egret_usd / best_usd - 1:.2%} above it")
        ours, theirs = ours + cost, theirs + egret
    faster = theirs.seconds / ours.seconds
    yield Row(
        "The three", ours, f"{faster:.1f} × as fast as Egret", f"≥ {FASTER_THAN_EGRET} ×", faster >= FASTER_THAN_EGRET
    )
    yield memory(ours, MOST_GIB)


def _large_day(case: Path, scratch: Path) -> Iterator[Row]:
    run(script("dispatch_day", case, scratch))
    folder, out = scratch / "all", scratch / "results"
    secured = run(nysettle("dispatch", "day-ahead", folder, "--out", out, "--gap", GAP))
    yield Row("Day-ahead on 2,000 buses, with every outage", secured, f"a gap of {float(_first_step(out)['gap']):.2%}")
    yield memory(secured, MOST_GIB)
    plain = run(nysettle("dispatch", "day-ahead", scratch / "none", "--out", scratch / "plain", "--gap", GAP))
    egret, egret_usd = _egret("day", scratch / "egret.json", scratch)
    yield Row(
        "– Egret's one pass, with no outages or losses",
        egret,
        f"${egret_usd:,.0f}; ours takes {secured.seconds / egret.seconds:.1f} ×",
    )
    step = _first_step(scratch / "plain")
    yield Row(
        "– our six passes, with none either",
        plain,
        f"${float(step['bid_cost_usd']) + float(step['shortage_usd']):,.0f} in pass 1",
    )

    timed = {
        start: output(script("real_time_runs", start, folder, out)).split() for start in ("warm", "cold", "solver")
    }
    (warm, usd), (cold, cold_usd), (solver, _) = (map(float, each) for each in timed.values())
    whole = run(nysettle("dispatch", "real-time", folder, "--out", out))
    yield Row("288 real-time runs on that network", whole, f"{warm:.0f} s of it in the runs")
    yield Row(
        "– against a cold start",
        None,
        f"{cold / warm:.1f} × as fast",
        f"≥ {FASTER_THAN_COLD} ×",
        cold / warm >= FASTER_THAN_COLD,
    )
    yield Row("– if that keeps the network's factors", None, f"{solver / warm:.1f} × as fast")
    yield Row("– the difference in cost", None, f"{abs(cold_usd / usd - 1):.3%}")
