"""Regulators, DC lines and parallel flows (Rules 8.3, 8.5; Attachment M 9.7)."""

import numpy as np
import pytest
from nygrid import write_folder
from scipy.optimize import minimize

from auction.dense import Dense
from auction.hall import ONE_ROUND, SUMMER, WINTER, Hall, outage, rounds
from nysettle.auction.folder import read_auction
from nysettle.auction.terms import Term
from nysettle.network import Dispatcher, Offers
from support import nysettle, read_csv

pytestmark = pytest.mark.slow

REGULATORS = "from_bus,to_bus,circuit,min_degrees,max_degrees,scheduled_mw"
DC_LINES, PARALLEL = "line,from_bus,to_bus,min_mw,max_mw", "flow,poi,pow,mw"
# Equal circuits share a transfer equally, so the weaker one holds it to 100 MW. A degree drives 17.45 MW in either.
UNEQUAL = [(1, 2, 200), (1, 2, 50)]


@pytest.mark.parametrize(
    ("regulator", "mw", "setting", "binding"),
    [
        # The strong circuit carries 50 + 2 × 17.45.
        ("1,2,2,-2,2,", 134, "2.000000", ["1-2#2", "1-2#2 angle"]),
        ("2,1,2,-2,0,", 134, "2.000000", ["1-2#2", "1-2#2 angle"]),
        ("1,2,2,2,2,", 134, "2.000000", ["1-2#2"]),
        # 150 MW more on one circuit than the other take 8.594 degrees.
        ("1,2,2,-30,30,", 250, "8.594367", ["1-2", "1-2#2"]),
        ("1,2,2,,,50", 250, "8.594367", ["1-2"]),
        # Holding 20 MW at 5 degrees leaves 20 + 87.27 for the other.
        ("1,2,2,-5,5,20", 127, "4.984733", ["1-2#2 angle"]),
        ("2,1,2,-5,5,-20", 127, "4.984733", ["1-2#2 angle"]),
    ],
)
def test_a_regulator_is_optimised_within_its_range_or_held_to_its_schedule(hall, regulator, mw, setting, binding):
    hall.set_up(UNEQUAL).write("regulators", REGULATORS, regulator).bids("1,A,1,2,500,6").clear()
    assert hall.awards() == [f"1 A {mw} 6.00"]
    assert (hall.table("control_settings", "degrees"), sorted(hall.table("constraints", "constraint"))) == (
        [setting],
        binding,
    )
    assert hall.check(hall.out / "tccs.csv") == []
    assert hall.tccs(f"T,H,1,2,{mw + 1},{SUMMER},,").check() != []


def test_a_regulator_keeps_its_angle_through_a_contingency(hall):
    # With 1-2 lost, the regulator takes half of its flow: 20 + (T − 20) / 2 / 2 is 50 when T is 140.
    hall.set_up([(1, 2, 0), (1, 2, 50), (1, 2, 0)], contingencies='"all"').bids("1,A,1,2,500,6")
    assert hall.write("regulators", REGULATORS, "1,2,2,,,20").clear().awards() == ["1 A 140 6.00"]


def test_a_schedule_may_change_with_the_season(hall):
    hall.set_up(UNEQUAL, end_date="2026-04-30").bids(
        f"1,S,1,2,500,6,{SUMMER}", f"1,W,1,2,500,6,{WINTER}", more=",start_date,end_date"
    )
    hall.write("regulators", "branch,scheduled_mw,start_date,end_date", f"1-2#2,30,{SUMMER}").clear()
    assert hall.table("awards", "bidder mw") == ["S 230", "W 100"]


def test_each_span_of_days_has_its_own_setting(hall):
    # No one setting of the DC line carries 140 MW one way in May and the other way in June.
    hall.write("dc_lines", DC_LINES, "D,1,2,-50,50").bids("1,A,1,2,500,6")
    hall.tccs("T,H,1,2,140,2025-05-01,2025-05-31,,", "U,H,2,1,140,2025-06-01,2025-06-30,,")
    assert hall.clear().awards() == ["1 A 10 6.00"]


