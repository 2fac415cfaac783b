"""How single cells and rows are read: numbers, times, ids, and the rows that are not data."""

import io
from datetime import UTC, datetime, time

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

HEADER = "position,hour_beginning,meter_mwh"
AT = "2024-07-15 14:00"


def values(read, *cells, separator=","):
    rows = [separator.join(["P", f"2024-07-15 {hour}:00", f'"{cell}"']) for hour, cell in enumerate(cells)]
    return read(HEADER.replace(",", separator), *rows)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "$12.30", "(5.00)", "-$1", "$(2)", "3-"], ["1234.5", "12.3", "-5", "-1", "-2", "-3"]),
        (["−7", "1 234.5", "1'234", "1.5E+3", ".5", "+2"], ["-7", "1234.5", "1234", "1500", "0.5", "2"]),
        (["12,5", "1.234,5", "1,234", "1.234", "(0,125)"], ["12.5", "1234.5", "1.234", "1234", "-0.125"]),
        (["0.00005", "-0.00005", "0.00025", "0.000049999"], ["0.0001", "-0.0001", "0.0003", "0"]),
    ],
)
@pytest.mark.parametrize("separator", [",", ";"])
def test_numbers(read, cells, expected, separator):
    assert [mw for *_, mw in values(read, *cells, separator=separator).meter()] == expected


@pytest.mark.parametrize("cell", ["$ -", "1,23,4", "12 5", "1.2.3", "5%", "(-5)", "1e40", "9" * 400])
def test_what_is_no_number_is_never_zero(read, cell):
    assert "row 3, column meter_mwh" in values(read, "1.5", cell).refusal()


def test_a_file_has_one_decimal_mark(read):
    assert "row 4, column meter_mwh: '12,5' is not a number" in values(read, "1.5", "2.5", "12,5").refusal()


def test_a_comma_before_three_digits_needs_a_setting(read):
    assert "decimal_mark" in values(read, "1,234", "900", separator=";").refusal()
    for mark, expected in ((",", "1.234"), (".", "1234")):
        read.settings(f'[files]\ndecimal_mark = "{mark}"')
        assert values(read, "1,234", "900", separator=";").meter()[0][2] == expected


@pytest.mark.parametrize(
    ("cells", "expected", "doubted"),
    [
        ([1.234, 900], ["1.234", "900"], False),
        (["1,5", 900], ["1.5", "900"], False),
        (["1,5", "1.234"], ["1.5", "1234"], True),
    ],
)
def test_the_setting_of_a_decimal_comma_leaves_a_workbooks_numbers_alone(read, cells, expected, doubted):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (HEADER.split(","), *(["P", f"2024-07-15 {hour}:00", cell] for hour, cell in enumerate(cells))):
        book.active.append(row)
    book.save(saved)
    read.settings('[files]\ndecimal_mark = ","')
    assert [mw for *_, mw in read(saved.getvalue(), name="meter.xlsx").meter()] == expected
    assert bool(read.doubts) == doubted


def test_where_commas_part_the_cells_it_marks_thousands_and_says_so(read):
    assert values(read, "1,234").meter()[0][2] == "1234"
    assert "decimal_mark" in read.warnings


@pytest.mark.parametrize("rest", ["", ","])
def test_a_comma_without_quotes_is_refused(read, rest):
    header = HEADER + (",note" if rest else "")
    assert "row 3: it has" in read(header, f"P,2024-07-15 13:00,5{rest}", f"P,{AT},1,081.782{rest}").refusal()


@pytest.mark.parametrize(("heading", "cell"), [("rent_share", "12.5%"), ("Rent share (%)", "12.5")])
def test_percentages(read, heading, cell):
    assert read(f"owner,{heading}", f"O,{cell}").rows("rent_shares", "rent_share") == [("0.125",)]


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-07-15T14:00:00-04:00", "2024-07-15 18:00Z", "2024-07-15 18:00:00+00", "2024-07-15 13:00 EST"),
        *("7/15/24 2:00 PM", "07-15-2024 2 pm", "Mon, Jul 15, 2024 2:00 p.m.", "15-Jul-24 14:00", "15.07.2024 14:00"),
        *("2024/07/15 14:00 EDT", "45488.5833333", "2024-07-15 13:59:59.999", "20240715 14:00", "2024-07-15 14:00 ET"),
        *("2024-07-15 23:30:00+05:30", "July 15, 2024, 2:00\u202fPM"),
    ],
)
def test_times(read, cell):
    assert read(HEADER, f'P,"{cell}",1').meter()[0][0] == "07-15 14:00 EDT"


