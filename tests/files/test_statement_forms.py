"""Statements with a row for each code, a column for each, and in blocks."""

import warnings

import openpyxl
import pytest

from nysettle.ingest.reader import read_statement_file
from nysettle.market.errors import NysettleError
from nysettle.market.file_settings import FileMapping, FileSettings
from support import NEW_YORK


class Read:
    def __init__(self, path, settings=None, positions=()):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self.frame = read_statement_file(path, settings or FileSettings(), dict.fromkeys(positions, "load"))
        self.warnings = " ".join(str(each.message) for each in caught)

    def rows(self, *columns):
        def shown(value):
            return f"{value.astimezone(NEW_YORK):%d %H %Z}" if hasattr(value, "astimezone") else str(value or "")

        return [" ".join(map(shown, row)).strip() for row in self.frame.select(*columns, "code", "total_usd").rows()]


@pytest.fixture
def statement(desk):
    return lambda *lines, **given: Read(desk.write("s.csv", *lines), **given)


@pytest.mark.parametrize(
    "heading",
    ["404", "404.0", "404 DAM Energy", "Hr 404", "Hr_404", "404 - DAM Energy ($)", "Code 404: Energy", "Energy (404)"],
)
def test_a_column_is_headed_by_its_code(statement, heading):
    found = statement(f"Date,HE,{heading},809 Rate Schedule 1", '7/15/2024,1,"($1,234.50)",5.25-', "7/15/2024,2,,$ 7")
    assert found.rows("hour_beginning") == ["15 00 EDT 404 -1234.50", "15 00 EDT 809 -5.25", "15 01 EDT 809 7.00"]
    assert not found.warnings


@pytest.mark.parametrize("codes", [range(1, 26), range(1, 49), range(101, 131)])
def test_codes_are_not_hours_or_intervals(statement, read, codes):
    lines = ",".join(map(str, ["statement,position,date", *codes])), ",".join(map(str, ["S,L,2024-07-15", *codes]))
    assert statement(*lines).rows("hour_beginning", "market_day") == [f"2024-07-15 {n} {n}.00" for n in codes]
    assert read(*lines).rows("statements", "code") == [(str(n),) for n in codes]


def test_beside_a_code_they_are_hours(statement):
    found = statement("code,date," + ",".join(map(str, range(1, 25))) + ",Total", "404,2024-07-15," + "2," * 24 + "48")
    assert found.rows("hour_beginning") == [f"15 {hour:02} EDT 404 2.00" for hour in range(24)]
    assert not found.warnings


def test_columns_of_charges(statement):
    found = statement("participant,month,lbmp,DA-LBMP,interest ($),Invoice No,Memo", "A,Jul-24,1,2,3,9001,late")
    assert found.rows("month") == ["2024-07 lbmp 1.00", "2024-07 DA-LBMP 2.00", "2024-07 interest 3.00"]


@pytest.mark.parametrize(
    "heading", ["402 Load (MWh)", "402 MW", "402_mwh", "403 LBMP ($/MWh)", "403 Price", "403 $ per MWh", "LBMP", "MWh"]
)
def test_quantities_and_prices_are_not_dollars(statement, heading):
    found = statement(f"date,{heading},404,405", "2024-07-15,10,300,4")
    assert found.rows() == ["404 300.00", "405 4.00"]
    assert found.frame["billed_mwh"].count() == 2 * (heading == "MWh")


@pytest.mark.parametrize(
    "lines",
    [
        ["code,Amount ($/MWh)", "404,30"],
        ["code,unit,amount", "404,MWh,30"],
        ["Quantities (MWh)", "date,404,405", "2024-07-15,1,2"],
        ["date,404", "2024-07-15,1", "", "date,404 (MWh)", "2024-07-15,2"],
        ["code,date,HE1 (MWh),HE2 (MWh)", "404,2024-07-15,1,2"],
        ["date,404,405", "2024-07-15,N/A,2"],
        ["code,amount", "404,1", "405,"],
        ["code,date,amount", "404,,1", "Participant: B", "404,,2"],
        ["date,404,405", "2024-07-15,1,2", "Participant: B", "2024-07-15,1,2"],
        ["date,404,405", "Monday,1,2"],
    ],
)
def test_what_may_not_be_its_dollars_is_refused(statement, lines):
    with pytest.raises(NysettleError, match=r"row \d"):
        statement(*lines)