@pytest.mark.parametrize(
    ("lines", "path", "mw"),
    [
        ([DC_LINES, "D,1,2,,50"], "1,2", 150),
        ([DC_LINES, "D,1,2,,50"], "2,1", 100),
        ([DC_LINES, "D,1,2,-20,50"], "2,1", 120),
        (["from_bus,to_bus,scheduled_mw", "1,2,30"], "2,1", 70),
        (["from_bus,to_bus,max_mw,start_date,end_date", "1,2,50,2025-05-01,2025-09-30"], "1,2", 100),
    ],
)
def test_a_dc_line(hall, lines, path, mw):
    assert hall.write("dc_lines", *lines).bids(f"1,A,{path},500,6").clear().awards() == [f"1 A {mw} 6.00"]


def test_a_dc_line_of_the_case_may_be_lost_or_out_or_on_an_interface(hall):
    def awarded(toml=ONE_ROUND, **keys):
        hall.set_up([(1, 2, 100, 230)] * 2, toml, **keys).bids("1,A,1,2,500,6")
        with (hall.folder / "case.m").open("a") as case:
            case.write("mpc.dcline = [1 2 1 0 0 0 0 1 1 0 50];")
        return hall.clear().table("awards", "mw")

    assert awarded() == ["250"]
    assert awarded(outage("DC 1-2") + ONE_ROUND) == ["200"]
    hall.write("lost", "branch", "DC 1-2").write(
        "interfaces", "interface,branch,limit_mw", "I,1-2,90", "I,1-2#2,90", "I,DC 1-2,90"
    )
    assert awarded(contingencies='"lost.csv"') == ["90"]
    assert hall.table("proof", "contingencies") == ["1"]


def test_an_island_that_only_dc_lines_reach(hall):
    hall.set_up([(1, 2, 100), (3, 4, 0)], contingencies='"all"').write("dc_lines", DC_LINES, "D,2,3,0,30", "E,1,4,0,40")
    assert hall.bids("1,A,1,4,70,6", "1,B,3,4,5,1").clear().awards() == ["1 A 70 6.00", "1 B 5 0.00"]
    assert hall.table("control_settings", "control flow_mw") == ["D 30.0000", "E 40.0000"]
    assert hall.bids("1,A,4,1,70,6").clear().awards() == []


def test_an_island_behind_a_schedule_and_a_dc_line(hall):
    hall.write("dc_lines", DC_LINES, "D,1,2,-40,40").write("regulators", REGULATORS, "1,2,1,-0.1,0.1,30")
    assert hall.bids("1,A,1,2,500,6").clear().awards() == ["1 A 70 6.00"]


def test_demand_that_exactly_fills_a_line_and_a_dc_line_pays_the_lowest_winning_bid(hall):
    hall.write("dc_lines", DC_LINES, "D,1,2,0,5000").bids("1,A,1,2,5060,5", "1,B,1,2,40,4", "1,C,2,1,9,-99")
    assert hall.clear().awards() == ["1 A 5060 4.00", "1 B 40 4.00"]
    assert hall.tccs(f"T,H,1,2,5100,{SUMMER},,").clear().table("nodal_prices", "price") == ["0.00", "5.00"]


def test_parallel_flows_take_capacity_and_are_nobodys_right(hall):
    hall.write("parallel_flows", PARALLEL, "LOOP,1,2,30").bids("1,A,1,2,500,6").clear()
    assert (hall.awards(), hall.table("tccs", "tcc")) == (["1 A 70 6.00"], ["t-1-1"])
    assert "LOOP (parallel flow) 30 MW" in nysettle("auction", "check", hall.tccs(f"T,H,1,2,71,{SUMMER},,").folder).out


