"""What a day waits for, and what refuses it. Neither publishes anything."""

import shutil
from collections import Counter

import pytest

from in_memory import Settled, published
from nysettle_schemas.published import Prices
from support import ALL_RULES, DAY, hourly_meter, hours, price_file, read_csv, schedule, spans

POSITIONS = "position,participant,kind,ptid,requires"
TCCS = "tcc,holder,poi,pow,mw,start_date,end_date"
NEXT = "2025-07-16"


def assert_held(settled, status, *words):
    """A day that both waits and is refused counts as refused."""
    reason = " ".join(settled.obstacles().values())
    assert settled.failed(status)
    assert status == "refused" or not settled.failed("refused"), reason
    assert all(word in reason for word in words), reason
    assert (settled.rows(Prices), settled.rows()) == ([], [])


def load(desk, requires=""):
    return desk.write("positions.csv", POSITIONS, f"L,LSE,load,61761,{requires}")


def test_prices_alone_are_published(desk):
    assert Counter(row["market"] for row in published(*desk.prices()).rows(Prices)) == {"DA": 96, "RT": 1152}


def test_tccs_need_only_day_ahead_prices(desk):
    day_ahead, _ = desk.prices(day_ahead=lambda ptid, at: (30, 0, -5 if ptid == 61761 else 0))
    settled = published(day_ahead, desk.write("t.csv", TCCS, f"T,H,WEST,N.Y.C.,10,{DAY},{DAY}"))
    assert settled.total() == -1200  # 10 MW × $5 × 24 h


@pytest.mark.parametrize(("day", "on_peak", "off_peak"), [("2025-07-04", 16, 8), ("2025-11-02", 0, 25)])
def test_on_peak_includes_holidays_and_no_weekend(desk, day, on_peak, off_peak):
    held = [f"{name},H,61752,61761,1,{day},{day},{name}" for name in ("on_peak", "off_peak")]
    settled = published(desk.prices(day)[0], desk.write("t.csv", f"{TCCS},hours", *held), period=day)
    assert settled.lines("position") == [("off_peak",)] * off_peak + [("on_peak",)] * on_peak


def test_everything_in_the_way_is_named(desk):
    settled = Settled(desk.prices()[0], load(desk), desk.write("m.csv", *hourly_meter("L", 5)[:-2]))
    assert_held(settled, "waiting", "realtime_zone", "'L' (2 h, from 22:00 EDT)")


def test_an_estimate_settles_a_gap_at_zero_deviation_and_marks_it(desk):
    files = desk.write("m.csv", *hourly_meter("L", 12)[:-1]), desk.write("s.csv", *schedule("L", 10))
    settled = published(*desk.prices(), load(desk), *files, estimate=True)
    # 2 MWh × $40
    assert settled.lines("estimated", "total_usd", market="RT") == [("false", "80.00")] * 23 + [("true", "0.00")]


def test_a_load_share_waits_for_its_zones_load(desk):
    share = desk.write("p.csv", "position,participant,kind,ptid,zone_load_share", "L,A,load,61761,1")
    settled = Settled(*desk.prices(), share)
    assert_held(settled, "waiting", "actual load (pal) for N.Y.C.")


@pytest.mark.parametrize(("requires", "waits"), [("", True), ("none", False)])
def test_a_late_schedule_file_is_not_settled_as_zeros(desk, requires, waits):
    files = desk.write("m.csv", *hourly_meter("L", 5)), desk.write("s.csv", *schedule("L", 5, NEXT))
    settled = Settled(*desk.prices(), load(desk, requires), *files)
    if waits:
        assert_held(settled, "waiting", "DA schedules of 'L'")
    else:
        assert settled.total() == 24 * 5 * 40
        assert "DA schedules of 'L'" not in str(settled.failed("warning"))


def test_required_rows_are_waited_for(desk):
    settled = Settled(*desk.prices(), load(desk, "DA"), desk.write("m.csv", *hourly_meter("L", 5)))
    assert_held(settled, "waiting", "requires every day: DA schedules of 'L'")


@pytest.mark.parametrize(("ptid", "status"), [(61762, "refused"), (7, "refused"), (23512, "waiting")])
def test_a_location_with_no_price(desk, ptid, status):
    settled = Settled(*desk.prices(), desk.write("t.csv", TCCS, f"T,H,61752,{ptid},10,{DAY},{DAY}"))
    assert_held(settled, status, str(ptid) if status == "refused" else "damlbmp_gen")


def test_rows_of_a_position_that_is_not_in_force_refuse_the_day(desk):
    positions = desk.write("p.csv", "position,participant,kind,ptid,start_date", f"L,A,load,61761,{NEXT}")
    settled = Settled(*desk.prices(), positions, desk.write("m.csv", *hourly_meter("L", 5)))
    assert_held(settled, "refused", "'L' (meter rows)")


