"""The other tables that close a month, and the files that must not be taken for one."""

import random
from datetime import date, datetime, timedelta
from fractions import Fraction
from itertools import pairwise
from math import floor

import openpyxl
import polars as pl
import pytest

from nysettle.closing.allocation import weigh
from nysettle.market.calendar import day_start
from nysettle.market.clock import day_bounds
from nysettle.market.exact import to_integers

AT = "2024-07-15 00:00"
CUSTOMERS = ["customer,position", "C1,L", "C2,L"]
TERMS = "customer,position,start_date,end_date"
HOURS = ",".join(f"HE{hour}" for hour in range(1, 25))


@pytest.mark.parametrize(
    ("header", "row", "table", "stored"),
    [
        ("GL Account,Offset,Charge,Kind,Tag,Value", "0500,21,LBMP,Virtual Load, Book ,Hedges", "accounts",
         ("0500", "21", "lbmp", "virtual_load", "book", "Hedges")),
        ("Billing Code,Charge,Market,Sign,Position Kind", "404,Not Settled,dam,(1),GEN", "billing_codes",
         ("404", "not_settled", "DA", "None", "-1", "generator")),
        ("Position,Tag,Value,Start Date,End Date", "L,BOOK,7,7/1/2024,7/31/2024", "tags",
         ("L", "book", "7", "2024-07-01", "2024-07-31")),
        ("Customer ID,Customer Name,Position,Loss Factor,Type", "007,Acme,L,1.03,shop", "customers",
         ("007", "L", "1.03")),
        ("customer,position,start_date,end_date,Annual kWh,peak_kw", "C,L,2024-07-01,2024-07-31,900,4", "customers",
         ("C", "L", "None", "2024-07-01")),
        ("customer,position,annual_kwh", "C,L,900", "customers", ("C", "L")),
        ("TCC,Start Date,Tag Book,Note", "T,7/1/2024,Hedges,x", "tags", ("T", "book", "Hedges", "2024-07-01")),
        ("position,tag,start,end,value", "L,book,7/1/2024,7/31/2024,X1", "tags", ("L", "book", "X1", "2024-07-01")),
        ("participant,start_date,end_date,collateral_usd", "A,7/1/2024,,5", "collateral", ("A", "2024-07-01", "5")),
        ("Payment ID,Participant,Date Paid,Amount", '17,A,7/24/2024,"($1,000.50)"', "payments",
         ("17", "A", "2024-07-24", "-1000.5")),
        ("Payment ID,Participant,Date,Amount", "17,A,7/24/2024,5", "payments", ("17", "A", "2024-07-24", "5")),
        ("Participant,Effective Date,Collateral", "A,7/1/2024,$5000", "collateral", ("A", "2024-07-01", "5000")),
        ("Claim ID,Statement,Status,Date Filed,Recovered,Code,Amount", "c1,S,Rejected,8/9/2024,0,404,5", "disputes",
         ("c1", "S", "Rejected", "2024-08-09", "0")),
    ],
)  # fmt: skip
def test_common_headings(read, header, row, table, stored):
    columns = read("Exported by Ann", header, row).tables[table].columns[: len(stored)]
    assert read.rows(table, *columns) == [stored]


