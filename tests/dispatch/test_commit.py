"""`dispatch commit`, against a search of every commitment and against pglib-uc's published results."""

import copy
import json
from itertools import groupby, product

import numpy as np
import pytest
from scipy.optimize import linprog

from dispatch.checker import cost_of_instance
from nysettle import api
from nysettle.cli import progress
from support import nysettle

PERIODS = 4
BEST_KNOWN_USD = {
    "rts_gmlc/2020-01-27": 1_230_475.37,
    "ca/2014-09-01_reserves_3": 48_407.91,
    "ferc/2015-01-01_hw": 41_483_157.10,
}


def random_instance(seed):
    rng, units = np.random.default_rng(seed), {}
    for name in ("A", "B", "C"):
        low, on = int(rng.integers(5, 30)), int(rng.integers(2))
        high, down = low + int(rng.integers(20, 60)), int(rng.integers(1, 4))
        slopes, first = np.sort(rng.integers(5, 50, 2)), int(rng.integers(50, 600))
        costs = np.cumsum([first, *(slopes * (high - low) / 2)]).tolist()
        units[name] = {
            "must_run": 0,
            "power_output_minimum": low,
            "power_output_maximum": high,
            **{f"ramp_{way}_limit": int(rng.integers(10, 50)) for way in ("up", "down")},
            **{f"ramp_{way}_limit": low + int(rng.integers(0, 40)) for way in ("startup", "shutdown")},
            "time_up_minimum": int(rng.integers(1, 5)),
            "time_down_minimum": down,
            "unit_on_t0": on,
            "power_output_t0": on * int(rng.integers(low, high)),
            "time_up_t0": on * int(rng.integers(1, 4)),
            "time_down_t0": (1 - on) * int(rng.integers(1, 4)),
            "startup": [{"lag": down, "cost": 100}, {"lag": down + int(rng.integers(1, 3)), "cost": 700}],
            "piecewise_production": [
                {"mw": mw, "cost": usd} for mw, usd in zip(np.linspace(low, high, 3), costs, strict=True)
            ],
        }
    flexible = {
        "power_output_minimum": 0,
        "power_output_maximum": 300,
        "power_output_t0": 0,
        "unit_on_t0": 1,
        "must_run": 1,
    }
    curve = [{"mw": 0, "cost": 0}, {"mw": 300, "cost": 300 * 70}]
    ramps = {f"ramp_{way}_limit": 300 for way in ("up", "down", "startup", "shutdown")}
    units["SPARE"] = units["A"] | flexible | ramps | {"piecewise_production": curve, "time_up_t0": 9, "time_down_t0": 0}
    wind = {"power_output_minimum": [0] * PERIODS, "power_output_maximum": rng.integers(0, 150, PERIODS).tolist()}
    return {
        "time_periods": PERIODS,
        "demand": rng.integers(170, 260, PERIODS).tolist(),
        "reserves": rng.integers(0, 20, PERIODS).tolist(),
        "thermal_generators": units,
        "renewable_generators": {"WIND": wind},
    }


def patterns(unit):
    """Each commitment that keeps the unit's minimum times, with the cost of its starts."""
    before = [unit["unit_on_t0"]] * (unit["time_up_t0"] + unit["time_down_t0"])
    for on in product((1,) if unit["must_run"] else (0, 1), repeat=PERIODS):
        runs = [(state, len([*own])) for state, own in groupby([*before, *on])][:-1]
        if all(length >= unit["time_up_minimum" if state else "time_down_minimum"] for state, length in runs):
            yield on, sum([t["cost"] for t in unit["startup"] if t["lag"] <= n][-1] for state, n in runs if not state)


def dispatch_cost(instance, commitment):
    """Each unit and period has three columns: MW above the minimum, reserve, and cost. The wind takes the rest."""
    units = list(instance["thermal_generators"].values())
    column = np.eye(3 * len(units) * PERIODS).reshape(len(units), PERIODS, 3, -1)
    rows = []
    for unit, on, own in zip(units, commitment, column, strict=True):
        low, states = unit["power_output_minimum"], [unit["unit_on_t0"], *on, on[-1]]
        first = unit["power_output_t0"] - low * states[0]
        if states[0] and not on[0] and unit["power_output_t0"] > unit["ramp_shutdown_limit"]:
            return np.inf
        for t, (mw, reserve, cost) in enumerate(own):
            tops = [unit["power_output_maximum"], *[unit["ramp_startup_limit"]] * (not states[t])]
            tops += [unit["ramp_shutdown_limit"]] * (not states[t + 2])
            rise, known = (mw - own[t - 1][0], 0) if t else (mw, first)
            rows += [(mw + reserve, (min(tops) - low) * on[t]), (rise + reserve, unit["ramp_up_limit"] + known)]
            rows.append((-rise, unit["ramp_down_limit"] - known))
            for a, b in zip(unit["piecewise_production"], unit["piecewise_production"][1:], strict=False):
                slope = (b["cost"] - a["cost"]) / (b["mw"] - a["mw"])
                rows.append((slope * mw - cost, -on[t] * (a["cost"] - slope * (a["mw"] - low))))
    for t, (mw, reserve, _) in enumerate(column.sum(axis=0)):
        left = instance["demand"][t] - sum(
            u["power_output_minimum"] * on[t] for u, on in zip(units, commitment, strict=True)
        )
        wind = instance["renewable_generators"]["WIND"]["power_output_maximum"][t]
        rows += [(mw, left), (-mw, wind - left), (-reserve, -instance["reserves"][t])]
    solved = linprog(column[:, :, 2].sum(axis=(0, 1)), *map(np.array, zip(*rows, strict=True)))
    return solved.fun if solved.success else np.inf


