"""What a later ingest of a closing table replaces, and that no day feels it."""

import shutil

import pytest

from nysettle.warehouse.statements import read_stored, statement_versions
from nysettle.warehouse.store import Warehouse
from nysettle.workflows import ingesting
from nysettle.workflows.status import refused_notes
from nysettle_schemas.closing_names import CLOSING_NAMES
from nysettle_schemas.tables import CLOSING_TABLES
from support import DAY, Desk, hourly_meter, hours

pytestmark = pytest.mark.slow

POSITIONS = "position,participant,kind,ptid,start_date,tag_book"
TAGS = "SELECT tag, value, start_date FROM tags ORDER BY ALL"


def add(desk, name, *lines):
    return ingesting.ingest_files(Warehouse(desk.warehouse, create=True), [desk.write(name, *lines)])


def warned(report):
    return " ".join(text for file in report.files for text in file.warnings)


def test_a_statement_is_replaced_whole_and_keeps_its_versions(desk):
    header = "statement,code,market_day,total_usd"
    add(desk, "s.csv", header, f"A,1,{DAY},1", f"A,2,{DAY},2", f"B,1,{DAY},4")
    assert "has no row for the code 2" in warned(add(desk, "s.csv", header, f"A,1,{DAY},8", f"A,1,{DAY},8"))
    assert not desk.ingest(desk.write("s.csv", "code,total_usd", "1,32"), "--statement", "C").err.count("Warning")
    totals = "SELECT statement, sum(total_usd), any_value(ingest) FROM statements GROUP BY 1 ORDER BY 1"
    assert desk.query(totals) == [("A", "16.00", "2"), ("B", "4.00", "1"), ("C", "32.00", "3")]
    assert desk.query("FROM statement_versions WHERE statement = 'A' ORDER BY 2") == [
        ("A", "1", "1", "false"),
        ("A", "2", "2", "true"),
    ]
    assert read_stored(Warehouse(desk.warehouse), "A", 1)["total_usd"].to_list() == [1, 2]
    assert not (desk.warehouse / "counted").exists()

    desk.run("retract", 2)
    assert desk.query(totals)[0] == ("A", "3.00", "1")
    assert statement_versions(Warehouse(desk.warehouse)).rows() == [("A", 1, 1), ("B", 1, 1), ("C", 1, 3)]
    shutil.rmtree(desk.warehouse / "inputs")
    assert "3 mended" in desk.run("verify", status=1).err
    assert desk.query(totals)[-1] == ("C", "32.00", "3")


def test_a_version_by_hour_and_day_replaces_one_that_was_issued_later(desk):
    header = "statement,code,hour_beginning,market_day,total_usd,issued_on"
    add(desk, "s.csv", header, f"a,404,{DAY}T03:00,,1,2025-09-08", f"a,804,,{DAY},1,2025-09-08")
    done = desk.ingest(desk.write("s.csv", header, f"a,404,{DAY}T03:00,,2,2025-08-07", f"a,804,,{DAY},2,2025-08-07"))
    assert "replaced 2 rows of ingest 1." in done.out + done.err
    assert "issued on 2025-08-07" in done.err and "later, on 2025-09-08" in done.err
    assert not warned(add(desk, "s.csv", header, f"a,404,{DAY}T03:00,,3,2025-08-07", f"a,804,,{DAY},3,2025-08-07"))


def test_accounts_are_replaced_all_together_and_codes_one_by_one(desk):
    both = (
        desk.write("a.csv", "account,offset_account,charge", "1,9,lbmp", "2,9,tuc"),
        desk.write("c.csv", "code,charge", "404,lbmp", "404,tuc", "405,tcc"),
    )
    desk.ingest(*both)
    later = desk.write("a2.csv", "account,offset_account", "3,9"), desk.write("c2.csv", "code,charge", "404,uplift")
    assert "replaces all 2 accounts rows by 1" in desk.ingest(*later).err
    rows = "SELECT account, charge FROM accounts UNION ALL SELECT code, charge FROM billing_codes ORDER BY ALL"
    assert desk.query(rows) == [("3", ""), ("404", "uplift"), ("405", "tcc")]
    # A file that is unchanged still belongs to the whole.
    desk.ingest(later[0], both[0])
    assert desk.one("SELECT string_agg(account, '' ORDER BY account) FROM accounts") == "123"