@pytest.mark.parametrize(
    ("lines", "table", "hint"),
    [
        (["code,charge,position_kind", "1,lbmp,plant"], "billing_codes", "is not one of generator"),
        (["code,charge,sign", "1,lbmp,2"], "billing_codes", "write 1"),
        (["statement,code,month,total_usd", "S,1,July,5"], "statements", "not a month"),
        (["statement,code,total_usd", "S,1,5", ",2,5"], "statements", "row 3, column statement"),
        (["account,offset_account,tag", "1,2,book"], "accounts", "needs its value"),
        (["account,offset_account,market", "1,2,DA"], "accounts", "which lines"),
        (["account,offset_account,charge,participant", "1,2,lbmp,A"], "accounts", "which lines"),
        (["account,offset_account,charge,start_date,end_date", "1,2,lbmp,7/1/24,7/2/24"], "accounts", "which lines"),
        (["participant,start_date,end_date,collateral_usd", "A,7/1/24,7/31/24,5"], "collateral", "a row of 0"),
        (["participant,start_date,collateral_usd,Expires", "A,7/1/24,5,7/31/24"], "collateral", "a row of 0"),
        (["customer,position,start_date,end_date,kwh", "C,L,7/1/24,7/31/24,9"], "customer_meter", "holds customers'"),
        (["customer,position,Billed kWh", "C,L,9"], "customer_meter", "holds customers'"),
        (["customer,position,month,kwh", *(f"C,L,2024-0{n},9" for n in range(1, 7))], "customer_meter", "holds cust"),
        (["position,tag,start,end,value", "L,DEL,7/1/24,7/2/24,1200"], "meter", "gives no unit"),
        (["position,tag,start_date,end_date,value,unit", "L,DEL,7/1/24,7/2/24,24,MWh"], "meter", "whole day"),
        (["position,tag_book,start_date", "L,x,soon"], "tags", "row 2, column start_date"),
        (["position,kind,ptid,tag_book", "L,load,61761,x"], "positions", "no column participant"),
        ([TERMS, "A,M,2025-07-01,2025-12-31", "A,L,2025-01-01,2025-12-31"], "customers", "on 'L' in row 3, on some"),
        ([TERMS, "A,L,,2025-07-01", "A,L,2025-02-01,2025-03-01", "A,M,2025-07-01,"], "customers", "'M' in row 4"),
        (["customer,position", "C,L", "C,M"], "customers", "different value"),
        (["customer,position,start_date", "C,L,soon"], "customers", "not a date"),
        (["customer,hour_begining,meter_mwh", f"C,{AT},1"], "customer_meter", "rename it"),
        (["payment,participant,paid_usd", "1,A,5"], "payments", "no column paid_on"),
        (["participant,date,amount", "A,2024-07-01,5"], "", "not that of any"),
        (["site,date," + ",".join(map(str, range(1, 25))), "L,2024-07-01" + ",5" * 24], "meter", "is no position"),
        (["Item,2023,2024", "Rent,5,6"], "", "not that of any"),
        (["positon,customer,hour_beginning,meter_mwh", f"L,C,{AT},1"], "meter", "If 'positon' is position"),
        (["position,customer,kind,ptid", "L,A,load,61761"], "positions", "no column participant"),
        (["participant,charge,start_date,end_date,amount", "A,x,7/1/24,7/2/24,5"], "adjustments", "column adjustment"),
        (["position,customer,Read At,Ch 1", f"L,C,{AT},1", "L,C,2024-07-15 01:00,2"], "", "not that of any"),
    ],
)
def test_refusals_name_their_table(read, lines, table, hint):
    assert hint in read(*lines).refusal()
    assert read.file.table == table


@pytest.mark.parametrize(
    ("lines", "table"),
    [
        (["position,customer,hour_beginning,meter_mwh", f"L,Acme,{AT},1", f"M,Bolt,{AT},1"], "meter"),
        (["position,hour_beginning,kWh,code,amount", f"L,{AT},1,A,5"], "meter"),
        (["position,tag,start,end,value,unit", f"L,7,{AT},2024-07-15 01:00,1,MW"], "meter"),
        (["position,statement,hour_beginning,meter_mwh,charge,amount", f"L,jul,{AT},1,energy,30"], "meter"),
        (["Customer,Account,Date", "Acme,17,7/16/2024", "", "position,hour_beginning,MWh", f"L,{AT},1"], "meter"),
        (["adjustment,participant,charge,start,end,amount,statement", "1,A,x,7/1/24,7/2/24,5,S"], "adjustments"),
        (["position,participant,kind,ptid,customer", "L,A,load,61761,C"], "positions"),
        (["hour_beginning,404 (MWh),Note (MWh)", f"{AT},1,2"], "meter"),
    ],
)
def test_other_tables_with_such_columns_stay_what_they_are(read, lines, table):
    positions = ["position,participant,kind,ptid", "404,A,load,61761", "Note,A,load,61761"]
    assert (read(*lines, beside=[positions, CUSTOMERS]).file.table, read.file.outcome) == (table, "ingested")


def test_a_sheet_of_charges_does_not_hold_back_a_workbooks_meter(read, desk):
    book = openpyxl.Workbook()
    for rows in ([["position", "hour_beginning", "meter_mwh"], ["L", AT, 1]], [["Code", "Amount"], [404, 5]]):
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path := desk.folder / "m.xlsx")
    assert read(path).total() == 1
    assert "--statement NAME" in read.warnings


