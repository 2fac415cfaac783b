"""Files whose parts disagree, or whose plainest reading would be wrong."""

import pytest

from support import DAY, hours

HE = ",".join(f"HE{n}" for n in range(1, 25))
HOURLY_ENDS = ["Position,Interval Ending,kWh", *(f"B,7/15/2024 {hour}:00,1000" for hour in range(1, 6))]
QUARTERS = [f"A,7/15/2024 0:{minute},250" for minute in (15, 30, 45)] + ["A,7/15/2024 1:00,250"]


@pytest.mark.parametrize(
    ("setting", "lines", "cause"),
    [
        ("", ["Position,Run,Date,HE,MWh", "A,DA,7/15/2024,1,9"], "a column named market"),
        ("", ["Day-ahead schedule", "Position,Date,HE,MW", "A,7/15/2024,1,9"], "a column named market"),
        ("", ["position,hour_beginning,meter_mwh,base_point_mw", "A,7/15/2024 1:00,1,2"], "fits both"),
        ("", [*HOURLY_ENDS[:4], *QUARTERS], "interval_minutes"),
        ("", [*HOURLY_ENDS[:4], *(f"B,7/15/2024 3:{minute:02},1" for minute in range(5, 60, 5))], "interval_minutes"),
        ("", ["position,HB,MWh", *[f"A,11/3/2024 {hour}:00,{hour}" for hour in range(9)] * 2], "happens twice"),
        ("", ["position,HB,MWh,Multiplier", "A,7/15/2024 1:00,1,40"], "row 2, column Multiplier"),
        ("", ["position,HB,MWh,Direction", "A,7/15/2024 1:00,1,Q3"], "row 2, column Direction"),
        ("", ["position,participant,kind,ptid,Contract End", "L,P,load,J,7/1/2024"], "Rename it end_date"),
        ("", [f"Position,Date,{HE}", "A,3/10/2024" + ",1" * 24], "column HE1 to HE24: '3' of"),
        ("interval_minutes = 15", HOURLY_ENDS, "not 15 whole minutes apart"),
        ("", [HOURLY_ENDS[0], *(f"B,7/15/2024 {hour % 24}:00,1" for hour in range(20, 25))], "write it as 24:00"),
        ('unit = "kWh"', ["Position,Date,HE,Usage,Units", "B,7/15/2024,1,5,therms"], "is not a unit"),
        ("", ["Position,Participant,Kind,Zone,Bus PTID", "G,P,generator,J,23512"], "both a zone and Bus PTID"),
        ("", ["Position,Name,PTID,Time Stamp,Load", "L,N.Y.C.,61761,7/15/2024 1:00,5"], "stamps"),
        ("", ["Position,Start Date,End Date,kWh", "A,7/1/2024 0:00,7/31/2024 0:00,5"], "the day after it"),
    ],
)
def test_is_refused(read, setting, lines, cause):
    read.settings(f"[files]\n{setting}")
    assert cause in read(*lines).refusal()


@pytest.mark.parametrize(
    ("setting", "header", "rows", "last"),
    [
        ("", "Date,HE,Demand (kW),kWh", ["A,7/15/2024,1,9000,1000"], ("07-15 00:00 EDT", "07-15 01:00 EDT")),
        ("", "Date,HE (EPT),HE (UTC),MWh", ["A,7/15/2024,24,4,1"], ("07-15 23:00 EDT", "07-16 00:00 EDT")),
        ("", "HB,UTC Offset,MWh", ["A,7/15/2024 4:00,-05:00,1"], ("07-15 05:00 EDT", "07-15 06:00 EDT")),
        ("", "Date,HE,Value,UOM", ["A,7/15/2024,1.00,1000,kWh"], ("07-15 00:00 EDT", "07-15 01:00 EDT")),
        ("", "Date,HE,Time Zone,MWh", ["A,3/10/2024,3,EDT,1"], ("03-10 01:00 EST", "03-10 03:00 EDT")),
        ("", "Date,HE,MWh", ["A,7/15/2024,1,1", "A,7/15/2024,Total,1"], ("07-15 00:00 EDT", "07-15 01:00 EDT")),
        ("", "Date,HE8,HE9", ["A,7/15/2024,2,1"], ("07-15 08:00 EDT", "07-15 09:00 EDT")),
        ("", "From,To,TZ,MW", ["A,11/3/2024 1:00,11/3/2024 1:00,EDT,1"], ("11-03 01:00 EDT", "11-03 01:00 EST")),
        ("", "From,To,TZ,MW", ["A,3/10/2024 1:00,3/10/2024 3:00,EST,1"], ("03-10 01:00 EST", "03-10 03:00 EDT")),
        ("", "From,To,TZ,MW", ["A,3/10/2024 2:00,3/10/2024 3:00,EST,1"], ("03-10 03:00 EDT", "03-10 04:00 EDT")),
        (
            *("", "Interval Ending,kWh", [f"A,7/15/2024 0:{minute}:59,250" for minute in (14, 29, 44, 59)]),
            ("07-15 00:45 EDT", "07-15 01:00 EDT"),
        ),
        (
            *('stamps = "start"', "Date,Time,MWh", [f"A,7/15/2024,{hour}:00,1" for hour in range(21, 25)]),
            ("07-15 23:00 EDT", "07-16 00:00 EDT"),
        ),
        (
            *('hour_25 = "last"', "Date,HE,MWh", ["A,11/3/2024,2,1", "A,11/3/2024,2*,1", "B,11/3/2024,8,1"]),
            ("11-03 07:00 EST", "11-03 08:00 EST"),
        ),
        (
            *('hour_25 = "last"', f"Date,{HE}", ["A,3/10/2024" + ",0" * 22 + ",1,0"]),
            ("03-10 23:00 EDT", "03-11 00:00 EDT"),
        ),
    ],
)
def test_the_last_reading_is_one_mw_over(read, setting, header, rows, last):
    read.settings(f"[files]\n{setting}")
    assert read(f"Position,{header}", *rows).meter()[-1] == (*last, "1")


def test_a_constant_gives_way_to_the_files_own_column(read):
    read.settings('[files.mappings.v]\nmatch = "*"\nconstants = { position = "007" }')
    assert read("position,HB,MWh", "X,7/15/2024 1:00,1").rows("meter", "position") == [("X",)]


@pytest.mark.parametrize(
    "header",
    ["position,HB,Energy (GWh)", "position,HB,Usage (kVARh)", "market,start,end,Reference Price ($/kWh)"],
)
def test_no_suggestion_changes_a_unit(read, header):
    assert "rename it" not in read(header, "a,b,c").refusal()


def test_a_gap_among_single_stamps_is_pointed_out(read):
    assert "row 6: times are missing" in read(HOURLY_ENDS[0], *QUARTERS, "A,7/15/2024 2:00,1000").warnings


def test_what_if_takes_the_option_that_its_message_names(desk):
    desk.ingest(*desk.prices(), desk.write("p.csv", "position,participant,kind,ptid", "L,P,load,J"))
    path = desk.write("m.csv", "position,Time,MWh", *(f"L,{hour},1" for hour in hours()))
    assert "--stamps" in desk.run("what-if", DAY, path, status=1).err
    assert "24 lines would change" in desk.run("what-if", DAY, path, "--stamps", "start").err
