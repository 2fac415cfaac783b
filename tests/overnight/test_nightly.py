from datetime import date, datetime, timedelta

import pytest

from mirror import daily_name, drop, drop_book, report, zip_name
from nysettle.overnight import announcer
from nysettle.overnight.nightly import night_problems, try_night
from nysettle.overnight.run_summary import run_doubts
from nysettle.overnight.runs import Run
from nysettle.overnight.webhook import call_webhook
from nysettle.warehouse.store import Warehouse
from support import DAY, NEW_YORK, hourly_meter

pytestmark = pytest.mark.slow

DAYS = ["2025-07-13", "2025-07-14", DAY, "2025-07-16"]
YESTERDAY = str(datetime.now(NEW_YORK).date() - timedelta(days=1))


class Night:
    """Each step opens the warehouse anew and takes the run through JSON, as a task does."""

    def __init__(self, desk, day=DAY):
        self.folder = desk.warehouse
        self.run = Run.begin(Warehouse(self.folder, create=True), [date.fromisoformat(day)])
        self.try_again()

    def try_again(self):
        tried, self.wait = try_night(Warehouse(self.folder), Run.load(self.run.dump()))
        self.problems = [text for _, text in night_problems(Warehouse(self.folder), Run.load(tried.dump()))]
        warehouse = Warehouse(self.folder)
        self.event = announcer.claim(warehouse, "asset", "night", warehouse.state.head)
        announcer.record(warehouse, "asset", "night", "made")


def bills(desk):
    return dict(desk.query("SELECT market_day, sum(total_usd) FROM charges GROUP BY 1"))


def test_a_night_publishes_and_its_rerun_announces_nothing(site, desk):
    site.post_month(DAYS)
    drop_book(desk, DAY)
    night = Night(desk)
    assert (night.wait, night.problems, night.event) == (None, [], {"versions": {DAY: 1}, "estimated": []})
    assert bills(desk) == {DAY: "9600.00"}  # 24 h × 10 MWh × $40
    night = Night(desk)
    assert (night.problems, night.event) == ([], None)


def test_a_waiting_day_is_retried_until_its_deadline(site, desk):
    site.settings(desk.warehouse, "[nightly]\ndeadline_hours = 48\nretry_minutes = 5\n")
    drop_book(desk, YESTERDAY)
    night = Night(desk, YESTERDAY)
    assert (night.wait, night.event) == (300, None)
    site.settings(desk.warehouse, "[nightly]\ndeadline_hours = 0\n")
    night.try_again()
    assert night.wait is None
    assert night.problems[0].startswith(f"{YESTERDAY}: waiting. Waiting for real-time zone prices")
    assert f"realtime_zone for {YESTERDAY}: missing. The site does not have it." in night.problems


def test_a_day_that_has_not_ended_holds_up_no_later_night(site, desk):
    night = Night(desk, "2099-07-15")
    assert night.wait is None
    assert night.problems[1].startswith("2099-07-15 has not ended in New York")


def test_a_night_that_publishes_still_warns_of_what_is_left_in_the_inbox(site, desk, caplog):
    site.post_month(DAYS)
    drop_book(desk, DAY)
    drop(desk, "correction.csv.part", "position")
    assert Night(desk).problems == []
    assert any(r.levelname == "WARNING" and "correction.csv.part" in r.getMessage() for r in caplog.records)


def test_a_refused_day_is_not_retried(site, desk):
    site.settings(desk.warehouse, "[nightly]\ndeadline_hours = 48\n")
    site.post_month([YESTERDAY])
    drop_book(desk, YESTERDAY)
    drop(desk, "stray.csv", *hourly_meter("NOBODY", 1, YESTERDAY))
    night = Night(desk, YESTERDAY)
    assert night.wait is None
    assert night.problems[0].startswith(f"{YESTERDAY}: refused.")
    assert "NOBODY" in night.problems[0]


def test_a_later_night_takes_up_late_meters_and_corrected_prices(site, desk, caplog):
    site.post_month(DAYS)
    drop_book(desk, DAYS[0], DAYS[3])
    assert Night(desk, DAYS[0]).problems == []
    assert "Waiting for meter readings" in Night(desk, DAYS[1]).problems[0]
    site.post_zip("realtime_zone", {day: report("realtime_zone", day, 50 if day == DAYS[0] else 40) for day in DAYS})
    drop(desk, "late.csv", *hourly_meter("L", 1, DAYS[1]))
    night = Night(desk, DAYS[3])
    assert (night.problems, night.event["versions"]) == ([], {DAYS[0]: 2, DAYS[1]: 1, DAYS[3]: 1})
    assert bills(desk) == {DAYS[0]: "12000.00", DAYS[1]: "960.00", DAYS[3]: "9600.00"}
    assert f"No run has tried {DAY}." in caplog.text


def test_an_estimate_is_published_first_and_the_meter_replaces_it(site, desk):
    site.settings(desk.warehouse, "[nightly]\nestimate = true\n")
    site.post_month(DAYS)
    drop_book(desk)
    night = Night(desk)
    assert (night.problems, night.event) == ([], {"versions": {DAY: 1}, "estimated": [DAY], "open_doubts": {DAY: 1}})
    drop_book(desk, DAY, DAYS[3])
    assert Night(desk, DAYS[3]).event == {"versions": {DAY: 2, DAYS[3]: 1}, "estimated": []}
    history = f"SELECT version, bool_or(estimated), sum(total_usd) FROM charges_history WHERE market_day = '{DAY}'"
    assert desk.query(f"{history} GROUP BY 1 ORDER BY 1") == [("1", "true", "0.00"), ("2", "false", "9600.00")]


