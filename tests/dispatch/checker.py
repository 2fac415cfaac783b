"""Checks a schedule from the files alone. It imports nothing of nysettle, and its flows are PYPOWER's."""

import csv
import json
import math
import re
import tomllib
from collections import defaultdict
from datetime import datetime
from itertools import groupby, pairwise

import numpy as np
from pypower.makePTDF import makePTDF
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

CLOSE = 2e-3
COUNTED = {
    "regulation": ["regulation"],
    "spin_10": ["spin_10"],
    "nonsync_10": ["spin_10", "nonsync_10"],
    "reserve_30": ["spin_10", "nonsync_10", "reserve_30"],
}


def table(path):
    if not path.exists():
        return []
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def number(row, column, otherwise=None):
    return float(row[column]) if row.get(column) else otherwise


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def matrix(text, name):
    body = re.search(rf"mpc\.{name}\s*=\s*\[(.*?)\]", re.sub(r"%.*", "", text), re.DOTALL)[1]
    return np.array([row.split() for row in body.split(";") if row.strip()], float)


class Grid:
    """`limits` has a row of factors and a rating for each rated branch, in the base case and after each outage."""

    def __init__(self, folder, settings):
        text = (folder / settings["network"]).read_text()
        bus, branch = matrix(text, "bus"), matrix(text, "branch")
        self.index = {int(each): place for place, each in enumerate(bus[:, 0])}
        reference = self.index[settings.get("reference_bus", int(bus[bus[:, 1] == 3][0, 0]))]
        self.branch = branch = branch[branch[:, 10] > 0]
        self.ends = branch[:, :2].astype(int)
        bus[:, 0], branch[:, :2] = range(len(bus)), np.vectorize(self.index.get)(self.ends)
        self.factors = makePTDF(100, bus, branch, reference)
        self.resistance = branch[:, 2] / 100 * settings.get("losses", True)
        self.limits = [(self.factors, branch[:, 5])]
        for lost in range(len(branch) if settings.get("contingencies", "all") == "all" else 0):
            left = np.delete(branch, lost, axis=0)
            graph = coo_array((np.ones(len(left)), tuple(left[:, :2].astype(int).T)), shape=(len(bus),) * 2)
            if connected_components(graph, directed=False)[0] == 1:
                self.limits.append((makePTDF(100, bus, left, reference), np.where(left[:, 7], left[:, 7], left[:, 5])))
        self.points = defaultdict(lambda: np.zeros(len(bus)))
        for row in table(folder / "points.csv"):
            self.points[row["ptid"]][self.index[int(row["bus"])]] = float(row["weight"])
        for name, place in self.index.items():
            self.points[str(name)][place] = 1
        self.interfaces = defaultdict(lambda: np.zeros(len(bus)))
        for row in table(folder / "interfaces.csv"):
            ends = [int(row["from_bus"]), int(row["to_bus"])]
            line = [n for n, own in enumerate(self.ends.tolist()) if own == ends][int(row["circuit"]) - 1]
            self.interfaces[row["interface"], float(row["limit_mw"])] += self.factors[line]

    def worst_overload(self, injections):
        """For each column of injections."""
        over = [(np.abs(f @ injections) - np.where(mw, mw, np.inf)[:, None]).max(axis=0) for f, mw in self.limits]
        return np.max([*over, *(f @ injections - limit for (_, limit), f in self.interfaces.items())], axis=0)