@pytest.mark.parametrize(
    "lines",
    [
        ["customer,hour_beginning,meter_mwh", f"C1,{AT},2"],
        ["Customer ID,Date,HE,Usage (kWh)", "C1,7/15/2024,1,2000", "C1,7/15/2024,2,N/A"],
        ["customer,start,end,kW", f"C1,{AT},2024-07-15 00:30,1000", "C1,2024-07-15 00:30,2024-07-15 01:00,3000"],
        ["In kWh", f"Customer,Date,{HOURS}", "C1,7/15/2024,2000" + ",0" * 23],
        ["Hour Beginning,C1 (MWh),C2 (MWh)", f"{AT},2,"],
        ["Customer,Year,Month,Day,HB,MWh", "C1,2024,7,15,0,2"],
        ["Customer,Date,HB,Import (kWh),Export (kWh)", "C1,7/15/2024,0,2500,500"],
        ["Customer: C1", "Date,HE,MWh", "7/15/2024,1,2"],
        ["customer,position,start,end,kWh", f"C1,L,{AT},2024-07-15 10:00,2000"],
        ["Customer: C1", "Date,HE,MWh", "7/15/2024,1,2", "", "Customer: C2", "Date,HE,MWh", "7/15/2024,1,0"],
        ["customer,position,hour_beginning,meter_mwh", f"C1,L,{AT},2"],
    ],
)
def test_a_customer_meter_in_a_meters_shapes(read, lines):
    assert read(*lines, beside=[CUSTOMERS]).total("customer_meter") == 2
    assert read.rows("customer_meter", "customer", "interval_start")[0] == ("C1", "07-15 00:00 EDT")
    assert "meter" not in read.tables and not read.doubts


def test_columns_for_customers_who_have_numbers(read):
    ids = [str(n) for n in range(1, 41)]
    lines = "In MWh", ",".join(["hour_beginning", *ids]), ",".join([AT, *ids])
    found = read(*lines, beside=[["customer,position", *(f"{n},L" for n in ids)]])
    assert found.rows("customer_meter", "customer", "meter_mw") == [(n, n) for n in ids]
    assert "'2' is no customer" in read(*lines, beside=[["customer,position", "1,L"]]).refusal()


def test_several_customers_of_a_position_are_added_up_only_if_asked(read):
    lines = "customer,position,hour_beginning,meter_mwh", f"C1,L,{AT},2", f"C2,L,{AT},3"
    assert (read(*lines).total("customer_meter"), list(read.tables)) == (5, ["customer_meter"])
    read.settings("[files]\nsum_repeats = true")
    assert (read(*lines).total("meter"), list(read.tables)) == (5, ["meter"])


def test_a_mappings_table_settles_whose_readings_they_are(read):
    read.settings('[files.mappings.own]\nmatch = "file.csv"\ntable = "meter"')
    assert read("customer,position,hour_beginning,meter_mwh", f"C1,L,{AT},2", beside=[CUSTOMERS]).total("meter") == 2


def test_readings_of_an_unknown_customer_never_overwrite_a_meter_in_silence(read, desk):
    desk.add("position,hour_beginning,meter_mwh", f"L,{AT},9")
    assert read("customer,position,hour_beginning,meter_mwh", f"C1,L,{AT},2").checks() == ["readings_overwritten"]


def test_tag_columns(read):
    tccs = "tcc,holder,poi,pow,mw,start_date,end_date,Tag Book,tag:Strategy,tag_state"
    read(tccs, "T,A,61752,61761,5,2024-07-01,2024-07-31,Hedges,sell,cancelled", "U,A,61752,61761,5,7/1/24,7/2/24,,buy,")
    assert read.rows("tccs", "mw") == [("5",), ("5",)]
    assert sorted(read.rows("tags", "position", "tag", "value", "end_date")) == [
        ("T", "book", "Hedges", "2024-07-31"),
        ("T", "state", "cancelled", "2024-07-31"),
        ("T", "strategy", "sell", "2024-07-31"),
        ("U", "strategy", "buy", "2024-07-02"),
    ]
    assert not read.warnings


def test_no_tag_refuses_its_positions(read):
    header = "position,participant,kind,ptid,tag_book"
    lines = "L,A,load,61761,x", "M,A,load,61761,#REF!", "N,A,load,61761,a", "N,A,load,61761,b"
    read(header, *lines, beside=[["position,tag,value", "L,book,y"]])
    assert read.rows("tags", "position", "value") == [("L", "y")]
    assert all(words in read.warnings for words in ("spreadsheet's error", "different values", "another value"))


def test_refused_positions_are_one_refusal_and_leave_no_tags(read):
    read("position,participant,kind,ptid,tag_book", "M,A,load,61761,x", "M,B,load,61761,x")
    assert ([file.table for file in read.report.refused], read.tables) == (["positions"], {})


