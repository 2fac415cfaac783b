"""Each of the six passes, on a day in which it changes the result."""

import pytest

from dispatch.checker import faults_of_day
from dispatch.day import Day, at, one_bus, worked_example
from support import nysettle


def test_the_worked_example_pass_by_pass(tmp_path):
    day = worked_example(tmp_path).run()
    for number in range(1, 6):
        assert day.mw(number) == {"HYDRO": 100, "STEAM": 60, "GT": 20}
    assert day.mw(6) == {"HYDRO": 100, "STEAM": 30, "GT": 50}
    assert day.lbmp() == [20, 80]
    assert [(row["constraint"], row["shadow_price"]) for row in day.rows("constraints")] == [("1-2", "60.00")] * 24
    assert {row["position"] for row in day.rows("marginal")} == {"HYDRO", "GT"}
    assert not [*faults_of_day(day.folder, day.out)]


def test_the_reference_case_is_that_example(shared, tmp_path):
    ran = nysettle("dispatch", "day-ahead", shared / "cases/fixed-block/inputs", "--out", tmp_path / "reference")
    day = worked_example(tmp_path).run()
    assert "Warning" not in ran.err
    for name in ("prices.csv", "passes.csv"):
        assert (tmp_path / "reference" / name).read_text() == (day.out / name).read_text()


@pytest.mark.parametrize(("load_mw", "prices"), [(0, [20, 20]), (100, [20, 50]), (160, [20, 80]), (210, [20, 80])])
def test_at_the_end_of_a_step_the_price_is_that_of_the_next_mw_if_there_is_one(tmp_path, load_mw, prices):
    day = worked_example(tmp_path, load_mw).run()
    assert day.lbmp() == prices
    assert not day.rows("shortages")


@pytest.mark.parametrize(("start_up_usd", "on"), [(3500, [10, 11, 12]), (3700, [])])
def test_pass_1_starts_a_unit_only_if_it_saves_more_than_its_start(tmp_path, start_up_usd, on):
    # For three hours, 40 MW at $30 would replace 40 MW at $60: $3,600.
    day = one_bus(tmp_path).unit("BASE", 1, 100, 10).unit("DEAR", 1, 100, 60)
    day.unit("MID", 1, 50, 30, 20, start_up_usd=start_up_usd).load("L", 1, {None: 50, 10: 140, 11: 140, 12: 140})
    day.add("local-rules", rule="idle", position="MID", min_units=1, from_load_mw=999).run()
    assert day.hours_on("MID") == on
    assert day.lbmp("11:00")[0] == (30 if on else 60)


def test_a_unit_keeps_its_minimum_times_from_the_day_before_too(tmp_path):
    day = one_bus(tmp_path).unit("BASE", 1, 100, 10).load("L", 1, {None: 50, 12: 140, 20: 140, 22: 140})
    day.unit("OLD", 1, 50, 90, 10, min_up_hours=5, initial_mw=10, initial_hours=2)
    day.unit("RESTING", 1, 50, 11, 10, min_down_hours=14, min_up_hours=2, initial_mw=0, initial_hours=1)
    day.unit("MID", 1, 50, 30, 10, min_up_hours=3).run()
    assert day.hours_on("OLD") == [0, 1, 2]
    assert day.hours_on("RESTING") == [20, 21, 22]
    assert len(day.hours_on("MID")) == 3 and 12 in day.hours_on("MID")
    assert not [*faults_of_day(day.folder, day.out)]


@pytest.mark.parametrize(("cold_usd", "on"), [(0, [0, 6]), (1000, [0, 3, 6])])
def test_a_cold_start_can_be_worth_an_idle_hour(tmp_path, cold_usd, on):
    # An idle hour costs 10 MW × ($30 − $10) = $200, and keeps both stops under three hours.
    day = one_bus(tmp_path).unit("BASE", 1, 100, 10).load("L", 1, {None: 50, 0: 140, 6: 140})
    day.unit("MID", 1, 50, 30, 10, initial_mw=40).add(
        "start-up-costs", position="MID", off_hours=3, start_up_usd=cold_usd
    )
    assert day.run().hours_on("MID") == on


def test_a_ramp_moves_a_unit_early_and_shows_in_both_hours_prices(tmp_path):
    day = one_bus(tmp_path).unit("FAST", 1, 100, 10).unit("SLOW", 1, 200, 30, ramp_mw_per_minute=0.5, initial_mw=0)
    day.load("L", 1, [100] * 23 + [150]).run()
    assert day.hourly("SLOW")[-3:] == [0, 20, 50]
    # One more MW in the last hour costs $30, and $30 − $10 in the hour before.
    assert (day.lbmp("22:00")[0], day.lbmp("23:00")[0]) == (10, 50)
    assert day.rows("marginal", interval_start=at("23:00"))[0]["opportunity_cost"] == "20.00"


