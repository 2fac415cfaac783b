"""A blotter in a warehouse: the positions that it makes, and what later files and retractions do to them."""

import pytest

from nysettle import api
from support import DAY

pytestmark = pytest.mark.slow
HEADER = "Date,HE,Zone,Side,MW"
NEXT, LATER = "2025-07-16", "2025-07-17"
SUPPLY, LOAD = "ACME:N.Y.C.:supply", "ACME:WEST:load"
ACME = "--participant", "ACME"


def add(desk, name, *rows, options=ACME, header=HEADER, status=0):
    return desk.ingest(desk.write(name, header, *rows), *options, status=status)


def bids(desk):
    return desk.query("SELECT position, sum(scheduled_mwh)::INT FROM schedules GROUP BY 1 ORDER BY 1")


def terms(desk):
    return desk.query("SELECT position, start_date, end_date FROM positions ORDER BY ALL")


def test_a_blotter_settles_on_the_positions_that_it_makes(desk):
    rows = f"{DAY},15,NYC,INC,10", f"{DAY},15,J,supply,10", f"{DAY},16,61752,Dec,4"
    path = desk.write("blotter.csv", HEADER, *rows)
    refusal = desk.ingest(path, status=1).err
    assert "--participant NAME" in refusal
    assert "meter" not in refusal
    assert "would add 2 rows" in desk.ingest(path, *ACME, "--dry-run").err
    assert "arning" not in desk.ingest(path, *desk.prices(), *ACME).err
    assert desk.query("SELECT position, participant, kind, ptid, requires FROM positions ORDER BY 1") == [
        (SUPPLY, "ACME", "virtual_supply", "61761", "none"),
        (LOAD, "ACME", "virtual_load", "61752", "none"),
    ]
    desk.settle()
    # Supply sells 20 MWh at $30 and buys them back at $40. Load does the opposite with 4.
    assert (desk.usd(f"position = '{SUPPLY}'"), desk.usd(f"position = '{LOAD}'")) == ("200.00", "-40.00")
    assert desk.doubts() == []
    assert "Nothing has changed" in desk.ingest(path, *ACME).err
    explained = desk.run("explain", SUPPLY, f"{DAY} 14:00").out
    assert "blotter.csv (ingest 1), rows 2-3" in " ".join(explained.split())
    desk.run("verify", "--recompute", DAY)
    more = desk.write("more.csv", HEADER, f"{DAY},1,CAPITL,dec,1")
    assert "ACME:CAPITL:load" in desk.run("what-if", DAY, more, *ACME).out


def test_other_days_stay_published_and_a_retraction_orphans_nothing(desk):
    desk.ingest(*desk.prices(), *desk.prices(NEXT), *desk.prices(LATER))
    add(desk, "middle.csv", f"{NEXT},1,WEST,dec,1")
    desk.settle(NEXT)
    assert "stale" not in add(desk, "late.csv", f"{LATER},1,NYC,inc,2").err
    assert "stale" not in add(desk, "early.csv", f"{DAY},1,NYC,inc,3").err
    assert terms(desk) == [(SUPPLY, DAY, DAY), (SUPPLY, LATER, LATER), (LOAD, NEXT, NEXT)]
    desk.settle(f"{DAY}..{LATER}")
    assert "Nothing has changed" in add(desk, "late.csv", f"{LATER},1,NYC,inc,2").err
    desk.run("retract", "3")
    assert desk.query("SELECT market_day FROM day_status WHERE status != 'published'") == [(LATER,)]
    desk.settle("--stale")
    assert (desk.usd(), desk.doubts()) == ("20.00", [])


def test_a_folder_that_is_ingested_again_keeps_its_first_blotter(desk):
    first = desk.write("first.csv", HEADER, f"{DAY},1,NYC,inc,2", f"{DAY},1,WEST,dec,1")
    desk.ingest(first, *ACME)
    desk.write("second.csv", HEADER, f"{NEXT},1,NYC,inc,3")
    desk.prices()
    desk.ingest(first.parent, *ACME)
    desk.run("retract", "1")
    assert terms(desk) == [(SUPPLY, DAY, NEXT), (LOAD, DAY, DAY)]
    desk.settle()
    assert desk.usd() == "10.00"
    desk.run("verify", "--recompute", DAY)