def test_base_points_that_cover_part_of_a_reading_refuse_the_day(desk):
    points = "position,interval_start,interval_end,base_point_mw", f"G,{DAY} 00:00,{DAY} 00:30,5"
    generator = desk.write("p.csv", POSITIONS, "G,A,generator,61761,")
    settled = Settled(
        *desk.prices(), generator, desk.write("m.csv", *hourly_meter("G", 5)), desk.write("b.csv", *points)
    )
    assert_held(settled, "refused", "'G' 00:00 EDT to 01:00 EDT")


def real_time_without(desk, dropped):
    rows = price_file(DAY, 300, lambda ptid, at: (40, 0, 0), stamp_at_end=True)
    return desk.write("realtime_zone.csv", *(row for row in rows if not dropped(row)))


def test_a_long_interval_is_refused_unless_the_setting_allows_it(desk):
    prices = real_time_without(desk, lambda row: row[11:15] in ("10:1", "10:2"))
    assert_held(Settled(prices), "refused", "1500 s ending 10:30 EDT", "max_interval_seconds")
    assert len(published(prices, max_interval_seconds=1500).rows(Prices)) == 4 * (288 - 4)


def test_a_location_that_lacks_a_stamp_refuses_the_day(desk):
    settled = Settled(real_time_without(desk, lambda row: "10:10:00,WEST" in row))
    assert_held(settled, "refused", "WEST (61752), 10:05 EDT to 10:10 EDT")


@pytest.mark.parametrize(("average", "failed"), [("40.00", []), ("40.01", ["hourly_average_agrees_with_nyiso"])])
def test_our_hourly_average_is_checked_against_nyisos(desk, average, failed):
    theirs = desk.write("rtlbmp_zone.csv", *price_file(DAY, 3600, lambda ptid, at: (average, 0, 0), stamp_at_end=False))
    assert list(Settled(*desk.prices(), theirs).obstacles()) == failed


def test_an_amount_too_large_to_store_is_refused_and_never_wrapped(desk):
    held = [f"T{n},H,61752,61761,10000000,{DAY},{DAY},X" for n in range(600)]
    extreme = desk.prices(day_ahead=lambda ptid, at: (0, 0, 1_000_000 if ptid == 61752 else -1_000_000))[0]
    outage = desk.write("o.csv", "expansion,owner,hour_beginning,outage_state", f"X,O,{hours()[0]},out")
    settled = Settled(extreme, desk.write("t.csv", f"{TCCS},expansion", *held), outage)
    assert_held(settled, "refused", "too large to store")  # 600 × 10⁷ MW × $2 × 10⁶ is past 10¹⁶


def first_row(change):
    return lambda rows: [change(rows[0]), *rows[1:]]


def last_cell(value):
    return first_row(lambda row: {**row, list(row)[-1]: value})


def each_bilateral(**cells):
    return lambda rows: [{**row, **cells} if row["kind"] == "bilateral" else row for row in rows]


@pytest.mark.parametrize(
    ("file", "spoil", "words"),
    [
        ("load-weights.csv", last_cell("0.001"), "load weights must sum to 1"),
        ("expansion-outages.csv", last_cell("One Circuit"), "named alike, but not the same"),
        ("tie-weights.csv", last_cell("0.001"), "tie weights must sum to 1"),
        ("rent-shares.csv", last_cell("0.001"), "rent shares must sum to 1"),
        ("shadow-prices.csv", first_row(lambda row: {**row, "constraint": "NEW"}), "no shift factors: 'NEW'"),
        ("reference-prices.csv", lambda rows: rows[1:], "reference prices have a gap: DA 00:00 EDT to 01:00 EDT"),
        ("delivery-factors.csv", lambda rows: rows[1:], "00:00 EDT to 01:00 EDT"),
        ("positions.csv", each_bilateral(source="NOBODY"), "source 'NOBODY' of 'B1' is not a position in force"),
        ("positions.csv", each_bilateral(sink="B1"), "sink 'B1' of 'B2' is of kind bilateral"),
    ],
)
def test_a_wrong_market_input_is_refused_by_name(desk, file, spoil, words):
    inputs = shutil.copytree(ALL_RULES / "inputs", desk.folder / "files")
    rows = spoil(read_csv(inputs / file))
    (inputs / file).unlink()
    desk.write(file, ",".join(rows[0]), *(",".join(row.values()) for row in rows))
    assert_held(Settled(inputs, scope="market"), "refused", words)


