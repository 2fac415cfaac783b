"""A real-time report that comes in pieces: sound ones make a day, and advisory prices never do."""

import pytest

from desk.young_day import flashed, open_book, real_time
from support import DAY, ancillary_file

HEADER, *ROWS = real_time()


def between(first, last="24:00", rows=ROWS):
    return [row for row in rows if first <= (row[11:16] if row.startswith("07/15") else "24:00") <= last]


def advisory(*times):
    return [row for row in real_time(lbmp=900) if row[11:16] in times]


def pieces(desk, *some):
    return [desk.write(f"{n}/20250715realtime_zone.csv", HEADER, *rows) for n, rows in enumerate(some)]


TAIL = "10:45", "11:00", "11:15"
MORNING = [*between("00:05", "10:30"), *advisory(*TAIL)]
WITH_ADVISORY = {
    "the rest follows it": [MORNING, between("11:20")],
    "the rest comes first": [between("11:20"), MORNING],
    "one advisory stamp": [[*between("00:05", "10:30"), *advisory("10:45")], between("10:50")],
    "a middle piece": [between("00:05", "06:00"), between("06:05", rows=MORNING), between("11:20")],
    "a piece of its own": [between("00:05", "10:30"), advisory("10:45"), between("10:50")],
    "the rest has only new stamps": [MORNING, [row for row in between("10:35") if row[11:16] not in TAIL]],
    "the rest has its stamps too": [MORNING, between("10:35")],
}


@pytest.mark.parametrize("case", WITH_ADVISORY)
def test_a_piece_with_advisory_prices_makes_no_day(desk, case):
    open_book(desk)
    assert "advisory 15-minute prices" in desk.ingest(*pieces(desk, *WITH_ADVISORY[case])).err
    desk.settle(status=3)
    assert desk.one("SELECT count(*) FROM posted_prices WHERE market = 'RT'") == "0"
    amount, hours, _ = flashed(desk)[0]["V", "RT", "lbmp"]
    assert (amount, hours >= 10) == (f"{400 * hours}.00", True)


@pytest.mark.parametrize("order", [1, -1])
def test_nor_does_it_in_two_ingests(desk, order):
    open_book(desk)
    for path in pieces(desk, MORNING, between("11:20"))[::order]:
        desk.ingest(path)
    assert "prices are missing" in desk.settle(status=1).err
    assert desk.one("SELECT count(*) FROM posted_prices WHERE lbmp = 900") == "0"


def test_nor_does_a_piece_of_the_ancillary_report(desk):
    header, *rows = ancillary_file("rtasp")
    morning = [*between("00:05", "10:30", rows), *(row for row in rows if row[11:16] in TAIL)]
    files = desk.write("a.csv", header, *morning), desk.write("b.csv", header, *between("11:20", rows=rows))
    assert desk.ingest(*files).out.count("set aside") == 2


SOUND = {
    "halves": [between("00:05", "10:30"), between("10:35")],
    "halves that share a stamp": [between("10:30"), between("00:05", "10:30")],
    "one stamp alone": [between("00:05", "10:40"), between("10:45", "10:45"), between("10:50")],
    "scattered stamps": [
        [row for row in ROWS if (row[11:16] in ("09:05", "09:25", "10:30", "10:45")) == side] for side in (True, False)
    ],
    "the whole day beside an early copy": [MORNING, ROWS],
}


@pytest.mark.parametrize("case", SOUND)
def test_sound_pieces_make_a_day(desk, case):
    open_book(desk)
    desk.ingest(*pieces(desk, *SOUND[case]))
    desk.settle()
    assert (desk.usd("market = 'RT'"), desk.doubts()) == (f"{24 * 400}.00", [])


@pytest.mark.parametrize(
    "some",
    [[[*MORNING, *between("11:20")]], [[*between("00:05", "10:35"), *advisory("10:45")], between("10:50")]],
    ids=["pasted into one file", "a piece ends with ten minutes"],
)
def test_what_may_be_nyisos_own_long_intervals_is_a_doubt(desk, some):
    open_book(desk)
    desk.ingest(*pieces(desk, *some))
    desk.settle()
    assert {doubt[:2] for doubt in desk.doubts()} == {(DAY, "last_price_may_be_advisory")}
