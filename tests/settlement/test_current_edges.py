"""Inputs that the current rulebook could bill wrongly, or explain wrongly, without anyone's noticing."""

import pytest

from in_memory import Settled, read_inputs
from nysettle.checks.contradictions import contradictions
from support import DAY, hourly_meter, schedule, spans

AWARDS = "position,market,product,interval_start,interval_end,award_mw"
RATES = "charge,basis,rate_usd_per_mwh,zone,start_date,end_date"
POSITIONS = "position,participant,kind,ptid,poi,pow,zone"
ANCILLARY = (
    "Time Stamp,Time Zone,Name,PTID,10 Min Spinning Reserve ($/MWHr),10 Min Non-Synchronous Reserve ($/MWHr),"
    "30 Min Operating Reserve ($/MWHr),NYCA Regulation Capacity ($/MWHr)"
)
NOON = "2025-07-15 12:00,2025-07-15 13:00"


def settled(desk, *tables, **options):
    desk.prices()
    for number, lines in enumerate(tables):
        desk.write(f"{number}.csv", *lines)
    return Settled(desk.folder / "files", tariff="current", **options)


def day_ahead_ancillary(desk):
    """Spinning reserve is $3 in WEST, and $16 in CAPITL."""
    zones = ("WEST,61752,3", "CAPITL,61757,16")
    rows = (f"07/15/2025 {hour:02}:00,EDT,{zone},2,1,9" for hour in range(24) for zone in zones)
    return desk.write("20250715damasp.csv", ANCILLARY, *rows)


@pytest.mark.parametrize(
    ("row", "doubted"),
    [
        ("X,ACME,export,61847,,,", True),
        ("X,ACME,bilateral,,61752,61847,", True),
        ("X,ACME,export,61847,,,PJM", False),
        ("X,ACME,import,61847,,,", False),
    ],
)
def test_a_neighbours_rate_that_cannot_reach_its_export_is_a_doubt(desk, row, doubted):
    day = settled(desk, [POSITIONS, row], schedule("X", 10), [RATES, "tsc,export,2,PJM,2025-06-01,"])
    assert ("zonal_rates_find_a_zone" in day.failed("warning")) == doubted
    assert day.total(charge="tsc") == (24 * 10 * 2 if row.endswith("PJM") else 0)


def test_an_award_that_spills_over_midnight_does_not_answer_for_the_day(desk):
    day_ahead_ancillary(desk)
    awards = [AWARDS, f"G,DA,spin_10,{NOON},10", "G,RT,spin_10,2025-07-14 23:00,2025-07-15 00:02,10"]
    tables = [POSITIONS, "G,BOLT,generator,61752,,,"], hourly_meter("G", 5), awards
    assert list(settled(desk, *tables).obstacles()) == ["real_time_awards_have_arrived"]
    lines = settled(desk, *tables, estimate=True).lines("market", "total_usd", "estimated", charge="spin_10")
    assert lines == [("DA", "-30.00", "false"), ("RT", "0.00", "true")]


def test_an_adjustment_may_not_share_a_line_with_a_rate_that_stands_in(desk):
    adjustment = [
        "adjustment,participant,charge,start_date,end_date,amount_usd,position",
        f"A,ACME,ntac,{DAY},{DAY},5,L",
    ]
    tables = [POSITIONS, "L,ACME,load,61761,,,"], hourly_meter("L", 5), [RATES, "ntac,load,1,,2025-06-01,2025-06-30"]
    assert list(settled(desk, *tables, adjustment, estimate=True).obstacles()) == ["adjustments_are_not_rates"]


@pytest.fixture
def reserved(desk):
    """G has 10 MW of spinning reserve at noon, day-ahead. L is another participant's."""
    desk.prices()
    day_ahead_ancillary(desk)
    desk.write("positions.csv", POSITIONS, "G,BOLT,generator,61752,,,", "L,ACME,load,61761,,,")
    desk.write("meter.csv", *hourly_meter("G", 5), *hourly_meter("L", 5)[1:])
    desk.write("awards.csv", AWARDS, f"G,DA,spin_10,{NOON},10")
    desk.ingest(desk.folder / "files")
    desk.settle(DAY, "--tariff", "current", "--estimate")
    desk.add("position,hour_beginning,meter_mwh", "L,2025-07-15 20:00,6")
    return desk


def changes(desk, charge):
    desk.settle("--stale")
    rows = desk.run("diff", DAY, "--format", "csv").rows()
    return [
        (row["quantity_effect_usd"], row["price_effect_usd"], row["cause"]) for row in rows if row["charge"] == charge
    ]


@pytest.mark.slow
def test_another_zone_is_a_price_effect(reserved):
    reserved.add(POSITIONS, "G,BOLT,generator,61752,,,CAPITL")
    assert changes(reserved, "spin_10") == [("0.00", f"{-10 * (16 - 3)}.00", "positions (ingest 3)")]