def test_the_users_own_position_is_never_overwritten(desk):
    own = desk.write("own.csv", "position,participant,kind,ptid,end_date", f"{SUPPLY},FUND,virtual_supply,61761,{DAY}")
    rows = f"{DAY},1,NYC,inc,2", f"{DAY},1,WEST,dec,1"
    desk.ingest(own, desk.write("first.csv", HEADER, *rows), *ACME)
    assert f"not in force on {NEXT}" in add(desk, "next.csv", f"{NEXT},1,NYC,inc,2").err
    assert desk.query("SELECT position, participant FROM positions ORDER BY 1") == [(SUPPLY, "FUND"), (LOAD, "ACME")]
    desk.run("retract", "1")
    add(desk, "next.csv", f"{NEXT},1,NYC,inc,2")
    assert terms(desk) == [(SUPPLY, NEXT, NEXT)]


def test_a_generators_position_keeps_its_id_when_its_name_becomes_known(desk):
    header = "Date,HE,Node,Side,MW"
    add(desk, "a.csv", f"{DAY},1,23512,inc,1", header=header)
    desk.add("ptid,name,zone", "23512,ARTHUR_KILL_2,J", "23513,ARTHUR_KILL_3,J")
    add(desk, "b.csv", f"{DAY},2,ARTHUR_KILL_2,inc,2", f"{DAY},2,23513,inc,4", header=header)
    assert bids(desk) == [("ACME:23512:supply", "3"), ("ACME:ARTHUR_KILL_3:supply", "4")]


def test_a_later_blotter_replaces_the_hours_sum(desk):
    add(desk, "a.csv", f"{DAY},1,NYC,inc,5", f"{DAY},1,NYC,inc,5", f"{DAY},2,NYC,inc,1")
    said = " ".join(add(desk, "fix.csv", f"{DAY},1,NYC,inc,7").err.split())
    assert f"with all its segments. The first is {SUPPLY} on {DAY} from 00:00 EDT, which had 10 MW" in said
    assert bids(desk) == [(SUPPLY, "8")]
    desk.ingest(*desk.prices())
    desk.settle()
    assert desk.doubts() == []


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        (HEADER, ("1,NYC,inc,5", "2,NYC,inc,1"), ("1,NYC,inc,7", "3,NYC,inc,2")),
        (f"{HEADER},Trader", ("1,NYC,inc,5,Al", "2,NYC,inc,5,Al"), ("1,NYC,inc,5,Bo",)),
    ],
)
def test_a_second_traders_hours_are_a_doubt_until_both_files_are_added_up(desk, header, first, second):
    paths = [
        desk.write(name, header, *(f"{DAY},{row}" for row in rows))
        for name, rows in (("a.csv", first), ("b.csv", second))
    ]
    desk.ingest(paths[0], *desk.prices(), *ACME)
    assert "--sum-repeats" in desk.ingest(paths[1], *ACME).err
    desk.settle()
    assert desk.doubts() == [(DAY, "bids_replaced", SUPPLY)]
    desk.ingest(*paths, *ACME, "--sum-repeats")
    desk.settle()
    assert (bids(desk), desk.doubts()) == ([(SUPPLY, "15")], [])


@pytest.mark.parametrize("options", [ACME, (*ACME, "--whole-days")])
def test_a_side_that_is_turned_is_a_doubt_until_the_old_one_is_withdrawn(desk, options):
    desk.ingest(*desk.prices())
    add(desk, "a.csv", f"{DAY},1,WEST,inc,5", f"{DAY},2,NYC,inc,1")
    add(desk, "fix.csv", f"{DAY},1,WEST,dec,5", options=options)
    desk.settle()
    assert desk.doubts() == [(DAY, "side_turned", LOAD)]
    add(desk, "fix.csv", f"{DAY},1,WEST,dec,5", f"{DAY},1,WEST,inc,0", options=options)
    desk.settle()
    assert (bids(desk), desk.doubts()) == ([(SUPPLY, "1"), (LOAD, "5"), ("ACME:WEST:supply", "0")], [])


def test_a_signed_correction_takes_the_other_side_away(desk):
    signed = {"header": "Date,HE,Zone,MW", "options": (*ACME, "--supply-sign", "negative")}
    rows = f"{DAY},1,NYC,-5", f"{DAY},2,NYC,-1", f"{NEXT},1,NYC,4"
    add(desk, "a.csv", *rows, **signed)
    assert "Nothing has changed" in add(desk, "a.csv", *rows, **signed).err
    add(desk, "fix.csv", f"{DAY},1,NYC,3", f"{DAY},2,NYC,0", **signed)
    assert bids(desk) == [("ACME:N.Y.C.:load", "7"), (SUPPLY, "0")]


