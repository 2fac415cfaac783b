"""What the command line says of a day that is held back or warned of, and what the warehouse keeps of it."""

import shutil

import pytest

from support import ALL_RULES, DAY, hourly_meter, price_file, read_csv, schedule

pytestmark = pytest.mark.slow

POSITIONS = "position,participant,kind,ptid,requires"
TCCS = "tcc,holder,poi,pow,mw,start_date,end_date"
NEXT = "2025-07-16"


def assert_held(desk, status, *words, day=DAY):
    said = desk.settle(day, status={"waiting": 3, "refused": 1}[status]).err
    ((found, reason),) = desk.query(f"SELECT status, reason FROM day_status WHERE market_day = '{day}'")
    assert found == status
    assert all(word in reason and word in said for word in words), reason
    assert desk.one(f"SELECT count(*) FROM prices WHERE market_day = '{day}'") == "0"
    assert desk.one(f"SELECT count(*) FROM checks WHERE market_day = '{day}' AND NOT passed") != "0"


def load(desk):
    return desk.write("positions.csv", POSITIONS, "L,LSE,load,61761,")


def real_time_without(desk, dropped):
    rows = price_file(DAY, 300, lambda ptid, at: (40, 0, 0), stamp_at_end=True)
    return desk.write("realtime_zone.csv", *(row for row in rows if not dropped(row)))


def test_a_day_with_nothing_waits_and_stops_no_other(desk):
    desk.ingest(*desk.prices())
    desk.settle(f"{DAY}..{NEXT}", status=3)
    assert desk.query("SELECT status FROM day_status ORDER BY market_day") == [("published",), ("waiting",)]


def test_everything_in_the_way_is_named(desk):
    desk.ingest(desk.prices()[0], load(desk), desk.write("m.csv", *hourly_meter("L", 5)[:-2]))
    assert_held(desk, "waiting", "realtime_zone", "'L' (2 h, from 22:00 EDT)")


def test_an_estimate_settles_a_gap_at_zero_deviation_and_marks_it(desk):
    files = desk.write("m.csv", *hourly_meter("L", 12)[:-1]), desk.write("s.csv", *schedule("L", 10))
    desk.ingest(*desk.prices(), load(desk), *files)
    desk.settle(DAY, "--estimate")
    found = "SELECT estimated, count(*), sum(total_usd) FROM charges WHERE market = 'RT' GROUP BY 1 ORDER BY 1"
    assert desk.query(found) == [("false", "23", "1840.00"), ("true", "1", "0.00")]  # 23 × 2 MWh × $40
    desk.settle(status=3)
    assert desk.one("SELECT max(version) FROM charges") == "1"


def test_a_wait_for_one_locations_price_names_who_is_there(desk):
    tccs = [
        f"{name},A,{poi},61761,5,{DAY},{DAY}" for name, poi in (("T", 23603), *((f"U{n}", 23604) for n in range(5)))
    ]
    desk.ingest(*desk.prices(), desk.write("tccs.csv", TCCS, *tccs))
    assert_held(desk, "waiting", "23603, needed by 'T';", "23604, needed by 'U0', 'U1', 'U2' and 2 more.")


def test_a_long_interval_is_refused_unless_the_setting_allows_it(desk):
    desk.ingest(real_time_without(desk, lambda row: row[11:15] in ("10:1", "10:2")))
    assert_held(desk, "refused", "1500 s ending 10:30 EDT", "max_interval_seconds")
    (desk.warehouse / "nysettle.toml").write_text("max_interval_seconds = 1500")
    desk.settle()


def test_an_unfinished_real_time_day_is_never_settled(desk, shared):
    said = desk.ingest(shared / "nyiso/oddities", desk.write("p.csv", POSITIONS, "L,A,load,61761,")).err
    assert "2025-03-05 is set aside as unfinished" in said
    desk.settle("2025-03-05", "--estimate", status=3)
    assert desk.one("SELECT count(*) FROM prices") == "0"


@pytest.mark.parametrize(("average", "status"), [("40.00", 0), ("40.01", 1)])
def test_our_hourly_average_is_checked_against_nyisos(desk, average, status):
    theirs = desk.write("rtlbmp_zone.csv", *price_file(DAY, 3600, lambda ptid, at: (average, 0, 0), stamp_at_end=False))
    desk.ingest(*desk.prices(), theirs)
    desk.settle(status=status)
    passed = desk.one("SELECT passed FROM checks WHERE check_name = 'hourly_average_agrees_with_nyiso'")
    assert passed == ("false" if status else "true")


@pytest.mark.parametrize("file", ["shadow-prices.csv", "tccs.csv"])
def test_a_day_waits_for_a_refused_file_of_a_table_that_may_be_empty(desk, file):
    inputs = shutil.copytree(ALL_RULES / "inputs", desk.folder / "files")
    with (inputs / file).open("a") as spoilt:
        spoilt.write(",".join("?" for _ in read_csv(inputs / file)[0]) + "\n")
    desk.ingest(inputs, status=1)
    assert_held(desk, "waiting", "a refused file with rows for it", file)
    desk.ingest(ALL_RULES / "inputs" / file)
    desk.settle()
