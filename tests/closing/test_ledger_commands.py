"""`journal` and `allocate` on a small book, whose amounts are worked out here.

The load L takes 10 MWh an hour, all in real time at $40: $9,600 on each of 31 October and 1 November, and $10,000 in
the 25 hours of 2 November. Under `initial` it also owes $1.00 of interest on 2 November. Under `final` the interest is
gone, and it took 1 MWh more in the first hour of 1 November.
"""

import shutil
from decimal import Decimal

import openpyxl
import pytest

from nysettle import api
from support import Desk, hourly_meter, hours, read_csv

pytestmark = pytest.mark.slow

DAYS = OCT_31, NOV_1, NOV_2 = "2025-10-31", "2025-11-01", "2025-11-02"
ALL = f"{OCT_31}..{NOV_2}"
ACCOUNTS = "account,offset_account,charge,position_kind,tag,value"
CUSTOMERS = "customer,position,loss_factor,start_date,end_date"
METER = "customer,hour_beginning,meter_mwh"
ADJUSTMENTS = "adjustment,participant,charge,start_date,end_date,amount_usd,position"


def readings(customer, mwh, days=DAYS):
    return [f"{customer},{hour},{mwh}" for day in days for hour in hours(day)]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("ledger"))
    desk.ingest(
        *(path for day in DAYS for path in desk.prices(day)),
        *(desk.write(f"meter-{day}.csv", *hourly_meter("L", 10, day)) for day in DAYS),
        desk.write("positions.csv", "position,participant,kind,ptid", "L,LSE,load,61757"),
        desk.write("interest.csv", ADJUSTMENTS, f"I,LSE,interest,{NOV_2},{NOV_2},1.00,L"),
        desk.write("accounts.csv", ACCOUNTS, "0400,2100,lbmp,,,", "=1+1,2100,,,,"),
        desk.write("customers.csv", CUSTOMERS, "9,L,,,", "10,L,,,", "X,L,2,,"),
        desk.write("usage.csv", METER, *readings("9", 2), *readings("10", 2), *readings("X", 1)),
    )
    desk.settle(ALL, "--tariff", "2008", "--label", "initial")
    desk.ingest(
        desk.write("late.csv", "position,hour_beginning,meter_mwh", f"L,{NOV_1} 00:00,11"),
        desk.write("waived.csv", ADJUSTMENTS, f"I,LSE,interest,{NOV_2},{NOV_2},0,L"),
    )
    desk.settle(ALL, "--label", "final")
    return desk


@pytest.fixture
def copy(book, desk):
    shutil.copytree(book.warehouse, desk.warehouse, symlinks=True)
    return desk


def journal(desk, period, *options, status=0):
    return desk.run("journal", period, "LSE", *options, "--format", "csv", status=status)


def allocate(desk, period, *options, status=0):
    return desk.run("allocate", period, *options, "--format", "csv", status=status)


def posted(ran):
    return [(row["date"], row["account"], row["debit_usd"], row["credit_usd"]) for row in ran.rows()]


def entry(day, debited, credited, usd):
    return [(day, debited, usd, "0.00"), (day, credited, "0.00", usd)]


def shared(ran, charge="lbmp"):
    return {row["customer"]: row["total_usd"] for row in ran.rows() if row["charge"] == charge}


def test_each_month_and_accounts_row_has_an_entry(book):
    ran = journal(book, ALL, "--label", "initial")
    assert ran.out.startswith("entry,date,account,debit_usd,credit_usd,memo\n") and ran.err == ""
    assert posted(ran) == [
        *entry(OCT_31, "0400", "2100", "9600.00"),
        *entry(NOV_2, "0400", "2100", "19600.00"),
        *entry(NOV_2, "=1+1", "2100", "1.00"),
    ]


def test_a_true_up_refunds_a_line_that_is_gone_and_skips_a_month_that_stands(book):
    ran = journal(book, ALL, "--label", "final", "--since", "initial")
    assert posted(ran) == [*entry(NOV_2, "0400", "2100", "40.00"), *entry(NOV_2, "2100", "=1+1", "1.00")]


def test_a_reversal_falls_in_the_next_month(book):
    assert posted(journal(book, OCT_31, "--reverse")) == entry(NOV_1, "2100", "0400", "9600.00")