def test_tags_follow_their_column_and_no_day_feels_a_closing_table(tmp_path):
    desk = Desk(tmp_path)
    first = [POSITIONS, "L,ACME,load,61761,2025-07-01,Hedges"]
    desk.ingest(desk.write("p.csv", *first), desk.write("m.csv", *hourly_meter("L", 2)), *desk.prices())
    desk.settle()
    add(desk, "t.csv", "position,tag,value,start_date", "L,Book,Spec,2025-08-01")
    own = ("book", "Spec", "2025-08-01")
    add(desk, "p.csv", POSITIONS, "L,ACME,load,61761,2025-06-01,Retail")
    assert desk.query(TAGS) == [("book", "Retail", "2025-06-01"), own]
    add(desk, "p.csv", POSITIONS, "L,ACME,load,61761,2025-06-01,")
    assert desk.query(TAGS) == [own]
    add(desk, "p.csv", *first)
    assert desk.query(TAGS) == [("book", "Hedges", "2025-07-01"), own]

    readings = [f"{name},{hour},1" for name in ("C1", "c1") for hour in hours()]
    add(desk, "customers.csv", "customer,position", "C1,L")
    assert "only in case" in warned(add(desk, "more.csv", "customer,position", "c1,L"))
    add(desk, "cm.csv", "customer,hour_beginning,meter_mwh", *readings)
    assert "sent again without" in warned(add(desk, "cm.csv", "customer,hour_beginning,meter_mwh", readings[0]))
    add(desk, "one.csv", "customer,position,hour_beginning,meter_mwh", f"C1,L,{DAY} 01:00,7")
    assert desk.one("SELECT sum(meter_mw) FROM customer_meter") == "54.000000000000"  # 47 readings of 1, and the 7
    for name, lines in {
        "bad-meter.csv": ["customer,hour_beginning,meter_mwh", f"C1,{DAY} 00:00,x"],
        "bad-tags.csv": ["position,tag,value,start_date", "L,book,x,soon"],
        "bad-accounts.csv": ["account,offset_account", "1,"],
        "nameless.csv": ["position,code,hour_beginning,total_usd", f"L,404,{DAY} 00:00,1"],
    }.items():
        assert add(desk, name, *lines).refused
    status = desk.run("status")
    assert (status.out + status.err).count("No day rests on it") == 4
    assert desk.query("SELECT status, open_doubts FROM day_status") == [("published", "0")]
    assert "1 day unchanged" in desk.settle(DAY, "--strict").err
    (note,) = refused_notes(Warehouse(desk.warehouse), ["accounts", "payments"])
    assert "bad-accounts.csv" in note
    add(desk, "mended.csv", "account,offset_account", "1,2")
    assert not refused_notes(Warehouse(desk.warehouse), ["accounts"])


def test_a_file_whose_tags_an_earlier_release_dropped_gives_them_now(desk, monkeypatch):
    lines = POSITIONS, "L,ACME,load,61761,,Hedges"
    with monkeypatch.context() as earlier:
        earlier.setattr("nysettle.ingest.recognise.headings.tag_in", lambda heading: None)
        assert [file.table for file in add(desk, "p.csv", *lines).files] == ["positions"]
    report = add(desk, "p.csv", *lines)
    assert [(file.table, file.outcome) for file in report.files] == [("positions", "unchanged"), ("tags", "ingested")]
    assert (desk.query(TAGS), warned(report)) == ([("book", "Hedges", "")], "")
    assert add(desk, "p.csv", *lines).number is None