@pytest.mark.parametrize(
    ("name", "dropped"), [("a.csv", "3,WEST,dec,1"), ("a v2.csv", "3,WEST,dec,1"), ("a v2.csv", "3-23,NYC,inc,5")]
)
def test_a_dropped_trade_is_a_doubt_until_whole_days_takes_it_away(desk, name, dropped):
    kept = f"{DAY},1,NYC,inc,5", f"{DAY},2,NYC,inc,5"
    desk.ingest(desk.write("a.csv", HEADER, *kept, f"{DAY},{dropped}"), *desk.prices(), *ACME)
    assert "--whole-days" in add(desk, name, *kept).err
    desk.settle()
    assert desk.doubts() == [(DAY, "rows_left_behind", LOAD if "dec" in dropped else SUPPLY)]
    add(desk, name, *kept, options=(*ACME, "--whole-days"))
    assert bids(desk) == [(SUPPLY, "10")]


@pytest.mark.parametrize("name", ["day.csv", "month.csv"])
def test_a_blotter_takes_nothing_from_other_days(desk, name):
    add(desk, "month.csv", f"{DAY},1,WEST,dec,1", f"{NEXT},8-23,NYC,inc,5")
    said = add(desk, name, f"{NEXT},8-23,NYC,inc,5", options=(*ACME, "--whole-days")).err
    assert bids(desk) == [(SUPPLY, "80"), (LOAD, "1")]
    assert ("--replace 1" in " ".join(said.split())) == (name == "month.csv")


@pytest.mark.parametrize("again", ["a.csv", "b.csv"])
def test_one_part_of_a_sum_that_comes_again_alone_is_a_doubt(desk, again):
    rows = {"a.csv": f"{DAY},1,NYC,inc,10", "b.csv": f"{DAY},1,NYC,inc,7"}
    paths = [desk.write(name, HEADER, row) for name, row in rows.items()]
    desk.ingest(*paths, *desk.prices(), *ACME, "--sum-repeats")
    add(desk, again, rows[again], f"{NEXT},1,NYC,inc,3")
    desk.settle()
    assert desk.doubts() == [(DAY, "bids_replaced", SUPPLY)]
    desk.ingest(*paths, *ACME, "--sum-repeats")
    desk.settle()
    assert (bids(desk), desk.doubts()) == ([(SUPPLY, "20")], [])


def test_a_bad_row_holds_only_its_own_files_days(desk):
    bad = desk.write("bad.csv", HEADER, f"{NEXT},1,NYC,inc,5", f"{NEXT},2,NYC,hold,5")
    good = desk.write("good.csv", HEADER, f"{DAY},1,NYC,inc,5")
    desk.ingest(bad, good, *desk.prices(), *desk.prices(NEXT), *ACME, status=1)
    desk.settle(f"{DAY}..{NEXT}", status=3)
    assert (desk.usd(), desk.doubts()) == ("50.00", [])
    add(desk, "bad.csv", f"{NEXT},1,NYC,inc,5", f"{NEXT},2,NYC,dec,5")
    desk.settle(NEXT)


def test_a_mapping_names_a_blotters_columns(desk):
    desk.warehouse.mkdir()
    (desk.warehouse / "nysettle.toml").write_text(
        '[files.mappings.etrm]\ncolumns = { ptid = "Where", scheduled_mwh = "Done" }\nconstants = { side = "supply" }\n'
    )
    add(desk, "a.csv", f"{DAY},1,NYC,9,3", header="Date,HE,Where,MW,Done")
    assert bids(desk) == [(SUPPLY, "3")]


def test_the_participant_may_be_a_setting_or_a_keyword(desk):
    path = desk.write("a.csv", HEADER, f"{DAY},1,NYC,inc,5")
    api.ingest(path, warehouse=desk.warehouse, participant="API")
    (desk.warehouse / "nysettle.toml").write_text('[files.mappings.desk]\nmatch = "b.csv"\nparticipant = "SET"\n')
    add(desk, "b.csv", f"{DAY},1,NYC,inc,6", options=())
    assert bids(desk) == [("API:N.Y.C.:supply", "5"), ("SET:N.Y.C.:supply", "6")]