@pytest.mark.parametrize(("cell", "expected"), [("12:00 AM", "15 00"), ("12:00 PM", "15 12"), ("24:00", "16 00")])
def test_midnight_and_noon(read, cell, expected):
    assert read(HEADER, f"P,7/15/2024 {cell},1").meter()[0][0] == f"07-{expected}:00 EDT"


@pytest.mark.parametrize(
    "cell",
    [
        "2024-07-15",
        "2024-02-30 1:00",
        "7/15/2024 14:00 PM",
        "7/15/2024 25:00",
        "7/15/24 2:00 CST",
        "12-07-15 1:00",
        "14",
    ],
)
def test_what_is_no_time(read, cell):
    assert "row 2, column hour_beginning" in read(HEADER, f"P,{cell},1").refusal()


def test_a_date_among_times_is_midnight(read):
    assert read(HEADER, "P,7/15/2024,1", "P,7/15/2024 1:00,1").meter()[0][0] == "07-15 00:00 EDT"


def test_day_first_needs_a_setting(read):
    lines = HEADER, "P,01/07/2024 14:00,1", "P,15/07/2024 14:00,1"
    assert "date_order" in read(*lines).refusal()
    read.settings('[files]\ndate_order = "day-first"')
    assert [start for start, *_ in read(*lines).meter()] == ["07-01 14:00 EDT", "07-15 14:00 EDT"]


def test_a_zone_is_the_cells_then_the_headings_then_the_settings(read):
    read.settings('[files]\ntime_zone = "America/Chicago"')
    assert read(HEADER, f"P,{AT},1").meter()[0][0] == "07-15 15:00 EDT"
    assert read("position,Hour Beginning (UTC),MWh", f"P,{AT},1").meter()[0][0] == "07-15 10:00 EDT"
    assert read("position,Hour Beginning (UTC),MWh", f"P,{AT} EDT,1").meter()[0][0] == "07-15 14:00 EDT"


def test_est_in_summer_and_a_zone_in_the_title_are_pointed_out(read):
    assert read(HEADER, f"P,{AT} EST,1").checks() == ["est_in_summer"]
    assert not read(HEADER, "P,2024-01-15 14:00 EST,1").checks()
    for title in ("# Time zone: UTC", "All times are EST", "Zone: America/Chicago", "00:00 to 24:00 UTC"):
        assert "setting time_zone" in read(title, HEADER, f"P,{AT},1").refusal()
        assert read(title, HEADER, f"P,{AT}Z,1").meter()
    assert read("Printed 7/16/2024 09:00 UTC", HEADER, f"P,{AT},1").meter()


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_ids_stay_as_written(read, encoding):
    ids = ["007", "1E5", "Café", "NA", "Total", '5" main', "=1+1"]
    lines = ["position,participant,kind,ptid", *(f"{name},X,load,J" for name in ids), '="008",X,load,NYC', ""]
    rows = read("\n".join(lines).encode(encoding)).rows("positions", "position", "ptid")
    assert rows == [(name, "61761") for name in (*ids, "008")]


def test_ids_that_look_the_same_are_the_same(read):
    ids = ["Café A", "Cafe\u0301 A", "Café\xa0A", "\u200bCafé A "]
    read(HEADER, *(f"{name},2024-07-15 {hour}:00,1" for hour, name in enumerate(ids)))
    assert read.rows("meter", "position") == [("Café A",)] * 4


def test_two_encodings_in_one_file_are_refused(read):
    content = f"{HEADER}\nCafé,{AT},1\n".encode() + f"Hôtel,{AT},1\n".encode("cp1252")
    assert "row 3: it is not UTF-8" in read(content).refusal()


def test_rows_keep_the_numbers_that_an_editor_shows(read):
    assert "row 6, column Meter (MWh)" in read("Title", "", "Position,HB,Meter (MWh)", "", ",,", f"P,{AT},x").refusal()


@pytest.mark.parametrize("row", ["P,,5", "Total Energy,2024-07-15 15:00,", "Q", "Report Hall,,5"])
def test_a_row_that_might_be_data_is_not_passed_over(read, row):
    assert "row 3" in read(HEADER, f"P,{AT},1", row).refusal()


@pytest.mark.parametrize(
    "row", ["Total,,1", "P Total,,1", "P,Subtotal,1", ",Grand total:,1", "(1 row)", ",,1", "Max,,1", "# checked"]
)
def test_totals_and_notes_are_passed_over_aloud(read, row):
    assert len(read(HEADER, f"P,{AT},1", row).meter()) == 1
    assert "row 3: passed over" in read.warnings


def test_an_owner_may_be_called_total(read):
    assert len(read("owner,rent_share", "A,0.5", "Total,0.5").rows("rent_shares", "owner")) == 2
    assert len(read("owner,rent_share", "A,0.5", "B,0.5", "Total,1").rows("rent_shares", "owner")) == 2


