"""What databases, pandas and Excel put around a table's values."""

import io

import openpyxl
import pytest

TCC = "tcc,holder,poi,pow,mw,start_date,end_date"
TERM = "H,A,J,5,2024-05-01,2024-10-31"
HOURS = range(1, 25)
HE = ",".join(f"HE{n}" for n in HOURS)
TWO_PM = ("07-15 14:00 EDT", "07-15 15:00 EDT", "1")


def workbook(rows, *merged):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    "lines",
    [
        ["position,hour_beginning_utc,timezone,MWh", "A,2024-07-15 18:00,America/New_York,1"],
        ["position,Date (UTC),HB,UTC Offset,MWh", "A,2024-07-15,18,-04:00,1"],
        ["position,Start (UTC),End,MW", "A,2024-07-15 18:00,2024-07-15 19:00,1"],
        ["position,HB,utc_offset,MWh", "A,2024-07-15 13:00,-300,1"],
        ["position,HB,Offset,MWh", "A,2024-07-15 13:00,-05:00,1"],
        ["position,HB,Read Type,MWh", "A,2024-07-15 14:00,EST,1", "Note: EST = estimated"],
        ["position,HB,Value,Channel", "A,2024-07-15 14:00,1000,KWH"],
        ["position,Hour Beginning,Interval Start,Interval End,MW", "A,,2024-07-15 14:00,2024-07-15 15:00,1"],
        ["position,Date,HE-14,HE-15,HE-25", "A,2024-07-15,N/A,1,NULL"],
        ["position,HB,MWh", "--------,--,---", "A,2024-07-15 14:00,1", "Record Count,1"],
        ["position,HB,MWh", "A,202407151400,1"],
        ["position,HB,MWh", "A,20240715T180000Z,1"],
        ["position,HB,MWh", "A,15-JUL-24 02.00.00.000000 PM,1"],
        ["position,HB,MWh", "A,15JUL2024:14:00:00,1"],
        ["position,End Date,End Time,MW", *(f"A,2024-07-15,{hour}:00,1" for hour in range(12, 16))],
    ],
)
def test_the_last_reading_is_one_mw_from_two_pm(read, lines):
    assert read(*lines).meter()[-1] == TWO_PM


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["position,HB,MWh,Basis", "A,2024-07-15 14:00,1,UTC"], "--time-zone"),
        (["position,HB,MWh", "A,2024-07-15 14:00,1", "Note: all times are in utc"], "--time-zone"),
        (["position,from,to,utc_offset,MW", "A,2024-07-15 14:00,2024-07-15 15:00,-420,1"], "known time zone"),
        (["position,HE,MWh", "A,14,1"], "has no date"),
        (["position,participant,kind,ptid,Load Share", "A,P,load,J,0.5"], "Rename it zone_load_share"),
        (["position,participant,kind,ptid,Valid To", "A,P,load,J,2024-07-15"], "Rename it end_date"),
        ([f"{TCC},On Peak", f"T,{TERM},Y"], "Rename it hours"),
        (["<?xml version='1.0'?><feed/>"], "it is XML"),
    ],
)
def test_is_refused(read, lines, cause):
    assert cause in read(*lines).refusal()


def test_a_date_column_may_hold_times_but_not_whole_days(read):
    read.settings('[files]\nstamps = "start"')
    assert read("position,Date,kWh", *(f"A,7/15/2024 {hour}:00,1000" for hour in range(11, 15))).meter()[-1] == TWO_PM
    assert "is a whole day" in read("position,market,Date,MWh", "A,DA,7/15/2024 0:00,24").refusal()


@pytest.mark.parametrize(("first", "second"), ["YN", "NY", ("", "*")])
def test_a_flag_for_the_repeated_hour_outranks_the_order(read, first, second):
    rows = [f"A,11/3/2024,{row}" for row in (f"1,{first},1", f"2,{second},3", f"2,{first},2", "3,N,4")]
    placed = [(start, mw) for start, _, mw in read("position,Date,HE,DST,MWh", *rows).meter()]
    assert placed[1:3] == [("11-03 01:00 EST", "3"), ("11-03 01:00 EDT", "2")]


def test_pandas_renames_the_repeated_hours_column(read):
    starts = [start for start, *_ in read("position,Date,HE1,HE2,HE2.1,HE3", "A,11/3/2024,1,2,3,4").meter()]
    assert starts == ["11-03 00:00 EDT", "11-03 01:00 EDT", "11-03 01:00 EST", "11-03 02:00 EST"]


@pytest.mark.parametrize("word", ["NULL", "NA", "\\N"])
def test_a_null_word_is_no_name(read, word):
    read("position,participant,kind,ptid,source,requires", f"{word},P,load,61761.000000,{word},None")
    assert read.rows("positions", "position", "ptid", "source", "requires") == [(word, "61761", "None", "none")]
    assert "read as an empty cell" in read.warnings


def test_a_tccs_hours_under_any_heading_and_its_last_second(read):
    read(f"{TCC},Class", f"T,{TERM} 23:59:59,All", f"U,{TERM},On-Peak")
    assert read.rows("tccs", "end_date", "hours") == [("2024-10-31", "all"), ("2024-10-31", "on_peak")]


def test_a_merged_cell_holds_for_all_its_rows_unless_it_is_a_quantity(read):
    rows = [f"{TCC},hours", f"T,{TERM},on_peak", f"U,{TERM}", "", f"V,{TERM}", f"W,{TERM}"]
    rows = [row.split(",") if row else [] for row in rows]
    assert read(workbook(rows, "H2:H5")).rows("tccs", "hours") == [("on_peak",)] * 3 + [("None",)]
    assert "row 3, column mw: a merged quantity" in read(workbook(rows, "E2:E3")).refusal()


def test_hours_may_stand_under_one_heading(read):
    rows = [["Position", "Date", "Hour Ending"], [None, None, *HOURS], ["A", "2024-07-15", *[1] * 24]]
    assert read(workbook(rows, "A1:A2", "B1:B2", "C1:Z1")).meter()[14] == TWO_PM
    rows[0][2] = "Hour Ending (kWh)"
    assert read(workbook(rows)).meter()[14][2] == "0.001"


def test_plain_mwh_in_a_file_named_for_a_schedule_are_in_doubt(read):
    assert read("position,HB,MWh", "A,2024-07-15 14:00,1", name="da_schedule.csv").checks() == ["table_guessed"]
