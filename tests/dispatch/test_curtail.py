"""Each step of J III.4. The line from bus 1 to bus 2 is derated, a little more for each test."""

import pytest

from dispatch.day import Day, one_bus, worked_example


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """The line carries 330 MW: 30 wheeled non-firm, 10 unscheduled, 90 imported, and 200 from the units at bus 1."""
    day = Day(tmp_path_factory.mktemp("curtail"), ((1, 2, 0.1, 400),)).load("CITY", 2, 290)
    day.unit("RUN", 1, 140, 10, 110, manual_min_mw=100).unit("COSTLY", 1, 30, 28, 30).unit("THRIFTY", 1, 30, 12, 30)
    day.unit("LOCAL", 2, 10, 40).unit("GT", 2, 20, 80, 20, fixed_block=True)
    day.trade("LOW", "bilateral", 10, -90, poi=1, pow=2, firm=False, priority=1)
    for name, bid in (("HIGH-A", -5), ("HIGH-B", -50)):
        day.trade(name, "bilateral", 10, bid, poi=1, pow=2, firm=False, priority=2)
    day.trade("AGAINST", "bilateral", 5, poi=2, pow=1, firm=False, priority=0)
    day.trade("LOOP", "bilateral", 15, poi=1, pow=2, unscheduled=True)
    day.trade("DEAR-A", "import", 10, 25, bus=1).trade("DEAR-B", "import", 30, 25, bus=1)
    day.trade("LONG", "import", 20, 25, bus=1, min_run=True).trade("CHEAP", "import", 30, 5, bus=1)
    return day.unit("BACKUP", 2, 500, 60, 0, ramp_mw_per_minute=15).run()


def curtailed(day, limit_mw, status=0):
    day.run("curtail", "--constraint", "1-2", "--hour", "12:00", "--limit-mw", limit_mw, status=status)
    return [
        (row["step"], row["position"], float(row["before_mw"]), float(row["after_mw"]))
        for row in day.rows("curtailment")
    ]


def test_a_constraint_within_its_limit_needs_nothing(day):
    assert curtailed(day, 330) == []
    assert "carried 330.00 MW against a limit of 330.00. It needs no relief." in day.ran.err


def test_step_i_takes_the_lowest_priority_and_then_the_bid_that_gives_way_first(day):
    assert curtailed(day, 326) == [("i", "LOW", 10, 6)]
    assert curtailed(day, 305) == [("i", "LOW", 10, 0), ("i", "HIGH-A", 10, 0), ("i", "HIGH-B", 10, 5)]


def test_step_ii_takes_unscheduled_flows_and_a_counterflow_is_left_alone(day):
    assert curtailed(day, 290)[3:] == [("ii", "LOOP", 15, 5)]


def test_step_iii_dispatches_the_units_in_the_order_of_their_bids(day):
    assert curtailed(day, 270)[4:] == [("iii", "BACKUP", 0, 5), ("iii", "LOCAL", 0, 10), ("iii", "RUN", 140, 125)]


def test_step_iv_prorates_equal_bids_and_cuts_a_minimum_run_whole(day):
    def imports(limit_mw):
        return [row[1:] for row in curtailed(day, limit_mw) if row[0] == "iv" and row[1] not in ("BACKUP", "RUN", "GT")]

    assert imports(235) == [("DEAR-A", 10, 5), ("DEAR-B", 30, 15)]
    assert imports(210) == [("DEAR-A", 10, 0), ("DEAR-B", 30, 0), ("LONG", 20, 0)]
    assert imports(180)[3:] == [("CHEAP", 30, 15)]


def test_step_v_goes_below_a_minimum_only_as_far_as_needed(day):
    assert curtailed(day, 160)[-2:] == [("v", "BACKUP", 110, 115), ("v", "RUN", 110, 105)]


def test_step_vi_decommits_the_dearest_minimum_first(day):
    # That is 15 MW more than was needed, which RUN takes up.
    assert curtailed(day, 140)[-3:] == [("vi", "BACKUP", 120, 135), ("vi", "COSTLY", 30, 0), ("vi", "RUN", 100, 115)]


