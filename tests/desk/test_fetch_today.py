"""`fetch` of a day that is still running."""

import time
from datetime import datetime

import pytest

from mirror import Mirror, daily_name, report
from nysettle.fetch.fetching import fetch_reports, reports_for
from nysettle.market.calendar import parse_period
from nysettle.warehouse.store import Warehouse
from support import DAY, NEW_YORK, schedule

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
