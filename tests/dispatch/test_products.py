"""Reserves, shortages, transactions, storage and the network, each on a day small enough to work by hand."""

import pytest

from dispatch.checker import faults_of_day
from dispatch.day import Day, at, one_bus, worked_example

TRIANGLE = ((1, 2, 0.1, 100), (2, 3, 0.1, 100), (1, 3, 0.1, 100))


def feasible(day):
    assert not [*faults_of_day(day.folder, day.out)]
    return day


def test_reserve_is_paid_the_energy_that_it_gives_up(tmp_path):
    day = one_bus(tmp_path).unit("CHEAP", 1, 100, 20).unit("DEAR", 1, 100, 50).load("L", 1, 120)
    day.add("reserve-bids", position="CHEAP", product="spin_10", bid_mw=40, bid_price=2)
    feasible(day.add("requirements", product="spin_10", requirement_mw=30).run())
    assert (day.mw(6), day.awards()) == ({"CHEAP": 70, "DEAR": 50}, {("CHEAP", "spin_10"): 30})
    assert day.zone_price("spin_10") == {"All load": 2 + 50 - 20}


def test_a_better_reserve_stands_in_for_a_worse_and_a_ramp_limits_it(tmp_path):
    day = one_bus(tmp_path).unit("A", 1, 300, 20, ramp_mw_per_minute=3).load("L", 1, 100)
    day.unit("GT", 1, 50, 80, 50, fixed_block=True).unit("SLOW", 1, 80, 90, 20, start_minutes=30)
    for position, product, price in (("A", "spin_10", 1), ("GT", "nonsync_10", 6), ("SLOW", "reserve_30", 4)):
        day.add("reserve-bids", position=position, product=product, bid_mw=80, bid_price=price)
    for product, mw in (("spin_10", 10), ("nonsync_10", 45), ("reserve_30", 100)):
        day.add("requirements", product=product, requirement_mw=mw)
    assert feasible(day.run()).awards() == {("A", "spin_10"): 30, ("GT", "nonsync_10"): 15, ("SLOW", "reserve_30"): 55}
    assert [day.zone_price(each)["All load"] for each in ("spin_10", "nonsync_10", "reserve_30")] == [6, 6, 4]
    assert day.hours_on("SLOW") == day.hours_on("GT") == []


def test_regulation_needs_room_below_too(tmp_path):
    day = one_bus(tmp_path).unit("CHEAP", 1, 200, 20).unit("DEAR", 1, 100, 50).load("L", 1, 100)
    day.add("reserve-bids", position="DEAR", product="regulation", bid_mw=40, bid_price=5)
    feasible(day.add("requirements", product="regulation", requirement_mw=25).run())
    assert (day.mw(6), day.zone_price("regulation")) == ({"CHEAP": 75, "DEAR": 25}, {"All load": 5 + 50 - 20})


def test_a_regions_requirement_is_met_and_priced_in_its_own_zones(tmp_path):
    day = Day(tmp_path).unit("W", 1, 300, 20).unit("E", 2, 100, 50).load("L", "N.Y.C.", 50)
    day.add("points", ptid="WEST", bus=1, weight=1).add("points", ptid="N.Y.C.", bus=2, weight=1)
    for position, price in (("W", 1), ("E", 7)):
        day.add("reserve-bids", position=position, product="spin_10", bid_mw=99, bid_price=price)
    day.add("requirements", product="spin_10", requirement_mw=50)
    day.add("requirements", product="spin_10", region="east", requirement_mw=20)
    day.add("requirements", product="spin_10", region="EAST", hour_beginning=at("03:00"), requirement_mw=0).run()
    assert (day.awards(), day.awards("03:00")) == ({("W", "spin_10"): 30, ("E", "spin_10"): 20}, {("W", "spin_10"): 50})
    assert day.zone_price("spin_10") == {"WEST": 1, "N.Y.C.": 7}
    assert day.settled().usd("position = 'E' AND charge = 'spin_10'") == f"{-23 * 20 * 7}.00"


@pytest.mark.parametrize(("load_mw", "short_mw", "price"), [(80, 10, 25), (95, 25, 300)])
def test_a_reserve_shortage_is_priced_by_its_demand_curve_and_reaches_the_lbmp(tmp_path, load_mw, short_mw, price):
    day = one_bus(tmp_path).unit("A", 1, 100, 20).load("L", 1, load_mw)
    day.add("reserve-bids", position="A", product="spin_10", bid_mw=99).add(
        "requirements", product="spin_10", requirement_mw=30
    )
    day.add("demand-curves", product="spin_10", shortage_mw=15, shortage_price=25)
    feasible(day.add("demand-curves", product="spin_10", shortage_price=300).run())
    assert (day.lbmp()[0], day.zone_price("spin_10")["All load"]) == (20 + price, price)
    assert float(day.rows("shortages")[0]["mw"]) == short_mw
    assert f"A shortage of spin_10 day-ahead, of up to {short_mw}.00 MW for 24 h: NYCA." in day.ran.err