@pytest.mark.parametrize(
    ("name", "lines", "words"),
    [
        ("regulators", (REGULATORS, "1,2,1,10,-10,"), "regulators.csv: row 2: the range is empty: 10 to -10 degrees"),
        ("regulators", (REGULATORS, "1,2,1,,,"), "regulators.csv: row 2: the range is empty"),
        ("regulators", (REGULATORS, "1,2,1,5,,20"), "regulators.csv: row 2: the range is empty"),
        ("regulators", (REGULATORS, "1,7,1,-5,5,"), "row 2: the network has no branch '1-7'"),
        ("regulators", (REGULATORS, "1,2,1,-5,5,", "2,1,1,-5,5,"), "row 3: 1-2 has two rows at once"),
        ("dc_lines", (DC_LINES, "D,1,2,0,5", "E,1,7,0,5"), "dc_lines.csv: row 3: bus 7 is not in the network"),
        ("dc_lines", (DC_LINES, "D,1,2,6,5"), "dc_lines.csv: row 2: the range is empty"),
        ("dc_lines", (DC_LINES, "D,1,2,,"), "dc_lines.csv: row 2: the range is empty"),
        ("dc_lines", (DC_LINES, "1-2,1,2,0,5"), "row 2: 1-2 is the name of another branch"),
        ("dc_lines", (f"{DC_LINES},scheduled_mw", "D,1,2,0,5,6"), "row 2: the schedule of 6 MW is outside the range"),
        ("dc_lines", (f"{DC_LINES},scheduled_mw", "D,1,2,,,101"), "1-2 reverse: 101 MW against a limit of 100"),
        ("parallel_flows", (PARALLEL, "L,1,2,101"), "The schedules and parallel flows overload the network"),
        ("parallel_flows", (PARALLEL, "L,1,7,5"), "parallel_flows.csv: row 2: the pow 7 is an unknown point"),
        ("parallel_flows", (PARALLEL, "L,1,2,5", "L,1,2,6"), "row 3: L has this path at the same time above"),
    ],
)
def test_bad_input(hall, name, lines, words):
    assert words in hall.write(name, *lines).bids("1,A,1,2,1,1").refusal()


def random_grid(root, seed, toml=ONE_ROUND):
    """A ring with chords. The chords have the regulators, so no schedule cuts the network."""
    rng = np.random.default_rng(seed)
    buses = list(range(1, rng.integers(6, 10)))

    def path():
        return ",".join(map(str, rng.choice(buses, 2, replace=False)))

    chords = [(1, 3), (2, 5), (4, 1)]
    ends = [*zip(buses, [*buses[1:], 1], strict=True), *chords]
    branches = [(*pair, rng.integers(60, 120), rng.choice([0, 130]), rng.uniform(0.02, 0.2)) for pair in ends]
    hall = Hall(root).set_up(branches, toml, contingencies='"all"' if seed % 4 else '"none"')
    schedules = ("", rng.integers(-15, 15), "")
    hall.write(
        "regulators",
        REGULATORS,
        *(
            f"{a},{b},1,{-rng.integers(2, 9)},{rng.integers(2, 9)},{mw}"
            for (a, b), mw in zip(chords, schedules, strict=True)
        ),
    )
    hall.write("dc_lines", DC_LINES, f"D,{path()},0,{rng.integers(10, 60)}", f"E,{path()},-25,25", f"F,{path()},4,4")
    hall.write("parallel_flows", PARALLEL, f"LOOP,{path()},6").tccs(f"T,H,{path()},7,{SUMMER},,")
    names = [line.split('"')[1] for line in toml.splitlines() if line.startswith("name")]
    hall.bids(
        *(f"{name},P{n},{path()},{rng.integers(1, 80)},{rng.uniform(-20, 60):.2f}" for name in names for n in range(25))
    )
    return hall, Dense(hall.folder, contingencies=bool(seed % 4))


def settings_of(hall, dense):
    found = {row["control"]: row for row in hall.rows("control_settings")}
    degrees = [found[f"{row['from_bus']}-{row['to_bus']}"]["degrees"] for row in dense.regulators]
    return np.array([*degrees, *(found[row["line"]]["flow_mw"] for row in dense.lines)], float)


def agrees(hall, dense, rights=()):
    (proof,) = hall.clear().rows("proof")
    best = dense.best(read_csv(hall.folder / "bids.csv"), rights)
    assert [float(proof["lp_value_usd"]), float(proof["dual_bound_usd"])] == pytest.approx([best, best], abs=0.02)
    # The settings are written to 0.0001 MW.
    assert dense.overload(hall.rows("tccs"), settings_of(hall, dense)) < 1e-3
    assert all(float(row["price"]) <= float(row["bid_price"]) for row in hall.rows("awards"))
    assert hall.check(hall.out / "tccs.csv") == []
    return float(proof["gap"])