@pytest.mark.parametrize(
    "lines",
    [
        ["code,amount", "404,1", "405,2", "Total,3"],
        ["code,amount", "Grand Total,3", "404,1", "405,2"],
        ["code,amount", "404,1", "404 Total,1", "405,2", "Subtotal,2", "TOTAL:,3"],
        ["code,amount", "404,1", "405,2", "Total 404,1", "Total 405,2", ",3"],
        ["participant,code,amount", "Total Gas,404,1", "Total Gas,405,2", "Total Gas Total,,3"],
        ["code,description,amount", "404,Total energy,1", "405,Losses total,2", ",Total,3"],
        ["date,404,405,Total", "2024-07-15,1,,1", "2024-07-16,-,2,2", "Total,1,2,3"],
        ["date,404,Subtotal,405,Subtotal,Net Amount", "2024-07-15,1,1,2,2,3", ",1,1,2,2,3"],
        ["participant,date,404,405,Total ($)", "A,2024-07-15,1,2,3", "A Total,,1,2,3", "Total,,,,3"],
        ["code,amount", "404,1", "", "month,405", "2024-07,2", "", "code,amount", "Statement total,3"],
    ],
)
def test_totals_never_count_and_one_that_is_off_is_said(statement, lines):
    found = statement(*lines)
    assert found.rows() == ["404 1.00", "405 2.00"]
    assert "disagrees" not in found.warnings and "passed over" not in found.warnings
    off = statement(*(line.replace(",3", ",3.01") for line in lines))
    assert off.rows() == found.rows()
    assert "the total 3.01 disagrees" in off.warnings


def test_equal_rows_all_count(statement):
    assert statement("date,404", "2024-07-15,5", "2024-07-15,5").rows() == ["404 5.00"] * 2


@pytest.mark.parametrize("first", ["1,", ","])
def test_an_empty_cell_does_not_hide_which_autumn_hour_a_row_is(statement, first):
    hours = "00:00,9,", f"01:00,{first}", "01:00,,2", "02:00,,9"
    found = statement("Hour Beginning,404,405", *(f"2024-11-03 {each}" for each in hours)).rows("hour_beginning")
    assert found[1:-1] == ["03 01 EDT 404 1.00"] * (first == "1,") + ["03 01 EST 405 2.00"]


def test_springs_missing_hour_may_have_an_empty_row(statement):
    found = statement("Date,HE,404", "3/10/2024,2,1", "3/10/2024,3,", "3/10/2024,4,2")
    assert found.rows("hour_beginning") == ["10 01 EST 404 1.00", "10 03 EDT 404 2.00"]


BLOCKS = [
    ["Statement: July 2024 initial invoice", "Participant: A", "code,amount", "800,1", "801,2"],
    ["Hourly charges", "position,date,HE,404 Energy,405 Losses,406", "L,7/15/2024,1,3,,", "L,7/15/2024,2,,4,"],
    ["position,date,HE,407,408,409", "L,7/15/2024,1,5,,"],
    ["Participant:,B", "date,700", "7/16/2024,6"],
    ["Statement: July 2024 true up", "Participant: C", "date,700", "7/16/2024,7"],
]
IN_BLOCKS = [
    *(f"July 2024 initial invoice {each}" for each in ("A  800 1.00", "A  801 2.00", "A 2024-07-15 404 3.00")),
    *(f"July 2024 initial invoice {each}" for each in ("A 2024-07-15 405 4.00", "A 2024-07-15 407 5.00")),
    "July 2024 initial invoice B 2024-07-16 700 6.00",
    "July 2024 true up C 2024-07-16 700 7.00",
]


@pytest.mark.parametrize("between", [[], [",,,,,", ""]])
def test_blocks_of_any_form_and_width(statement, read, between):
    lines = [line for block in BLOCKS for line in (*block, *between)]
    found = statement(*lines)
    assert (found.rows("statement", "participant", "market_day"), found.warnings) == (IN_BLOCKS, "")
    assert [lines[row - 1][-1] for row in found.frame["row"]] == ["1", "2", ",", ",", ",", "6", "7"]
    assert read(*lines).rows("statements", "code") == [(code,) for code in found.frame["code"]]


