from decimal import Decimal
from random import Random

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from auction.hall import TRIANGLE, Independent
from awards.office import mesh, path
from support import nysettle, read_csv

pytestmark = pytest.mark.slow


def test_a_right_that_loads_the_line_less_is_cut_less(office):
    # Flows are 2/3 and 1/3 of 120 MW each: 120 against 80. Each loses λ × its factor, so 120 × λ × 5/9 = 40: λ = 0.6.
    office.set_up(TRIANGLE).rights("A,O,1,3,120,SUMMER,,true", "B,O,2,3,120,SUMMER,,true", "C,O,3,2,0,SUMMER,,true")
    assert office.run("reduce", office.folder).held() == ["A 72", "B 96", "C 0"]


def test_a_counterflow_is_kept_and_never_grows(office):
    office.rights("A,O,1,2,150,SUMMER,,true", "BACK,O,2,1,20,SUMMER,,true", "F,O,1,2,10,SUMMER,,")
    assert office.run("reduce", office.folder).held() == ["A 110", "BACK 20", "F 10"]


def test_a_right_is_cut_only_on_the_days_on_sale_that_need_it(office):
    office.rights("A,O,1,2,100,2025-01-01,2025-12-31,,true", "F,O,1,2,100,2025-07-01,2025-07-31,,false")
    office.write("ratings", "constraint,limit_mw,start_date,end_date", "1-2,70,2025-10-01,2025-12-31")
    assert office.run("reduce", office.folder).held("tcc mw start_date end_date")[:-1] == [
        "A 100 2025-01-01 2025-06-30",
        "A 100 2025-08-01 2025-09-30",
        "A 70 2025-10-01 2025-10-31",
        "A 100 2025-11-01 2025-12-31",
    ]


def test_on_peak_and_off_peak_rights_do_not_compete(office):
    header = "tcc,holder,poi,pow,mw,start_date,end_date,hours,reducible"
    lines = (
        f"{hours},O,1,2,{mw},2025-05-01,2025-10-31,{hours},true" for hours, mw in (("on_peak", 130), ("off_peak", 90))
    )
    assert office.write("tccs", header, *lines).run("reduce", office.folder).held() == ["off_peak 90", "on_peak 100"]


def test_rights_with_no_room_stay_as_nothing_and_the_auction_takes_the_table(office):
    office.rights("F,O,1,2,100,SUMMER,,", "A,O,1,2,7,SUMMER,etcnl,true", "B,O,1,2,900,SUMMER,etcnl,true")
    assert office.run("reduce", office.folder).held() == ["A 0", "B 0", "F 100"]
    assert nysettle("ingest", "-w", office.warehouse, office.out / "tccs.csv").status == 0
    (office.out / "tccs.csv").replace(office.folder / "tccs.csv")
    assert office.bids("1,T,1,2,5,3").clear().awards() == []


def test_fixed_rights_that_overload_are_named(office):
    for other in ([], ["A,O,1,2,5,SUMMER,,true"]):
        error = office.rights("F,O,1,2,101,SUMMER,,false", *other).refused("reduce", office.folder)
        assert "1-2: 101 MW against a limit of 100" in error and "F (O)" in error and "reducible" in error


def test_the_results_never_replace_their_input(office):
    office.rights("A,O,1,2,150,SUMMER,,true").run("reduce", office.folder)
    for arguments in (("--tccs", office.out / "tccs.csv", "--out", office.out), ("--out", office.folder)):
        assert nysettle("auction", "reduce", office.folder, *arguments).status == 2


@pytest.mark.parametrize("seed", range(12))
def test_what_remains_is_feasible_no_larger_optimal_and_then_left_alone(office, seed):
    random = Random(seed)
    lines = [
        f"R{n},O,{poi},{pow_},{random.randint(1, 1500) / 10},SUMMER,,true"
        for n in range(9)
        for poi, pow_ in [path(random)]
    ]
    lines.append("Z,O,{},{},30,SUMMER,,false".format(*path(random)))
    office.set_up(mesh(random), contingencies='"all"').rights(*random.sample(lines, len(lines)))
    before = sorted(read_csv(office.folder / "tccs.csv"), key=lambda row: row["tcc"])
    after, grid = office.run("reduce", office.folder).rows("tccs"), Independent(office.folder / "case.m")
    assert grid.worst_overload(before) > 1 and grid.worst_overload(after) <= 1e-6
    assert all(0 <= Decimal(new["mw"]) <= Decimal(old["mw"]) for old, new in zip(before, after, strict=True))
    assert after[-1]["mw"] == "30.0000"

    most = np.array([float(row["mw"]) for row in before[:-1]])
    factors, limits = (np.concatenate(part) for part in zip(*grid.states, strict=True))
    flows = factors @ np.column_stack([grid.injections([row]) for row in before])
    best = minimize(
        lambda a: -most @ (a - a**2 / 2) / 100,
        np.zeros(len(most)),
        jac=lambda a: -most * (1 - a) / 100,
        bounds=[(0, 1)] * len(most),
        constraints=LinearConstraint(flows[:, :-1], -limits - flows[:, -1], limits - flows[:, -1]),
        method="SLSQP",
        tol=1e-12,
    )
    assert [float(row["mw"]) for row in after[:-1]] == pytest.approx(best.x * most, abs=0.005)

    (office.out / "tccs.csv").replace(office.folder / "tccs.csv")
    assert office.run("reduce", office.folder).rows("tccs") == after
    assert office.rows("reductions") == []