def faults_of_day(folder, out, market="DA"):
    """Whatever is infeasible in the binding schedule, and is not reported as a shortage."""
    settings = tomllib.loads((folder / "dispatch.toml").read_text())
    own = [row for row in table(out / "dispatch.csv") if row["market"] == market]
    starts = list(dict.fromkeys(row["interval_start"] for row in own))
    series, reported, awards = defaultdict(list), defaultdict(float), defaultdict(lambda: defaultdict(float))
    for row in own:
        series[row["position"]].append(row)
    for row in (row for row in table(out / "shortages.csv") if row["market"] == market):
        kind = "deficit" if row["shortage"] == "energy" and row["subject"].startswith("bus ") else row["shortage"]
        reported[kind, row["interval_start"]] += float(row["mw"])
        reported[kind, row["subject"], row["interval_start"]] += float(row["mw"])
    for row in (row for row in table(out / "reserve-awards.csv") if row["market"] == market):
        awards[row["position"], row["interval_start"]][row["product"]] = float(row["mw"])
    units, tops = table(folder / "units.csv"), defaultdict(float)
    for name, column in (("energy-bids", "up_to_mw"), ("commitment-bids", "min_gen_mw")):
        for row in table(folder / f"{name}.csv"):
            key = row["position"], row["hour_beginning"]
            tops[key] = max(tops[key], float(row[column]))
    out_at_times = {each.get("unit") for each in settings.get("outages", [])}
    for unit in units:
        name = unit["position"]
        interrupted = name in out_at_times or any(not top for (own, _), top in tops.items() if own == name)
        yield from (f"{name}: {fault}" for fault in _unit_faults(unit, series[name], tops, awards, interrupted))

    grid, demand = Grid(folder, settings), table(folder / "demand.csv")
    injections = np.zeros((len(grid.index), len(starts)))

    def inject(point, name, sign, column="mw"):
        injections[:] += sign * np.outer(grid.points[point], [float(row[column]) for row in series[name]])

    trades = {row["position"]: row for row in table(folder / "transactions.csv") if row["position"] in series}
    for unit in units:
        inject(unit["bus"], unit["position"], 1)
    for name, bus in {(row["position"], row["bus"]) for row in demand}:
        inject(bus, name, -1)
    for name, row in trades.items():
        if row["kind"] == "bilateral":
            if not row.get("source"):
                inject(row["poi"], name, 1, "supplied_mw")
            if not row.get("sink"):
                inject(row["pow"], name, -1)
        elif not any(each["position"] == name for each in demand):
            inject(row["bus"], name, 1 if row["kind"] in ("import", "virtual_supply") else -1)
    for row in demand if market == "DA" else ():
        served = float(series[row["position"]][starts.index(row["hour_beginning"])]["mw"])
        if served + reported["energy", row["position"], row["hour_beginning"]] < float(row["bid_mw"]) - CLOSE:
            yield f"{row['position']} is not served at {row['hour_beginning']}"
    losses = grid.resistance @ (grid.factors @ injections) ** 2
    allowed = 5 * CLOSE + (1e-6 if market == "DA" else 1e-5) * np.abs(injections).sum(axis=0).max()
    for start, net, lost, over in zip(
        starts, injections.sum(axis=0), losses, grid.worst_overload(injections), strict=True
    ):
        if abs(net - lost + reported["deficit", start] - reported["surplus", start]) > allowed:
            yield f"{net} MW are left for {lost} MW of losses at {start}"
        if over > reported["overload", start] + 5 * CLOSE and not reported["surplus", start]:
            yield f"a limit is passed by {over} MW at {start}"
    modes = {row["interval_start"]: row["mode"] for row in table(out / "intervals.csv") if row["market"] == market}
    for need in (row for row in table(folder / "requirements.csv") if row.get("region", "") in ("", "NYCA")):
        for start in [need["hour_beginning"]] if need.get("hour_beginning") else starts:
            held = sum(awards[unit["position"], start][each] for unit in units for each in COUNTED[need["product"]])
            suspended = need["product"] == "regulation" and modes[start].endswith("pickup")
            if (
                held + reported[need["product"], "NYCA", start] < float(need["requirement_mw"]) - CLOSE
                and not suspended
            ):
                yield f"{need['product']} is short at {start}"