def test_only_the_same_journal_has_the_same_ids(book):
    def ids(*options):
        return {row["entry"] for row in journal(book, *options).rows()}

    since = "--label", "final", "--since", "initial"
    kinds = [(), ("--reverse",), ("--label", "initial"), since, (*since, "--reverse")]
    each = [ids(NOV_2, "--label", "initial"), *(ids(ALL, *options) for options in kinds)]
    assert len(set().union(*each)) == sum(map(len, each)) == 13
    assert ids(ALL) == each[1]


def test_unpublished_days_post_nothing_and_are_named(book):
    ran = journal(book, "2025-11", status=3)
    assert posted(ran) == entry("2025-11-30", "0400", "2100", "19640.00")
    assert "2025-11-03..2025-11-30" in ran.err and "without 2025-11-03..2025-11-30" in ran.rows()[0]["memo"]
    for ran in (journal(book, "2025-12", status=3), allocate(book, "2025-12", status=3)):
        assert ran.rows() == [] and "2025-12-01..2025-12-31" in ran.err


def test_a_tie_or_no_match_refuses_the_whole_journal(copy):
    out = copy.folder / "journal.csv"
    copy.add(ACCOUNTS, "1,2,lbmp,,,", "3,4,,load,,")
    ran = journal(copy, ALL, "--label", "initial", "--out", out, status=1)
    assert f"'lbmp' of 'L' (load), 73 lines with $29,200.00 to post on {ALL}: a tie between" in ran.err
    assert "added.csv row 2" in ran.err and "added.csv row 3" in ran.err and "interest" not in ran.err
    assert "remove or narrow one of the tied rows" in ran.err
    copy.add(ACCOUNTS, "1,2,lbmp,,,", "3,4,intrest,,,")
    ran = journal(copy, ALL, "--since", "initial", "--out", out, status=1)
    assert f"'interest' of 'L' (load), 1 line with -$1.00 to post on {NOV_2}: no accounts row" in ran.err
    assert "Did you mean 'interest'?" in ran.err
    assert ran.out == "" and not out.exists()


def test_a_tag_counts_from_its_day_and_slips_are_named(copy):
    slips = ["8,9,lbpm,,,", "8,9,,,bok,hedges", "8,9,,,book,hedge"]
    copy.ingest(
        copy.write("tags.csv", "position,tag,value,start_date", f"L,book,hedges,{NOV_2}"),
        copy.write("chart.csv", ACCOUNTS, "1,2,,,,", "1,2,,,,", "3,4,,,Book,hedges", "5,6,tcc,,,", *slips),
    )
    ran = journal(copy, f"{NOV_1}..{NOV_2}")
    assert posted(ran) == [*entry(NOV_2, "1", "2", "9640.00"), *entry(NOV_2, "3", "4", "10000.00")]
    assert ran.err.count("Warning") == 3
    assert all(f"Did you mean {name!r}" in ran.err for name in ("lbmp", "book", "hedges"))
    assert "position_kind" in copy.add(ACCOUNTS, "8,9,,laod,,", status=1).err


def test_a_tag_on_an_unknown_id_or_in_two_spellings_is_named(copy):
    tags = copy.write("tags.csv", "position,tag,value", "LL,book,Retail", "L,book,retail", "XX,plant,north")
    copy.ingest(tags, copy.write("chart.csv", ACCOUNTS, "1,2,,,,", "3,4,,,book,Retail"))
    for ran in (journal(copy, NOV_2), copy.run("invoice", NOV_2, "LSE", "--by", "book")):
        assert "no position or TCC: 'LL'. Did you mean 'L'?" in ran.err and "count apart: Retail, retail" in ran.err
    assert api.assets(NOV_2, warehouse=copy.warehouse, tag={"book": ["retail"]})["position"].to_list() == ["L"]


def test_files_keep_text_as_text(book, tmp_path):
    for name in ("j.csv", "j.xlsx"):
        journal(book, NOV_2, "--label", "initial", "--out", tmp_path / name)
    assert [row["account"] for row in read_csv(tmp_path / "j.csv")] == ["0400", "2100", "'=1+1", "2100"]
    sheets = openpyxl.load_workbook(tmp_path / "j.xlsx")
    cells = [(row[2].value, row[2].data_type, row[3].value) for row in sheets["Journal"].iter_rows(min_row=2)]
    assert cells == [("0400", "s", 10000), ("2100", "s", 0), ("=1+1", "s", 1), ("2100", "s", 0)]
    assert [row[5].value for row in sheets["Lines"].iter_rows(min_row=2)] == [10000, 1]
    journal(book, NOV_2, "--out", tmp_path / "j.pdf", status=2)


