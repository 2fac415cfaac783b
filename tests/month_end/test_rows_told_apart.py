"""Errors that offset between two loads, in statements that name their positions in other ways than a column."""

import pytest

from support import DAY, Desk, hourly_meter, schedule

pytestmark = pytest.mark.slow

RIGHT = 24 * 10 * 30
OVER, UNDER = RIGHT + 100, RIGHT - 100
TITLED = ["Statement: S", "L1", "Date,404", f"{DAY},{OVER}", "", "Load: L2", "Date,404", f"{DAY},{UNDER}"]


@pytest.fixture(scope="module")
def loads(tmp_path_factory):
    """Each keeps to its schedule of 10 MWh an hour, at $30."""
    desk = Desk(tmp_path_factory.mktemp("loads"))
    desk.write("positions.csv", "position,participant,kind,ptid", "L1,ACME,load,61761", "L2,ACME,load,61761")
    desk.prices(DAY)
    desk.write("meter.csv", *hourly_meter("L1", 10, DAY), *hourly_meter("L2", 10, DAY)[1:])
    desk.write("schedules.csv", *schedule("L1", 10, DAY), *schedule("L2", 10, DAY)[1:])
    desk.write("codes.csv", "code,charge", "404,lbmp", "804,not_settled")
    desk.ingest(desk.folder / "files")
    desk.settle(DAY)
    return desk


def changes(desk, statement):
    rows = desk.run("reconcile", DAY, statement, "--format", "csv", status=4).rows()
    return {row["position"]: row["change_usd"] for row in rows}


def test_titles_name_the_books_positions(loads, desk):
    assert changes(loads, desk.write("s.csv", *TITLED)) == {"L1": "100.00", "L2": "-100.00"}


def test_so_do_those_of_a_stored_statement(loads, copied):
    (books := copied(loads)).add(*TITLED)
    assert changes(books, "S") == {"L1": "100.00", "L2": "-100.00"}


@pytest.mark.parametrize("code", ["404-Energy", "404_Energy", "404: Energy"])
def test_rows_with_no_position_that_are_added_up_are_said(loads, desk, code):
    added = desk.write("s.csv", "code,date,amount", f"{code},{DAY},{OVER}", f"404,{DAY},{UNDER}")
    assert "row 2 and 1 more name no position" in loads.run("reconcile", DAY, added).err


def test_rows_that_can_hide_nothing_are_not_said(loads, desk):
    rows = f"404,{DAY},{2 * RIGHT}", f"804,{DAY},1", f"804,{DAY},2"
    assert "Warning" not in loads.run("reconcile", DAY, desk.write("s.csv", "code,date,amount", *rows)).err


def test_a_stored_statement_with_two_days_of_issue_is_said(loads, copied):
    rows = f"S,404,{DAY},{2 * RIGHT},2025-08-07", f"S,804,{DAY},100,2025-08-07", f"S,804,{DAY},120,2025-12-05"
    (books := copied(loads)).add("statement,code,date,amount,issued_on", *rows)
    assert "row 4, issued on 2025-12-05, bills 804 again" in books.run("reconcile", DAY, "S").err