def test_blocks_of_one_width_with_no_empty_cell(statement):
    lines = "date,404,405", "7/15/2024,1,2", "date,404,405", "7/16/2024,3,4", "date,406,407", "7/15/2024,5,6"
    assert statement(*lines).rows() == ["404 1.00", "405 2.00", "404 3.00", "405 4.00", "406 5.00", "407 6.00"]


def test_blocks_whose_codes_are_words(statement):
    lines = "Statement: S", "position,date,ENERGY,LOSS", "L,7/15/2024,1,2", "position,date,UPL,NTAC", "L,7/15/2024,3,4"
    assert statement(*lines).rows("statement") == ["S ENERGY 1.00", "S LOSS 2.00", "S UPL 3.00", "S NTAC 4.00"]


def test_a_workbook_with_a_cover_a_summary_and_its_codes(desk, read):
    sheets = {
        "Cover": [["Acme Power"], ["Statement", "S"], ["Issued on:", "2024-08-07"]],
        "Hourly": [["Date", "HE", 404, 405], ["2024-07-15", 1, 1.5, 2], ["2024-07-15", 2, 3, None]],
        "Summary": [["Code", "Amount"], [404, 4.5], [405, 2.25], [800, 7]],
        "Codes": [["code", "charge"], [404, "lbmp"]],
    }
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := desk.folder / "s.xlsx")
    found = Read(path)
    assert found.rows("statement", "issued_on") == [
        f"S 2024-08-07 {each}" for each in ("404 1.50", "405 2.00", "404 3.00", "800 7.00")
    ]
    assert "the total 2.25 disagrees with its rows, which add up to 2.00" in found.warnings
    assert read(path).total("statements") == 13.5
    assert read.rows("billing_codes", "code") == [("404",)]


def test_a_block_that_restates_another_is_said(statement):
    found = statement("date,404", "7/15/2024,1", "7/16/2024,2", "", "code,month,amount", "404,2024-07,3")
    assert len(found.rows()) == 3 and "both count" in found.warnings


def test_a_mapping_names_codes_and_the_statement(statement):
    mapping = FileMapping(columns={"market_day": "When", "404": "Energy"}, constants={"statement": "S"})
    found = statement("When,Energy", "2024-07-15,5", settings=FileSettings(mappings={"iso": mapping}))
    assert found.rows("statement", "market_day") == ["S 2024-07-15 404 5.00"]


def test_only_debits_and_credits_turn_an_amount_round(statement):
    assert statement("code,type,amount", "1,Import,5", "2,Export,6").rows() == ["1 5.00", "2 6.00"]
    assert statement("code,dr/cr,amount", "1,Debit,5", "2,Credit,6").rows() == ["1 5.00", "2 -6.00"]


@pytest.mark.parametrize(
    "lines",
    [
        ["code,total_usd", "404,1"],
        ["participant,code,amount", "A,404,1"],
        ["position,hour_beginning,404,405", "L,2024-07-15 00:00,1,2"],
        ["hour_beginning,404 Energy,405 Losses", "2024-07-15 00:00,1,2"],
        ["position,code,hour_beginning,MWh,amount", "L,404,2024-07-15 00:00,1,2", "L,405,2024-07-15 00:00,1,3"],
    ],
)
def test_ingest_does_not_guess_a_name(read, lines):
    assert "--statement NAME" in read(*lines).refusal()
    assert read.file.table == "statements"
    read.settings('[files]\nstatement = "S"')
    assert set(read(*lines).rows("statements", "statement")) == {("S",)}


def test_two_files_never_double_a_statement(read):
    header, rows = "statement,code,market_day,total_usd", ["S,404,2024-07-15,1", "S,404,2024-07-16,2"]
    assert read(header, *rows, beside=[[header, *rows[::-1]]]).total("statements") == 3
    assert "very rows" in read.warnings
    assert "same code and time" in read(header, *rows, beside=[[header, rows[0]]]).refusal()
    assert len(read.report.refused) == 2
    assert (read(header, rows[0], beside=[[header, rows[1]]]).total("statements"), read.warnings) == (3, "")