def test_a_mapping_may_name_a_tag(read):
    read.settings('[files.mappings.desk]\ncolumns = { tag_book = "Folio" }\nconstants = { tag_desk = "East" }')
    read("position,participant,kind,ptid,Folio", "L,A,load,61761,x")
    assert sorted(read.rows("tags", "tag", "value")) == [("book", "x"), ("desk", "East")]


def test_equal_accounts_and_codes_count_once(read):
    read("account,offset_account", "1,2", "1,2", beside=[["code,charge", "1,lbmp", "1,LBMP", "1,tuc"]])
    assert (read.tables["accounts"].height, read.tables["billing_codes"].height) == (1, 2)


def test_tags_are_the_same_in_a_table_and_in_columns(read):
    wanted = [("L", "book", "None"), ("L", "region", "NA")]
    for lines in (
        ["position,tag,value", "L,book,None", "L,region,NA"],
        ["position,tag_book,tag_region", "L,None,NA", "M,,"],
        ["position,participant,kind,ptid,tag_book,tag_region", "L,A,load,61761,None,NA"],
    ):
        assert (sorted(read(*lines).rows("tags", "position", "tag", "value")), read.warnings) == (wanted, "")


def test_a_first_row_that_names_a_unit_is_no_row_of_units(read):
    assert read("customer,position", "Watts,L", "C2,L").rows("customers", "customer") == [("Watts",), ("C2",)]
    tags = read("position,tag,value", "G,metered in,kWh", "L,book,retail").rows("tags", "position", "value")
    assert tags == [("G", "kWh"), ("L", "retail")]


@pytest.mark.parametrize(("factor", "doubted"), [("0.03", True), ("3", True), ("1.03", False)])
def test_a_loss_factor_that_is_a_share_or_a_percentage_is_named(read, factor, doubted):
    assert ("3% of losses is 1.03" in read("customer,position,loss_factor", f"C,L,{factor}").warnings) == doubted


def test_each_small_meter_of_a_file_is_judged_by_itself(read):
    read("position,hour_beginning,meter_kwh", f"S,{AT},1.25", f"T,{AT},1.5", f"U,{AT},0.14", f"V,{AT},900.01")
    assert [(doubt.check, doubt.subject) for doubt in read.doubts] == [("small_meter", "S"), ("small_meter", "U")]


@pytest.mark.parametrize("minutes", [15, 60, 24 * 60, 7 * 24 * 60])
def test_households_in_kwh_are_rounded_only_as_weights(read, minutes):
    factors, chance = {"A": Fraction(1), "B": Fraction("1.0345"), "C": Fraction(1)}, random.Random(minutes)
    days, start = [date(2024, 7, 15) + timedelta(n) for n in range(7)], datetime(2024, 7, 15)
    ends = [start + timedelta(minutes=n) for n in range(0, 7 * 24 * 60 + 1, minutes)]
    # C's days come to an exact half of 0.0001 MWh, which a long reading spreads over hours that no decimal holds.
    halves = {24 * 60: 1250, 7 * 24 * 60: 8750}.get(minutes, 50)
    wh = {name: [halves if name == "C" else chance.randrange(50 * minutes) for _ in ends[1:]] for name in factors}
    lines = (
        f"{name},{first},{last},{each // 1000}.{each % 1000:03}"
        for name in factors
        for (first, last), each in zip(pairwise(ends), wh[name], strict=True)
    )
    assert not read("customer,interval_start,interval_end,meter_kwh", *lines).warnings
    members = [(day, name, "L", int(factor * 10**8)) for day in days for name, factor in factors.items()]
    members = pl.DataFrame(members, ["market_day", "customer", "position", "loss_factor"], orient="row")
    weights = weigh(members, to_integers(read.tables["customer_meter"]), day_bounds(days))
    assert weights.spans.height == 7 * 25
    for span in weights.spans.iter_rows(named=True):
        first = (span["hour_start"] - day_start(days[0])) // 60
        quarters = range(first, first + (60 if span["grain"] == "hour" else 24 * 60), 15)
        exact = {n: sum(Fraction(wh[n][at // minutes] * 15, minutes * 100) for at in quarters) for n in factors}
        wanted = [(n, weight) for n in factors if (weight := floor(exact[n] * factors[n] + Fraction(1, 2)))]
        assert weights.takers.slice(span["first"], span["count"]).rows() == wanted