def test_data_above_the_header_is_refused(read):
    assert "row 1: it is data" in read(f"P,{AT},1", HEADER, "P,2024-07-15 15:00,1").refusal()


def test_a_repeated_header_in_another_order_is_refused(read):
    assert "row 3" in read(HEADER, f"P,{AT},1", "meter_mwh,hour_beginning,position", f"2,{AT},7").refusal()


@pytest.mark.parametrize("cut", [2, 4, 6, 7, 9, 12, 16, 23, 25])
def test_a_file_cut_in_its_last_row_is_refused(read, cut):
    content = "\n".join([HEADER, *(f"P1,2024-07-15 {hour}:00,{hour}.250" for hour in range(10, 24)), ""]).encode()
    assert "row 15" in read(content[:-cut]).refusal()


def sheet_of(*rows, hidden=()):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for number, sheet_rows in enumerate(rows):
        sheet = book.create_sheet(f"S{number}")
        sheet.sheet_state = "hidden" if number in hidden else "visible"
        for row in sheet_rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


METER = [HEADER.split(","), ["P", datetime(2024, 7, 15, 14), 1]]


@pytest.mark.parametrize("cell", ["#N/A", "=1+1"])
def test_an_error_or_a_formula_with_no_value_is_not_an_empty_cell(read, cell):
    rows = [[None, "position", "participant", "kind", "ptid", "tolerance_mw"], [None, "G", "X", "generator", 1, cell]]
    assert "row 2, column tolerance_mw" in read(sheet_of(rows)).refusal()


def test_a_date_that_excel_cannot_show_is_not_an_empty_cell(read):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in (["Title"], [], ["position", "participant", "kind", "ptid", "tolerance_mw"], ["G", "X", "generator", 1]):
        book.active.append([None, *row])
    book.active["F4"] = 1e12
    book.active["F4"].number_format = "yyyy-mm-dd"
    book.save(out)
    assert "row 4, column tolerance_mw" in read(out.getvalue()).refusal()


def test_a_workbook_is_refused_whole(read):
    for other in ([METER[0], ["Q", "never", 1]], [METER[0], ["Q", AT, 1], ["Q", AT, 2]]):
        assert "whole or not at all" in read(sheet_of(METER, other)).refusal()
        assert not read.tables


def test_a_hidden_sheet_is_passed_over(read):
    assert len(read(sheet_of(METER, [METER[0], ["P", AT, 2]], hidden=[1])).meter()) == 1


def test_excels_dates_beside_its_times(read):
    rows = [
        ["Position", "Date", "Start Time", "End Time", "kWh"],
        ["P", datetime(2024, 7, 15), time(23, 45), time(), 250],
    ]
    assert read(sheet_of(rows)).meter() == [("07-15 23:45 EDT", "07-16 00:00 EDT", "1")]


def test_a_factor_in_a_workbook_is_rounded_once(read):
    rows = [["constraint", "ptid", "shift_factor"], ["C", 1, 0.1234567849]]
    assert read(sheet_of(rows)).rows("shift_factors", "shift_factor") == [("0.12345678",)]


def test_a_number_does_not_spill_under_an_empty_heading(read):
    assert "row 3: digits follow" in read(HEADER + ",", "P,2024-07-15 13:00,5,", f"P,{AT},1,234.5").refusal()


def test_digits_beside_an_empty_amount_show_that_a_column_has_its_own(read):
    lines = "statement,position,date,404,409,Invoice No", "S,L,7/15/2024,7403,744,250", "S,G,7/15/2024,5,,250"
    assert sorted(read(*lines).rows("statements", "total_usd")) == [("5",), ("7403",), ("744",)]


def test_a_workbooks_fraction_under_a_percent_heading_is_in_doubt(read):
    assert "percentage or a fraction" in read(sheet_of([["owner", "Rent share (%)"], ["A", 0.25]])).refusal()
    assert read(sheet_of([["owner", "Rent share (%)"], ["A", 25]])).rows("rent_shares", "rent_share") == [("0.25",)]


def test_a_cut_stamp_is_not_another_zone(read):
    assert "row 2" in read(b"position,meter_mwh,hour_beginning\nP,5,2024-07-15T10:00:00-0").refusal()


def test_parquet_with_a_fixed_offset(read):
    at = pa.array([datetime(2024, 7, 15, 18, tzinfo=UTC)], pa.timestamp("us", "+05:30"))
    pq.write_table(pa.table({"position": ["P"], "hour_beginning": at, "meter_mwh": [1.0]}), out := io.BytesIO())
    assert read(out.getvalue()).meter()[0][0] == "07-15 14:00 EDT"
