"""Writes the public NYgrid model of New York as the network files of an auction's folder.

    python scripts/nygrid.py NYGRID FOLDER

NYGRID holds the CSV files of github.com/boyuan276/NYgrid-python. It counts branches from 0, and ±9999 is no limit.
"""

import sys
from pathlib import Path

import polars as pl

from nysettle.market.locations import zone_ptids
from nysettle.network.tables import exact_weights

NO_LIMIT = 9999
NEIGHBOURS = {"NE": 61845, "IESO": 61846, "PJM": 61847}


def write_folder(model: Path, folder: Path) -> None:
    buses, branches, lines, members, limits = (
        pl.read_csv(model / f"{name}_prop.csv", infer_schema_length=None)
        for name in ("bus", "branch", "dcline", "if_map", "if_lims")
    )
    folder.mkdir(parents=True, exist_ok=True)
    bus_rows, branch_rows = (rows[:, :13].write_csv(include_header=False, separator=" ") for rows in (buses, branches))
    (folder / "case.m").write_text(f"mpc.baseMVA = 100;\nmpc.bus = [\n{bus_rows}];\nmpc.branch = [\n{branch_rows}];\n")

    # A zone is its buses, weighted by their load.
    points = []
    for (zone,), own in buses.group_by("BUS_ZONE", maintain_order=True):
        load = own["PD"].clip(0)
        ptid = NEIGHBOURS.get(zone) or zone_ptids()[zone.lower()]
        points += [
            (ptid, bus, weight, zone)
            for bus, weight in zip(own["BUS_I"], exact_weights(load / load.sum()), strict=True)
        ]
    pl.DataFrame(points, ["ptid", "bus", "weight", "zone"], orient="row").write_csv(folder / "points.csv")

    lines.filter(DC_BR_STATUS=1).select(
        line="DC_NAME", from_bus="DC_F_BUS", to_bus="DC_T_BUS", min_mw="DC_PMIN", max_mw="DC_PMAX"
    ).write_csv(folder / "dc_lines.csv")

    ends = branches.select("F_BUS", "T_BUS", circuit=pl.int_range(1, pl.len() + 1).over("F_BUS", "T_BUS"))
    forward = pl.col("BR_DIR") > 0
    members.hstack(ends[members["BR_IDX"]]).join(limits, on="IF_I", maintain_order="left").select(
        interface=pl.format("{}/{}", "FROM_ZONE", "TO_ZONE"),
        from_bus=pl.when(forward).then("F_BUS").otherwise("T_BUS"),
        to_bus=pl.when(forward).then("T_BUS").otherwise("F_BUS"),
        circuit="circuit",
        limit_mw="IF_MAX",
        reverse_limit_mw=pl.when(pl.col("IF_MIN") > -NO_LIMIT).then(-pl.col("IF_MIN")),
    ).write_csv(folder / "interfaces.csv")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    write_folder(*map(Path, sys.argv[1:]))
