"""Copies of an unfinished real-time report: which counts, how one is withdrawn, and what a refused one holds."""

import pytest

from desk.young_day import add_real_time, cut, flashed, open_book, real_time
from nysettle import api
from support import DAY, ancillary_file, schedule

NAME = "20250715realtime_zone.csv"
NOON = cut(real_time(), "12:00")
NOTHING = ("", 0)


@pytest.fixture(autouse=True)
def book(desk):
    open_book(desk)


def bought_back(desk):
    return flashed(desk)[0]["V", "RT", "lbmp"][:2]


def with_another_file(desk, lines, name=NAME, mwh=10):
    return desk.ingest(desk.write(name, *lines), desk.write("more.csv", *schedule("V", mwh, "2025-07-16")))


def test_a_later_copy_with_other_prices_counts_alone(desk):
    add_real_time(desk, NOON)
    said = add_real_time(desk, cut(real_time(lbmp=50), "09:00")).err
    assert "that copy is dropped, with its 12 finished hours" in said
    assert "9 finished hours are kept" in said
    assert bought_back(desk) == (f"{9 * 500}.00", 9)
    assert "0 finished hours are kept" in add_real_time(desk, cut(real_time(), "00:20")).err
    assert bought_back(desk) == NOTHING


def test_in_one_ingest_the_longer_copy_is_the_later(desk):
    said = desk.ingest(desk.write(f"a/{NAME}", *NOON), desk.write(f"b/{NAME}", *cut(real_time(lbmp=50), "09:00"))).err
    assert f"b/{NAME}, so that copy is dropped" in said
    assert bought_back(desk) == ("4800.00", 12)


def test_a_price_that_may_be_advisory_contradicts_nothing(desk):
    early = [*cut(real_time(), "08:55"), *(row for row in real_time(lbmp=900) if row[11:16] in ("09:00", "09:15"))]
    for lines in early, NOON, early:
        assert "dropped" not in add_real_time(desk, lines).err
    assert (bought_back(desk), "advisory" in flashed(desk)[1]) == (("4800.00", 12), False)


def test_the_hours_that_are_told_are_those_that_flash_has(desk):
    assert "3 finished hours are kept" in add_real_time(desk, [row for row in NOON if row[11:14] != "04:"]).err
    assert bought_back(desk) == ("1200.00", 3)
    assert "11 to 12 finished hours" in add_real_time(desk, NOON[:-1]).err


def test_the_hours_go_with_the_ingest_that_they_came_with(desk):
    with_another_file(desk, NOON)
    generators = [row.replace(",N.Y.C.,61761,", ",GT,23603,") for row in NOON if "N.Y.C." in row]
    with_another_file(desk, [NOON[0], *generators], "20250715realtime_gen.csv", mwh=11)
    desk.run("retract", 3)
    assert bought_back(desk) == ("4800.00", 12)
    assert "withdrawn too" in desk.run("retract", 2).err
    assert bought_back(desk) == NOTHING
    with_another_file(desk, NOON)
    assert "without that option" in desk.ingest(desk.write(NAME, *cut(NOON, "09:00")), "--replace", 4).err
    assert bought_back(desk) == ("4800.00", 12)
    assert "withdrawn too" in desk.ingest(desk.write("o.csv", *schedule("V", 1, "2025-07-16")), "--replace", 4).err
    assert bought_back(desk) == NOTHING
    desk.run("verify")


def test_a_copy_that_came_alone_is_withdrawn_by_its_day(desk):
    with_another_file(desk, cut(NOON, "09:00"))
    add_real_time(desk, NOON)
    assert f"retract --unfinished {DAY}" in desk.run("retract", 2).err
    assert "No hours" in desk.run("retract", "--unfinished", "2025-07-14").err
    assert bought_back(desk) == ("4800.00", 12)
    assert api.retract(DAY, unfinished=True, warehouse=desk.warehouse)["rows"].to_list() == [len(NOON) - 1]
    assert bought_back(desk) == NOTHING
    assert "cannot be an ingest" in desk.run("retract", DAY, status=2).err
    assert "is not a period" in desk.run("retract", "--unfinished", 1, status=2).err


CUTS = {
    "in a stamp": [*NOON[:-1], NOON[-1][:8]],
    "in a PTID": [*NOON[:-1], NOON[-1][:27]],
    "in the prices": [*NOON[:-1], NOON[-1][:-4]],
    "in the first row": [NOON[0], NOON[1][:22]],
    "before anything": [],
}


@pytest.mark.parametrize("where", CUTS)
def test_a_sound_copy_lifts_the_refusal_of_a_cut_one_for_the_flash_alone(desk, where):
    desk.ingest(desk.write(NAME, *CUTS[where]), status=1)
    lines, said = flashed(desk)
    assert "was refused" in said + lines["V", "RT", "lbmp"][2]
    assert "was settled" not in said
    add_real_time(desk, cut(NOON, "11:00"))
    lines, said = flashed(desk)
    assert (lines["V", "RT", "lbmp"][:2], "refused" in said + flashed(desk, "2025-07-16")[1]) == (
        ("4400.00", 11),
        False,
    )
    assert NAME in desk.run("status").err
    desk.settle(status=3)


def test_a_refusal_holds_the_copies_before_it_and_other_reports_do_not_lift_it(desk):
    add_real_time(desk, NOON)
    desk.ingest(desk.write(NAME, *CUTS["in the prices"]), status=1)
    desk.ingest(desk.write("20250715rtasp.csv", *cut(ancillary_file("rtasp"), "12:00")))
    add_real_time(desk, cut(real_time("2025-07-16"), "12:00"), "2025-07-16")
    assert bought_back(desk) == NOTHING
    desk.ingest(desk.write("20250715realtime_zone (1).csv", *NOON))
    assert bought_back(desk) == ("4800.00", 12)


def test_an_unfinished_copy_lifts_nothing_from_a_finished_report(desk):
    add_real_time(desk, real_time())
    desk.ingest(desk.write(NAME, *CUTS["in the prices"]), status=1)
    add_real_time(desk, NOON)
    assert bought_back(desk) == NOTHING