def test_each_line_is_split_by_itself_and_ties_go_to_the_lower_id_as_text(book):
    # Three equal weights. Each of the 25 lines of $400 gives $133.33, and its odd cent goes to "10".
    ran = allocate(book, NOV_2, "--label", "initial")
    assert ran.out.startswith("customer,position,charge,total_usd\n") and ran.err == ""
    assert shared(ran) == {"10": "3333.50", "9": "3333.25", "X": "3333.25"}
    assert shared(ran, "interest") == {"10": "0.34", "9": "0.33", "X": "0.33"}


def test_a_true_up_subtracts_two_allocations(book):
    # $440 gives 146.67, 146.67 and 146.66, where $400 gave 133.34, 133.33 and 133.33.
    ran = allocate(book, ALL, "--label", "final", "--since", "initial")
    assert shared(ran) == {"10": "13.33", "9": "13.34", "X": "13.33"}
    assert shared(ran, "interest") == {"10": "-0.34", "9": "-0.33", "X": "-0.33"}
    lines = allocate(book, ALL, "--since", "initial", "--customer", "9").rows()
    assert sum(Decimal(row["total_usd"]) for row in lines) == Decimal("13.01")


def test_a_share_is_explained_line_by_line(book, tmp_path):
    rows = allocate(book, NOV_2, "--label", "initial", "--customer", "X", "--out", tmp_path / "x.csv").rows()
    found = [tuple(row[name] for name in ("grain", "line_usd", "weight", "total_weight", "total_usd")) for row in rows]
    assert found == [
        ("day", "1.00", "50.0000", "150.0000", "0.33"),
        *[("hour", "400.00", "2.0000", "6.0000", "133.33")] * 25,
    ]
    assert read_csv(tmp_path / "x.csv") == rows
    assert "Did you mean 'X'?" in allocate(book, NOV_2, "--customer", "x", status=2).err


def test_a_gap_holds_back_its_hour_and_the_days_lines(copy, tmp_path):
    some = [row for row in readings("NEW", 0, [NOV_2]) if "T01:00:00-05:00" not in row]
    copy.ingest(copy.write("new.csv", CUSTOMERS, f"NEW,L,,{NOV_2},"), copy.write("more.csv", METER, *some))
    ran = allocate(copy, f"{NOV_1}..{NOV_2}", "--label", "initial", "--out", tmp_path / "a.xlsx", status=3)
    # The other 48 hours are shared as before.
    assert shared(ran) == {"10": "6400.32", "9": "6399.84", "X": "6399.84", "UNALLOCATED": "400.00"}
    assert shared(ran, "interest") == {"UNALLOCATED": "1.00"}
    assert f"'NEW' on 'L' has a gap in 1 hour: {NOV_2} 01:00 EST to {NOV_2} 02:00 EST" in ran.err
    assert openpyxl.load_workbook(tmp_path / "a.xlsx")["Gaps"]["A2"].value == "NEW"
    lines = allocate(copy, NOV_2, "--customer", "UNALLOCATED", status=3).rows()
    assert [(row["hour_start"], row["unallocated"]) for row in lines] == [(f"{NOV_2}T01:00:00-05:00", "gap")]
    with pytest.raises(api.Incomplete, match="'NEW'"):
        api.allocate(NOV_2, warehouse=copy.warehouse)


def test_customers_who_leave_stray_or_are_unknown_are_named(copy):
    moves = [f"9,L,,,{OCT_31}", f"10,L,,,{OCT_31}", f"X,LL,,{NOV_1},"]
    copy.ingest(copy.write("moves.csv", CUSTOMERS, *moves), copy.write("more.csv", METER, *readings("09", 1, [NOV_1])))
    ran = allocate(copy, f"{OCT_31}..{NOV_1}")
    assert shared(ran) == {"10": "3200.16", "9": "3199.92", "X": "3199.92", "UNALLOCATED": "9640.00"}
    assert f"'X' on {NOV_1}, since there is no position 'LL'. Did you mean 'L'?" in ran.err
    assert "readings of '09'" in ran.err and f"$9,640.00 of 'L' on {NOV_1} goes to UNALLOCATED" in ran.err


def test_a_reading_of_several_days_is_spread_over_them(copy):
    copy.add("customer,interval_start,interval_end,meter_mw", f"X,{OCT_31} 00:00,2025-11-03 00:00,2")
    # X now weighs 2 × 2 in every hour, of 8.
    assert shared(allocate(copy, NOV_2)) == {"10": "2500.00", "9": "2500.00", "X": "5000.00"}


