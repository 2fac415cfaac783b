"""A made-up auction on the sample market's grid, for the summer of 2025, as ordinary input files."""

from collections import Counter
from pathlib import Path

import numpy as np

from nysettle.auction.settings import SETTINGS_FILE
from nysettle.documents.output import failed_writes_named, write_output
from nysettle.network import Table, write_network, write_tables
from nysettle.network.tables import Cells, decimals, exact_weights
from nysettle.sample.grid import Grid, sample_grid
from nysettle.sample.tcc_book import tcc_tables

PERIOD, SEED, BIDS_EACH = "summer-2025", 1, 8
STAGE_1, STAGE_2 = ("1a", "1b", "1c", "1d"), "2a"
BIDDERS = ("PIPIT-CAPITAL", "WHIMBREL-TRADING", "PORTAGE-TRADING", "STOOP-LIGHT", "TRILLIUM-RETAIL", "GODWIT-FUND")
# What the bidders think that each place's congestion will add up to over the summer, in $/MW.
EXPECTED = {
    "WEST": 0,
    "GENESE": 0,
    "CENTRL": 0,
    "NORTH": 0,
    "MHK VL": 0,
    "H Q": 0,
    "CAPITL": 55_000,
    "HUD VL": 80_000,
    "MILLWD": 80_000,
    "DUNWOD": 80_000,
    "N.Y.C.": 85_000,
    "LONGIL": 120_000,
}
MERCHANT = "EELGRASS-CABLE"


def write_sample_auction(folder: Path) -> None:
    """The sample market's own TCCs are outstanding, and two owners hold ETCNL beside them."""
    grid = sample_grid()
    at = grid.ptids
    book = tcc_tables(grid, PERIOD)["tccs"]
    summer = ("2025-05-01", "2025-10-31", "all", "", "etcnl")
    etcnl = [
        ("ETCNL-TOWPATH", "TOWPATH-WIRES", at["OSWEGO"], at["MHK VL"], 100, *summer),
        ("ETCNL-SCHIST", "SCHIST-ELECTRIC", at["ALBANY"], at["N.Y.C."], 40, *summer),
    ]
    offers = [
        (STAGE_1[0], "STURGEON-HYDRO", at["NIAGARA"], at["N.Y.C."], 400, "S2025-02", ""),
        (STAGE_1[0], "BEACH-PLUM-POWER", at["POUGHKEEPSIE"], at["LONGIL"], 120, "S2025-08", ""),
        (STAGE_2, "TRILLIUM-RETAIL", at["MARCY"], at["CAPITL"], 100, "S2025-05", "60000.00"),
    ]
    contract = [("DUNWOD", "LONGIL", "MORAINE-GRID", "0.75"), ("DUNWOD", "LONGIL", "SCHIST-ELECTRIC", "0.25")]
    tables = {
        "tccs": Table(f"{book.columns},type", [*((*row, "") for row in book.rows), *etcnl]),
        "bids": Table("round,bidder,poi,pow,mw,price", _bids(grid)),
        "offers": Table("round,seller,poi,pow,mw,tcc,min_price", offers),
        "interface_shares": Table("from_zone,to_zone,owner,share", contract),
    }
    write_tables(folder, tables | _grid_tables(grid))
    with failed_writes_named(folder / "case.m"):
        write_network(grid.network, folder / "case.m")
    rounds = [f'name = "{name}"\nstage = 1\nshare = 0.25' for name in STAGE_1] + [f'name = "{STAGE_2}"\nstage = 2']
    settings = (
        'name = "spring-2025"\nnetwork = "case.m"\ncontingencies = "contingencies.csv"\n'
        "start_date = 2025-05-01\nend_date = 2025-10-31\nauction_date = 2025-04-11"
    )
    write_output(folder / SETTINGS_FILE, "\n\n[[rounds]]\n".join([settings, *rounds]) + "\n")


def _bids(grid: Grid) -> list[Cells]:
    rng, places = np.random.default_rng(SEED), list(EXPECTED)
    rows: list[Cells] = []
    for round_ in (*STAGE_1, STAGE_2):
        for bidder in BIDDERS:
            for _ in range(BIDS_EACH):
                poi, pow_ = (places[n] for n in rng.choice(len(places), 2, replace=False))
                worth = EXPECTED[pow_] - EXPECTED[poi]
                # Each bids below its own guess, and asks for more than that to take on a counterflow.
                price = worth - abs(worth) * rng.uniform(-0.1, 0.3) + rng.normal(0, 1000)
                rows.append(
                    (round_, bidder, grid.ptids[poi], grid.ptids[pow_], rng.integers(10, 120), decimals(price, 2))
                )
    return [*rows, (STAGE_1[0], BIDDERS[0], grid.ptids["WEST"], grid.ptids["N.Y.C."], 12.5, "90000.00")]


def _grid_tables(grid: Grid) -> dict[str, Table]:
    network = grid.network
    zone_of = {bus.number: bus.zone for bus in network.buses}
    points = [
        (ptid, bus, weight, zone_of[bus])
        for ptid, buses in grid.weights.items()
        for bus, weight in zip(buses, exact_weights(buses.values()), strict=True)
    ]
    circuits: Counter[tuple[int, int]] = Counter()
    ends, mw_miles = {}, Counter[tuple[str, str]]()
    for branch in network.branches:
        circuits[branch.from_bus, branch.to_bus] += 1
        ends[branch.name] = (branch.from_bus, branch.to_bus, circuits[branch.from_bus, branch.to_bus])
        # The merchant cable is paid by its Incremental TCC. Every other line counts half in the zone of each end.
        if (owner := grid.branch_owners[branch.name]) != MERCHANT:
            for bus in (branch.from_bus, branch.to_bus):
                mw_miles[zone_of[bus], owner] += round(branch.rating_mw * grid.branch_miles[branch.name] / 2)
    interfaces = [(i.name, *ends[name], decimals(i.limit_mw, 0)) for i in network.interfaces for name in i.branches]
    lost = [(name, *ends[name]) for interface in network.interfaces for name in interface.branches]
    return {
        "points": Table("ptid,bus,weight,zone", points),
        "interfaces": Table("interface,from_bus,to_bus,circuit,limit_mw", interfaces),
        "contingencies": Table("contingency,from_bus,to_bus,circuit", lost),
        "mw_miles": Table("zone,owner,mw_miles", [(*key, amount) for key, amount in sorted(mw_miles.items())]),
    }