@pytest.mark.parametrize(
    ("position", "row", "words"),
    [
        ("export,61847,,", "10,5,", "no supplier to replace"),
        ("bilateral,,61847,61847", "10,5,", "no supplier to replace"),
        ("bilateral,,61752,61761", "10,5,20", "can have a curtailed_bid"),
    ],
)
def test_a_curtailment_where_none_can_be_is_refused(desk, position, row, words):
    header = "position,market,hour_beginning,scheduled_mwh,supplied_mwh,curtailed_bid"
    positions = desk.write("p.csv", "position,participant,kind,ptid,poi,pow", f"X,A,{position}")
    settled = Settled(*desk.prices(), positions, desk.write("s.csv", header, f"X,HA,{hours()[3]},{row}"))
    assert_held(settled, "refused", words, "'X' HA 03:00 EDT")


def test_money_with_no_taker_is_unallocated_with_a_warning(desk):
    virtual = desk.write("p.csv", POSITIONS, "V,A,virtual_load,61761,")
    settled = published(*desk.prices(), virtual, desk.write("s.csv", *schedule("V", 1)), scope="market")
    assert "UNALLOCATED" in str(settled.failed("warning"))
    # It buys at $30 and sells at $40 for 24 hours.
    assert settled.total(position="UNALLOCATED") == 240


def dispatch(desk, market, seconds):
    rows = [f"{market},{start.isoformat()},{end.isoformat()}" for start, end in spans(DAY, seconds)]
    return [
        desk.write("r.csv", "market,interval_start,interval_end,reference_price", *(f"{row},20" for row in rows)),
        desk.write("d.csv", "market,interval_start,interval_end,ptid,delivery_factor", *(f"{r},9001,1" for r in rows)),
    ]


def test_computed_prices_do_not_hide_a_late_report(desk):
    settled = Settled(*dispatch(desk, "DA", 3600), desk.write("t.csv", TCCS, f"T,H,9001,23501,1,{DAY},{DAY}"))
    assert_held(settled, "waiting", "damlbmp_gen) for PTID 23501")


def test_posted_prices_do_not_hide_a_late_dispatch(desk):
    virtual = desk.write("p.csv", POSITIONS, "V,A,virtual_load,9001,")
    posted = desk.write("realtime_gen.csv", desk.prices()[1].read_text().replace("WEST,61752", "BUS,23501"))
    settled = Settled(*dispatch(desk, "DA", 3600), posted, virtual, desk.write("s.csv", *schedule("V", 1)))
    assert_held(settled, "waiting", "PTID 9001")


@pytest.mark.parametrize("early", ["r.csv", "d.csv", "f.csv"])
def test_a_bus_waits_for_the_rest_of_its_dispatch_though_a_generator_report_has_come(desk, early):
    posted = desk.write("damlbmp_gen.csv", desk.prices()[0].read_text().replace("WEST,61752", "BUS,23501"))
    files = [*dispatch(desk, "DA", 3600), desk.write("f.csv", "constraint,ptid,shift_factor", "C,9001,-0.5")]
    shadow = f"DA,{DAY} 00:00,{NEXT} 00:00,C,6"
    held = desk.write("t.csv", TCCS, f"T,H,23501,9001,2,{DAY},{DAY}")
    settled = Settled(posted, held, *(file for file in files if file.name == early))
    assert_held(settled, "waiting", "day-ahead reference prices and delivery factors for PTID 9001")
    last = desk.write("s.csv", "market,interval_start,interval_end,constraint,shadow_price", shadow)
    assert published(posted, held, *files, last).total() == -144  # 2 MW × 0.5 × $6 × 24 h


def test_a_bus_that_a_whole_dispatch_lacks_is_refused_though_every_computed_price_is_also_posted(desk):
    posted = desk.write("damlbmp_gen.csv", desk.prices()[0].read_text().replace("WEST,61752", "BUS,9001"))
    settled = Settled(posted, *dispatch(desk, "DA", 3600), desk.write("t.csv", TCCS, f"T,H,9001,9002,2,{DAY},{DAY}"))
    assert_held(settled, "refused", "PTID 9002")


def test_a_zone_changes_price_whenever_one_of_its_buses_does(desk):
    weights = desk.write("w.csv", "zone_ptid,ptid,load_weight", "61762,9001,0.5", "61762,61752,0.5")
    settled = published(desk.prices()[1], *dispatch(desk, "RT", 480), weights)
    # 288 five-minute and 180 eight-minute intervals share 36 starts. Half of $40 and half of $20.
    assert [row["lbmp"] for row in settled.rows(Prices) if row["ptid"] == "61762"] == ["30.00"] * 432


def test_yesterdays_last_base_point_is_not_todays_file(desk):
    meter = (f"G,{start.isoformat()},{end.isoformat()},100" for start, end in spans(DAY, 300))
    settled = Settled(
        *desk.prices(),
        desk.write("p.csv", POSITIONS, "G,A,generator,61761,"),
        desk.write("m.csv", "position,interval_start,interval_end,meter_mw", *meter),
        desk.write("b.csv", "position,interval_start,interval_end,base_point_mw", f"G,2025-07-14 23:55,{DAY} 00:05,50"),
    )
    assert_held(settled, "waiting", "base points of 'G'")
