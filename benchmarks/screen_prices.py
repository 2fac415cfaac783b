"""Writes the files that benchmarks/screen.py ingests: a summer of day-ahead reports, a correction and three auctions.

Congestion comes from a few constraints that bind in some hours. So many hours have none, and units at one bus tie.
"""

import shutil
import sys
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from nysettle.market.calendar import parse_period
from nysettle.market.locations import zones

LOCATIONS, BUSES, CONSTRAINTS, SEED = 750, 450, 12, 1
CORRECTED, NEW_FROM = date(2024, 7, 16), date(2024, 7, 24)
_ROUNDS = {
    "Round 1 - One Year TCCs": ("August 22, 2024", "10/31/2025", 12),
    "Round 5 - Six Month TCCs": ("September 19, 2024", "04/30/2025", 6),
    "Round 6 - Six Month TCCs": ("September 26, 2024", "04/30/2025", 6),
}


def write_files(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    for name in ("posted", "corrected", "auctions"):
        (folder / name).mkdir(parents=True)
    rng, units = np.random.default_rng(SEED), LOCATIONS - len(zones())
    names = [*zones()["name"], *(f"STATION_{n // 3:03}___GT_{n % 3 + 1}" for n in range(units))]
    ptids = np.array([*zones()["ptid"], *(rng.permutation(1000)[:units] + rng.choice([23_500, 323_500], units))])
    factors = rng.normal(0, 0.3, (CONSTRAINTS, BUSES)) * (rng.random((CONSTRAINTS, BUSES)) < 0.3)
    factors, losses = factors[:, rng.integers(BUSES, size=LOCATIONS)], rng.normal(0.02, 0.03, LOCATIONS)

    def write_day(day: date, to: Path) -> None:
        energy = rng.uniform(20, 60, (24, 1)).round(2)
        shadow = rng.exponential(25, (24, CONSTRAINTS)) * (rng.random((24, CONSTRAINTS)) < rng.choice([0, 0.1, 0.3]))
        congestion, loss = (shadow @ factors).round(2), (energy * losses).round(2)
        rows = pl.DataFrame(
            {
                "Time Stamp": np.repeat([f"{day:%m/%d/%Y} {hour:02}:00" for hour in range(24)], LOCATIONS),
                "Name": names * 24,
                "PTID": np.tile(ptids, 24),
                "LBMP ($/MWHr)": (energy + loss + congestion).ravel(),
                "Marginal Cost Losses ($/MWHr)": loss.ravel(),
                "Marginal Cost Congestion ($/MWHr)": 0 - congestion.ravel(),
            }
        )
        rows = rows if day >= NEW_FROM else rows.filter(pl.col("PTID") != ptids[-1])
        zone = pl.col("PTID").is_in(zones()["ptid"].to_list())
        for report, kept in {"zone": zone, "gen": ~zone}.items():
            rows.filter(kept).write_csv(to / f"{day:%Y%m%d}damlbmp_{report}.csv", float_precision=2)

    for day in parse_period("summer-2024"):
        write_day(day, folder / "posted")
    write_day(CORRECTED, folder / "corrected")
    for number, (name, (posted, end, months)) in enumerate(_ROUNDS.items()):
        term = {"Period ID": 1, "Period Name": "Period 1", "Start Date": "11/01/2024", "End Date": end}
        rows = pl.DataFrame(
            {
                **term,
                "Period Duration (# of months)": months,
                "PTID": ptids,
                "PTID Name": names,
                "Zone": "WEST",
                "Nodal Price ($/TCC-Period Duration)": rng.exponential(2400 * months, CONSTRAINTS) @ factors,
            }
        )
        title = f'Nodal Price\n\nAutumn 2024\nCentralized TCC Auction\n{name}\n"Posted: {posted}"\n\n'
        (folder / "auctions" / f"nodal_{number}.csv").write_text(title + rows.write_csv(float_precision=2))


if __name__ == "__main__":
    write_files(Path(sys.argv[1]))
