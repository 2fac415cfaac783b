"""A blotter's blocks of hours, and what only looks like one."""

from datetime import UTC, datetime

import pytest

from blotters import FALL, PLAIN, D, Read


@pytest.mark.parametrize(
    "lines",
    [
        [PLAIN, f"{D},15-17,J,inc,10", f"{D},16,J,inc,1"],
        ["Date,HB,Zone,Side,Cleared MW", f"{D},HB14 to HB16,J,inc,10", f"{D},15-15,J,inc,1"],
        ["Date,Start HE,End HE,Zone,Side,MW", f"{D},15,17,J,inc,10", f"{D},16,,J,inc,1"],
        ["Date,HE (EPT),Zone,Side,MW", f"{D},16-17,J,inc,10", f"{D},16,J,inc,1", f"{D},15,J,inc,10"],
        ["Date,HE,Thru,Zone,Side,MW", f"{D},15,17,J,inc,10", f"{D},16,16,J,inc,1"],
        ["Date,HE,To,Zone,Side,MW", f"{D},15,17,J,inc,10", f"{D},16,16,J,inc,1"],
        ["Date,Start HE,Until HE,Hours,Zone,Side,MW", f"{D},15,17,3,J,inc,10", f"{D},16,16,1,J,inc,1"],
        ["Date,HE,HE Thru,Zone,Side,MW", f"{D},15,17,J,inc,10", f"{D},16,16,J,inc,1"],
        ["Start,End,Zone,Side,MW", f"{D} 14:00,{D} 17:00,J,inc,10", f"{D} 15:00,{D} 16:00,J,inc,1"],
    ],
)
def test_a_block_has_its_mw_in_each_of_its_hours(desk, lines):
    read = Read(desk, lines)
    assert [bid[1:] for bid in read.bids()] == [
        ("07-15 14:00 EDT", 10),
        ("07-15 15:00 EDT", 11),
        ("07-15 16:00 EDT", 10),
    ]
    assert read.warnings == ""


@pytest.mark.parametrize(("day", "hours"), [(D, 24), (FALL, 25), ("3/9/2025", 23)])
def test_a_block_of_a_whole_day_has_all_its_hours(desk, day, hours):
    assert [bid[2] for bid in Read(desk, [PLAIN, f"{day},1-24,J,inc,2"]).bids()] == [2] * hours


def test_a_short_block_is_no_time_with_an_offset(desk):
    bids = Read(desk, [PLAIN, f"{D},1,J,inc,2", f"{D},4-5,J,inc,2"]).bids()
    assert [bid[1] for bid in bids] == ["07-15 00:00 EDT", "07-15 03:00 EDT", "07-15 04:00 EDT"]
    assert "may be one hour or two" in Read(desk, [PLAIN, f"{D},1-2,J,inc,2", f"{D},2-3,J,inc,2"]).refusal


def test_a_block_may_start_in_the_repeated_hour_and_take_its_unit_from_the_option(desk):
    bids = Read(desk, ["Date,HE,Side,NYC,WEST", f"{FALL},2*-4,inc,1,"], unit="MW").bids()
    assert [bid[1:] for bid in bids] == [(f"11-02 0{hour}:00 EST", 1) for hour in (1, 2, 3)]


def test_two_blocks_may_meet_between_the_repeated_hours(desk):
    bids = Read(desk, [PLAIN, f"{FALL},1-2,J,inc,1", f"{FALL},2*-3,J,inc,2"]).bids()
    assert [(hour[6:], mw) for _, hour, mw in bids] == [
        ("00:00 EDT", 1),
        ("01:00 EDT", 1),
        ("01:00 EST", 2),
        ("02:00 EST", 2),
    ]


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (["Date,HE,Zone,Side,MWh", f"{D},8-23,J,inc,160"], "may be each one's or their sum"),
        (["Date,Start HE,End HE,Zone,Side,MW", f"{D},23,8,J,inc,1"], "row 2, column End HE: a row is for an hour"),
        (["Date,Start HE,End HE,Zone,INC MWh,DEC MWh", f"{D},8,23,J,160,"], "may be each one's or their sum"),
        (["Date,Start HE,End HE,Zone,Side,MW", f"{D},8,26,J,inc,1"], "row 2, column End HE: hour '26'"),
        (["Date,Hour,Zone,Side,MW", f"{D},24,J,inc,1", f"{D},9-12,J,inc,1"], "'9-12' seems to be a range of hours"),
        (["Date,HE,Zone,Side,MW", f"{D},07:00-12:00,J,inc,1"], "'07:00-12:00' seems to be a range of hours"),
        (["Date,HE,Position,Meter MWh", f"{D},1,L,1", f"{D},2-7,L,1"], "'2-7' seems to be a range of hours"),
        (["Date,HB,Position,Meter MWh", f"{D},07:00-12:00,L,1"], "'07:00-12:00' seems to be a range of hours"),
        (["Date,HB,Position,Meter MWh", f"{D},0:00-6:00,L,1", f"{D},6:00-9:00,L,1"], "seems to be a range of hours"),
        ([PLAIN, "3/9/2025,1-2,J,inc,1", "3/9/2025,3-7,J,inc,2"], "row 3, column HE: '3' does not exist"),
        (["Date,Start HE,End HE,Hours,Zone,Side,MW", f"{D},8,23,15,J,inc,1"], "not the length of the row's block"),
        (["Start,End,Zone,Side,MW", f"{D} 07:00,{D} 07:30,J,inc,1"], "a row is for an hour"),
    ],
)
def test_an_unclear_range_is_named(desk, lines, said):
    assert said in Read(desk, lines).refusal


@pytest.mark.parametrize(("cell", "utc"), [("14:00-06:00", 14 + 6), ("9:00-07:00", 9 + 7), ("14:00-04:00", 14 + 4)])
def test_a_meters_hour_may_have_any_offset(desk, cell, utc):
    read = Read(desk, ["Position,Date,Hour Beginning,Meter MWh", f"L,{D},{cell},1"])
    assert read.refusal == ""
    assert read.tables["meter"]["interval_start"].to_list() == [datetime(2025, 7, 15, utc, tzinfo=UTC)]
