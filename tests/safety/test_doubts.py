"""A doubt follows its day's numbers, and goes with its cause or by `accept`."""

import shutil

import openpyxl
import pytest

from nysettle import api
from safety.books import BOTH, D1, D2, D3, POSITIONS, prices, two_days
from support import Desk, hourly_meter, hours, schedule

pytestmark = pytest.mark.slow
DOUBT = [(D2, "size_is_unusual", "L")]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """L's second day was metered in kWh. OTHER's import is sound."""
    desk = two_days(Desk(tmp_path_factory.mktemp("doubted")))
    desk.ingest(
        desk.write("kwh.csv", *hourly_meter("L", 100_000, D2)),
        desk.write("import.csv", POSITIONS, "I,OTHER,import,61847"),
    )
    desk.said = desk.settle(BOTH, "--label", "initial").err
    return desk


@pytest.fixture
def doubted(original, desk):
    shutil.copytree(original.warehouse, desk.warehouse, symlinks=True)
    return desk


def test_a_doubt_is_stored_with_what_was_seen_what_to_do_and_the_dollars(original):
    assert original.doubts() == DOUBT
    ((detail, dollars, whose),) = original.query("SELECT detail, at_stake_usd, participant FROM doubts")
    # 99,900 MW too many for 24 hours, at the mean of four zones in two markets: (3 × 30 + 40 + 4 × 100) / 8.
    assert (dollars, whose) == (f"{99_900 * 24 * 66.25:.2f}", "LSE")
    assert detail.startswith("Its readings reach 100000 MW, against a usual 100. Look for a wrong unit")
    assert detail.endswith("About $160,000,000 is at stake.")
    assert original.said.count("Doubt about 'L'") == 1
    assert "The label 'initial' names days that are in doubt: 1 open doubt on 2025-07-16." in original.said


def text_of(path):
    if path.suffix == ".html":
        return path.read_text("utf-8")
    return " ".join(str(cell) for sheet in openpyxl.load_workbook(path) for row in sheet.values for cell in row)


@pytest.mark.parametrize(
    "command",
    [
        "settle {day}",
        "status {day}",
        "explain L {day}T10:00",
        "invoice {day} LSE --label initial --out {out}.html",
        "invoice {day} LSE --out {out}.xlsx",
        "report {day} --out {out}.html",
        "export {day} --out {out}.xlsx",
        "diff {day} --out {out}.xlsx",
        "what-if {day} {same} --out {out}.xlsx",
        "reconcile {day} {statement} --participant LSE --tolerance 999999999 --out {out}.xlsx",
    ],
)
def test_it_shows_wherever_its_day_does(original, desk, command):
    statement = desk.write("statement.csv", "market_day,charge,total_usd", f"{D1},lbmp,0", f"{D2},lbmp,0")
    words = command.format(day=D2, out=desk.folder / "out", same=original.folder / "files/kwh.csv", statement=statement)
    assert "1 open doubt on 2025-07-16" in original.run(*words.split()).err
    assert all("1 open doubt on 2025-07-16" in text_of(path) for path in desk.folder.glob("out.*"))


def test_it_does_not_show_on_another_day_nor_name_its_subject_to_another_participant(original, desk):
    assert "doubt" not in original.run("invoice", D1, "LSE").err
    original.run("report", D2, "--participant", "OTHER", "--out", desk.folder / "out.html")
    page = text_of(desk.folder / "out.html")
    assert "1 open doubt" in page
    assert "Its readings" not in page


def test_the_api_has_it_in_its_frames(doubted):
    where = {"warehouse": doubted.warehouse}
    for frame in (api.settle(BOTH, **where), api.status(BOTH, **where)):
        assert frame["open_doubts"].to_list() == [0, 1]
        assert frame["doubts"][1].startswith("Doubt about 'L': Its readings")
    with pytest.raises(api.Incomplete, match="open doubts"):
        api.settle(D2, strict=True, **where)
    assert api.accept(D2, why="a smelter", by="desk", **where)["subject"].to_list() == ["L"]
    assert api.doubts(D2, **where).select("accepted_by", "accepted_why").rows() == [("desk", "a smelter")]
    assert api.settle(D2, strict=True, **where)["status"].to_list() == ["published"]


def test_it_stays_while_its_version_does_and_goes_with_its_cause(doubted):
    doubted.add(*hourly_meter("L", 110, D2))
    assert doubted.doubts() == DOUBT
    doubted.settle("--stale")
    assert (doubted.query("FROM doubts"), doubted.usd(f"market_day = '{D2}'")) == ([], f"{72_000 + 10 * 24 * 100}.00")
    assert "1 open doubt" in doubted.run("invoice", D2, "LSE", "--label", "initial").err


def test_an_acceptance_is_logged_and_a_new_cause_is_a_new_doubt(doubted):
    assert "Did you mean 'L'?" in doubted.run("accept", "--why", "x", "--subject", "l", status=2).err
    doubted.run("accept", "--why", " ", status=2)
    assert "no such open doubt" in doubted.run("accept", D1, "--why", "x").err
    doubted.run("accept", D2, "--why", "it's a new smelter", "--check", "size_is_unusual", "--by", "desk")
    assert doubted.query("SELECT accepted_by, accepted_why FROM doubts") == [("desk", "it's a new smelter")]
    assert "doubt" not in doubted.run("invoice", D2, "LSE").err
    doubted.add(*hourly_meter("L", 200_000, D2))
    doubted.settle("--stale")
    assert doubted.doubts() == DOUBT


