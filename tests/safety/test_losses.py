"""A correction changes only what it says, and an ingest says what was lost."""

import pytest

from safety.books import BOTH, D1, D2, POSITIONS, TCCS, prices, two_days
from support import hourly_meter, hours, schedule

pytestmark = pytest.mark.slow
BASE_POINTS = "position,interval_start,interval_end,base_point_mw"
TERM = "2025-05-01,2025-10-31"


def test_a_corrected_hour_leaves_the_rest_of_a_longer_base_point(desk):
    desk.ingest(
        *prices(desk, D1, D2),
        desk.write("positions.csv", POSITIONS, "G,GENCO,generator,61757"),
        desk.write("meter.csv", *hourly_meter("G", 120, D1), *hourly_meter("G", 120, D2)[1:]),
        desk.write("points.csv", BASE_POINTS, f"G,{D1} 00:00,2025-07-17 00:00,100"),
    )
    desk.settle(BOTH)
    said = desk.add(BASE_POINTS, f"G,{D1} 14:00,{D1} 15:00,110").err
    assert f"base_points: replaced 1 row of ingest 1, on {D1}." in said
    assert "1 published day stale" in said
    desk.settle("--stale")
    assert (desk.usd(), desk.doubts()) == (f"{-(48 * 100 + 10) * 100}.00", [])
    assert desk.query("SELECT hour(interval_start), base_point_mw::INT FROM base_points ORDER BY interval_start") == [
        *(("0", "100"), ("14", "110"), ("15", "100"))
    ]
    desk.run("verify", "--recompute")
    assert "The working arrives at the published line." in desk.run("explain", "G", f"{D1}T16:00").out
    desk.run("retract", 2)
    assert desk.one("SELECT count(*) FROM base_points") == "1"


def test_a_corrected_hour_leaves_the_rest_of_a_longer_shadow_price(desk):
    span, day = "market,interval_start,interval_end", f"DA,{D1} 00:00,{D2} 00:00"
    hourly = (f"DA,{start},{end},30" for start, end in zip(hours(D1), [*hours(D1)[1:], hours(D2)[0]], strict=True))
    desk.ingest(
        desk.write("reference.csv", f"{span},reference_price", *hourly),
        desk.write("delivery.csv", f"{span},ptid,delivery_factor", f"{day},1,1", f"{day},2,1"),
        desk.write("shift.csv", "constraint,ptid,shift_factor", "C,1,0", "C,2,-1"),
        desk.write("shadow.csv", f"{span},constraint,shadow_price", f"{day},C,20"),
        desk.write("tccs.csv", TCCS, f"T,FUND,1,2,100,{TERM}"),
    )
    desk.add(f"{span},constraint,shadow_price", f"DA,{D1} 14:00,{D1} 15:00,C,25")
    desk.settle()
    assert desk.usd() == f"{-100 * (23 * 20 + 25)}.00"


def test_what_remains_of_a_reading_is_a_gap(desk):
    meter = "position,interval_start,interval_end,meter_mw"
    said = two_days(desk).add(meter, f"L,{D1} 14:00,{D1} 14:15,90").err
    assert "LOST: it replaces only part of longer readings of 'L'" in said
    assert "Waiting for meter readings: 'L' (1 h, from 14:00 EDT)" in desk.settle(status=3).err


def test_a_row_that_a_resent_file_no_longer_has_is_a_doubt_and_goes_with_whole_days(desk):
    two_days(desk).settle(BOTH)
    rows = [*schedule("L", 100, D1), *schedule("L", 100, D2)[1:]]
    resent = desk.write("schedules.csv", *(row for row in rows if f"{D2}T15" not in row))
    assert "was sent again without rows that it had in ingest 1" in desk.ingest(resent).err
    assert desk.doubts() == [(D2, "rows_left_behind", "L")]
    assert "It would remove 1." in desk.run("ingest", resent, "--whole-days", "--dry-run").err
    assert "schedules: removed 1 row" in desk.ingest(resent, "--whole-days").err
    desk.settle("--stale")
    assert desk.usd() == f"{47 * 100 * 30 + 100 * 100}.00"
    assert desk.doubts() == []
    desk.run("verify", "--recompute")
    desk.run("retract", 3)
    assert desk.one("SELECT count(*) FROM schedules") == "48"


def test_whole_days_takes_the_rest_of_a_subjects_day_and_no_more(desk):
    two_days(desk).ingest(
        desk.write("other.csv", BASE_POINTS, f"G,{D1} 00:00,2025-07-17 00:00,1", f"H,{D1} 00:00,{D2} 00:00,2")
    )
    desk.ingest(desk.write("one.csv", BASE_POINTS, f"G,{D1} 10:00,{D1} 11:00,3"), "--whole-days")
    spans = "SELECT position, market_day, hour(interval_start), base_point_mw::INT FROM base_points ORDER BY ALL"
    assert desk.query(spans) == [("G", D1, "10", "3"), ("G", D2, "0", "1"), ("H", D1, "0", "2")]


def test_a_tcc_that_a_resent_file_no_longer_has_is_a_doubt_and_goes_with_whole_days(desk):
    rows = [TCCS, f"T,FUND,61752,61761,100,{TERM}", f"U,FUND,61752,61761,5,{TERM}"]
    desk.ingest(*prices(desk, D1), desk.write("tccs.csv", *rows))
    desk.ingest(desk.write("tccs.csv", *rows[:2]))
    desk.settle()
    assert desk.doubts() == [(D1, "rows_left_behind", "U")]
    desk.ingest(desk.write("tccs.csv", *rows[:2]), "--whole-days")
    desk.settle()
    assert (desk.usd(), desk.doubts()) == ("-24000.00", [])