TOP = ["participant,market_day,204,404", "ACME,2024-07-30,1,2", "ACME,2024-07-31,3,4"]
IN_TOP = ["204 1.00", "404 2.00", "204 3.00", "404 4.00"]
SMALL_BLOCKS = [
    (["participant,999", "ACME,5000.00"], ["999 5000.00"]),
    (["position,404", "L,5000"], ["404 5000.00"]),
    (["position,804 NTAC", "L,5.00", "M,6.00"], ["804 5.00", "804 6.00"]),
    (["statement,804", "S,USD 55.00"], ["804 55.00"]),
    (["804,900", "55.00,66.00"], ["804 55.00", "900 66.00"]),
    (["Monthly charges", "804,900", "55,66"], ["804 55.00", "900 66.00"]),
    (["804 NTAC", "55.00"], ["804 55.00"]),
]


@pytest.mark.parametrize("gap", [[], [""]])
@pytest.mark.parametrize(("block", "rows"), SMALL_BLOCKS)
def test_a_block_with_a_small_header_counts_wherever_it_stands(statement, block, rows, gap):
    found = statement(*block, *gap, *TOP)
    assert (found.rows(), found.warnings) == ([*rows, *IN_TOP], "")
    assert found.frame["row"][-1] == len([*block, *gap, *TOP])
    found = statement(*TOP, *gap, *block, *gap, "code,amount", "1,7")
    assert (found.rows(), found.warnings) == ([*IN_TOP, *rows, "1 7.00"], "")


@pytest.mark.parametrize("title", ["Statement: S", "Statement,S"])
def test_small_blocks_are_ingested(statement, read, title):
    lines = [title, *(line for block, _ in SMALL_BLOCKS for line in (*block, ""))]
    assert statement(*lines).rows() == [row for _, rows in SMALL_BLOCKS for row in rows]
    assert read(*lines, *TOP).total("statements") == 5000 + 5000 + 11 + 55 + 121 + 121 + 55 + 10


def test_titles_and_rows_of_numbers_are_no_headers(statement):
    found = statement("Position,101", "Invoice,9001", "code,market,amount", "404,,100", "", "804,,900", "805,,66.00")
    assert (found.rows("position"), found.warnings) == (["101 404 100.00", "101 804 900.00", "101 805 66.00"], "")


@pytest.mark.parametrize("stray", ["ACME,5000.00", "ACME,45000", "55.00", "$55,", "ACME,USD 5,-,-"])
def test_a_figure_in_a_row_with_no_amount_is_refused(statement, stray):
    with pytest.raises(NysettleError, match=r"row 5: .* gives no amount"):
        statement(*TOP, "", stray)


def test_a_figure_above_the_header_is_said(statement):
    assert "row 2: '55.00' stands above the header" in statement("July", "Late fee,55.00", *TOP).warnings
    assert "row 1: '55' stands above the header" in statement("NTAC,55", *TOP).warnings
    assert not statement("Amount due,10.00", *TOP, "ACME,2024-08-01,,").warnings


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("804 Load Ratio Share ($)", "12"),
        ("804 Rate USD", "12"),
        ("804 Sched 1 MWh charge", "12"),
        ("804", "USD 12.00"),
    ],
)
def test_the_words_of_a_codes_name_do_not_hide_its_dollars(statement, heading, cell):
    found = statement(f"date,404,{heading},403 LBMP ($/MWh),402 Share %", f"2024-07-15,1,{cell},30,5")
    assert (found.rows(), found.warnings) == (["404 1.00", "804 12.00"], "")


@pytest.mark.parametrize("heading", ["900 Ancillary Rate", "900 MWh uplift", "Price ($)"])
def test_a_column_that_may_be_dollars_is_said_with_its_sum(statement, heading):
    found = statement(f"date,404,{heading}", '2024-07-15,1,"1,000.50"', "2024-07-16,2,(0.25)")
    assert found.rows() == ["404 1.00", "404 2.00"]
    assert f"column {heading}, which adds up to 1,000.25, is NOT counted" in found.warnings


def test_a_dated_code_may_be_called_total(statement):
    lines = "code,date,amount", "404,2024-07-15,10", "405,2024-07-15,20"
    found = statement(*lines, "Total Energy,2024-07-15,30", "Total Uplift,2024-07-15,7", "Daily Total,2024-07-15,37")
    assert (found.rows(), found.warnings) == (["404 10.00", "405 20.00", "Total Uplift 7.00"], "")