def test_a_ramp_that_is_exactly_used_leaves_the_next_mw_to_another_unit(tmp_path):
    day = one_bus(tmp_path).unit("G", 1, 200, 20, ramp_mw_per_minute=1).unit("S", 1, 99, 50)
    day.load("L", 1, [100] * 12 + [160] * 12).run()
    assert [day.lbmp(clock)[0] for clock in ("11:00", "12:00", "13:00")] == [20, 50, 20]


def test_an_outage_stops_a_unit_from_any_output_and_within_its_minimum_run(tmp_path):
    outage = '[[outages]]\nunit = "BIG"\nstart = 2025-07-15T02:00:00\nend = 2025-07-15T04:00:00'
    day = one_bus(tmp_path, settings=outage).unit("SPARE", 1, 200, 50).load("L", 1, 150)
    day.unit("BIG", 1, 200, 10, 50, ramp_mw_per_minute=1, min_up_hours=8, min_down_hours=8, initial_mw=150).run()
    assert day.hourly("BIG")[:8] == [150, 150, 0, 0, 60, 120, 150, 150]


def mitigable(folder, price, settings=""):
    day = Day(folder, settings=settings).unit("HYDRO", 1, 300, 20).load("CITY", 2, {None: 80, 12: 150})
    day.unit("STEAM", 2, 100, ((20, 55), (100, price))).unit("FAR", 1, 10, 900)
    day.add("reference-levels", position="STEAM", reference_price=50)
    return day.add("reference-levels", position="FAR", reference_price=30).run()


def test_step_1c_mitigates_only_the_hours_and_zones_with_an_impact(tmp_path):
    day = mitigable(tmp_path, 400)
    assert [row["step"] for row in day.rows("summary")] == ["1A", "1B", "1C", "2", "3", "4", "5", "6"]
    assert [tuple(row.values()) for row in day.rows("mitigation")] == [
        ("STEAM", at("12:00"), "energy", "400.00", "55.00")
    ]
    assert day.lbmp() == [20, 55]


@pytest.mark.parametrize(
    ("price", "settings", "steps"),
    [
        (400, "activation_price = 400", ["1A"]),
        (400, "impact_usd = 400\nimpact_percent = 1000", ["1A", "1B"]),
        (400, "conduct_usd = 350\nconduct_percent = 1000", ["1A", "1B"]),
    ],
)
def test_a_bid_stands_unless_it_fails_every_test(tmp_path, price, settings, steps):
    day = mitigable(tmp_path, price, f"[mitigation]\n{settings}")
    assert [row["step"] for row in day.rows("summary")][:-5] == steps
    assert day.lbmp() == [20, price]


def two_spares(folder, forecast_mw):
    day = one_bus(folder).unit("BASE", 1, 100, 10).load("L", 1, 80, {None: 80, 12: forecast_mw})
    return day.unit("EFFICIENT", 1, 60, 20, 10, start_up_usd=900).unit("READY", 1, 60, 90, 5, start_up_usd=100)


def test_pass_2_adds_the_unit_that_is_cheapest_to_have_on_and_pass_4_dispatches_it(tmp_path):
    # Net of $10 for their minimums: EFFICIENT is 900 + 10 × 10, and READY 100 + 5 × 80. Their energy does not count.
    day = two_spares(tmp_path, 150).run()
    assert day.mw(1) == {"BASE": 80, "EFFICIENT": 0, "READY": 0}
    assert day.mw(4) == {"BASE": 100, "EFFICIENT": 0, "READY": 50}
    assert day.mw(5) == day.mw(6) == {"BASE": 75, "EFFICIENT": 0, "READY": 5}
    assert day.hourly("READY", "committed_by")[11:14] == ["", "pass 2", ""]
    assert (day.lbmp()[0], day.cost("2")) == (10, 100 + 5 * 90)


def test_pass_2_adds_nothing_for_a_forecast_that_can_be_met(tmp_path):
    day = two_spares(tmp_path, 100).run()
    assert day.hours_on("READY") == day.hours_on("EFFICIENT") == []


def test_pass_2_does_not_pay_again_for_a_block_that_pass_1_started(tmp_path):
    day = (
        one_bus(tmp_path)
        .unit("G", 1, 100, 20)
        .unit("S", 1, 100, 300, 5, start_up_usd=100)
        .load("L", 1, {None: 80, 12: 140})
    )
    day.unit("GT", 1, 50, 80, 50, fixed_block=True, start_up_usd=3000).run()
    assert (day.hours_on("GT"), day.hours_on("S")) == ([12], [])