@pytest.mark.parametrize("seed", range(12))
def test_a_dense_programme_agrees_and_a_separate_power_flow_finds_no_overload(tmp_path, seed):
    hall, dense = random_grid(tmp_path, seed)
    assert agrees(hall, dense, read_csv(hall.folder / "tccs.csv")) < 0.03


@pytest.mark.parametrize("seed", range(4))
def test_the_register_of_several_rounds_is_feasible_and_the_dispatch_agrees_on_the_network(tmp_path, seed):
    share = f"capacity_share = {0.4 if seed % 2 else 1}"
    toml = rounds(("a", "share = 0.3", share), ("b", "share = 0.7"), ("c", "stage = 2"))
    hall, dense = random_grid(tmp_path, seed, toml)
    hall.offers("c,H,{poi},{pow},7,,".format(**read_csv(hall.folder / "tccs.csv")[0]))
    assert dense.overload(hall.clear().rows("tccs")) < 1e-5

    auction, rng, buses = read_auction(hall.folder), np.random.default_rng(seed), list(dense.index)
    (hall.folder / "parallel_flows.csv").unlink()
    network, prices = auction.grid.security(Term(*auction.term[:2], "on_peak")).network, rng.uniform(5, 90, len(buses))
    dispatch = Dispatcher(network, losses=False).dispatch(Offers(buses, prices, 0 * prices, 0 * prices + 900), {1: 400})
    # To serve bus 1 from another is a transfer, worth the difference of their prices.
    bids = [
        {"poi": bus, "pow": 1, "mw": 900, "price": prices[0] - price} for bus, price in zip(buses, prices, strict=True)
    ]
    bids[0] |= {"price": 0}
    saved = Dense(hall.folder, contingencies=False)
    saved.rows = np.vstack([saved.rows, -np.eye(1, saved.rows.shape[1])])
    saved.limits = np.append(saved.limits, 400)
    assert dispatch.cleared_mw @ prices == pytest.approx(400 * prices[0] - saved.best(bids))


@pytest.mark.parametrize("seed", range(4))
def test_the_reduction_uses_the_controls(tmp_path, seed):
    hall, dense = random_grid(tmp_path, seed)
    rights = [row | {"mw": 3 * int(row["mw"])} for row in read_csv(hall.folder / "bids.csv")[:6]]
    lines = (f"R{n},H,{row['poi']},{row['pow']},{row['mw']},{SUMMER},true" for n, row in enumerate(rights))
    hall.write("tccs", "tcc,holder,poi,pow,mw,start_date,end_date,reducible", *lines)
    assert nysettle("auction", "reduce", hall.folder, "--out", hall.out).status == 0

    most = np.array([row["mw"] for row in rights], float)
    by_bus, by_control, room = dense._split([])
    rows = np.hstack([by_bus @ np.column_stack([dense.injections([row | {"mw": 1}]) for row in rights]), by_control])
    best = minimize(
        lambda x: ((most - x[:6]) ** 2 / most).sum(),
        np.zeros(rows.shape[1]),
        bounds=[(0, mw) for mw in most] + dense.bounds,
        constraints={"type": "ineq", "fun": lambda x: room - rows @ x, "jac": lambda _: -rows},
        options={"ftol": 1e-10, "maxiter": 999},
    )
    assert best.fun > 1
    assert [float(mw) for mw in hall.table("tccs", "mw")] == pytest.approx(best.x[:6], abs=0.01)
    assert dense.overload(hall.rows("tccs")) < 1e-5


def test_new_yorks_public_model(hall, shared):
    write_folder(shared / "grid/nygrid", hall.folder)
    hall.write("regulators", REGULATORS, "78,79,1,-25,25,", "79,82,1,-40,40,300", "75,124,1,-10,10,")
    hall.write("parallel_flows", PARALLEL, "LAKE ERIE,61846,61847,200")
    dense, rng = Dense(hall.folder, contingencies=False), np.random.default_rng(57)
    zones = sorted({row["ptid"] for row in dense.points})
    paths = (",".join(rng.choice(zones, 2, replace=False)) for _ in range(300))
    hall.bids(*(f"1,P{n},{path},{rng.integers(50, 900)},{rng.uniform(-500, 5000):.2f}" for n, path in enumerate(paths)))
    assert agrees(hall, dense) < 0.001
    assert (len(zones), len(hall.rows("control_settings"))) == (14, 8)