@pytest.mark.parametrize(("load_mw", "price"), [(215, 1000), (400, 3000)])
def test_load_is_shed_where_it_cannot_be_served_at_the_price_of_its_curve(tmp_path, load_mw, price):
    day = worked_example(tmp_path, load_mw).load("NEAR", 1, 50)
    day.add("demand-curves", product="energy", shortage_mw=10, shortage_price=1000)
    feasible(day.add("demand-curves", product="energy", shortage_price=3000).run())
    assert (day.lbmp(), day.hourly("CITY")[0], day.hourly("NEAR")[0]) == ([20, price], 210, 50)
    assert {(row["subject"], float(row["mw"])) for row in day.rows("shortages")} == {("CITY", load_mw - 210)}


def test_a_surplus_and_an_overload_are_priced_and_reported(tmp_path):
    day = Day(tmp_path).unit("STUCK", 2, 150, 10, 150, own=1).load("L", 1, 120)
    feasible(day.run())
    assert {(row["shortage"], row["mw"]) for row in day.rows("shortages")} == {
        ("surplus", "30.0000"),
        ("overload", "50.0000"),
    }
    assert day.lbmp() == [-2000, -2000 - 20_000]


def test_a_contingency_binds_before_the_line_does(tmp_path):
    day = Day(tmp_path, TRIANGLE, contingencies="all").unit("A", 1, 300, 20).unit("B", 3, 300, 50).load("L", 3, 140)
    assert feasible(day.run()).mw(6) == {"A": 100, "B": 40}
    assert all(" after " in row["constraint"] for row in day.rows("constraints"))


def test_a_branch_outage_has_its_own_limits_for_its_hours(tmp_path):
    outage = '[[outages]]\nbranch = "3-1"\nstart = 2025-07-15T12:00:00\nend = 2025-07-15T12:30:00'
    day = Day(tmp_path, TRIANGLE, settings=outage).unit("A", 1, 300, 20).unit("B", 3, 300, 50).load("L", 3, 200).both()
    # With the direct line in, it carries two thirds.
    assert [day.mw(6, clock)["A"] for clock in ("11:00", "12:00", "13:00")] == [150, 100, 150]
    assert [day.mw(1, clock, "RT")["A"] for clock in ("11:55", "12:25", "12:30")] == [150, 100, 150]
    assert not day.settled().doubts()


def test_a_dc_line_is_set_to_help_and_a_parallel_flow_takes_room(tmp_path):
    day = worked_example(tmp_path, 150).add("dc_lines", from_bus=1, to_bus=2, max_mw=30)
    day.add("parallel_flows", flow="LOOP", poi=1, pow=2, mw=10, hours="on_peak").run()
    assert [day.mw(6, clock)["HYDRO"] for clock in ("06:00", "07:00")] == [130, 120]


def test_losses_are_served_and_priced_at_the_margin(tmp_path):
    # 100 MW on a resistance of 0.02 lose 2 MW, and the next MW loses 0.04.
    day = Day(tmp_path, ((1, 2, 0.1, 0, 0.02),)).unit("A", 1, 300, 25).load("L", 2, 100)
    assert feasible(day.run()).mw(6) == {"A": pytest.approx(102, abs=2e-4)}
    assert day.lbmp() == [25, 26]


def test_losses_share_the_load_between_two_units(tmp_path):
    # B at $26 is as dear as A at $25 once 100 MW flow.
    day = Day(tmp_path, ((1, 2, 0.1, 0, 0.02),)).unit("A", 1, 300, 25).unit("B", 2, 300, 26).load("L", 2, 250)
    assert feasible(day.run()).mw(6)["B"] == pytest.approx(150, abs=1)
    assert day.lbmp() == [25, 26]


@pytest.mark.parametrize("price", [0, -25])
def test_no_energy_is_thrown_away_as_losses_at_a_price_of_zero_or_less(tmp_path, price):
    day = Day(tmp_path, ((1, 2, 0.1, 0, 0.02),)).unit("WIND", 1, 300, price).load("L", 2, 100)
    assert feasible(day.both()).mw(6) == day.mw(1, market="RT") == {"WIND": pytest.approx(102, abs=1e-3)}
    assert day.lbmp() == day.lbmp(market="RT") == [price, price * 1.04]


@pytest.mark.parametrize(
    ("kind", "price", "taken", "unit_mw"),
    [("import", 30, 40, 110), ("virtual_supply", 60, 0, 150), ("export", 55, 40, 190), ("virtual_load", 45, 0, 150)],
)
def test_a_transaction_is_taken_if_it_is_in_the_money(tmp_path, kind, price, taken, unit_mw):
    day = one_bus(tmp_path).unit("A", 1, 200, 50).load("L", 1, 150).trade("T", kind, 40, price, bus=1)
    assert feasible(day.run()).mw(6) == {"A": unit_mw, "T": taken}
    sign = 1 if kind in ("export", "virtual_load") else -1
    assert day.settled().usd("position = 'T' AND market = 'DA'") == f"{sign * taken * 50 * 24}.00"


