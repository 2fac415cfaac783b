"""Adjustments, added to the warehouses of the last release: from the file to the invoice and the statement."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

from nysettle.warehouse import log_file
from support import DAY

pytestmark = pytest.mark.slow

RELEASED = Path(__file__).parents[1] / "promises"
HEADER = "adjustment,participant,charge,start_date,end_date,amount_usd,position"
# Its second day is 66.67 − 33.33.
INTEREST = "A1,LSE-A,interest,2025-07-14,2025-07-16,100.00,"
NEXT = "2025-07-16"


@pytest.fixture
def market(desk):
    shutil.copytree(RELEASED / "format-1-market", desk.warehouse)
    return desk


def daily_lines(desk):
    return desk.query("SELECT market_day, participant, charge, total_usd FROM charges WHERE grain = 'day' ORDER BY ALL")


@pytest.mark.parametrize("fixture", ["format-1", "format-1-market"])
def test_the_first_adjustment_raises_the_format_and_rewrites_no_file(desk, fixture):
    shutil.copytree(RELEASED / fixture, desk.warehouse)
    format_file, history = desk.warehouse / "format.json", "SELECT count(*), sum(abs(total_usd)) FROM charges_history"
    files, lines = {path: path.read_bytes() for path in desk.warehouse.rglob("*.parquet")}, desk.query(history)
    path = desk.write("a.csv", HEADER, "A,ACME,interest,2025-08-01,2025-08-01,1,")
    desk.run("what-if", DAY, path)
    assert (json.loads(format_file.read_text()), desk.query("FROM adjustments")) == ({"format": 1}, [])
    desk.ingest(path)
    assert json.loads(format_file.read_text()) == {"format": 2}
    assert desk.one("SELECT count(*) FROM day_status WHERE status = 'stale'") == "0"
    assert all(path.read_bytes() == content for path, content in files.items()) and desk.query(history) == lines
    # A run of the last release that is already under way checks this hash, and so stops too.
    content = max((desk.warehouse / "log").iterdir()).read_bytes()
    body = content[content.index(b'"commit":') + 9 : content.rindex(b',"format"')]
    assert json.loads(body)["ingest"] and json.loads(content)["sha256"] != hashlib.sha256(body).hexdigest()


def test_a_commit_of_a_later_format_is_refused_whatever_the_format_file_says(market, monkeypatch):
    market.add(HEADER, INTEREST)
    monkeypatch.setattr(log_file, "FORMAT", 1)
    assert "has format 2" in market.run("status", status=1).err


def test_from_the_file_to_the_true_up(market):
    assert "2 published days stale" in market.add(HEADER, INTEREST).err
    market.settle("--stale", "--label", "final")
    assert daily_lines(market) == [
        (DAY, "ISO", "interest", "-33.34"),
        (DAY, "LSE-A", "interest", "33.34"),
        (NEXT, "ISO", "interest", "-33.33"),
        (NEXT, "LSE-A", "interest", "33.33"),
    ]
    assert market.query("SELECT DISTINCT sum(other_usd) FROM charges GROUP BY hour_start, market") == [("0.00",)]
    assert market.query("SELECT DISTINCT grain FROM charges_history WHERE version = 1") == [("hour",)]
    changes = market.run("diff", "2025-07", "--format", "csv").rows()
    assert [row["cause"] for row in changes] == ["adjustments (ingest 5)"] * 4
    labels = "--label", "final", "--since", "true-up-1"
    assert "LSE-A pays the ISO $66.67 more." in market.run("invoice", "2025-07", "LSE-A", *labels).out

    said = market.run("explain", "LSE-A", DAY).out
    assert said.startswith("LSE-A, real-time interest: 33.34") and "for the day 2025-07-15" in said
    for shown in ("A1: 100.00 × 2 / 3, rounded", "66.67", "A1: less 100.00 × 1 / 3", "(ingest 5), row 2", "arrives"):
        assert shown in " ".join(said.split())
    assert market.run("explain", "LSE-A", f"{DAY}T15:00", "--charge", "interest").out == said
    assert "lines for the whole day, which stand at 00:00: interest" in market.run("explain", "LSE-A", f"{DAY}T15").err
    assert "ISO takes in" in market.run("explain", "ISO", DAY).out

    for path in market.warehouse.glob("*/adjustments/*.parquet"):
        path.unlink()
    market.run("verify", status=1)
    market.run("verify", "--recompute")


def test_a_later_ingest_replaces_an_adjustment_whatever_its_dates_and_a_retraction_brings_it_back(market):
    market.add(HEADER, INTEREST)
    market.settle("--stale")
    before = daily_lines(market)
    # The same amount from an earlier start is less on every day.
    market.add(HEADER, "A1,LSE-A,interest,2025-07-12,2025-07-15,100.00,")
    market.settle("--stale")
    assert daily_lines(market) == [(DAY, "ISO", "interest", "-25.00"), (DAY, "LSE-A", "interest", "25.00")]
    assert market.query("SELECT start_date, ingest FROM adjustments") == [("2025-07-12", "6")]
    assert {row["cause"] for row in market.run("diff", "2025-07", "--format", "csv").rows()} == {
        "adjustments (ingest 6)"
    }
    market.run("retract", 6)
    market.settle("--stale")
    assert daily_lines(market) == before


def test_a_day_that_loses_its_only_adjustment_bills_nothing(desk):
    days, totals = (
        "2025-11-01..2025-11-03",
        "SELECT market_day, total_usd FROM charges WHERE participant = 'ME' ORDER BY 1",
    )
    assert "2025-11-01  2025-11-03" in desk.add(HEADER, "A,ME,interest,2025-11-01,2025-11-03,100,").out
    desk.settle(days, "--scope", "market")
    moved = desk.write("moved.csv", HEADER, "A,ME,interest,2025-11-02,2025-11-03,100,")
    tried = desk.run("what-if", "2025-11-01", moved, "--format", "csv")
    assert [(row["change_usd"], row["cause"]) for row in tried.rows() if row["participant"] == "ME"] == [
        ("-33.33", f"adjustments ({moved})")
    ]
    assert "rows from 2025-11-02 to 2025-11-03" in tried.err
    desk.ingest(moved)
    desk.settle("--stale")
    assert desk.query(totals) == [("2025-11-02", "50.00"), ("2025-11-03", "50.00")]
    assert {row["cause"] for row in desk.run("diff", days, "--format", "csv").rows()} == {"adjustments (ingest 2)"}
    for ingest in (2, 1):
        desk.run("retract", ingest)
    desk.settle("--stale")
    assert (desk.query(totals), desk.query("SELECT DISTINCT status FROM day_status")) == ([], [("published",)])
    desk.run("verify", "--recompute")
    desk.settle("2025-11-04", status=3)


def test_an_hourly_statement_may_put_a_days_amount_at_any_hour(market):
    market.add(HEADER, f"A1,ACME,interest,{DAY},{DAY},12.50,")
    market.settle("--stale")
    statement = market.write("s.csv", "participant,charge,hour_beginning,total_usd", f"ACME,interest,{DAY} 23:00,12.75")
    (row,) = market.run("reconcile", DAY, statement, "--format", "csv", status=4).rows()
    assert (row["status"], row["market_day"], row["hour_start"], row["change_usd"]) == ("differs", DAY, "", "0.25")


def test_a_statement_and_a_report_know_a_users_own_names(market, tmp_path):
    name = "=Late <b>fee"
    market.add(HEADER, f"A1,ACME,{name},{DAY},{DAY},12.50,", "A2,ACME,interest,2025-09-01,2025-09-01,1,")
    market.settle("--stale")
    codes = market.write("codes.csv", "code,charge", "901,Interest", "404,Curtailment Guarantee")
    header = "participant,charge,market_day,total_usd"
    statement = market.write("statement.csv", header, f"ACME,{name.lower()},{DAY},12.75", f"ACME,901,{DAY},3")
    out = "--out", tmp_path / "dispute.xlsx"
    found = market.run("reconcile", DAY, statement, "--codes", codes, "--format", "csv", *out, status=4).rows()
    assert [(row["status"], row["charge"], row["change_usd"]) for row in found] == [
        ("only_statement", "interest", "3.00"),
        ("differs", name, "0.25"),
    ]
    slip = market.write("codes.csv", "code,charge", "901,intrest")
    assert "Did you mean 'interest'?" in market.run("reconcile", DAY, statement, "--codes", slip, status=1).err
    market.run("report", DAY, "--out", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "=Late &lt;b&gt;fee" in page and name not in page and "taken by the ISO" in page


def test_a_file_as_a_spreadsheet_saves_it(desk):
    header = "Adjustment ID;Participant;Charge;Start Date;End Date;Amount ($)"
    desk.add("July's adjustments", "", header, "007;ACME;Late fee;7/15/2025;7/16/2025;($1,234.565)")
    assert desk.query("FROM adjustments") == [("007", "ACME", "Late fee", DAY, NEXT, "-1234.57", "", "1")]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (f"A2,ACME,lbmp,{DAY},{DAY},1,", "row 3, column charge: 'lbmp' is kept for a built-in charge"),
        (f"A2,ACME,Congestion Rent,{DAY},{DAY},1,", "is kept for a built-in charge"),
        (f"A2,ACME,capacity,{DAY},{DAY},1,", "is kept for a built-in charge"),
        (f"A2,ISO,fee,{DAY},{DAY},1,", "the ISO takes the other side"),
        (f"A2,ACME,fee,{NEXT},{DAY},1,", "before start_date"),
        (f"A2,ACME,fee,{DAY},,1,", "row 3, column end_date: it is empty"),
        (f"A2,ACME,fee,{DAY},{DAY},,", "never read as zero"),
        ("A1,LSE-A,interest,2025-08-01,2025-08-31,100.00,", "adjustment 'A1' has a different value in row 3"),
    ],
)
def test_a_wrong_row_refuses_its_file(desk, row, words):
    assert words in desk.add(HEADER, INTEREST, row, status=1).err
    assert desk.query("FROM adjustments") == []