def test_a_forecast_that_cannot_be_met_is_a_shortage_of_its_own(tmp_path):
    day = two_spares(tmp_path, 250).run()
    assert [(row["shortage"], row["mw"]) for row in day.rows("shortages")] == [("forecast", "30.0000")]
    assert "A shortage against the forecast" in day.ran.err


def test_pass_2_replaces_virtual_supply_with_a_real_unit(tmp_path):
    day = one_bus(tmp_path).unit("BASE", 1, 100, 10).unit("MID", 1, 60, 40, 10).load("L", 1, 130)
    day.trade("PAPER", "virtual_supply", 50, 15, bus=1).run()
    assert day.mw(1) == {"BASE": 100, "MID": 0, "PAPER": 30}
    assert day.mw(4) == {"BASE": 100, "MID": 30, "PAPER": 0}
    assert day.mw(6) == {"BASE": 100, "MID": 10, "PAPER": 20}


def test_a_block_that_only_the_forecast_needs_is_not_blocked_on(tmp_path):
    day = one_bus(tmp_path).unit("BASE", 1, 100, 10).unit("GT", 1, 50, 80, 50, fixed_block=True).load("L", 1, 80, 120)
    assert [day.run().mw(3)["GT"], day.mw(4)["GT"], day.mw(6)["GT"]] == [20, 20, 0]


@pytest.mark.parametrize("need", [{"min_units": 1}, {"min_capacity_mw": 60}])
def test_pass_3_commits_for_a_local_rule_from_its_load_on(tmp_path, need):
    day = two_spares(tmp_path, 95).add("local-rules", rule="R", position="EFFICIENT", from_load_mw=90, **need).run()
    assert (day.mw(2)["EFFICIENT"], day.mw(6)["EFFICIENT"]) == (0, 10)
    assert day.hourly("EFFICIENT", "committed_by")[11:14] == ["", "pass 3", ""]


def test_a_rule_that_cannot_be_met_is_met_as_far_as_it_can_be(tmp_path):
    day = two_spares(tmp_path, 80).add("local-rules", rule="R", position="READY", min_units=3).run()
    assert len(day.hours_on("READY")) == 24
    assert {(row["shortage"], row["subject"], row["mw"]) for row in day.rows("shortages")} == {
        ("local_rule", "R", "2.0000")
    }


def test_pass_5_may_dispatch_a_block_that_pass_1_left_off_and_pass_6_runs_it_for_its_minimum(tmp_path):
    # Pass 1 will not pay $1,000 to save 10 MW × $20. Spread over 2 h × 50 MW, that start adds $10.
    day = one_bus(tmp_path).unit("BASE", 1, 100, 10).unit("DEAR", 1, 100, 100).load("L", 1, {None: 80, 12: 110})
    day.unit("GT", 1, 50, 80, 50, fixed_block=True, start_up_usd=1000, min_up_hours=2).run()
    assert (day.mw(1)["GT"], day.mw(5)["GT"], day.lbmp()[0]) == (0, 10, 90)
    assert day.hourly("GT", "committed_by")[11:15] == ["", "pass 5", "minimum run", ""]
    assert day.mw(6, "13:00") == {"BASE": 30, "DEAR": 0, "GT": 50}


def test_pass_6_backs_down_an_import_and_raises_an_export_to_make_room_for_a_block(tmp_path):
    day = one_bus(tmp_path).unit("GT", 1, 50, 80, 50, fixed_block=True).load("L", 1, 30)
    day.trade("IN", "import", 20, 40, bus=1).trade("OUT", "export", 100, 30, bus=1).run()
    assert day.mw(5) == {"GT": 10, "IN": 20, "OUT": 0}
    assert day.mw(6) == {"GT": 50, "IN": 0, "OUT": 20}


def test_a_unit_that_commits_itself_runs_at_a_loss(tmp_path):
    day = one_bus(tmp_path).unit("BASE", 1, 100, 10).unit("OWN", 1, 50, 90, 20, own={5: 1}).load("L", 1, 50).run()
    assert day.hours_on("OWN") == [5]


@pytest.mark.parametrize(("day", "hours"), [("2025-03-09", 23), ("2025-11-02", 25)])
def test_the_clock_change_days_have_their_own_hours_and_settle(tmp_path, day, hours):
    market = (
        Day(tmp_path, day=day).unit("A", 1, 300, 20).unit("B", 2, 100, 50).load("L", 2, [101 + n for n in range(hours)])
    )
    assert market.both().hourly("B") == [1 + n for n in range(hours)]
    assert len(market.hourly("B", market="RT")) == 12 * hours
    assert market.settled().usd("position = 'B'") == f"{-50 * hours * (hours + 1) / 2:.2f}"