def test_a_customers_dates_that_will_not_do_as_they_say_get_a_warning(desk):
    header = "customer,position,loss_factor,start_date,end_date"
    sound = ["B,L,,,", "B,M,,2025-06-01,", "C,L,,,", "C,L,1.1,2025-06-01,2025-06-30", "D,L,,,2025-05-31"]
    sound += ["D,M,,2025-06-01,", "F,L,,,", "F,M,,2025-06-01,2025-06-30", "F,L,,2025-07-01,"]
    assert not warned(add(desk, "1.csv", header, "A,L,,2025-01-01,", "E,L,,2025-01-01,", *sound))
    told = warned(add(desk, "2.csv", header, "A,M,,2025-06-01,2025-06-30"))
    assert "row 2: customer 'A' is on 'L' again from 2025-07-01, since its row from 2025-01-01" in told
    assert "no effect on customer 'E' from 2025-01-01" in warned(add(desk, "3.csv", header, "E,L,,,2025-07-31"))
    mended = "A,L,,2025-01-01,2025-05-31", "E,L,,2025-01-01,2025-07-31", "B,L,1.02,,"
    assert not warned(add(desk, "4.csv", header, *mended))


def test_payments_collateral_and_disputes_accumulate_under_one_name(desk):
    for n in (1, 2):
        files = (
            desk.write("payments.csv", "payment,participant,paid_on,paid_usd", f"P{n},A,2025-07-0{n},{n}"),
            desk.write("collateral.csv", "participant,start_date,collateral_usd", f"A,2025-07-0{n},{n}"),
            desk.write("disputes.csv", "claim,statement,status", f"c{n},S,filed"),
        )
        assert "Warning" not in desk.ingest(*files).err
    assert desk.one("SELECT sum(paid_usd) FROM payments") == "3.00"


def test_the_closing_tables_names_are_those_of_their_models():
    assert {table.sql_name() for table in CLOSING_TABLES} == CLOSING_NAMES


def test_a_payment_that_comes_again_as_void_no_longer_counts(desk):
    header = "payment,participant,paid_on,paid_usd,Status"
    add(desk, "1.csv", header, f"1,A,{DAY},1000,Cleared", f"2,A,{DAY},300,Cleared")
    add(desk, "2.csv", header, f"2,A,{DAY},300,Void")
    assert desk.one("SELECT sum(paid_usd) FROM payments") == "1000.00"


@pytest.mark.parametrize(("whose", "table"), [("position", "meter"), ("customer", "customer_meter")])
def test_a_reading_that_comes_again_as_missing_still_counts_until_it_is_withdrawn(desk, whose, table):
    header, (first, second, third, *_) = f"{whose},hour_beginning,meter_mwh,Status", hours()
    add(desk, "1.csv", header, f"X,{first},1,Actual", f"X,{second},2,Actual")
    assert "STILL COUNTS" not in warned(add(desk, "2.csv", header, f"X,{third},0,Missing"))
    alone = warned(add(desk, "3.csv", header, f"X,{second},0,Missing"))
    assert "retract ingest 1" in alone and "--whole-days" not in alone
    lines = header, f"X,{first},4,Actual", f"X,{second},0,Missing"
    report = add(desk, "4.csv", *lines)
    assert "ingest 1 has in its place STILL COUNTS" in warned(report) and "--whole-days" in warned(report)
    assert [doubt.check for doubt in report.files[0].doubts] == ["rows_not_withdrawn"] * (table == "meter")
    total = f"SELECT sum(meter_mw)::INT FROM {table}"
    assert desk.one(total) == str(4 + 2)
    assert "STILL COUNTS" not in desk.ingest(desk.write("4.csv", *lines), "--whole-days").err
    assert desk.one(total) == "4"


def test_collateral_that_comes_again_as_void_is_said_to_count(desk):
    header = "participant,start_date,collateral_usd,Status"
    add(desk, "1.csv", header, "A,2025-07-01,50,Posted")
    assert "STILL COUNTS" not in warned(add(desk, "2.csv", header, "A,2025-07-02,70,Void"))
    assert "retract ingest 1" in warned(add(desk, "3.csv", header, "A,2025-07-01,50,Void"))
