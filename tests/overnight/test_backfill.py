from datetime import datetime

import pytest

from mirror import drop, drop_book, report, zip_name
from nysettle.market.calendar import parse_period
from nysettle.overnight.backfill import backfill_problems, plan_batches, settle_batch
from nysettle.overnight.fetch_and_inbox import gather
from nysettle.overnight.runs import Run
from nysettle.overnight.true_up import report_money, true_up_days, true_up_problems
from nysettle.overnight.webhook import call_webhook
from nysettle.warehouse.store import Warehouse
from support import hourly_meter, read_csv

pytestmark = pytest.mark.slow

JUNE, JULY = ["2025-06-29", "2025-06-30"], ["2025-07-01", "2025-07-02", "2025-07-03"]
PERIOD = parse_period("2025-06-29..2025-07-03")


def settle(desk, days=PERIOD, scope=None, lost=(), tariff=None):
    """Gives the run and its batches. Those in `lost` are never done."""
    warehouse = Warehouse(desk.warehouse, create=True)
    run = gather(warehouse, Run.begin(warehouse, days, scope, tariff), days)
    batches = plan_batches(Warehouse(desk.warehouse), run)
    for batch in batches:
        if batch not in lost:
            settle_batch(Warehouse(desk.warehouse), run, batch)
    return run, batches


@pytest.fixture
def posted(site):
    site.post_month(JUNE)
    site.post_month(JULY)
    return site


def test_a_bad_day_stops_no_other_and_a_rerun_does_only_what_is_left(posted, desk, caplog):
    drop_book(desk, *JUNE, JULY[1])
    run, batches = settle(desk)
    assert batches == ["2025-06-29..2025-06-30", "2025-07-01..2025-07-03"]
    problems = backfill_problems(Warehouse(desk.warehouse), run)
    assert [text.partition(":")[0] for _, text in problems] == ["2025-07-01, 2025-07-03"]
    assert "2025-07-02: published. Version 1, in portfolio scope." in caplog.text
    drop_book(desk, JULY[0], JULY[2])
    run, batches = settle(desk)
    assert (batches, backfill_problems(Warehouse(desk.warehouse), run)) == (["2025-07-01,2025-07-03"], [])
    assert settle(desk)[1] == []
    assert desk.one("SELECT max(version) FROM settlement_runs") == "1"


def test_a_lost_batch_fails_the_report(posted, desk):
    drop_book(desk, *JUNE, *JULY)
    for scope, said in ((None, "unsettled"), ("market", "not published in market scope")):
        run, _ = settle(desk, scope=scope, lost=["2025-06-29..2025-06-30"])
        (problem,) = backfill_problems(Warehouse(desk.warehouse), run)
        assert problem.text.startswith(f"2025-06-29..2025-06-30: {said}")
        settle(desk)


def test_a_true_up_reports_the_money_that_moved(posted, desk, caplog):
    drop(desk, "positions.csv", "position,participant,kind,ptid", "L,=ACME,load,61761")
    for day in (*JUNE, *JULY):
        drop(desk, f"{day}.csv", *hourly_meter("L", 10, day))
    settle(desk)
    drop(desk, "late.csv", *hourly_meter("L", 11, JULY[2]))
    settle(desk)
    posted.post_month(JUNE, real_time=99)
    posted.post_zip("realtime_zone", {day: report("realtime_zone", day, 39 if day == JULY[0] else 40) for day in JULY})
    days = true_up_days(Warehouse(desk.warehouse), datetime.fromisoformat("2025-08-05T13:00-04:00"))
    assert list(map(str, days)) == JULY
    run, _ = settle(desk, days)
    report_money(Warehouse(desk.warehouse), run)
    (path,) = (desk.warehouse / "true-ups").iterdir()
    # Three days of 240 MWh at $40 are $28,800. The late meter added 24 × $40, and the repost takes off 240 × $1.
    assert [list(row.values()) for row in read_csv(path)] == [
        ["2025-07", "'=ACME", "29760.00", "29520.00", "-240.00", "720.00"]
    ]
    assert "Bills rose by $0.00 and fell by $240.00" in caplog.text
    assert true_up_problems(Warehouse(desk.warehouse), run) == []

    posted.faults[zip_name("realtime_zone", JULY[0])] = [503] * 3
    (problem,) = true_up_problems(Warehouse(desk.warehouse), settle(desk, days)[0])
    assert "503" in problem.text


def test_a_true_up_of_a_new_warehouse_has_nothing_to_do(site, desk):
    days = true_up_days(Warehouse(desk.warehouse, create=True), datetime.fromisoformat("2025-08-05T13:00-04:00"))
    run, batches = settle(desk, days)
    report_money(Warehouse(desk.warehouse), run)
    assert (batches, site.requests, true_up_problems(Warehouse(desk.warehouse), run)) == ([], [], [])


def test_the_webhook_is_retried_and_its_address_is_never_logged(site, caplog):
    caplog.set_level("INFO")
    site.faults["hook"] = [500] * 4
    for _ in range(2):
        call_webhook("nysettle_nightly", "run", "report", "No meter for <!channel>.")
    (call,) = site.calls
    assert call["text"] == "nysettle_nightly failed in report: No meter for &lt;!channel&gt;."
    assert call["reason"] == "No meter for <!channel>."
    assert "The webhook answered 500." in caplog.text
    assert "/hook" not in caplog.text


def test_a_long_problem_hides_no_other_from_a_chat(site):
    reason = f"Waiting for {'a meter, ' * 1000}\nbad.csv is refused."
    call_webhook("nysettle_nightly", "run", "report", reason)
    assert site.calls[0]["text"].endswith("…\nbad.csv is refused.")
    assert site.calls[0]["reason"] == reason


def test_a_backfill_takes_a_rulebook_and_its_days_keep_it(posted, desk):
    days = PERIOD[:1]
    drop_book(desk, JUNE[0])
    settle(desk, days)
    run, _ = settle(desk, days, lost=[JUNE[0]], tariff="current")
    assert "not published under the rulebook current" in backfill_problems(Warehouse(desk.warehouse), run)[0].text
    settle(desk, days, tariff="current")
    assert settle(desk, days)[1] == []
    assert desk.query("SELECT tariff FROM settlement_runs ORDER BY version") == [("2008",), ("current",)]