def test_step_iii_commits_a_quick_start_unit_and_step_vii_sheds_load(tmp_path):
    day = worked_example(tmp_path, 150)
    assert [row for row in curtailed(day, 60) if row[1] == "GT"] == [("iii", "GT", 0, 50)]
    assert "Commit another generator" in {row["action"] for row in day.rows("curtailment")}
    assert curtailed(day, 25)[-2:] == [("vii", "HYDRO", 40, 25), ("vii", "CITY", 150, 135)]


def test_a_non_firm_import_is_replaced_by_the_units_in_proportion_to_their_room(tmp_path):
    day = Day(tmp_path).unit("NEAR", 2, 90, 50).unit("FAR", 1, 30, 50).load("CITY", 2, 80)
    day.trade("IN", "import", 80, 10, bus=1, firm=False)
    # A quarter of each MW cut comes back over the line.
    assert curtailed(day, 50) == [("i", "FAR", 0, 10), ("i", "NEAR", 0, 30), ("i", "IN", 80, 40)]


def behind_the_line(folder, **terms):
    return Day(folder).unit("FULL", 2, 20, 5).load("CITY", 2, 120).trade("IN", "import", 100, 10, bus=1, **terms)


def test_a_cut_that_lacked_energy_is_made_when_a_later_step_supplies_it(tmp_path):
    assert curtailed(behind_the_line(tmp_path / "shed"), 60) == [("vii", "IN", 100, 60), ("vii", "CITY", 120, 80)]
    day = behind_the_line(tmp_path / "start", firm=False).unit("GT", 2, 50, 80, 50, fixed_block=True)
    assert curtailed(day, 60) == [("iii", "FULL", 20, 10), ("iii", "GT", 0, 50), ("iii", "IN", 100, 60)]


@pytest.mark.parametrize("held", [{"min_mw": 90}, {"ramp_mw_per_minute": 1}])
def test_a_unit_that_only_shedding_can_replace_is_decommitted_last(tmp_path, held):
    day = Day(tmp_path).unit("STIFF", 1, 90, 10, **held).load("CITY", 2, 90)
    lowest = held.get("min_mw", 80)
    assert curtailed(day, 60)[-2:] == [("vii", "STIFF", lowest, 0), ("vii", "CITY", lowest, 0)]


def test_a_unit_on_a_forced_outage_gives_no_relief(tmp_path):
    day = worked_example(tmp_path, 100).unit("DEAR", 2, 99, 70)
    day.settings += '[[outages]]\nunit = "STEAM"\nforced = true\n'
    assert curtailed(day, 75) == [("iii", "DEAR", 0, 25), ("iii", "HYDRO", 100, 75)]


def test_no_unit_is_moved_for_its_price_alone(tmp_path):
    day = Day(tmp_path).unit("FAR", 1, 200, 10).unit("CHEAP", 2, 100, 20).unit("DEAR", 2, 100, 50).load("CITY", 2, 220)
    day.add("reserve-bids", position="CHEAP", product="spin_10", bid_mw=50).add(
        "requirements", product="spin_10", requirement_mw=50
    )
    assert curtailed(day, 99) == [("iii", "CHEAP", 50, 51), ("iii", "FAR", 100, 99)]


def test_what_no_step_relieves_is_said_and_exits_with_1(tmp_path):
    day = Day(tmp_path).unit("A", 2, 100, 10).load("L", 2, 50).add("parallel_flows", flow="F", poi=1, pow=2, mw=40)
    assert curtailed(day, 10, status=1) == []
    assert "Every step is used up, and it still carries 40.00." in day.ran.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "Name the constraint and the hour"),
        (("--constraint", "1-3", "--hour", "9:00"), "no branch or interface '1-3'. Did you mean '1-2'?"),
        (("--constraint", "1-2 after 1-2", "--hour", "9:00"), "not secured against a contingency '1-2'"),
        (("--constraint", "1-2", "--hour", "noon"), "'noon' is no time"),
        (("--constraint", "1-2", "--hour", "2025-07-16T09:00"), "is not in 2025-07-15"),
        (("--constraint", "2-1", "--hour", "9:00"), "needs a limit"),
    ],
)
def test_a_wrong_constraint_is_refused_before_any_work(tmp_path, options, message):
    day = one_bus(tmp_path).unit("A", 1, 100, 10).load("L", 1, 50)
    assert message in day.refusal("curtail", *options, status=2)
    assert not day.out.exists()