@pytest.mark.parametrize("word", ["Credit", "Payment", "Refund"])
def test_a_type_that_is_no_charge_is_negative(statement, word):
    found = statement("code,type,amount", "1,Charge,5", f"2,{word},6")
    assert found.rows() == ["1 5.00", "2 -6.00"] and "row 3: column type makes the row negative" in found.warnings
    found = statement("code,type,amount", "1,Charge,5", f"2,{word},-6", "3,Other,7")
    assert (found.rows(), found.warnings) == (["1 5.00", "2 -6.00", "3 7.00"], "")
    with pytest.raises(NysettleError, match="row 4, column type"):
        statement("code,type,amount", "1,Charge,5", f"2,{word},6", "3,Other,7")


@pytest.mark.parametrize(
    ("headings", "cells", "mwh"),
    [
        ("billed_mwh", "10", [10, 10]),
        ("MWh", "10", [10, 10]),
        ("405 MWh", "3", [None, 3]),
        ("MWh,404 (MWh)", "9,3", [3, 9]),
    ],
)
def test_a_wide_rows_quantity_is_that_of_its_codes(statement, read, headings, cells, mwh):
    lines = f"statement,position,hour_beginning,{headings},404,405", f"S,L,2024-07-15 00:00,{cells},240,20"
    found = statement(*lines)
    assert (found.rows(), found.frame["billed_mwh"].to_list(), found.warnings) == (["404 240.00", "405 20.00"], mwh, "")
    assert read(*lines).total("statements") == 260


@pytest.mark.parametrize(("heading", "cell"), [("code", "404"), ("unit", "MWh"), ("invoice_date", "Aug 8")])
def test_a_column_that_the_release_ignored_is_only_noted(statement, heading, cell):
    found = statement(f"participant,charge,market_day,total_usd,{heading}", f"A,lbmp,2024-07-15,5,{cell}")
    assert found.rows("issued_on") == ["lbmp 5.00"]
    assert heading in found.warnings.rpartition(":")[2]


@pytest.mark.parametrize("cell", ["x1", "N/A", "1e30"])
def test_a_bad_cell_is_named_by_its_own_column(statement, cell):
    with pytest.raises(NysettleError, match="row 3, column 404 Energy: "):
        statement("date,204,404 Energy,804", "2024-07-15,1,2,3", f"2024-07-16,1,{cell},3")


@pytest.mark.parametrize("ends", ["start_date,end_date", "From,To"])
@pytest.mark.parametrize(("headings", "cells"), [("code,amount", "404,5"), ("404", "5")])
def test_a_span_is_a_day_or_a_month(statement, ends, headings, cells):
    lines = f"{ends},{headings}", f"2024-07-30,2024-07-30,{cells}", f"2/1/2024,2/29/2024,{cells}"
    found = statement(*lines)
    assert (found.rows("market_day", "month"), found.warnings) == (["2024-07-30  404 5.00", "2024-02 404 5.00"], "")
    with pytest.raises(NysettleError, match=r"row 4, .* one day or one whole month"):
        statement(*lines, f"2024-07-01,2024-07-30,{cells}")


def test_beside_a_rows_own_day_a_span_is_spare(statement):
    found = statement("code,market_day,start_date,end_date,amount", "1,2024-07-15,2024-07-01,2024-07-31,5")
    assert found.rows("market_day", "month") == ["2024-07-15  1 5.00"]


def titled(*titles):
    return [line for n, title in enumerate(titles, 1) for line in (title, "Date,404", f"2024-07-15,{n}", "")]


@pytest.mark.parametrize("title", ["{}", "Position {}", "Load: {}", "Resource,{}", "{} (N.Y.C.)", "Charges for {}"])
def test_a_block_is_named_by_its_position(statement, title):
    found = statement(*titled(*map(title.format, ("L1", "L2"))), positions=["L1", "L2"])
    assert (found.rows("position"), found.warnings) == (["L1 404 1.00", "L2 404 2.00"], "")


