"""A market day on a MATPOWER case, as a dispatch's folder and as the same day in Egret's format.

The case gives the network, the peak load, and each generator's limits and cost. The rest is seeded.
"""

import json
import sys
from datetime import date
from pathlib import Path

import numpy as np

from nysettle.market.calendar import HOUR, day_start
from nysettle.network import Table, read_case, write_tables
from nysettle.network.matpower_text import read_matrices
from nysettle.network.tables import stamp

DAY, STEPS, RESERVE_SHARE = date(2025, 7, 15), 3, 0.03
SHAPE = np.interp(np.arange(289) / 12, range(0, 25, 3), (0.66, 0.58, 0.61, 0.78, 0.91, 0.98, 1.00, 0.86, 0.66))
OVERLOAD_PRICE, SHORTAGE_PRICE, RESERVE_PRICE = 2000, 5000, 500


def units_of(case: Path) -> list[dict]:
    """One in ten of the small units is a fixed block. The larger a unit, the slower it is."""
    matrices, rng, units = read_matrices(case), np.random.default_rng(1), []
    for number, (generator, cost) in enumerate(zip(matrices["gen"], matrices["gencost"], strict=True)):
        high, low = round(generator.number(9, "PMAX"), 1), round(generator.number(10, "PMIN"), 1)
        if generator.number(8, "GEN_STATUS") <= 0 or high <= 0:
            continue
        square, linear = cost.number(5, "COST"), cost.number(6, "COST")
        block = bool(high < 100 and linear > 10 and rng.random() < 0.1)
        low = high if block else min(max(low, round(0.2 * high, 1)), round(0.8 * high, 1))
        ends = np.linspace(low, high, 1 if block else STEPS + 1).round(1)
        hours = 1 if high < 100 else 4 if high < 400 else 8
        units.append(
            {
                "name": f"G{number:03}",
                "bus": generator.whole(1, "GEN_BUS"),
                "ends": ends.tolist(),
                "prices": (linear + square * (ends[1:] + ends[:-1])).round(2).tolist(),
                "min_usd": round(low * (linear + square * low) + 3 * high, 2),
                "start_usd": round(high * hours * rng.uniform(4, 8), 2),
                "ramp": round(high / (20 if hours == 1 else 90), 2),
                "hours": hours,
                "block": block,
                "initial_mw": max(low, round(high / 2, 1)),
            }
        )
    return units


def write_day(folder: Path, case: Path, *, as_egret: bool = False) -> None:
    """With every outage and with losses; or `as_egret` has it, with neither, and with every unit on at first."""
    units, loads = units_of(case), {bus: mw for bus, mw in read_case(case).load_mw.items() if mw}
    hours, shape = [stamp(day_start(DAY) + HOUR * n) for n in range(24)], SHAPE[6::12]
    times, rng = [stamp(day_start(DAY) + 300 * n) for n in range(289)], np.random.default_rng(2)
    real = (SHAPE[:-1] + SHAPE[1:]) / 2 * (1 + np.interp(range(288), range(0, 289, 12), rng.uniform(-0.005, 0.005, 25)))
    reserve = [
        ("spin_10", hour, round(RESERVE_SHARE * share * sum(loads.values()), 1))
        for hour, share in zip(hours, shape, strict=True)
    ]
    tables = {
        "units": Table(
            "position,participant,bus,min_mw,max_mw,fixed_block,ramp_mw_per_minute,min_up_hours,min_down_hours,"
            "initial_mw",
            [
                (
                    u["name"],
                    f"GENCO-{u['bus'] % 9}",
                    u["bus"],
                    u["ends"][0],
                    u["ends"][-1],
                    u["block"],
                    u["ramp"],
                    u["hours"],
                    u["hours"],
                    u["initial_mw"] if as_egret else "",
                )
                for u in units
            ],
        ),
        "energy-bids": Table(
            "position,hour_beginning,up_to_mw,bid_price",
            [
                (u["name"], hour, *step)
                for u in units
                for hour in hours
                for step in zip(u["ends"][1:], u["prices"], strict=True)
            ],
        ),
        "commitment-bids": Table(
            "position,hour_beginning,min_gen_mw,min_gen_usd,start_up_usd",
            [(u["name"], hour, u["ends"][0], u["min_usd"], u["start_usd"]) for u in units for hour in hours],
        ),
        "reserve-bids": Table(
            "position,product,bid_mw", [(u["name"], "spin_10", u["ends"][-1]) for u in units if not u["block"]]
        ),
        "requirements": Table("product,hour_beginning,requirement_mw", reserve),
        "demand": Table(
            "position,participant,bus,hour_beginning,bid_mw,forecast_mw",
            [
                (f"L{bus}", f"LSE-{bus % 7}", bus, hour, round(mw * share, 3), round(1.02 * mw * share, 3))
                for bus, mw in loads.items()
                for hour, share in zip(hours, shape, strict=True)
            ],
        ),
        "real-time-load": Table(
            "position,interval_start,interval_end,load_mw",
            [
                (f"L{bus}", times[n], times[n + 1], round(mw * real[n], 3))
                for bus, mw in loads.items()
                for n in range(288)
            ],
        ),
    }
    write_tables(folder, tables)
    contingencies = "none" if as_egret else "all"
    (folder / "case.m").write_bytes(case.read_bytes())
    (folder / "dispatch.toml").write_text(
        f'day = {DAY}\nnetwork = "case.m"\ncontingencies = "{contingencies}"\n'
        f"losses = {str(not as_egret).lower()}\n"
        f"[shortage]\noverload_price = {OVERLOAD_PRICE}\n"
    )