@pytest.mark.slow
def test_awards_that_come_for_other_hours_are_the_cause_and_another_meter_is_not(reserved):
    reserved.add(AWARDS, "G,RT,spin_10,2025-07-15 03:00,2025-07-15 04:00,0")
    stamps = [f"07/15/2025 {m // 60:02}:{m % 60:02}:00" for m in range(5, 1440, 5)] + ["07/16/2025 00:00:00"]
    rows = (f"{stamp},EDT,WEST,61752,4,2,1,9,0.1" for stamp in stamps)
    reserved.ingest(reserved.write("20250715rtasp.csv", f"{ANCILLARY},NYCA Regulation Movement ($/MW)", *rows))
    ((quantity, price, cause),) = changes(reserved, "spin_10")
    assert (quantity, price) == (f"{10 * 4}.00", "0.00")
    assert "ancillary_awards (ingest 3)" in cause and "meter" not in cause


@pytest.mark.slow
def test_a_cell_that_cannot_be_read_in_a_later_column_spoils_no_day_of_2008_and_is_a_doubt_under_current(desk):
    desk.prices()
    desk.write(
        "positions.csv",
        "position,participant,kind,ptid,upper_limit_mw,lower_limit_mw",
        "G,BOLT,generator,61752,200,-50",
    )
    desk.write("meter.csv", *hourly_meter("G", 100))
    header = "position,interval_start,interval_end,base_point_mw,agc_mw,uncapped"
    desk.write("base-points.csv", header, "G,2025-07-15 00:00,2025-07-16 00:00,100,off,maybe")
    said = desk.ingest(desk.folder / "files").err
    assert all(f"row 2: column {name} has a value" in said for name in ("lower_limit_mw", "agc_mw", "uncapped"))
    desk.settle()
    assert (desk.usd(), desk.doubts()) == (f"{-24 * 100 * 40}.00", [])
    desk.settle(DAY, "--tariff", "current")
    assert set(desk.doubts()) == {(DAY, "column_not_read", "G")}


@pytest.mark.parametrize(
    ("ucap_mw", "price", "award_mw", "doubts"), [(90, 12.4, 20, 0), (90_000, 12.4, 20, 1), (90, 12_400, 1001, 2)]
)
def test_figures_in_the_wrong_unit_are_doubts(desk, ucap_mw, price, award_mw, doubts):
    files = [
        desk.write("positions.csv", "position,participant,kind,ptid,upper_limit_mw", "G,BOLT,generator,61752,100"),
        desk.write("ucap.csv", "position,month,locality,auction,side,ucap_mw", f"G,2025-07,NYCA,spot,sell,{ucap_mw}"),
        desk.write("cleared.csv", "month,locality,auction,price_per_kw_month", f"2025-07,NYCA,spot,{price}"),
        desk.write("awards.csv", AWARDS, f"G,DA,spin_10,{NOON},{award_mw}"),
    ]
    found = contradictions(read_inputs(files, tariff="current"))
    assert found.select("check", "subject").rows() == [("size_is_unusual", "G")] * doubts


@pytest.mark.parametrize(("starts", "said"), [("", True), ("0", False), ("1", False)])
def test_a_start_that_is_not_counted_gets_a_warning(desk, starts, said):
    bids = [
        "position,hour_beginning,min_gen_mw,min_gen_usd,start_up_usd,starts",
        f"G,2025-07-15 12:00,5,900,70,{starts}",
    ]
    scheduled = ["position,market,hour_beginning,scheduled_mwh", "G,DA,2025-07-15 12:00,5"]
    day = settled(desk, [POSITIONS, "G,BOLT,generator,61752,,,"], hourly_meter("G", 5), scheduled, bids)
    assert ("starts_are_given" in day.failed("warning")) == said
    assert day.total(charge="da_guarantee") == -(900 + 70 * int(starts or 0) - 5 * 30)


@pytest.mark.slow
def test_one_lost_file_does_not_hide_the_next(desk):
    days = [f"2025-07-{day}" for day in range(14, 26)]
    desk.write("positions.csv", POSITIONS, "I,ACME,import,61847,,,")
    for day in days:
        desk.prices(day)
        desk.write(f"schedules-{day}.csv", *schedule("I", 10, day))
        rows = (f"I,{start.isoformat()},{end.isoformat()},8" for start, end in spans(day))
        if day not in ("2025-07-17", "2025-07-24"):
            desk.write(f"flows-{day}.csv", "position,interval_start,interval_end,real_time_mw", *rows)
    desk.ingest(desk.folder / "files")
    desk.settle(f"{days[0]}..{days[-1]}", "--tariff", "current")
    assert desk.doubts() == [(day, "rows_are_missing", "I") for day in ("2025-07-17", "2025-07-24")]