def test_a_sheet_is_named_by_its_position(desk):
    book = openpyxl.Workbook()
    for name, code in (("Main St", 404), ("L2", 404), ("G1", 204), ("Monthly", 804)):
        sheet = book.create_sheet(name)
        for row in (["Participant", "ACME"], ["Date", code], ["2024-07-15", 1]):
            sheet.append(row)
    book.save(path := desk.folder / "s.xlsx")
    found = Read(path, positions=["Main St", "L2", "G1", "ACME"])
    assert (found.rows("position"), found.warnings) == (
        ["Main St 404 1.00", "L2 404 1.00", "G1 204 1.00", "804 1.00"],
        "",
    )


def test_blocks_that_nothing_known_tells_apart_are_refused(statement, read):
    with pytest.raises(NysettleError, match=r"table 2, B\]: row 7: .*table 1, A\] bills the same .*`Position: NAME`"):
        statement(*titled("A", "B"))
    assert "bills the same codes" in read("Statement: S", *titled("A", "B")).refusal()
    for label in ("Position", "Participant", "Statement"):
        assert statement(*titled(f"{label}: A", f"{label}: B")).rows(label.lower()) == ["A 404 1.00", "B 404 2.00"]
    amended = statement("Date,404,405", "2024-07-15,1,2", "", "Adjustments", "Date,404", "2024-07-15,4")
    assert (amended.frame["total_usd"].sum(), amended.warnings) == (1 + 2 + 4, "")


@pytest.mark.parametrize("title", ["L2", "Credits"])
def test_a_title_among_wide_rows_is_refused(statement, title):
    with pytest.raises(NysettleError, match="row 3: it is a title among the rows"):
        statement("Date,404,405", "2024-07-15,1,2", title, "2024-07-15,3,4", positions=["L2"])


GROUPED = {
    "position,date,code,amount": ["A,7/15/2024,404,1", ",,405,2", "B,7/15/2024,404,3", ",,405,4"],
    "date,position,code,amount": ["7/15/2024,A,404,1", ",,405,2", ",A Total,,3", ",B,404,3", ",,405,4", ",,,10"],
    "position,market_day,code,amount": [
        "A,2024-07-15,404,1",
        ",2024-07-15,405,2",
        "",
        "B,2024-07-15,404,3",
        ",2024-07-15,405,4",
    ],
    "position,date,HE,code,amount": ["A,7/15/2024,1,404,1", ",,,405,2", "B,7/15/2024,1,404,3", ",,2,405,4"],
    "position,date,404,405": ["A,,,", ",7/15/2024,1,2", "B,,,", ",7/15/2024,3,4", "Total,,4,6"],
}


@pytest.mark.parametrize("header", GROUPED)
def test_a_group_is_named_in_its_first_row(statement, read, header):
    found, rows = statement(header, *GROUPED[header]), ["A 404 1.00", "A 405 2.00", "B 404 3.00", "B 405 4.00"]
    assert found.rows("position") == rows and "disagrees" not in found.warnings
    assert all(day or hour for day, hour in found.frame["market_day", "hour_beginning"].rows())
    assert read("Statement: S", header, *GROUPED[header]).rows("statements", "position") == [(name,) for name in "AABB"]
    assert "is read as the one above it" in found.warnings and "is read as the one above it" in read.warnings


def test_a_group_ends_at_an_empty_row_or_another_participant(statement):
    rows = "P,A,404,1", ",,405,2", ",B,404,3", ",,405,4", "Q,,804,5", "P,C,404,6", "", ",,805,7"
    found = statement("participant,position,code,amount", *rows).rows("participant", "position")
    assert found[3:] == ["P B 405 4.00", "Q  804 5.00", "P C 404 6.00", "805 7.00"]


@pytest.mark.parametrize(
    "rows",
    [
        ["A,2024-07-15,,404,1", "B,2024-07-15,,404,2", ",,,804,3", ",,,804,4"],
        ["A,2024-07-15,,404,1", ",2024-07-15,,804,2", "A,2024-07-16,,404,3", ",2024-07-16,,804,4"],
        [
            "A,2024-07-15,,404,1",
            "A,2024-07-15,,405,1",
            ",2024-07-15,,804,2",
            "B,2024-07-15,,404,3",
            ",2024-07-15,,804,4",
        ],
        ["A,,2024-07-15 01:00,404,1", "A,2024-07-15,,804,2", "A,,2024-07-15 02:00,404,3", "A,2024-07-15,,804,4"],
    ],
)
def test_empty_cells_that_mean_all_stay_empty(statement, rows):
    found = statement("position,market_day,hour_beginning,code,amount", *rows)
    assert [each or "" for each in found.frame["position"]] == [row.partition(",")[0] for row in rows]
    assert not found.warnings