def _unit_faults(unit, rows, tops, awards, interrupted):
    name, block = unit["position"], unit.get("fixed_block", "").lower() == "true"
    low, high = number(unit, "min_mw", 0), number(unit, "max_mw", math.inf)
    ramp = math.inf if block else number(unit, "ramp_mw_per_minute", math.inf)
    before, held = number(unit, "initial_mw"), number(unit, "initial_mwh", 0)
    was_on, runs = bool(before), []
    for row in rows:
        start, on, mw = row["interval_start"], row["on"] == "true", float(row["mw"])
        minutes, given = (seconds(row["interval_end"]) - seconds(start)) / 60, awards[name, start]
        top = min(high, tops[name, start]) if row["market"] == "DA" else number(unit, "emergency_max_mw", high)
        spinning = given["spin_10"] + given["regulation"] + given["reserve_30"] * on
        if not (low * on - CLOSE <= mw - given["regulation"] and mw + spinning <= top * on + CLOSE):
            yield f"{mw} MW with {dict(given)} are outside its limits at {start}"
        if block and on and mw < min(top, high) - CLOSE:
            yield f"it is a fixed block, at {mw} MW at {start}"
        if (
            given["spin_10"] > 10 * ramp + CLOSE
            or given["regulation"] > 5 * ramp + CLOSE
            or (on and given["nonsync_10"])
        ):
            yield f"it cannot give {dict(given)} at {start}"
        if before is not None and not interrupted and "emergency_ramp_mw_per_minute" not in unit:
            most = ramp * minutes if on == was_on else max(low, ramp * minutes)
            if abs(mw - before) > most + CLOSE:
                yield f"it moves from {before} to {mw} MW at {start}"
        held -= mw * minutes / 60 * (number(unit, "efficiency", 1) if mw < 0 else 1)
        if unit.get("capacity_mwh") and not -0.01 <= held <= float(unit["capacity_mwh"]) + 0.01:
            yield f"it holds {held} MWh at {start}"
        before, was_on = mw, on
        runs.append((on, minutes / 60))
    if unit.get("capacity_mwh") and held < number(unit, "final_mwh", number(unit, "initial_mwh", 0)) - 0.01:
        yield f"it ends with {held} MWh"
    runs.insert(0, (bool(number(unit, "initial_mw")), number(unit, "initial_hours", math.inf)))
    lengths = [(on, sum(hours for _, hours in own)) for on, own in groupby(runs, key=lambda run: run[0])]
    for on, hours in lengths[:-1] if not interrupted else ():
        if hours < number(unit, "min_up_hours" if on else "min_down_hours", 0) - 1e-9:
            yield f"it is {'on' if on else 'off'} for only {hours} h"


def cost_of_instance(path, out):
    """The cost of commitment.csv by pglib-uc's model. It fails on anything that is infeasible."""
    instance, rows = json.loads(path.read_text()), defaultdict(list)
    periods = instance["time_periods"]
    for row in sorted(table(out / "commitment.csv"), key=lambda row: int(row["period"])):
        rows[row["unit"]].append((int(row["on"]), float(row["mw"]), float(row["reserve_mw"])))
    assert rows.keys() == {*instance["thermal_generators"], *instance["renewable_generators"]}
    _, mw, reserve = np.array(list(rows.values())).sum(axis=0).T
    assert np.abs(mw - instance["demand"]).max() < 1e-4
    assert (reserve >= np.array(instance["reserves"]) - 1e-4).all()
    for name, unit in instance["renewable_generators"].items():
        _, mw, reserve = np.array(rows[name]).T
        assert (mw >= np.array(unit["power_output_minimum"]) - 1e-6).all() and not reserve.any()
        assert (mw <= np.array(unit["power_output_maximum"]) + 1e-6).all()
    cost, noise = 0.0, 1e-5
    for name, unit in instance["thermal_generators"].items():
        assert len(rows[name]) == periods
        low, high = unit["power_output_minimum"], unit["power_output_maximum"]
        curve = [[point[key] for point in unit["piecewise_production"]] for key in ("mw", "cost")]
        held = unit["time_up_t0"] if unit["unit_on_t0"] else unit["time_down_t0"]
        first = unit["unit_on_t0"], unit["power_output_t0"], 0
        for (was_on, before, spare), (on, mw, reserve) in pairwise([first, *rows[name]]):
            assert on >= unit["must_run"] and reserve >= -noise, name
            assert low * on - noise <= mw and mw + reserve <= high * on + noise, name
            rise = (mw - low * on) - (before - low * was_on)
            assert -unit["ramp_down_limit"] - noise <= rise <= unit["ramp_up_limit"] - reserve + noise, name
            if on and not was_on:
                assert held >= unit["time_down_minimum"] and mw + reserve <= unit["ramp_startup_limit"] + noise, name
                cost += [unit["startup"][0], *(tier for tier in unit["startup"] if tier["lag"] <= held)][-1]["cost"]
            if was_on and not on:
                assert held >= unit["time_up_minimum"] and before + spare <= unit["ramp_shutdown_limit"] + noise, name
            held = held + 1 if on == was_on else 1
            cost += on * np.interp(mw, *curve)
    return cost