def test_the_days_that_a_tcc_no_longer_covers_are_in_doubt_until_it_does(desk):
    old, new = "T,OLD,61752,61761,100,2025-05-01,", f"T,NEW,61752,61761,100,{D2},2025-10-31"
    desk.ingest(*prices(desk, D1, D2), desk.write("tccs.csv", TCCS, old + "2025-10-31"))
    desk.settle(BOTH)
    assert f"LOST: 'T', no longer in force on 2025-05-01..{D1}" in desk.add(TCCS, new).err
    desk.settle("--stale")
    assert desk.doubts() == [(D1, "rows_lost", "T")]
    desk.add(TCCS, old + D1, new)
    desk.settle("--stale")
    assert (desk.usd("participant = 'OLD'"), desk.usd("participant = 'NEW'")) == ("-24000.00", "-24000.00")
    assert desk.doubts() == []


def test_an_id_that_is_spelt_another_way_is_a_doubt_for_as_long_as_both_count(desk):
    def tccs(*ids):
        return desk.write("tccs.csv", TCCS, *(f"{each},FUND,61752,61761,100,{TERM}" for each in ids))

    desk.ingest(*prices(desk, D1), tccs("007", "tcc-a", "N 1"))
    assert "The tcc '7' differs from '007' of ingest 1" in desk.ingest(tccs("7", "TCC-A", "N1")).err
    desk.ingest(tccs("7", "TCC-A", "N1", "more"))
    desk.settle()
    assert [name for _, check, name in desk.doubts() if check == "ids_are_alike"] == ["7", "N1", "TCC-A"]
    desk.ingest(tccs("7", "TCC-A", "N1", "more"), "--whole-days")
    desk.settle("--stale")
    assert (desk.usd(), desk.doubts()) == ("-96000.00", [])


def test_a_day_that_stays_lost_stays_in_doubt(desk):
    desk.ingest(*prices(desk, D1), desk.write("tccs.csv", TCCS, f"T,FUND,61752,61761,100,{TERM}"))
    for start in (D2, "2025-08-01"):
        desk.ingest(desk.write(f"{start}.csv", TCCS, f"T,FUND,61752,61761,100,{start},2025-10-31"))
    desk.run("retract", 2)
    desk.settle()
    assert desk.doubts() == [(D1, "rows_lost", "T")]


def test_an_adjustment_whose_id_is_used_again_on_another_day_is_lost(desk):
    header = "adjustment,participant,charge,amount_usd,start_date,end_date"
    desk.ingest(
        *prices(desk, D1),
        desk.write("a.csv", header, f"1,A,fee,1000,{D1},{D1}", f"2,A,fee,9,{BOTH.replace('..', ',')}"),
    )
    assert "LOST: '1'" in desk.ingest(desk.write("b.csv", header, f"1,A,fee,500,{D2},{D2}", f"2,A,fee,9,{D2},{D2}")).err
    desk.settle()
    assert desk.doubts() == [(D1, "rows_lost", "1")]


@pytest.mark.parametrize("start", ["", D1])
def test_the_buses_that_a_constraints_new_shift_factors_leave_out_are_lost(desk, start):
    header = "constraint,ptid,shift_factor,start_date"
    desk.ingest(*prices(desk, D1), desk.write("all.csv", header, "C,1,0,", "C,2,-1,"))
    assert "LOST: 'C 2'" in desk.ingest(desk.write("one.csv", header, f"C,1,0.1,{start}")).err
    desk.ingest(desk.write("again.csv", header, f"C,1,0.2,{start}"))
    desk.settle()
    assert desk.doubts() == [(D1, "rows_lost", "C")]
    desk.ingest(desk.write("both.csv", header, f"C,1,0.2,{start}", f"C,2,-1,{start}"))
    desk.settle()
    assert desk.doubts() == []


def test_a_file_of_the_same_name_with_other_subjects_is_a_resending_only_in_the_same_folder(desk):
    desk.ingest(*prices(desk, D1))
    for folder, name in (("a", "T"), ("b", "U"), ("b", "V")):
        desk.ingest(desk.write(f"{folder}/tccs.csv", TCCS, f"{name},FUND,61752,61761,100,{TERM}"))
    desk.settle()
    assert desk.doubts() == [(D1, "rows_left_behind", "U")]


def test_readings_that_a_guessed_table_overwrites_are_a_doubt(desk):
    rows = [f"L,{hour},50" for hour in hours(D1)]
    two_days(desk).ingest(desk.write("july.csv", "Position,Hour Beginning,MW", *rows))
    desk.settle(BOTH)
    assert desk.doubts() == [(D1, "readings_overwritten", "L")]


def test_a_retraction_keeps_the_files_that_a_later_ingest_named_too(desk):
    desk.ingest(*prices(desk, D1), desk.write("positions.csv", POSITIONS, "L,LSE,load,61757"))
    desk.write("book/tccs.csv", TCCS, f"T,LSE,61752,61761,100,{TERM}")
    desk.write("book/schedules.csv", *schedule("L", 100))
    for mwh in (100_000, 100):
        desk.ingest(desk.write("book/meter.csv", *hourly_meter("L", mwh)).parent)
    assert "Kept, since ingest 3 named them too" in desk.run("retract", 2).err
    desk.settle()
    assert desk.usd() == f"{72_000 - 24_000}.00"
    desk.run("verify", "--recompute")
    desk.run("retract", 3)
    assert desk.query("FROM tccs") == []
