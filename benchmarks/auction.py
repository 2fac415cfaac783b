"""Clears 10,000 bids on the public 2,000-bus case with every contingency, against a plain baseline.

    NYSETTLE_TEST_DATA=FOLDER python -m benchmarks.auction [--bids N] [--case FILE] [--finish]

Ours is the whole command, from start-up to its last file. The baseline is only the linear programme: SciPy's `linprog`
on dense shift factors, adding each branch's worst overload in rounds. It is stopped once the ratio is shown.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from scipy.optimize import linprog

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


def _clear(folder: Path) -> tuple[float, float]:
    """Seconds, and peak GiB."""
    command = [sys.executable, "-m", "nysettle", "auction", "clear", str(folder), "--out", str(folder / "out")]
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit("auction: the auction did not clear")
    return time.perf_counter() - start, usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def _baseline(folder: Path, most_seconds: float | None) -> tuple[float, float | None]:
    """Seconds, and the value if it finished."""
    start = time.perf_counter()
    try:
        command = [sys.executable, "-m", "benchmarks.auction", "--baseline", str(folder)]
        value = float(subprocess.run(command, stdout=subprocess.PIPE, timeout=most_seconds, check=True).stdout)
    except subprocess.TimeoutExpired:
        value = None
    return time.perf_counter() - start, value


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
    if not (options.case or os.environ.get("NYSETTLE_TEST_DATA")):
        print(f"auction: skipped. It needs {CASE} under NYSETTLE_TEST_DATA.")
        return True
    case = options.case or Path(os.environ["NYSETTLE_TEST_DATA"]) / CASE
    with TemporaryDirectory() as scratch:
        write_auction(folder := Path(scratch), case, options.bids)
        seconds, gib = _clear(folder)
        proof = pl.read_csv(folder / "out" / "proof.csv").row(0, named=True)
        kept = proof["award_value_usd"] / proof["lp_value_usd"]
        print(f"auction: {proof['bids']:,} bids on {case.name}, with {proof['contingencies']:,} contingencies")
        print(f"  auction clear  {seconds:.1f} s, {gib:.2f} GiB (target: at most {MOST_GIB})")
        print(f"  whole MW keep  {kept:.3%} of ${proof['lp_value_usd']:,.2f} (target: {LEAST_KEPT:.1%})", flush=True)
        slow, value = _baseline(folder, None if options.finish else (RATIO + 1) * seconds)
    print(f"  baseline       {slow:.1f} s, " + ("stopped unfinished" if value is None else f"value ${value:,.2f}"))
    print(f"  ratio          {'more than ' * (value is None)}{slow / seconds:.1f} × (target: {RATIO})")
    agrees = value is None or abs(value / proof["lp_value_usd"] - 1) < 1e-6
    return bool(
        slow >= RATIO * seconds and gib <= MOST_GIB and kept >= LEAST_KEPT and agrees and not proof["overloads"]
    )


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
