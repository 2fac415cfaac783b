"""A month's capacity, NTAC rate and adjustments. They depend on no seed, so any days of the month can share them."""

from calendar import monthrange
from collections.abc import Iterator
from datetime import date

import numpy as np

from nysettle.network.tables import Cells, Table, decimals
from nysettle.sample.current.fleet import battery, plants
from nysettle.sample.data import read_rows
from nysettle.sample.grid import sample_grid
from nysettle.sample.participants import Participants
from nysettle.sample.tcc_book import capability_period

# The share of its MW that each resource may sell as unforced capacity.
UNFORCED = {"thermal": 0.9, "run_of_river": 0.45, "storage": 0.65, "wind": 0.15, "solar": 0.3}
AUCTION_SHARES = {"strip": 0.25, "monthly": 0.15, "spot": 0.6}
NTAC = 1.35


def month_tables(participants: Participants, month: date) -> dict[str, Table]:
    name, last = f"{month:%Y-%m}", month.replace(day=monthrange(month.year, month.month)[1])
    rng = np.random.default_rng(month.toordinal())
    season = capability_period(month).partition("-")[0]
    # The strip is sold once for the whole capability period.
    factors = {"strip": 1, "monthly": rng.uniform(0.95, 1.05), "spot": rng.uniform(0.88, 1.12)}
    prices = [
        (name, row["locality"], auction, decimals(float(row[f"{season}_price"]) * factor, 2))
        for row in read_rows("sample/current/capacity_prices")
        for auction, factor in factors.items()
    ]
    trades = [
        (position, name, locality, auction, side, decimals(mw * share, 1))
        for position, locality, side, mw in _capacity(participants)
        for auction, share in AUCTION_SHARES.items()
    ]
    ntac = decimals(NTAC * rng.uniform(0.7, 1.3), 2)
    adjustments: list[Cells] = [
        (f"{name}-{row['charge']}", row["participant"], row["charge"], month, last, row["usd_a_month"], row["position"])
        for row in read_rows("sample/current/adjustments")
    ]
    return {
        "capacity": Table("position,month,locality,auction,side,ucap_mw", trades),
        "capacity-prices": Table("month,locality,auction,price_per_kw_month", prices),
        "ntac": Table(
            "charge,basis,rate_usd_per_mwh,start_date,end_date",
            [("ntac", basis, ntac, month, last) for basis in ("load", "export")],
        ),
        "adjustments": Table("adjustment,participant,charge,start_date,end_date,amount_usd,position", adjustments),
    }


def _capacity(participants: Participants) -> Iterator[tuple[str, str, str, float]]:
    """Each unit sells in its narrowest locality. Loads buy it all by their peaks, and the nearest first."""
    grid = sample_grid()
    zone_of = {bus.number: grid.ptids[bus.zone] for bus in grid.network.buses}
    unsold = {unit.position: unit for unit in (*plants(), battery())}
    unforced = {position: unit.capacity_mw * UNFORCED[unit.resource] for position, unit in unsold.items()}
    per_mw_of_peak = sum(unforced.values()) / sum(load.peak_mw for load in participants.loads)
    need = {load: load.peak_mw * per_mw_of_peak for load in participants.loads}
    for row in read_rows("sample/current/capacity_prices"):
        zones = {grid.ptids[zone] for zone in row["zones"].split("+")} if row["zones"] else set(grid.load_weights)
        sellers = [position for position, unit in unsold.items() if zone_of[unit.ptid] in zones]
        buyers = [load for load in need if load.ptid in zones]
        met = sum(unforced[position] for position in sellers) / sum(need[load] for load in buyers)
        for position in sellers:
            del unsold[position]
            yield position, row["locality"], "sell", unforced[position]
        for load in buyers:
            yield load.position, row["locality"], "buy", need[load] * met
            need[load] *= 1 - met
