from datetime import date, datetime
from types import SimpleNamespace

import pytest

from nysettle import api
from nysettle.workflows import due_days
from support import DAY, NEW_YORK, hourly_meter


def at(moment):
    return datetime.fromisoformat(moment).replace(tzinfo=NEW_YORK).timestamp()


@pytest.fixture
def check(desk, monkeypatch):
    def checked(moment, *arguments, status):
        monkeypatch.setattr(due_days, "time", SimpleNamespace(time=lambda: at(moment)))
        return desk.run("status", "--check", "--format", "csv", *arguments, status=status)

    return checked


@pytest.mark.parametrize(
    ("now", "hours", "last"),
    [
        ("2025-07-16 11:59:59", 12, "2025-07-14"),
        ("2025-07-16 12:00:00", 12, "2025-07-15"),
        ("2025-07-16 00:00:00", 0, "2025-07-15"),
        ("2025-07-16 12:00:00", 37, "2025-07-13"),
        # The clocks go back that night, so twelve hours have passed by 11:00.
        ("2025-11-02 11:00:00", 12, "2025-11-01"),
        ("2025-03-09 12:59:59", 12, "2025-03-07"),
    ],
)
def test_a_day_is_due_at_its_deadline(now, hours, last):
    assert due_days.last_due_day(at(now), hours) == date.fromisoformat(last)


@pytest.mark.slow
def test_a_scheduler_that_never_ran_is_caught(desk, check):
    desk.run("init")
    assert "Due, but unsettled: 2025-07-15. No run has tried" in check("2025-07-16 12:00", status=3).err
    desk.settle("2052-07-15", status=3)
    assert "Due, but unsettled: 2025-07-15." in check("2025-07-16 12:00", status=3).err
    desk.settle(status=3)
    assert "None of these days is due yet" in check("2025-07-16 11:00", status=0).err
    assert "Due, but waiting: 2025-07-15." in check("2025-07-16 12:00", status=3).err
    (desk.warehouse / "nysettle.toml").write_text("nightly.deadline_hours = 13\n")
    check("2025-07-16 12:00", status=0)


@pytest.mark.slow
def test_missed_nights_stale_days_and_doubts_are_caught(desk, check):
    book = desk.write("positions.csv", "position,participant,kind,ptid", "L,ACME,load,61761")
    desk.ingest(*desk.prices(), book, desk.write("meter.csv", *hourly_meter("L", 10)))
    desk.settle()
    assert "All is well: 1 day due" in check("2025-07-17 11:00", status=0).err
    check("2025-07-17 11:00", "2025-07-15..2025-07-31", status=0)
    assert "Due, but unsettled: 2025-07-14." in check("2025-07-17 11:00", "2025-07-14..2025-07-31", status=3).err

    desk.settle("2025-07-18", status=3)
    missed = check("2025-07-19 11:00", status=3)
    assert [row["status"] for row in missed.rows()] == ["published", "unsettled", "unsettled", "waiting"]
    assert "Due, but unsettled: 2025-07-16..2025-07-17." in missed.err
    assert "Due, but waiting" not in missed.err
    with pytest.raises(api.Incomplete, match="Due, but unsettled") as raised:
        api.status(warehouse=desk.warehouse, check=True)
    assert (raised.value.result.height, api.status(warehouse=desk.warehouse).height) == (4, 2)

    desk.add("tcc,holder,poi,pow,mw,start_date,end_date", f"T,FUND,61752,61761,25000,{DAY},{DAY}")
    assert "Due, but stale: 2025-07-15." in check("2025-07-16 12:00", status=3).err
    desk.settle()
    assert "Due, but with 1 open doubt on 2025-07-15." in check("2025-07-16 12:00", status=3).err
    check("2025-07-16 11:00", DAY, status=0)
    desk.run("accept", "--why", "It is that large.")
    check("2025-07-16 12:00", status=0)
