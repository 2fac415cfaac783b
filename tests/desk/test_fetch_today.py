"""`fetch` of a day that is still running."""

import time
from datetime import date, datetime

import pytest

from desk.young_day import add_real_time, cut, real_time
from mirror import Mirror, daily_name, report
from nysettle import api
from nysettle.fetch.fetching import fetch_reports, reports_for
from nysettle.market import calendar
from nysettle.market.calendar import in_dates, parse_period
from nysettle.warehouse.store import Warehouse
from support import DAY, NEW_YORK, schedule, spans

YESTERDAY = "2025-07-14"
REAL_TIME = daily_name("realtime_zone", DAY)


@pytest.fixture
def site(desk, monkeypatch):
    """It is 10:58, and the site's real-time file looks whole. V buys back 10 MW at $40."""
    monkeypatch.setattr(time, "time", lambda: datetime(2025, 7, 15, 10, 58, tzinfo=NEW_YORK).timestamp())
    with Mirror() as mirror:
        mirror.settings(desk.warehouse)
        mirror.post(daily_name("damlbmp_zone", DAY), report("damlbmp_zone", DAY, 30))
        mirror.post(REAL_TIME, report("realtime_zone", DAY, 40))
        positions = desk.write("v.csv", "position,participant,kind,ptid", "V,ACME,virtual_supply,61761")
        desk.ingest(positions, desk.write("s.csv", *schedule("V", 10)))
        yield mirror


def real_time_line(desk):
    row = desk.run("flash", DAY, "--format", "csv").rows()[-1]
    return row["total_usd"], row["hours"]


def test_only_the_hours_that_had_ended_are_kept_and_the_day_still_waits(site, desk, monkeypatch):
    assert "10 finished hours are kept for `nysettle flash`" in desk.run("fetch", DAY, status=3).err
    assert real_time_line(desk) == ("4000.00", "10")
    desk.settle(status=3)
    monkeypatch.setattr(time, "time", lambda: datetime(2025, 7, 16, 5, tzinfo=NEW_YORK).timestamp())
    desk.run("fetch", DAY)
    assert real_time_line(desk) == ("9600.00", "24")


@pytest.mark.parametrize("fault", [404, 403])
def test_a_running_day_that_cannot_be_had_is_no_failure(site, desk, fault):
    site.faults[REAL_TIME].append(fault)
    assert "Nothing of it is kept for flash" in desk.run("fetch", DAY, status=3).err


def test_the_overnight_jobs_do_not_ask_for_a_running_day(site, desk):
    warehouse = Warehouse(desk.warehouse)
    fetch_reports(warehouse, reports_for(warehouse, parse_period(DAY)), so_far=False)
    assert site.answers(REAL_TIME) == []


@pytest.fixture
def morning(site, monkeypatch):
    """Yesterday is whole, and tomorrow's day-ahead prices are not due until 11:00."""
    monkeypatch.setattr(calendar, "today", lambda: date.fromisoformat(DAY))
    site.post_month([YESTERDAY])
    site.post(daily_name("rtlbmp_zone", YESTERDAY), report("rtlbmp_zone", YESTERDAY, 40))
    for stem, seconds in ("pal", 300), ("palIntegrated", 3600):
        rows = (f"{start:%m/%d/%Y %H:%M:%S,%Z},N.Y.C.,61761,5000" for start, _ in spans(YESTERDAY, seconds))
        header = f"Time Stamp,Time Zone,Name,PTID,{'Load' if stem == 'pal' else 'Integrated Load'}"
        site.post(daily_name(stem, YESTERDAY), "\r\n".join([header, *rows, ""]).encode())
    return site


def set_clock(monkeypatch, hour, minute):
    monkeypatch.setattr(time, "time", lambda: datetime(2025, 7, 15, hour, minute, tzinfo=NEW_YORK).timestamp())


@pytest.mark.parametrize("period", ["today", "tomorrow", "yesterday..tomorrow"])
def test_a_period_in_words_is_not_late_for_what_cannot_exist_yet(morning, desk, caplog, period):
    said = desk.run("fetch", period).err
    assert ("Warning" in said, "Waiting" in said) == (False, False)
    assert ("10 finished hours are kept" in said) == (period != "tomorrow")
    api.fetch(period, warehouse=desk.warehouse)
    assert [record.message for record in caplog.records if record.levelname == "WARNING"] == []
    desk.run("fetch", in_dates(period), status=3)


def test_what_is_due_is_still_awaited(morning, desk, monkeypatch):
    set_clock(monkeypatch, 11, 5)
    assert "damlbmp_zone for 2025-07-16: missing" in desk.run("fetch", "tomorrow", status=3).err
    morning.post(daily_name("damlbmp_zone", "2025-07-16"), report("damlbmp_zone", "2025-07-16", 30))
    desk.run("fetch", "tomorrow")
    del morning.files[REAL_TIME]
    assert "the site does not have it" in desk.run("fetch", "today", status=3).err
    set_clock(monkeypatch, 0, 3)
    desk.run("fetch", "today")


def test_a_failure_keeps_its_status_in_a_period_in_words(morning, desk):
    morning.faults[daily_name("damlbmp_zone", "2025-07-16")].append(403)
    desk.run("fetch", "tomorrow", status=1)
    morning.faults[REAL_TIME].append(403)
    assert "Nothing of it is kept" in desk.run("fetch", "today", status=3).err
    morning.post(REAL_TIME, report("realtime_zone", DAY, "lots"))
    assert "Nothing of it is kept" in desk.run("fetch", "today", status=3).err


def test_a_download_corrects_a_copy_and_lifts_its_refusal(morning, desk):
    add_real_time(desk, cut(real_time(lbmp=99), "10:00"))
    desk.ingest(desk.write("20250715realtime_zone.csv", *real_time()[:20], "07/15/2025 00:25:00,PJM"), status=1)
    assert "that copy is dropped" in desk.run("fetch", "today").err
    assert real_time_line(desk) == ("4000.00", "10")