def test_strict_holds_a_day_until_its_doubt_is_accepted(desk):
    two_days(desk).ingest(desk.write("kwh.csv", *hourly_meter("L", 100_000, D2)))
    (desk.warehouse / "nysettle.toml").write_text("strict = true")
    assert "Doubt about 'L'" in desk.settle(BOTH, "--label", "final", status=3).err
    assert (desk.query("SELECT market_day FROM labels"), desk.doubts()) == ([(D1,)], DOUBT)
    assert desk.query("SELECT DISTINCT market_day FROM charges") == [(D1,)]
    desk.run("accept", D2, "--why", "a smelter")
    desk.settle(D2)
    assert desk.usd(f"market_day = '{D2}'") == f"{72_000 + 99_900 * 24 * 100}.00"


def test_one_cause_is_one_message_and_a_later_file_can_put_a_published_day_in_doubt(desk):
    two_days(desk).ingest(desk.write("new.csv", POSITIONS, "V,FUND,virtual_load,61757", "W,FUND,virtual_load,61757"))
    assert "doubt" not in desk.settle(BOTH).err
    said = desk.ingest(desk.write("v.csv", *schedule("V", 1, D3), *schedule("W", 5, D3)[1:])).err
    assert said.count("Doubt about") == 1
    assert f"Doubt about 'W', 'V' on {BOTH} (rows_are_missing)" in said
    assert desk.query("SELECT subject FROM doubts") == [("W",), ("W",), ("V",), ("V",)]
    assert desk.query("SELECT DISTINCT participant FROM doubts") == [("FUND",)]
    desk.run("retract", 3)
    assert desk.doubts() == []


def test_to_mend_one_missing_day_leaves_the_others_in_doubt(desk):
    days = [f"2025-07-{day:02}" for day in range(7, 12)]
    desk.ingest(
        *prices(desk, *days),
        desk.write("positions.csv", POSITIONS, "V,FUND,virtual_load,61757", "W,FUND,virtual_load,61757"),
        *(desk.write(f"v{day}.csv", *schedule("V", 5, day)) for day in days),
        desk.write("w.csv", *schedule("W", 5, days[0]), *schedule("W", 5, days[4])[1:]),
    )
    desk.settle(f"{days[0]}..{days[4]}")
    desk.add(*schedule("W", 5, days[2]))
    desk.settle("--stale")
    assert [day for day, _, _ in desk.doubts()] == [days[1], days[3]]


def test_a_habit_is_carried_past_the_days_that_are_read_until_it_is_accepted(desk):
    days = [f"2025-{month:02}-{day:02}" for month in (6, 7, 8) for day in range(1, 31)]
    rows = [f"{name},DA,{hour},5" for day in days for hour in hours(day) for name in "VW"[: 1 + (day < "2025-06-11")]]
    desk.ingest(
        *(path for day in ("2025-07-22", "2025-07-29", "2025-08-05") for path in desk.prices(day)),
        desk.write("positions.csv", POSITIONS, "V,FUND,virtual_load,61757", "W,FUND,virtual_load,61757"),
        desk.write("schedules.csv", schedule("V", 1)[0], *rows),
    )
    desk.settle("2025-07-22")
    desk.settle("2025-07-29")
    desk.settle("2025-08-05")
    assert [day for day, _, _ in desk.doubts()] == ["2025-07-22", "2025-07-29", "2025-08-05"]
    desk.run("accept", "2025-07-29", "--why", "W has stopped")
    assert desk.doubts() == [("2025-07-22", "rows_are_missing", "W")]


def test_a_day_reads_only_the_weeks_around_it_and_mends_a_damaged_profile(desk):
    two_days(desk).ingest(desk.write("old.csv", *schedule("L", 100, "2025-04-01")))
    desk.settle(D1)
    for path in desk.warehouse.glob("profiles/*/*"):
        path.write_bytes(b"damaged")
    desk.add(*hourly_meter("L", 20_000, D2))
    assert "against a usual 100." in desk.settle(D2).err
    # Of the two parts of schedules, April's was never opened.
    assert sorted(path.read_bytes() == b"damaged" for path in desk.warehouse.glob("profiles/schedules/*")) == [
        False,
        True,
    ]


def test_a_warning_about_money_is_a_doubt(desk):
    two_days(desk).ingest(
        desk.write("fee.csv", "adjustment,participant,charge,amount_usd,start_date,end_date", f"A,lse,fee,5,{D1},{D1}"),
        desk.write("more.csv", POSITIONS, "M,LSE,load,61757"),
    )
    desk.settle(D1, "--estimate")
    assert {(D1, "adjustments_spell_their_participants", "A"), (D1, "meters_cover_the_day", "M")} <= set(desk.doubts())


def test_sound_books_raise_no_doubt(demo, summer):
    assert demo.query("FROM doubts") == summer.query("FROM doubts") == []