@pytest.mark.parametrize(
    ("headings", "cells", "unused"),
    [
        ("804 Current,804 YTD", "12,900", "804 YTD"),
        ("804 Year to Date ($),804 NTAC", "900,12", "804 Year to Date ($)"),
        ("804 Previous,804 Current,804 Change", "10,12,2", "804 Previous, 804 Change"),
        ("804,Prior Balance", "12,250.00", "Prior Balance"),
    ],
)
def test_only_the_billed_column_of_a_code_counts(statement, headings, cells, unused):
    found = statement(f"date,404,{headings}", f"2024-07-15,1,{cells}", "2024-07-16,2")
    assert found.rows() == ["404 1.00", "804 12.00", "404 2.00"]
    assert found.warnings.endswith(f"columns that are not used: {unused}.")


@pytest.mark.parametrize(
    "pair",
    [
        ("804", "804"),
        ("804 Previous", "804 Change"),
        ("804 Charge", "804 Credit"),
        ("804", "804 Prior Period Adjustment"),
    ],
)
def test_two_columns_that_may_each_be_billed_are_refused(statement, read, pair):
    lines, cause = (
        (f"statement,date,{','.join(pair)}", "S,2024-07-15,1,2"),
        "row 1: the columns {!r} and {!r}".format(*pair),
    )
    with pytest.raises(NysettleError, match=cause):
        statement(*lines)
    assert cause in read(*lines).refusal()


def test_the_advice_for_two_columns_works(statement):
    assert statement("date,804a Fee,804b Fee", "2024-07-15,1,2").rows() == ["804a 1.00", "804b 2.00"]
    ignoring = FileSettings(ignore_columns=("804 Old",))
    assert statement("date,804 Old,804 New", "2024-07-15,1,2", settings=ignoring).rows() == ["804 2.00"]


def test_a_running_sum_alone_is_not_the_bill(statement):
    found = statement("date,404,804 YTD", "2024-07-15,1,900")
    assert found.rows() == ["404 1.00"] and "804 YTD, which adds up to 900.00, is NOT counted" in found.warnings


def test_one_row_from_two_days_of_issue_is_said(statement, read):
    lines = "statement,code,date,amount,issued_on", "S,804,2024-07-15,100,2024-08-07"
    again, said = "S,804,2024-07-15,120,2024-12-06", "row 3, issued on 2024-12-06, bills 804 again"
    assert said in statement(*lines, again).warnings and said in read(*lines, again).warnings
    assert not statement(*lines, "S,804,2024-07-16,120,2024-12-06").warnings


def charges_and(title, *amounts):
    return ["Charges", "Code,Amount", "804,100", "", title, "Code,Amount", *(f"804,{each}" for each in amounts)]


@pytest.mark.parametrize("title", ["Credits", "Less: credits", "Refunds for July", "Uplift Credits ($)", "Payments"])
def test_a_block_of_credits_is_negative(statement, read, title):
    found = statement(*charges_and(title, 40))
    assert found.rows() == ["804 100.00", "804 -40.00"] and "makes its amounts negative" in found.warnings
    assert read("Statement: S", *charges_and(title, 40)).total("statements") == 100 - 40
    found = statement(*charges_and(title, -40))
    assert (found.rows(), found.warnings) == (["804 100.00", "804 -40.00"], "")
    with pytest.raises(NysettleError, match=r"row 7: .* others are negative already"):
        statement(*charges_and(title, 40, -5))


@pytest.mark.parametrize(
    "title",
    ["Charges and credits", "Credits are negative", "Generator payments", "Excludes refunds", "Statement: X credits"],
)
def test_other_titles_reverse_nothing(statement, title):
    found = statement("Code,Amount", "404,100", "", title, "Code,Amount", "804,40")
    assert (found.rows(), found.warnings) == (["404 100.00", "804 40.00"], "")


def test_a_whole_file_of_credits_stands_and_is_said(statement):
    found = statement("Credits", "Code,Amount", "804,40")
    assert found.rows() == ["804 40.00"] and "count as written" in found.warnings
