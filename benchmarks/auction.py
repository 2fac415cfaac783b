"""Clears 10,000 bids on the public 2,000-bus case with every contingency, against a plain baseline.

    NYSETTLE_TEST_DATA=FOLDER python -m benchmarks.auction [--bids N] [--case FILE] [--finish]

Ours is the whole command, from start-up to its last file. The baseline is only the linear programme: SciPy's `linprog`
on dense shift factors, adding each branch's worst overload in rounds. It is stopped once the ratio is shown.
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

import numpy as np
import polars as pl
from scipy.optimize import linprog

from benchmarks.measure import Cost, medians, nysettle, run
from benchmarks.table import Row, heading, memory
from nysettle.network import PowerFlow, read_network

CASE = "grid/pglib/pglib_opf_case2000_goc.m"
RATIO, MOST_GIB, LEAST_KEPT = 20, 1.5, 0.995
BIDS, BIDS_EACH, SEED = 10_000, 400, 1


def write_auction(folder: Path, case: Path, bids: int) -> None:
    """Random paths, of 1 to 100 MW, at −$100 to $1,000."""
    rng, buses = np.random.default_rng(SEED), np.array(list(read_network(case).bus_index))
    poi = rng.integers(len(buses), size=bids)
    pl.DataFrame(
        {
            "round": "1",
            "bidder": [f"B{n // BIDS_EACH}" for n in range(bids)],
            "poi": buses[poi],
            "pow": buses[(poi + rng.integers(1, len(buses), bids)) % len(buses)],
            "mw": rng.integers(1, 101, bids),
            "price": rng.integers(-10_000, 100_000, bids) / 100,
        }
    ).write_csv(folder / "bids.csv", float_precision=2)
    (folder / "case.m").write_bytes(case.read_bytes())
    (folder / "auction.toml").write_text(
        'name = "bench"\nnetwork = "case.m"\ncontingencies = "all"\nstart_date = 2025-05-01\nend_date = 2025-10-31\n'
        '[[rounds]]\nname = "1"\n'
    )


def baseline(folder: Path) -> float:
    """The greatest bid value."""
    network, bids = read_network(folder / "case.m"), pl.read_csv(folder / "bids.csv")
    live = [branch for branch in network.branches if branch.in_service]
    factors = PowerFlow(network).shift_factors(np.eye(len(network.branches))[[b.in_service for b in network.branches]])

    def between(starts: Sequence[int], ends: Sequence[int]) -> np.ndarray:
        at_start, at_end = ([network.bus_index[bus] for bus in buses] for buses in (starts, ends))
        return np.asarray(factors[:, at_start] - factors[:, at_end])

    by_bid = between(bids["poi"].to_list(), bids["pow"].to_list())
    transfers = between([branch.from_bus for branch in live], [branch.to_bus for branch in live])
    lost = np.flatnonzero(np.abs(1 - np.diag(transfers)) > 1e-6)
    outage = transfers[:, lost] / (1 - np.diag(transfers)[lost])
    outage[lost, np.arange(len(lost))] = -1
    # The first column is the base case.
    outage, lost = np.column_stack([np.zeros(len(live)), outage]), np.append(0, lost)
    limits = np.repeat([[branch.emergency_rating_mw] for branch in live], len(lost), axis=1)
    limits[:, 0] = [branch.rating_mw for branch in live]

    price, mw = bids["price"].to_numpy(), bids["mw"].to_numpy()
    rows, bounds = np.zeros((0, len(bids))), np.zeros(0)
    while True:
        solved = linprog(-price, rows, bounds, bounds=np.column_stack([np.zeros(len(mw)), mw]), method="highs")
        flows = by_bid @ solved.x
        after = flows[:, None] + outage * flows[lost]
        excess = np.abs(after) - limits
        over = np.flatnonzero(excess.max(axis=1) > 1e-4)
        if not len(over):
            return float(price @ solved.x)
        worst = excess[over].argmax(axis=1)
        new = np.sign(after[over, worst])[:, None] * (by_bid[over] + outage[over, worst][:, None] * by_bid[lost[worst]])
        rows, bounds = np.vstack([rows, new]), np.append(bounds, limits[over, worst])


def _baseline(folder: Path, most_seconds: float | None) -> tuple[float, float | None]:
    """Seconds, and the value if it finished."""
    start = time.perf_counter()
    try:
        command = [sys.executable, "-m", "benchmarks.auction", "--baseline", str(folder)]
        value = float(subprocess.run(command, stdout=subprocess.PIPE, timeout=most_seconds, check=True).stdout)
    except subprocess.TimeoutExpired:
        value = None
    return time.perf_counter() - start, value


def auction(folder: Path, case: Path | None = None, bids: int = BIDS, finish: bool = False) -> Iterator[Row]:
    case = case or Path(os.environ.get("NYSETTLE_TEST_DATA", "../shared")) / CASE
    if not case.is_file():
        yield Row(f"Auction on {case.name}", None, "needs NYSETTLE_TEST_DATA")
        return
    with TemporaryDirectory(dir=folder) as scratch:
        write_auction(inputs := Path(scratch), case, bids)

        def clear() -> Cost:
            shutil.rmtree(inputs / "out", ignore_errors=True)
            return run(nysettle("auction", "clear", inputs, "--out", inputs / "out"))

        (ours,) = medians({"ours": clear}).values()
        proof = pl.read_csv(inputs / "out" / "proof.csv").row(0, named=True)
        slow, value = _baseline(inputs, None if finish else (RATIO + 1) * ours.seconds)
    work = f"Auction: {proof['bids']:,} bids, {proof['contingencies']:,} contingencies"
    faster, kept = slow / ours.seconds, proof["award_value_usd"] / proof["lp_value_usd"]
    yield Row(work, ours, f"{'over ' * (value is None)}{faster:.1f} × as fast", f"≥ {RATIO} ×", faster >= RATIO)
    yield memory(ours, MOST_GIB)
    yield Row("– value kept by whole MW", None, f"{kept:.3%}", f"≥ {LEAST_KEPT:.1%}", kept >= LEAST_KEPT)
    yield Row("– overloads", None, f"{proof['overloads']}", "0", not proof["overloads"])
    if value is None:
        yield Row("– the baseline", None, f"stopped after {slow:.0f} s")
    else:
        agrees = abs(value / proof["lp_value_usd"] - 1) < 1e-6
        yield Row("– the baseline", None, f"${value:,.2f} in {slow:.1f} s", "our value", agrees)


def main(arguments: Sequence[str] = ()) -> bool:
    """Prints the figures, and says whether they meet their targets."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--bids", type=int, default=BIDS)
    parser.add_argument("--case", type=Path, help="a MATPOWER case")
    parser.add_argument("--finish", action="store_true", help="let the baseline finish, and compare its value")
    parser.add_argument("--baseline", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args(arguments)
    if options.baseline:
        print(baseline(options.baseline))
        return True
    rows = list(auction(Path(gettempdir()), options.case, options.bids, options.finish))
    print(heading(), *rows, sep="\n")
    return all(row.met is not False for row in rows)


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
