"""Spare columns and headings that look like something else."""

import pytest

POSITION = "position,participant,kind,ptid"
TCC = "tcc,holder,poi,pow,mw,start_date,end_date"
TWO, THREE = "2024-07-15 14:00", "2024-07-15 15:00"
TWO_UTC, THREE_UTC = "2024-07-15 18:00", "2024-07-15 19:00"
TWO_PM = ("07-15 14:00 EDT", "07-15 15:00 EDT", "1")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Interval Start,Interval Start (UTC),Interval End (UTC)", f"{TWO},{TWO_UTC},{THREE_UTC}"),
        ("Start Time,End Time,Interval End (UTC)", f"{TWO},{THREE},{THREE_UTC}"),
        ("Start Time,End Time,Interval Start (UTC)", f"{TWO},{THREE},{TWO_UTC}"),
        ("Day,Interval Start,Start (UTC),End (UTC)", f"2024-07-15,{TWO},{TWO_UTC},{THREE_UTC}"),
        ("Market Day,HE,Date (UTC)", "2024-07-15,15,2024-07-15"),
        ("Operating Date,HE,Date (UTC),HE (UTC)", "2024-07-15,15,2024-07-15,19"),
    ],
)
def test_local_times_and_utc_are_never_mixed(read, header, row):
    assert read(f"position,{header},MW", f"A,{row},1").meter() == [TWO_PM]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["position,Date,Hour Endng,MWh", "A,7/15/2024,1,1"], "If 'Hour Endng' is hour_ending"),
        (["position,Hour Endng,MWh", f"A,{TWO},1"], "it looks like meter"),
        (["position,Date,MWh", "A,15/7/2024 1:00,1"], "--date-order"),
        (["position,market,Date (EST),MWh", "A,DA,1/15/2024 0:00,24"], "is a whole day"),
        (["position,market,Date,MWh", "A,DA,2024-01-15T05:00:00Z,24"], "is a whole day"),
        (["position,market,Date,MWh", "A,DA,2024-01-15 23:59:59,24"], "is a whole day"),
        (["position,HB,MWh,Period Start,Period End", f"A,{TWO},5,7/1/2024 0:00,8/1/2024 0:00"], "HB names one hour"),
        (["position,from,to,Usage,Demand,Demand UOM", f"A,{TWO},{THREE},250,1000,kW"], "gives no unit"),
        (["position,Date,HB,MWh", "A,7/15/2024,01:00-02:00,1", "A,7/15/2024,03:00-04:00,1"], "a range"),
        (["position,Date,HE,MWh", "A,7/15/2024,1-2,1"], "a range"),
        (["position,Time,kWh", "A,7/15/2024 00:00-00:15,1"], "a range"),
        ([f"{POSITION},HB,MWh", f"A,P,load,J,{TWO},5"], "fits both positions and meter"),
        ([f"{POSITION},Market,Date,HE,MWh", "A,P,load,J,DA,7/15/2024,1,5"], "fits both positions and schedules"),
    ],
)
def test_is_refused(read, lines, cause):
    read.settings('[files]\nstamps = "start"')
    assert cause in read(*lines).refusal()


@pytest.mark.parametrize(
    ("times", "first"),
    [(["03:00-04:00"], "03:00 EDT"), (["06:00-07:00", "07:00-07:00"], "09:00 EDT")],
)
def test_an_offset_is_no_range(read, times, first):
    assert read("position,HB,MWh", *(f"A,2024-07-15T{time},1" for time in times)).meter()[0][0] == f"07-15 {first}"


@pytest.mark.parametrize("spare", ["Load (MW)", "Usage", "MW", "Shared Meter", "End Use"])
def test_a_position_may_have_a_spare_column(read, spare):
    read(f"{POSITION},start_date,{spare}", "A,P,load,J,2024-01-01,5")
    assert read.rows("positions", "position", "start_date") == [("A", "2024-01-01")]


def test_a_schedule_may_say_where_it_runs_from_and_to(read):
    read("position,market,hour_beginning,scheduled_mwh,From,To,Supplied By", f"A,DA,{TWO},5,WEST,NYC,X")
    assert read.rows("schedules", "hour_beginning", "scheduled_mwh") == [("07-15 14:00 EDT", "5")]


def test_marks_for_estimated_and_edited_readings_are_no_zones(read):
    rows = ["A,1/15/2024 1:00,1,EDT", "A,1/15/2024 2:00,2,", "A,1/15/2024 3:00,3,EST"]
    assert [start for start, *_ in read("position,HB,MWh,VEE", *rows).meter()] == [f"01-15 0{n}:00 EST" for n in "123"]


def test_a_column_that_is_known_by_its_cells_is_pointed_out(read):
    assert read(f"{TCC},Class", "T,H,A,J,5,2024-05-01,2024-10-31,Peak").rows("tccs", "hours") == [("on_peak",)]
    assert "column Class is read as hours" in read.warnings


@pytest.mark.parametrize(("above", "beside"), [("Position,Date", ","), (",", "Position,Date")])
def test_the_heading_over_the_hours_outranks_the_setting(read, above, beside):
    read.settings('[files]\nstamps = "start"')
    hours = ",".join(map(str, range(8, 24)))
    read(f"{above},Hour Ending" + "," * 15, f"{beside},{hours}", f"A,7/15/2024,{hours}")
    assert read.meter()[0] == ("07-15 07:00 EDT", "07-15 08:00 EDT", "8")
