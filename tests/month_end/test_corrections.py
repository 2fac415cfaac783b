import pytest

from nysettle.warehouse.store import Warehouse
from support import DAY, hourly_meter

pytestmark = pytest.mark.slow

BOTH = "2025-07-14..2025-07-15"
METER = "position,hour_beginning,meter_mwh"
AT_NOON = "SELECT total_usd FROM charges WHERE position = 'L' AND market = 'RT' AND hour_start = '2025-07-15 12:00'"


def statuses(desk):
    return [status for (status,) in desk.query("SELECT status FROM day_status ORDER BY market_day")]


def test_a_late_meter_makes_a_new_version_of_its_own_day_and_keeps_the_old(books):
    books.add(*hourly_meter("L", 12, "2025-07-14"), "L,2025-07-15 12:00,15")
    assert statuses(books) == ["published", "stale"]
    assert [row["market_day"] for row in books.settle("--stale", "--format", "csv").rows()] == [DAY]
    history = books.query(AT_NOON.replace("charges", "charges_history") + " ORDER BY version")
    assert history == [("80.00",), ("200.00",)]  # (12 − 10) and (15 − 10) MWh at $40
    assert "No day is stale" in books.settle("--stale").err


def test_a_reposted_price_is_in_prices_history(books):
    books.ingest(*books.prices(real_time=lambda ptid, at: (52 if (at.hour, at.minute) == (12, 0) else 40, 0, 0)))
    books.settle("--stale")
    sql = "SELECT version, lbmp FROM {} WHERE market = 'RT' AND ptid = 61761 AND interval_start = '2025-07-15 12:00'"
    assert books.query(sql.format("prices_history") + " ORDER BY 1") == [("1", "40.00"), ("2", "52.00")]
    assert books.query(sql.format("prices")) == [("2", "52.00")]
    assert books.one(AT_NOON) == "82.00"  # 2 MW at (52 + 11 × 40) / 12


def test_retract_brings_back_what_was_replaced(books):
    books.add(METER, "L,2025-07-15 12:00,1500")
    books.settle("--stale")
    ran = books.run("retract", 2)
    assert "added.csv" in ran.out and f"Stale: {DAY}" in ran.err
    assert books.query("SELECT DISTINCT ingest, retracted FROM ingests ORDER BY 1") == [("1", "false"), ("2", "true")]
    books.settle("--stale")
    assert books.one(AT_NOON) == "80.00"
    (line,) = books.run("diff", DAY, "--format", "csv").rows()
    assert (line["change_usd"], line["cause"]) == ("-59520.00", "meter (retraction of ingest 2)")
    assert "1500.0000" in books.run("explain", "L", "2025-07-15T12:00", "--version", 2).out
    assert "already retracted" in books.run("retract", 2).err
    assert "no ingest 9" in books.run("retract", 9, status=2).err


def test_retracting_before_settling_leaves_nothing_stale(books):
    books.add(METER, "L,2025-07-15 12:00,1500")
    assert "Stale" not in books.run("retract", 2).err
    assert statuses(books) == ["published", "published"]


def test_replace_is_one_commit_or_none(books):
    books.add(METER, "L,2025-07-14 12:00,15")
    books.ingest(books.write("bad.csv", METER, "L,2025-07-14 12:00,many"), "--replace", 2, status=1)
    assert statuses(books) == ["stale", "published"]
    books.run("accept", "--subject", "bad.csv", "--why", "for the wrong day")
    books.ingest(books.write("right.csv", METER, "L,2025-07-15 12:00,15"), "--replace", 2)
    (commit,) = (commit for commit in Warehouse(books.warehouse).state.commits if commit.retracted)
    assert (commit.retracted, commit.ingest.number) == ((2,), 3)
    assert statuses(books) == ["published", "stale"]


def test_dry_run_counts_rows_and_stores_nothing(books):
    books.run("status")
    before = sorted(books.warehouse.rglob("*"))
    file = books.write("late.csv", METER, "L,2025-07-15 12:00,15", "L,2025-07-16 12:00,15")
    assert "meter: would add 2 rows, and replace 1." in books.ingest(file, "--dry-run").err
    assert sorted(books.warehouse.rglob("*")) == before


def test_a_label_moves_only_when_told_to_and_then_says_so(books):
    labels = "SELECT market_day, version, is_current FROM labels WHERE label = 'initial' ORDER BY ALL"
    books.add(METER, "L,2025-07-15 12:00,15")
    assert "--move-label" in books.settle(BOTH, "--label", "initial", status=1).err
    assert books.query(labels) == [("2025-07-14", "1", "true"), (DAY, "1", "true")]
    assert f"was moved on {DAY}" in books.settle(BOTH, "--label", "initial", "--move-label").err
    assert books.query(labels)[1:] == [(DAY, "1", "false"), (DAY, "2", "true")]
    assert "was moved" in books.run("invoice", BOTH, "ACME", "--label", "initial").err


def test_a_day_that_waits_is_not_labelled_and_holds_up_the_invoice(books):
    ran = books.settle("2025-07-14..2025-07-16", "--label", "july", status=3)
    assert "Not labelled, for want of a current version: 2025-07-16" in ran.err
    assert (
        "Not included: 2025-07-16"
        in books.run("invoice", "2025-07-14..2025-07-16", "ACME", "--label", "july", status=3).err
    )


def test_a_label_is_never_a_number_or_empty(small):
    for name in ("2", "", " x", "a\nb"):
        assert "cannot be a label" in small.settle(DAY, "--label", name, status=2).err