def write_egret_day(path: Path, case: Path) -> None:
    """The bid load, on the same network with no contingencies and no losses."""
    found = read_case(case)

    def series(mw: float) -> dict:
        return {"data_type": "time_series", "values": (mw * SHAPE[6::12]).round(3).tolist()}

    generators = {
        u["name"]: {
            "bus": str(u["bus"]),
            "generator_type": "thermal",
            "fuel": "G",
            "in_service": True,
            "p_min": u["ends"][0],
            "p_max": u["ends"][-1],
            "p_cost": {
                "data_type": "cost_curve",
                "cost_curve_type": "piecewise",
                "values": list(
                    zip(u["ends"], np.cumsum([u["min_usd"], *np.diff(u["ends"]) * u["prices"]]).tolist(), strict=True)
                ),
            },
            "startup_cost": [[u["hours"], u["start_usd"]]],
            **dict.fromkeys(("ramp_up_60min", "ramp_down_60min"), 60 * u["ramp"]),
            **dict.fromkeys(("startup_capacity", "shutdown_capacity"), max(u["ends"][0], 60 * u["ramp"])),
            **dict.fromkeys(("min_up_time", "min_down_time"), u["hours"]),
            # Egret needs an initial state. A unit that is off could not ramp to the first hour's load.
            "initial_status": 24,
            "initial_p_output": u["initial_mw"],
        }
        for u in units_of(case)
    }
    branches = {
        each.name: {
            "from_bus": str(each.from_bus),
            "to_bus": str(each.to_bus),
            "branch_type": "line",
            "in_service": True,
            "reactance": each.reactance * each.tap,
            "resistance": 0.0,
            "charging_susceptance": 0.0,
            "rating_long_term": each.rating_mw,
            "angle_diff_min": -90,
            "angle_diff_max": 90,
        }
        for each in found.network.branches
        if each.in_service
    }
    system = {
        "time_keys": [str(hour) for hour in range(24)],
        "time_period_length_minutes": 60,
        "baseMVA": found.network.base_mva,
        "reference_bus": str(found.network.reference_bus),
        "reference_bus_angle": 0,
        "reserve_requirement": series(RESERVE_SHARE * sum(found.load_mw.values())),
        "load_mismatch_cost": SHORTAGE_PRICE,
        "reserve_shortfall_cost": RESERVE_PRICE,
        "transmission_flow_violation_cost": OVERLOAD_PRICE,
    }
    elements = {
        "bus": {str(bus.number): {"base_kv": 345.0} for bus in found.network.buses},
        "load": {
            f"L{bus}": {"bus": str(bus), "in_service": True, "p_load": series(mw)}
            for bus, mw in found.load_mw.items()
            if mw
        },
        "generator": generators,
        "branch": branches,
    }
    path.write_text(json.dumps({"system": system, "elements": elements}))


if __name__ == "__main__":
    case, folder = map(Path, sys.argv[1:])
    write_day(folder / "all", case)
    write_day(folder / "none", case, as_egret=True)
    write_egret_day(folder / "egret.json", case)
