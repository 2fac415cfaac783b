"""Random days against the checker, and prices against a plain linear programme and against one more MW."""

import random
import tomllib

import numpy as np
import pytest
from scipy.optimize import linprog

from dispatch.checker import Grid, faults_of_day, matrix
from dispatch.day import Day, at, read

pytestmark = pytest.mark.slow

CASE = "grid/pglib/pglib_opf_case118_ieee.m"


def random_day(folder, seed):
    """Six buses in a ring with two chords, and something of everything. Some are short, and some have too much."""
    rng = random.Random(seed)
    ends = [*((bus, bus % 6 + 1) for bus in range(1, 7)), (1, 4), (2, 5)]
    lines = [
        (*pair, rng.uniform(0.05, 0.2), rng.randint(60, 250), *[rng.uniform(0, 0.02)] * (seed % 2)) for pair in ends
    ]
    day = Day(folder, lines, contingencies=rng.choice(["all", "none"]), settings="gap = 0.01")
    for number in range(6):
        name, high, block = f"G{number}", rng.randint(40, 200), number >= 4
        low, price, initial = high if block else rng.choice([0, high // 3]), rng.randint(-10, 90), rng.randrange(3)
        limits = {
            "ramp_mw_per_minute": rng.choice([None, 0.5, 3]),
            "min_up_hours": rng.choice([None, 0.5, 3]),
            "min_down_hours": rng.choice([None, 1, 4]),
            "initial_mw": (None, 0, high)[initial],
            "initial_hours": rng.choice([0.5, 2]) if initial else None,
            "start_minutes": 10 if number >= 3 else None,
        }
        curves = [
            ((high * 2 // 3, price), (high if block else rng.choice([high] * 5 + [high * 3 // 4]), price + 9))
            for _ in range(24)
        ]
        costs = {"min_gen_usd": low * price + 50, "start_up_usd": rng.choice([0, 900])} if low else {}
        day.unit(name, rng.randint(1, 6), high, curves, low, fixed_block=block, **limits, **costs)
        for product in ("nonsync_10", "reserve_30") if block else ("spin_10", "regulation", "reserve_30"):
            day.add(
                "reserve-bids", position=name, product=product, bid_mw=rng.randint(0, 40), bid_price=rng.randint(0, 9)
            )
    for product, mw in (("regulation", 10), ("spin_10", 15), ("nonsync_10", 30), ("reserve_30", 60)):
        day.add("requirements", product=product, requirement_mw=mw)
    day.unit("STORE", 3, 30, ((0, 15), (30, 40)), -30, capacity_mwh=90, efficiency=0.85, initial_mwh=rng.randint(0, 90))
    for name, bus in (("L1", 2), ("L2", 6)):
        peak = rng.randint(60, 300)
        bids = [round(peak * (0.7 - 0.3 * np.cos(hour / 3.8)), 1) for hour in range(24)]
        day.load(name, bus, bids, [round(1.1 * mw, 1) for mw in bids])
    day.trade("IN", "import", 50, 35, bus=4).trade("OUT", "export", 40, 30, bus=1).trade("L1", "load", 20, 50, bus=2)
    day.trade("V", "virtual_supply", 20, 25, bus=5).trade("DEAL", "bilateral", 25, 5, source="G0", sink="L2")
    day.trade("WHEEL", "bilateral", 15, -8, poi=1, pow=3)
    for clock, mode in (("06:07", "reserve_pickup"), ("09:58", "asap_commit_as_needed"), ("23:56", "max_gen_pickup")):
        day.add("cam-events", activated_at=at(clock), mode=mode)
    return day


@pytest.mark.parametrize("seed", range(8))
def test_a_random_days_schedules_are_feasible(tmp_path, seed):
    day = random_day(tmp_path, seed).run()
    assert not [*faults_of_day(day.folder, day.out)]
    if seed < 2:
        assert not [*faults_of_day(day.run("real-time").folder, day.out, "RT")]
        desk = day.settled()
        assert desk.query("SELECT DISTINCT sum(total_usd) FROM charges GROUP BY hour_start, market") == [("0.00",)]
        prices = desk.query("SELECT market, interval_start, ptid, lbmp FROM prices")
        assert set(prices) == {(r["market"], r["interval_start"], r["bus"], r["lbmp"]) for r in day.rows("prices")}


def test_the_checker_finds_what_is_wrong(tmp_path):
    day = random_day(tmp_path, 2).run()
    file = day.out / "dispatch.csv"
    lines = file.read_text().splitlines()
    cells = lines[1].split(",")
    file.write_text("\n".join([lines[0], ",".join([*cells[:6], "999", *cells[7:]]), *lines[2:]]))
    faults = " ".join(faults_of_day(day.folder, day.out))
    assert all(words in faults for words in ("G0: 999.0 MW", "MW of losses", "a limit is passed"))


def test_the_order_of_rows_changes_no_file(tmp_path):
    one, other = random_day(tmp_path / "one", 3), random_day(tmp_path / "other", 3)
    for day in (one, other):
        day.unit("TWIN-A", 2, 90, 31).unit("TWIN-B", 2, 90, 31)
    for rows in other.tables.values():
        random.Random(1).shuffle(rows)
    files = [
        {path.name: path.read_bytes() for path in day.run().out.rglob("*.*") if path.suffix != ".html"}
        for day in (one, other)
    ]
    assert len(files[0]) > 20 and files[0] == files[1]


def ieee_118(shared, folder, contingencies, losses, extra=None):
    """The case's units have two steps each, and the load has a daily shape. `extra` is a bus with 1 MW more at noon."""
    day, text = (
        Day(folder, contingencies=contingencies, settings="[shortage]\noverload_price = 100000"),
        (shared / CASE).read_text(),
    )
    day.case, day.settings = text, day.settings.replace("losses = false", f"losses = {str(losses).lower()}")
    for number, (unit, cost) in enumerate(zip(matrix(text, "gen"), matrix(text, "gencost"), strict=True)):
        if unit[8]:
            price = round(cost[5], 2)
            day.unit(f"G{number}", int(unit[0]), unit[8], ((unit[8] / 2, price), (unit[8], round(price + 3.17, 2))))
    for bus, mw in matrix(text, "bus")[:, [0, 2]]:
        shape = [round(mw * (0.6 + 0.55 * np.sin(hour / 7.5)), 3) for hour in range(24)]
        shape[12] += bus == extra
        day.load(f"L{bus:.0f}", int(bus), shape)
    return day.run()


@pytest.mark.parametrize("contingencies", ["none", "all"])
def test_on_118_buses_a_plain_programme_gives_the_same_prices(shared, tmp_path, contingencies):
    day = ieee_118(shared, tmp_path, contingencies, losses=False)
    assert not [*faults_of_day(day.folder, day.out)]
    grid = Grid(day.folder, tomllib.loads(day.settings))
    factors = np.vstack([sign * own for own, _ in grid.limits for sign in (1, -1)])
    limits = np.concatenate([mw for _, mw in grid.limits for _ in range(2)])
    bus_of = {row["position"]: grid.index[row["bus"]] for row in day.tables["units"]}
    for clock in ("02:00", "07:00", "12:00"):
        bids = [row for row in day.tables["energy-bids"] if row["hour_beginning"] == at(clock)]
        load = np.array([row["bid_mw"] for row in day.tables["demand"] if row["hour_beginning"] == at(clock)])
        # A hair more at every bus, since a bus between two full lines has no one price without it.
        load += 1e-5
        # After the units' steps, a column at each bus sheds its load.
        buses = [*(bus_of[row["position"]] for row in bids), *range(len(load))]
        most = [*(bids[n - n % 2]["up_to_mw"] for n in range(len(bids))), *load]
        costs, kept = [*(row["bid_price"] for row in bids), *[5000] * len(load)], np.zeros(len(limits), bool)
        while True:
            own = factors[kept]
            bounds = [(0, mw) for mw in most]
            solved = linprog(costs, own[:, buses], limits[kept] + own @ load, [[1] * len(buses)], [load.sum()], bounds)
            over = factors @ (np.bincount(buses, solved.x) - load) - limits
            if over.max() < 1e-6:
                break
            kept[np.argsort(over)[-20:]] = True
        expected = solved.eqlin.marginals[0] + solved.ineqlin.marginals @ own
        found = day.rows("prices", interval_start=at(clock))
        assert len(set(expected.round(2))) > 10 or clock == "02:00"
        assert np.abs([float(row["marginal_cost"]) for row in found] - expected).max() < 1e-3
        # Each part of an LBMP is rounded by itself, from rounded shadow prices.
        assert np.abs([float(row["lbmp"]) for row in found] - expected.round(2)).max() < 0.0101


@pytest.mark.parametrize("losses", [False, True])
def test_one_more_mw_at_a_bus_costs_its_lbmp(shared, tmp_path, losses):
    day = ieee_118(shared, tmp_path / "base", "none", losses)
    assert not [*faults_of_day(day.folder, day.out)]
    for bus in (15, 59, 104):
        more = ieee_118(shared, tmp_path / str(bus), "none", losses, extra=bus)
        before, after = (each.lbmp()[bus - 1] for each in (day, more))
        assert abs(after - before) < 0.05
        assert float(more.cost("5") - day.cost("5")) == pytest.approx(
            (before + after) / 2, abs=0.1 if losses else 0.015
        )
    assert len(read(day.out / "constraints.csv")) > 0


@pytest.mark.parametrize("seed", range(3))
def test_with_no_time_a_day_is_still_feasible_and_its_gap_is_true(tmp_path, seed):
    best, hurried = (
        random_day(tmp_path / str(limit), seed).run("day-ahead", "--time-limit", limit) for limit in (600, 0)
    )
    assert not [*faults_of_day(hurried.folder, hurried.out)]
    assert hurried.cost("1A") / best.cost("1A") - 1 <= float(hurried.rows("summary")[0]["gap"])
