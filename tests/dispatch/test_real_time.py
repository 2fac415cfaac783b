"""The three passes, the commitment of quick-start units, and each mode of RTD-CAM."""

import pytest

from dispatch.checker import faults_of_day
from dispatch.day import Day, at, one_bus, worked_example


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The load needs the GT from noon, for a quarter of an hour."""
    day = worked_example(tmp_path_factory.mktemp("example"), 120, min_up_hours=1, min_down_hours=1)
    return day.real_load("CITY", 120, _1200=180, _1215=155, _1330=180, _1400=120).both()


def test_the_worked_example_pass_by_pass(example):
    assert example.mw(1, "12:30", "RT") == example.mw(3, "12:30", "RT") == {"HYDRO": 100, "STEAM": 5, "GT": 50}
    assert example.mw(2, "12:30", "RT") == {"HYDRO": 100, "STEAM": 55, "GT": 0}
    assert example.lbmp("12:30", "RT") == [20, 50]


def test_a_block_that_the_second_pass_wants_sets_the_price(example):
    assert example.mw(1, "12:05", "RT") == {"HYDRO": 100, "STEAM": 30, "GT": 50}
    assert example.mw(3, "12:05", "RT") == {"HYDRO": 100, "STEAM": 60, "GT": 20}
    assert example.lbmp("12:05", "RT") == [20, 80]


def test_a_quick_start_unit_runs_for_its_minimum_and_then_rests(example):
    assert [n for n, on in enumerate(example.hourly("GT", "on", "RT")) if on == "true"] == [*range(144, 156)]
    assert example.hourly("GT", "committed_by", "RT")[144] == "commitment"
    assert next((row["interval_start"], row["mw"]) for row in example.rows("shortages")) == (at("13:30"), "20.0000")
    assert example.lbmp("13:30", "RT") == [20, 5000]
    assert not [*faults_of_day(example.folder, example.out, "RT")]


def test_it_settles_at_those_prices(example):
    # A quarter of an hour at $80, and three quarters at $50.
    assert example.settled().usd("position = 'GT'") == f"{-50 * (80 / 4 + 50 * 3 / 4):.2f}"


def climbing(folder):
    """At noon the load rises by 40 MW, which takes SLOW 20 minutes. Without it, DEAR must fill in."""
    day = one_bus(folder).unit("FAST", 1, 100, 10).unit("DEAR", 1, 100, 500).load("L", 1, 100)
    return day.unit("SLOW", 1, 100, 30, ramp_mw_per_minute=2, initial_mw=0).real_load("L", 100, _1200=140)


def test_a_run_looks_ahead_and_starts_a_ramp_early(tmp_path):
    day = climbing(tmp_path).both()
    assert [day.mw(1, clock, "RT")["SLOW"] for clock in ("11:50", "11:55", "12:00")] == [0, 10, 20]


@pytest.mark.parametrize(("mode", "slow_mw"), [("asap_no_commitments", 0), ("resequencing", 10)])
def test_one_point_does_not_look_ahead_and_resequencing_has_two(tmp_path, mode, slow_mw):
    day = climbing(tmp_path).add("cam-events", activated_at=at("11:55"), mode=mode).both()
    assert day.mw(1, "11:55", "RT")["SLOW"] == slow_mw
    assert day.rows("intervals", market="RT", interval_start=at("11:55"))[0]["mode"] == mode


def test_the_pricing_passes_ramp_from_their_own_base_points(tmp_path):
    # The block pushes SLOW down by 50 MW. Were it held to 5 MW above that, the block would always seem needed.
    day = one_bus(tmp_path).unit("SLOW", 1, 200, 30, ramp_mw_per_minute=1).unit("DEAR", 1, 99, 60).load("L", 1, 150)
    day.unit("GT", 1, 50, 80, 50, fixed_block=True, own=1, min_gen_usd=4000).both()
    assert day.mw(1, market="RT") == {"SLOW": 100, "DEAR": 0, "GT": 50}
    assert day.mw(2, market="RT")["GT"] == 0
    assert day.lbmp(market="RT")[0] == 30


def test_a_regulating_unit_keeps_its_base_point_in_the_pricing_passes(tmp_path):
    day = worked_example(tmp_path).add("reserve-bids", position="STEAM", product="regulation", bid_mw=9, bid_price=4)
    day.add("requirements", product="regulation", requirement_mw=5).both()
    assert day.mw(3, market="RT") == pytest.approx({"HYDRO": 100, "STEAM": 30, "GT": 50}, abs=0.01)
    assert (day.lbmp(market="RT"), day.zone_price("regulation", market="RT")) == ([20, 80], {"All load": 4})


def test_a_slow_unit_comes_down_before_its_day_ahead_stop_and_the_wind_is_what_blows(tmp_path):
    day = one_bus(tmp_path).unit("SPARE", 1, 200, 50).unit("WIND", 1, 90, ((20, 1),), resource="wind").load("L", 1, 150)
    day.unit("SLOW", 1, 100, [10] * 12 + [900] * 12, 20, ramp_mw_per_minute=2, initial_mw=100)
    day.add("real-time-limits", position="WIND", interval_start=at("03:00"), interval_end=at("03:10"), max_mw=45).both()
    assert day.hourly("SLOW", market="RT")[141:145] == [40, 30, 20, 0]
    assert day.hourly("WIND", market="RT")[35:39] == [20, 45, 45, 20]


def tripped(folder, mode, **event):
    """BIG trips at 12:02. Twenty MW of it can be replaced at once, and GT could start."""
    outage = f'[[outages]]\nunit = "BIG"\nstart = {at("12:02")}\nend = {at("13:00")}\nforced = true'
    day = one_bus(folder, settings=outage).unit("BIG", 1, 60, 10).load("L", 1, 140)
    day.unit("MID", 1, 100, 30, emergency_max_mw=125).unit("GT", 1, 50, 80, 50, fixed_block=True)
    day.add("reserve-bids", position="MID", product="regulation", bid_mw=9, bid_price=4)
    day.add("requirements", product="regulation", requirement_mw=5)
    return day.add("cam-events", activated_at=at("12:02"), mode=mode, **event).both()


def intervals(day):
    rows = [row for row in day.rows("intervals", market="RT") if at("12:00") <= row["interval_start"] < at("12:15")]
    return [(row["interval_start"][14:16], row["interval_end"][14:16], row["mode"]) for row in rows]


def test_a_reserve_pickup_is_ten_minutes_with_commitments_and_no_regulation(tmp_path):
    day = tripped(tmp_path, "reserve_pickup")
    assert intervals(day) == [("00", "02", "normal"), ("02", "12", "reserve_pickup"), ("12", "15", "resequencing")]
    assert day.mw(1, "12:00", "RT") == {"BIG": 60, "MID": 80, "GT": 0}
    assert day.mw(1, "12:02", "RT") == {"BIG": 0, "MID": 90, "GT": 50}
    assert (day.awards("12:02", "RT"), day.awards("12:12", "RT")) == ({}, {("MID", "regulation"): 5})
    assert day.zone_price("regulation", "12:02", "RT") == {"All load": 0}
    assert not [*faults_of_day(day.folder, day.out, "RT")]
    # MID buys back ten minutes of its regulation for nothing, and the irregular intervals settle.
    desk = day.settled()
    assert desk.one("SELECT sum(billed_mwh) FROM charges WHERE charge = 'regulation' AND market = 'RT'") == "0.8333"
    assert not desk.doubts()


@pytest.mark.parametrize(
    ("mode", "mw", "price"),
    [
        ("asap_no_commitments", {"BIG": 0, "MID": 100, "GT": 0}, 5000),
        ("asap_commit_as_needed", {"BIG": 0, "MID": 90, "GT": 50}, 80),
        ("max_gen_pickup", {"BIG": 0, "MID": 90, "GT": 50}, 80),
    ],
)
def test_the_five_minute_modes_differ_in_what_they_may_start(tmp_path, mode, mw, price):
    day = tripped(tmp_path, mode)
    assert intervals(day)[1:3] == [("02", "07", mode), ("07", "10", "resequencing")]
    assert (day.mw(1, "12:02", "RT"), day.lbmp("12:02", "RT")[0]) == (mw, price)
    if mode == "max_gen_pickup":
        assert day.mw(3, "12:02", "RT") == {"BIG": 0, "MID": 125, "GT": 15}


def test_an_override_raises_the_areas_signals_at_the_emergency_rate(tmp_path):
    day = one_bus(tmp_path).load("L", 1, 100).add("points", ptid="WEST", bus=1, weight=1)
    day.add("points", ptid="N.Y.C.", bus=2, weight=1).unit("FAR", 1, 200, 10)
    day.unit("NEAR", 2, 80, 30, ramp_mw_per_minute=1, emergency_ramp_mw_per_minute=4, initial_mw=0)
    day.add("cam-events", activated_at=at("12:00"), mode="max_gen_pickup", region="NYC", override=True).both()
    assert day.mw(1, market="RT") == {"FAR": 100, "NEAR": 0}
    assert (day.hourly("NEAR", market="RT")[143:147], day.hourly("FAR", market="RT")[144]) == ([0, 20, 15, 10], 100)
    assert [(row["shortage"], row["mw"]) for row in day.rows("shortages")] == [("surplus", "20.0000")]


def test_an_override_in_a_reserve_pickup_lowers_nobody(tmp_path):
    day = one_bus(tmp_path).unit("A", 1, 200, 10).load("L", 1, 100).real_load("L", 100, _1200=70)
    day.add("cam-events", activated_at=at("12:00"), mode="reserve_pickup", override=True).both()
    assert (day.mw(1, market="RT"), day.hourly("A", market="RT")[143:146]) == ({"A": 70}, [100, 100, 70])


def test_a_pickup_that_crosses_the_hour_is_cut_there_and_takes_the_new_hours_schedules(tmp_path):
    day = (
        one_bus(tmp_path)
        .unit("A", 1, 140, 10)
        .load("L", 1, [100] * 13 + [200] * 11)
        .trade("IN", "import", 100, 30, bus=1)
    )
    day.add("cam-events", activated_at=at("12:58"), mode="reserve_pickup").both()
    found = [(row["interval_start"], row["interval_end"]) for row in day.rows("intervals", mode="reserve_pickup")]
    assert found == [(at("12:58"), at("13:00")), (at("13:00"), at("13:08"))]
    assert not day.rows("shortages") and day.settled().usd("market = 'RT' AND charge = 'residual'") == "0.00"


def test_an_outage_leaves_no_minimum_down_time_and_a_limit_revives_no_thermal_unit(tmp_path):
    day = worked_example(tmp_path, min_down_hours=4).unit("OUT", 2, 99, {None: 900, 3: ((0, 0),)})
    for name, start, end, mw in (
        ("GT", "12:00", "12:05", 0),
        ("GT", "15:00", "16:00", 0),
        ("OUT", "02:00", "05:00", 80),
    ):
        day.add("real-time-limits", position=name, interval_start=at(start), interval_end=at(end), max_mw=mw)
    day.both()
    assert [day.mw(1, clock, "RT")["GT"] for clock in ("12:00", "12:15", "15:55", "16:00")] == [0, 50, 0, 50]
    assert day.mw(1, "03:00", "RT")["OUT"] == 0


def test_a_quick_unit_ramps_down_before_it_stops_and_stays_on_for_a_local_rule(tmp_path):
    day = (
        one_bus(tmp_path)
        .unit("A", 1, 200, 10)
        .load("L", 1, 150)
        .add("local-rules", rule="R", position="RULED", min_units=1)
    )
    day.unit("Q", 1, 99, 50, 10, start_minutes=10, ramp_mw_per_minute=2, initial_mw=60).unit(
        "RULED", 1, 9, 90, 5, start_minutes=10
    )
    assert day.both().hourly("Q", market="RT")[:7] == [50, 40, 30, 20, 10, 10, 0]
    assert set(day.hourly("RULED", market="RT")) == {5}


def test_an_overload_that_an_override_causes_is_listed(tmp_path):
    day = Day(tmp_path).unit("FAR", 2, 150, 10).load("L", 1, 80)
    day.add("cam-events", activated_at=at("12:00"), mode="max_gen_pickup", override=True).both()
    assert [(row["shortage"], row["mw"]) for row in day.rows("shortages")] == [
        ("surplus", "70.0000"),
        ("overload", "50.0000"),
    ]