@pytest.mark.parametrize(
    ("first", "last", "status"), [([], ["--estimate"], "published"), (["--estimate"], [], "waiting")]
)
def test_a_stale_day_is_estimated_only_if_its_last_settle_allowed_that(site, desk, first, last, status):
    site.post_month(DAYS)
    drop_book(desk, DAYS[3])
    desk.ingest(*desk.prices(), desk.warehouse / "inbox/positions.csv")
    desk.add(*hourly_meter("L", 10))
    desk.settle(DAY, *first)
    desk.settle(DAY, *last)
    assert desk.one("SELECT max(version) FROM settlement_runs") == "1"
    desk.run("retract", 2)
    Night(desk, DAYS[3])
    assert desk.one(f"SELECT status FROM day_status WHERE market_day = '{DAY}'") == status


def test_a_refused_file_or_correction_fails_one_night(site, desk, caplog):
    site.post_month(DAYS)
    drop_book(desk, *DAYS)
    Night(desk, DAYS[0])
    drop(desk, "stray.csv", *hourly_meter("NOBODY", 1, DAYS[0]))
    drop(desk, "bad.csv", *hourly_meter("L", "ten"))
    night = Night(desk, DAYS[1])
    assert night.event["versions"] == {DAYS[1]: 1}
    night.try_again()
    assert [text.split(".")[0] for text in night.problems] == [f"{DAYS[0]}: refused", "inbox/refused/bad"]
    caplog.clear()
    assert Night(desk, DAYS[3]).problems == []
    assert "Waiting for a refused file with rows for it" in Night(desk).problems[0]
    assert any(r.levelname == "WARNING" and f"{DAYS[0]}: refused" in r.getMessage() for r in caplog.records)


def test_a_generator_in_the_inbox_has_its_prices_fetched_that_night(site, desk):
    site.post_month([DAY])
    for stem in ("damlbmp_gen", "realtime_gen"):
        rows = report(stem, DAY, 25).replace(b"WEST,61752", b"PLANT,23512").splitlines(keepends=True)
        site.post(daily_name(stem, DAY), b"".join([rows[0], *(row for row in rows if b"PLANT" in row)]))
    drop(desk, "positions.csv", "position,participant,kind,ptid", "G,ACME,generator,23512")
    drop(desk, "meter.csv", *hourly_meter("G", 2))
    assert Night(desk).problems == []
    assert bills(desk) == {DAY: "-1200.00"}  # 24 h × 2 MWh × $25
    assert site.answers(zip_name("realtime_zone", DAY)) == [200]


def test_fetching_can_be_switched_off(site, desk):
    site.settings(desk.warehouse, "in_dags = false\n")
    drop(desk, "prices.csv.part", "Time Stamp")
    assert "prices.csv.part" in Night(desk).problems[-1]
    assert site.requests == []


def test_a_night_tells_of_its_open_doubts_and_under_strict_it_fails_on_them(site, desk):
    site.post_month(DAYS)
    drop_book(desk, DAY)
    drop(desk, "tcc.csv", "tcc,holder,poi,pow,mw,start_date,end_date", f"T,FUND,61752,61761,25000,{DAY},{DAY}")
    night = Night(desk)
    assert (night.problems, night.event["open_doubts"]) == ([], {DAY: 1})
    call_webhook(
        "nysettle_nightly", "run", "audit", "\n".join(run_doubts(Warehouse(desk.warehouse), night.run)), "doubts"
    )
    (call,) = site.calls
    assert call["event"] == "doubts"
    assert call["text"].startswith(
        f"nysettle_nightly published days with open doubts: 1 open doubt on {DAY}.\nDoubt about 'T'"
    )
    settings = desk.warehouse / "nysettle.toml"
    settings.write_text("strict = true\n" + settings.read_text())
    (problem,) = Night(desk).problems
    assert "It has open doubts, and strict is set." in problem
    assert "Doubt about 'T'" in problem


def test_a_night_follows_the_setting_tariff(site, desk, caplog):
    settings = desk.warehouse / "nysettle.toml"
    settings.write_text(f'tariff = "current"\n{settings.read_text()}')
    site.post_month(DAYS)
    site.post_ancillary(DAYS)
    drop_book(desk, DAY)
    drop(desk, "unit.csv", "position,participant,kind,ptid", "G,ACME,generator,61761")
    drop(desk, "output.csv", *hourly_meter("G", 0))
    awards = (f"G,{market},spin_10,{DAY} 14:00,{DAY} 15:00,10" for market in ("DA", "RT"))
    drop(desk, "awards.csv", "position,market,product,interval_start,interval_end,award_mw", *awards)
    assert Night(desk).problems == []
    assert bills(desk) == {DAY: "9530.00"}  # 24 h × 10 MWh × $40, less 10 MW of spinning reserve at $7
    assert "No rulebook was chosen" not in caplog.text


def test_a_night_says_once_that_it_falls_back_on_the_rules_of_2008(site, desk, caplog):
    drop_book(desk, DAY)
    Night(desk).try_again()
    assert caplog.text.count("No rulebook was chosen") == 1