def test_no_customer_may_be_called_unallocated(copy):
    copy.add(CUSTOMERS, "UNALLOCATED,L,,,")
    ran = allocate(copy, NOV_2, status=1)
    assert "added.csv row 2" in ran.err and ran.out == ""


def test_a_refused_correction_is_named(copy):
    copy.ingest(copy.write("bad.csv", METER, f"X,{NOV_1} 00:00,lots"), status=1)
    assert "bad.csv was refused" in allocate(copy, NOV_1).err


def test_the_api_gives_what_the_commands_print(book):
    where = {"warehouse": book.warehouse, "since": "initial"}
    assert (
        api.journal(ALL, "LSE", reverse=True, **where).write_csv()
        == journal(book, ALL, "--since", "initial", "--reverse").out
    )
    assert api.allocate(ALL, **where).write_csv() == allocate(book, ALL, "--since", "initial").out
    assert api.allocate(ALL, customer=9, **where)["customer"].unique().to_list() == ["9"]
    with pytest.raises(api.Incomplete, match="2025-11-03") as raised:
        api.journal("2025-11", "LSE", **where)
    assert raised.value.result.equals(api.journal("2025-11", "LSE", check=False, **where))


def test_marks_registers_and_weightless_customers_are_named(copy):
    at = hours(NOV_1)
    register = [f"X,{hour},{5000 + n}" for n, hour in enumerate(at)]
    kwh = "customer,hour_beginning,meter_kwh"
    copy.ingest(
        copy.write("new.csv", CUSTOMERS, *(f"{name},L,,{NOV_1},{NOV_1}" for name in ("TINY", "HOME", "PEAK"))),
        copy.write("a.csv", kwh, *register, f"9,{at[3]},-9999", f"10,{at[4]},-40", *readings("TINY", 0.04, [NOV_1])),
        copy.write("b.csv", kwh, *(f"HOME,{hour},{0.01 if hour == at[0] else 1.25}" for hour in at)),
        copy.write("c.csv", kwh, *(f"PEAK,{hour},{9999 if hour == at[9] else 1.5}" for hour in at)),
    )
    ran = allocate(copy, NOV_1, status=3)
    assert shared(ran)["UNALLOCATED"] == "400.00"
    told = ("'9' has a value such as -9999", "'PEAK' has a peak", "'X' has readings that only rise", "of 'TINY' rounds")
    assert all(each in ran.err for each in told) and "'HOME'" not in ran.err and "'10'" not in ran.err


def test_customers_far_from_their_loads_meter_are_named(copy):
    copy.add(METER, *readings("X", 1000, [NOV_2]))
    # 25 hours of 2 + 2 + 2 × 1,000, against 10.
    assert "customers of 'L' weigh 50,100 MWh, and its own meter has 250 MWh" in allocate(copy, NOV_2).err
    # 25 hours of 2 + 2 + 2 × 9. Over all three days they weigh 838 MWh, which is near the meter's 731.
    copy.add(METER, *readings("X", 9, [NOV_2]))
    assert f"On {NOV_2}, the customers of 'L' weigh 550 MWh, and its own meter has 250 MWh" in allocate(copy, ALL).err


def test_a_customers_day_in_another_unit_is_named(copy):
    kwh = {"HOME": (1.3, 1400, 1.2), "MILL": (1500, 1.4, 1300), "WEEKEND": (80, 0.5, 0)}
    rows = [
        row
        for name, days in kwh.items()
        for day, each in zip(DAYS, days, strict=True)
        for row in readings(name, each, [day])
    ]
    copy.ingest(
        copy.write("new.csv", CUSTOMERS, *(f"{name},L,,," for name in kwh)),
        copy.write("a.csv", "customer,hour_beginning,meter_kwh", *rows),
    )
    assert f"On {NOV_1}, the customer meter of 'HOME', 'MILL' has a peak that is hundreds" in allocate(copy, ALL).err


def test_what_the_commands_wrote_is_no_input(copy):
    (folder := copy.folder / "out").mkdir()
    for ending in ("csv", "xlsx"):
        journal(copy, NOV_2, "--out", folder / f"j.{ending}")
        allocate(copy, NOV_2, "--out", folder / f"a.{ending}")
    allocate(copy, NOV_2, "--customer", "X", "--out", folder / "x.csv")
    ran = copy.ingest(folder, copy.write("p.csv", "payment,participant,paid_on,paid_usd", f"1,LSE,{NOV_2},5"))
    assert "Warning" not in ran.err and "refused" not in ran.out + ran.err
