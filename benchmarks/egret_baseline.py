"""Egret's tight model on the same HiGHS, building included. Writes the cost to a file.

python -m benchmarks.egret_baseline pglib|day FILE GAP RESULT
"""

import sys
from pathlib import Path

from egret.data.model_data import ModelData
from egret.models.unit_commitment import solve_unit_commitment
from egret.parsers.pglib_uc_parser import create_ModelData
from pyomo.environ import SolverFactory


def main(kind: str, file: str, gap: str, result: str) -> None:
    data = create_ModelData(file) if kind == "pglib" else ModelData.read(file)
    network = "copperplate_power_flow" if kind == "pglib" else "ptdf_power_flow"
    # Egret asks each solver for these two, which Pyomo's interface to HiGHS lacks. Other solvers' reset does nothing.
    highs = type(SolverFactory("appsi_highs"))
    highs.name, highs.reset = "highs", lambda _: None
    options = {"mip_rel_gap": float(gap)}
    solved = solve_unit_commitment(
        data, "appsi_highs", solver_tee=False, solver_options=options, network_constraints=network
    )
    Path(result).write_text(str(solved.data["system"]["total_cost"]))


if __name__ == "__main__":
    main(*sys.argv[1:])
