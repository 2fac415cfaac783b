"""A refused file stays open, and holds or marks the days that it was for."""

import gzip
import json

import pytest

from safety.books import BOTH, D1, D2, D3, POSITIONS, TCCS, prices, two_days
from support import hourly_meter, schedule

pytestmark = pytest.mark.slow
TCC = [TCCS, "T,FUND,61752,61761,100,2025-05-01,2025-10-31"]


def spoilt(lines, at=4):
    return [line[:-2] + "OO" if number == at else line for number, line in enumerate(lines)]


def statuses(desk):
    return [status for (status,) in desk.query("SELECT status FROM day_status ORDER BY market_day")]


def test_its_days_wait_until_good_files_cover_each_subject_and_day(desk):
    two_days(desk).ingest(desk.write("more.csv", POSITIONS, "V,FUND,virtual_load,61757"))
    desk.ingest(desk.write("v.csv", *spoilt([*schedule("V", 100, D1), *schedule("V", 100, D2)[1:]])), status=1)
    desk.add(*schedule("L", 100, D1)[:5])
    assert "Waiting for a refused file with rows for it" in desk.settle(BOTH, status=3).err
    assert "v.csv was refused, and is still open: row 5" in desk.run("status").err
    desk.ingest(desk.write("first.csv", *schedule("V", 100, D1)))
    desk.settle(BOTH, status=3)
    assert statuses(desk) == ["published", "waiting"]
    desk.ingest(desk.write("second.csv", *schedule("V", 100, D2)))
    desk.settle(BOTH)
    assert desk.usd("position = 'V'") == f"{48 * 100 * (30 - 100)}.00"
    assert desk.query("SELECT DISTINCT ingest FROM ingests ORDER BY 1") == [(str(n),) for n in range(1, 6)]
    desk.run("retract", 5)
    assert desk.query("SELECT table_name, first_day, last_day, is_open FROM refused_files") == [
        ("schedules", D1, D2, "true")
    ]


def test_a_day_whose_correction_was_refused_is_stale_and_cannot_be_labelled_until_it_is_accepted(desk):
    two_days(desk).settle(BOTH)
    bad = desk.write("fix.csv", *spoilt(hourly_meter("L", 120, D2)))
    desk.run("ingest", bad, "--dry-run", status=1)
    desk.run("what-if", BOTH, bad, status=1)
    assert desk.query("FROM refused_files") == []
    desk.ingest(bad, status=1)
    assert statuses(desk) == ["published", "stale"]
    assert json.loads((desk.warehouse / "format.json").read_text()) == {"format": 2}
    desk.settle(BOTH, "--label", "final", status=3)
    assert desk.query("SELECT market_day FROM labels") == [(D1,)]
    assert "To close one, give its name" in desk.run("accept", "--why", "all is well").err
    desk.run("accept", D1, "--subject", "fix.csv", "--why", "sent by mistake")
    assert statuses(desk) == ["published", "published"]
    desk.ingest(bad, status=1)
    desk.settle(BOTH, "--strict")
    assert desk.query("SELECT is_open, accepted_why FROM refused_files") == [("false", "sent by mistake")]


def test_its_own_name_covers_a_misspelt_subject_but_not_another_day(desk):
    lines = [*hourly_meter("L", 120, D1), *hourly_meter("L", 120, D2)[1:]]
    two_days(desk).ingest(desk.write("fix.csv", *lines, f"LL,{D2} 09:00,many"), status=1)
    desk.ingest(desk.write("fix.csv", *hourly_meter("L", 120, D2)))
    desk.settle(BOTH, status=3)
    assert statuses(desk) == ["waiting", "published"]


UNREADABLE = {
    "tccs.csv.gz": gzip.compress("\n".join(TCC).encode())[:70],
    "tccs.csv": "\n".join(TCC).replace("holder", "holdr").encode(),
    "TCCs.CSV": b"",
}


@pytest.mark.parametrize("name", UNREADABLE)
def test_where_nothing_is_known_each_day_settled_meanwhile_is_in_doubt(desk, name):
    desk.ingest(*prices(desk, D1, D2, D3))
    desk.settle(BOTH)
    (desk.folder / name).write_bytes(UNREADABLE[name])
    desk.ingest(desk.folder / name, status=1)
    desk.settle(f"{D2}..{D3}")
    assert [(day, subject.endswith(name)) for day, _, subject in desk.doubts()] == [(D2, True), (D3, True)]
    desk.ingest(desk.write("tccs.csv", *TCC))
    desk.settle("--stale")
    assert (desk.query("FROM doubts"), desk.usd()) == ([], f"{-3 * 24 * 100 * 10}.00")


def test_a_file_that_is_no_input_opens_nothing(desk):
    desk.write("README.md", "# July", "", "These are the month's files.")
    desk.write("contract.pdf", "%PDF-1.7")
    desk.ingest(prices(desk, D1)[0].parent)
    assert desk.query("FROM refused_files") == []


@pytest.mark.parametrize(("report", "rows"), [(0, 41), (1, 481)])
def test_a_repost_that_stops_early_never_blends_and_holds_the_day_if_its_prices_differ(desk, report, rows):
    desk.ingest(*prices(desk, D1), desk.write("v.csv", POSITIONS, "V,FUND,virtual_load,61757"))
    desk.add(*schedule("V", 100))
    path = prices(desk, D1)[report]
    whole = path.read_text().splitlines()
    desk.ingest(desk.write(path.name, *whole[:rows]))
    desk.settle()
    higher = [line.replace(",30,", ",35,").replace(",100,", ",105,") for line in whole]
    desk.ingest(desk.write(path.name, *higher[:rows]))
    desk.settle(status=3)
    assert desk.usd() == f"{2400 * (30 - 100)}.00"
    desk.ingest(desk.write(path.name, *higher))
    desk.settle()
    assert desk.usd() == f"{2400 * ((35 - 100), (30 - 105))[report]}.00"


def test_neither_the_file_that_it_was_to_correct_nor_a_part_of_it_closes_it(desk):
    two_days(desk).ingest(desk.write("rev2/meter.csv", *spoilt(hourly_meter("L", 150, D2))), status=1)
    desk.ingest(desk.folder / "files", status=1)
    desk.ingest(desk.folder / "files/meter.csv")
    right = hourly_meter("L", 150, D2)
    desk.ingest(desk.write("one.csv", right[0], right[4]))
    desk.settle(D2, status=3)
    desk.ingest(desk.write("rest.csv", *right[:4], *right[5:]))
    desk.settle(D2)
    assert desk.usd() == f"{72_000 + 50 * 24 * 100}.00"


def test_a_resending_that_lacks_a_sound_subject_leaves_it_open(desk):
    two_days(desk).ingest(desk.write("fix.csv", *spoilt(schedule("L", 90)), *schedule("M", 5)[1:]), status=1)
    desk.ingest(desk.write("fix.csv", *schedule("L", 90)))
    desk.settle(status=3)