def committed(instance, folder, *options, status=0):
    (file := folder / "instance.json").write_text(json.dumps(instance))
    ran = nysettle("dispatch", "commit", file, "--out", folder / "out", "--format", "csv", *options)
    assert ran.status == status, ran.err
    return ran


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_the_cheapest_of_all_commitments(tmp_path, seed):
    instance = random_instance(seed)
    every = product(*(patterns(unit) for unit in instance["thermal_generators"].values()))
    best = min(dispatch_cost(instance, [on for on, _ in each]) + sum(usd for _, usd in each) for each in every)
    (step,) = committed(instance, tmp_path, "--gap", 0).rows()
    assert cost_of_instance(tmp_path / "instance.json", tmp_path / "out") == pytest.approx(best, abs=0.01)
    assert (float(step["bid_cost_usd"]), step["gap"]) == (pytest.approx(best, abs=0.01), "0.00000000")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "best_usd"), [*BEST_KNOWN_USD.items()][:2])
def test_a_published_instance_is_within_its_gap_of_the_best_known_cost(shared, tmp_path, name, best_usd):
    file = shared / "grid" / "pglib-uc" / f"{name}.json"
    step = api.dispatch("commit", file, out=tmp_path).row(0, named=True)
    cost = cost_of_instance(file, tmp_path)
    assert cost == pytest.approx(float(step["bid_cost_usd"]), abs=0.02)
    assert -1e-4 <= cost / best_usd - 1 <= step["gap"] <= 0.01


@pytest.mark.parametrize(("name", "best_usd"), BEST_KNOWN_USD.items())
def test_with_no_time_it_still_gives_a_feasible_schedule_and_a_true_gap(shared, tmp_path, name, best_usd):
    file = shared / "grid" / "pglib-uc" / f"{name}.json"
    ran = nysettle("dispatch", "commit", file, "--out", tmp_path, "--time-limit", 0, "--format", "csv")
    assert 0 < cost_of_instance(file, tmp_path) / best_usd - 1 <= float(ran.rows()[0]["gap"]) < 2
    assert "A longer --time-limit may find a better one" in ran.err


@pytest.mark.slow
def test_out_of_time_in_the_search_it_has_shown_the_gap_and_says_how_good_its_schedule_is(
    shared, tmp_path, monkeypatch
):
    file, said = shared / "grid/pglib-uc/rts_gmlc/2020-01-27.json", []
    monkeypatch.setattr(progress, "_LINE_SECONDS", 0)
    monkeypatch.setattr(progress, "say", said.append)
    # The time runs out as soon as a gap has been shown.
    monkeypatch.setattr("nysettle.dispatch.model.search.Effort.seconds_left", lambda _: 0 if "gap" in said[-1] else 999)
    ran = nysettle("dispatch", "commit", file, "--out", tmp_path, "--format", "csv")
    gap, above = float(ran.rows()[0]["gap"]), cost_of_instance(file, tmp_path) / 1_230_475.37 - 1
    assert 0.01 < above <= gap and f"gap {gap:.3%}" in said[-1]
    assert f"stopped at a gap of {gap:.3%}, above the 1.000% asked for" in ran.err


def test_a_shortage_is_priced_and_reported(tmp_path):
    instance = random_instance(0)
    instance["demand"][2] = 9000
    ran = committed(instance, tmp_path)
    assert "A shortage of energy" in ran.err and "in period 3." in ran.err and float(ran.rows()[0]["shortage_usd"]) > 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda i, unit: unit.update(power_output_minimum=999), "unit B: its minimum, 999 MW, is above its maximum"),
        (lambda i, unit: unit["piecewise_production"][1].update(cost=10**6), "unit B: its bid curve falls"),
        (lambda i, unit: unit.pop("ramp_up_limit"), "unit B: Object missing required field `ramp_up_limit`"),
        (lambda i, unit: unit["startup"].reverse(), "unit B: its startup must rise in lag"),
        (lambda i, unit: i["demand"].pop(), "demand has 3 values for 4 periods"),
        (lambda i, unit: i.update(time_periods=10**9), "units × periods must be from 1 to 500,000"),
        (lambda i, unit: i.pop("demand"), "Give a JSON instance of pglib-uc"),
    ],
)
def test_a_bad_instance_is_refused_by_file_and_unit(tmp_path, change, message):
    instance = copy.deepcopy(random_instance(0))
    change(instance, instance["thermal_generators"]["B"])
    ran = committed(instance, tmp_path, status=1)
    assert "instance.json: " in ran.err and message in ran.err and not (tmp_path / "out").exists()