def test_price_capped_load_sets_the_price_and_joins_its_loads_schedule(tmp_path):
    day = one_bus(tmp_path).unit("A", 1, 100, 20).unit("B", 1, 100, 90).load("L", 1, 70)
    feasible(day.trade("L", "load", 20, 70, bus=1).trade("L", "load", 20, 45, bus=1).both())
    assert (day.lbmp()[0], day.hourly("L")[0], day.hourly("L", market="RT")[0]) == (45, 100, 100)


@pytest.mark.parametrize(("bid", "supplied", "usd"), [(None, 40, 0), (30, 0, 40 * 20 * 24)])
def test_a_bilaterals_supplier_runs_down_to_its_decremental_bid(tmp_path, bid, supplied, usd):
    day = one_bus(tmp_path).unit("CHEAP", 1, 200, 20).unit("SOURCE", 1, 100, 50).load("L", 1, 100)
    feasible(day.trade("DEAL", "bilateral", 40, bid, source="SOURCE", sink="L").both())
    assert (day.mw(6)["SOURCE"], day.hourly("DEAL")[0], day.hourly("DEAL", "supplied_mw")[0]) == (
        supplied,
        40,
        supplied,
    )
    desk = day.settled()
    assert (desk.usd("charge = 'replacement'"), desk.usd("position = 'L'")) == (f"{usd}.00", f"{60 * 20 * 24}.00")
    assert desk.usd("position = 'SOURCE'") == "0.00"


@pytest.mark.parametrize(("bid", "flow"), [(-40, 30), (-20, 0)])
def test_a_wheel_flows_while_it_will_pay_the_congestion(tmp_path, bid, flow):
    day = worked_example(tmp_path, 120).trade("WHEEL", "bilateral", 30, bid, poi=1, pow=2)
    assert feasible(day.run()).hourly("WHEEL")[0] == flow
    assert day.settled().usd("position = 'WHEEL'") == f"{flow * (50 - 20) * 24}.00"


def test_a_bilateral_from_outside_keeps_its_service_and_one_to_outside_is_served(tmp_path):
    day = Day(tmp_path).unit("A", 1, 200, 20).load("L", 2, 50).trade("IN", "bilateral", 30, 25, poi=1, sink="L")
    feasible(day.trade("OUT", "bilateral", 10, source="A", pow=2).both())
    assert [day.hourly(name, column)[0] for name in ("IN", "OUT") for column in ("mw", "supplied_mw")] == [
        30,
        0,
        10,
        10,
    ]
    assert day.settled().usd("position = 'A'") == f"{-50 * 20 * 24}.00"


def test_non_firm_service_is_not_scheduled_into_congestion_and_its_bid_is_not_used(tmp_path):
    day = worked_example(tmp_path, {None: 50, 12: 120}).trade("WHEEL", "bilateral", 30, 99, poi=1, pow=2, firm=False)
    feasible(day.trade("DEAL", "bilateral", 10, source="HYDRO", sink="CITY", firm=False).run())
    assert (day.hourly("WHEEL")[11:14], day.hourly("DEAL")[11:14]) == ([30, 0, 30], [10, 0, 10])


def battery(day, steps, **terms):
    return day.unit("BATTERY", 1, 50, steps, -50, capacity_mwh=40, efficiency=0.8, **terms)


def test_storage_buys_low_and_sells_high_within_what_it_holds(tmp_path):
    day = one_bus(tmp_path).unit("A", 1, 200, {None: 30, 3: 10, 18: 90}).load("L", 1, 100)
    feasible(battery(day, ((0, 0), (50, 0))).both())
    assert {hour: mw for hour, mw in enumerate(day.hourly("BATTERY")) if mw} == {3: -50, 18: 40}
    assert not [*faults_of_day(day.folder, day.out, "RT")]
    assert day.settled().usd("position = 'BATTERY'") == f"{50 * 10 - 40 * 90}.00"


def test_storage_does_not_waste_energy_to_go_on_buying(tmp_path):
    day = one_bus(tmp_path).unit("A", 1, 200, 10).load("L", 1, 100)
    assert sum(feasible(battery(day, ((0, 30), (50, 99))).run()).hourly("BATTERY")) == pytest.approx(-40 / 0.8)


def test_storage_offers_no_more_reserve_than_it_holds(tmp_path):
    day = battery(one_bus(tmp_path).unit("A", 1, 200, 10).load("L", 1, 100), ((0, 0), (50, 99)), initial_mwh=40)
    day.add("reserve-bids", position="BATTERY", product="spin_10", bid_mw=50)
    assert feasible(day.add("requirements", product="spin_10", requirement_mw=45).run()).awards() == {
        ("BATTERY", "spin_10"): 40
    }


def test_storage_that_cannot_fill_in_time_is_a_shortage(tmp_path):
    day = one_bus(tmp_path).unit("A", 1, 101, 10).load("L", 1, 100)
    battery(day, ((0, 0), (50, 0)), final_mwh=40, ramp_mw_per_minute=0.01).run()
    assert [(row["shortage"], float(row["mw"])) for row in day.rows("shortages")] == [("stored_energy", 20.8)]
    assert day.hourly("L") == [100] * 24
