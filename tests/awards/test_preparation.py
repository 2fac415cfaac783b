"""The sequence before an auction, and the scheduled outages in each of its steps."""

import shutil

import pytest

from auction.hall import JULY, ONE_ROUND, SUMMER, WINTER, YEAR, outage
from support import nysettle

pytestmark = pytest.mark.slow

POCKET = [(1, 2, 200), (2, 3, 40)]
ZONES = ("ptid,bus,weight,zone", "WEST,1,1,WEST", "GENESE,2,0.5,GENESE", "GENESE,3,0.5,GENESE")
SPLITS, HELD_BACK = "tcc,bus,share", "owner,poi,pow,mw"


@pytest.fixture
def zoned(office):
    return office.set_up(POCKET).write("points", *ZONES).rights("E,TO,1,GENESE,121,SUMMER,etcnl,true")


def prepare(office):
    return office.run("prepare", office.folder).held()


def test_it_gives_what_its_steps_give_one_by_one(office):
    office.set_up([(1, 2, 300), (2, 3, 200)])
    office.write("points", "ptid,bus,weight,zone", "WEST,1,1,WEST", "GENESE,2,1,GENESE", "CENTRL,3,1,CENTRL")
    office.rights("OLD,CITY,1,3,50,SUMMER,,", "E,TO,1,3,120,SUMMER,etcnl,true", "F,TO,1,3,60,SUMMER,etcnl,true")
    office.write("mw_miles", "zone,owner,mw_miles", "WEST,TO,1", "GENESE,TO,1", "CENTRL,TO,1")
    office.write("study_flows", "from_zone,to_zone,flow_mw", "WEST,GENESE,300").write(
        "etcnl_elections", "tcc,mw", "E,5"
    )
    office.write("rcrr_revenue", "poi,pow,owner,interface_revenue_usd", "WEST,GENESE,TO,1")
    office.write("rcrr_elections", "owner,poi,pow,mw", "TO,WEST,GENESE,4")
    # 150 MW remain of 180. The first line has 100 more, of which 4 become RCRR TCCs.
    assert prepare(office) == [
        "E 95",
        "E-t 5",
        "F 50",
        "OLD 50",
        "t-rcrr-61752-61753-TO 4",
        "t-residual-61752-61753-TO 96",
    ]
    assert office.table("steps", "step tccs_changed change_mw")[1:5] == [
        "reduction 2 -30.0000",
        "etcnl 2 0.0000",
        "second_reduction 0 0.0000",
        "residual 1 100.0000",
    ]
    assert "Warning: " + str(office.folder) not in office.ran.err
    whole, register = office.rows("tccs"), office.root / "register.csv"
    shutil.copy(office.folder / "tccs.csv", register)
    for command, *files in (
        ["reduce"],
        ["residual", "study_flows"],
        ["etcnl", "etcnl_elections"],
        ["rcrr", "rcrr_revenue", "rcrr_elections"],
    ):
        office.run(command, office.folder, *(office.folder / f"{name}.csv" for name in files), "--tccs", register)
        shutil.copy(office.out / "tccs.csv", register)
    assert office.rows("tccs") == whole
    office.bids("1,A,1,3,999,5").run("clear", office.folder, "--tccs", register)
    # The ETCNL that was not converted is released.
    assert (office.awards(), "is read only by" in office.ran.err) == (["1 A 145 5.00"], False)


def test_clear_warns_when_the_sequence_was_not_run(zoned):
    zoned.rights().write("held_back", HELD_BACK, "LIPA,1,2,5").bids()
    assert "held_back.csv is read only by `nysettle auction prepare`" in zoned.run("clear", zoned.folder).ran.err


def test_a_split_spares_the_buses_that_are_not_behind_the_limit(zoned):
    # Half of the zone is behind 40 MW, which holds the whole set to 80.
    assert prepare(zoned) == ["E 80"]
    assert prepare(zoned.write("etcnl_splits", "tcc", "E")) == ["E 0", "E-t-bus-2 61", "E-t-bus-3 40"]
    assert zoned.table("reductions", "step tcc") == ["reduction E", "second_reduction E-t-bus-3"]
    assert prepare(zoned.write("etcnl_splits", SPLITS, "E,2,0.75", "E,3,0.25")) == [
        "E 0",
        "E-t-bus-2 91",
        "E-t-bus-3 30",
    ]


def test_residual_tccs_take_only_what_a_split_leaves(zoned):
    zoned.set_up([(1, 2, 120), (2, 3, 40), (1, 4, 0)]).write("points", *ZONES, "NORTH,4,1,NORTH").write(
        "etcnl_splits", "tcc", "E"
    )
    zoned.write("mw_miles", "zone,owner,mw_miles", "WEST,O,1", "GENESE,O,1", "NORTH,O,1").write(
        "study_flows", "from_zone,to_zone,flow_mw", "WEST,GENESE,120"
    )
    assert prepare(zoned)[:3] == ["E 0", "E-t-bus-2 61", "E-t-bus-3 40"]
    assert zoned.table("residual_capacity", "claimed_mw") == ["101.0000"]


def test_it_removes_no_file_that_it_never_wrote(zoned):
    zoned.out.mkdir()
    (zoned.out / "tcc_trades.csv").write_text("mine")
    assert nysettle("auction", "prepare", zoned.folder, "--out", zoned.out).status == 0
    assert (zoned.out / "tcc_trades.csv").read_text() == "mine"
    assert zoned.table("interface_capabilities", "interface available_before_mw")[1] == "WEST to GENESE"


def test_what_was_converted_keeps_its_zone(zoned):
    # The cap is 5% of the 80 MW that the first reduction left. Half of those 4 MW are behind the limit.
    zoned.write("etcnl_elections", "tcc,mw", "E,4").write("etcnl_splits", "tcc", "E")
    assert prepare(zoned) == ["E 0", "E-t 4", "E-t-bus-2 59", "E-t-bus-3 38"]
    assert zoned.check(zoned.out / "tccs.csv") == []


@pytest.mark.parametrize(
    ("name", "lines", "words"),
    [
        ("etcnl_splits", (SPLITS, "X,,"), "etcnl_splits.csv: row 2: X is not a set of ETCNL"),
        ("etcnl_splits", (SPLITS, "E,1,1"), "row 2: bus 1 is not in the zone"),
        ("etcnl_splits", (SPLITS, "E,2,0.5", "E,3,0.4"), "row 2: the shares of E sum to 0.9"),
        ("etcnl_splits", (SPLITS, "E,2,"), "row 2: give E one row with no bus"),
        ("etcnl_elections", ("tcc,mw", "E,5"), "above the cap of 4 MW"),
        ("rcrr_elections", ("owner,poi,pow,mw", "TO,1,2,1"), "needs rcrr_revenue.csv"),
        ("held_back", (HELD_BACK, "LIPA,1,9,"), "held_back.csv: row 2: the pow 9 is an unknown point"),
    ],
)
def test_a_step_that_fails_leaves_nothing_written(zoned, name, lines, words):
    assert words in zoned.write(name, *lines).refused("prepare", zoned.folder)


@pytest.mark.parametrize(("asked", "kept"), [("25", 25), ("", 70), ("90", 70)])
def test_lipa_keeps_capacity_from_the_centralized_auction_and_releases_it_monthly(office, asked, kept):
    office.rights("T,H,1,2,30,SUMMER,,").write("held_back", HELD_BACK, f"LIPA,1,2,{asked}")
    assert prepare(office) == ["T 30", f"t-held-back-LIPA-1-2 {kept}"]
    assert ("holds back 70 MW" in office.ran.err) == (asked == "90")
    shutil.copy(office.out / "tccs.csv", office.folder)
    office.bids("1,A,1,2,500,5").offers("1,LIPA,1,2,5,,").run("clear", office.folder)
    assert (sum(map(int, office.table("awards", "mw"))), office.table("rejected", "rule")) == (
        70 - kept,
        ["not_for_sale"],
    )
    # Nobody may count on it as a counterflow.
    assert office.bids("1,A,2,1,500,5").run("clear", office.folder).awards() == ["1 A 130 5.00"]
    office.set_up(kind='"reconfiguration"', **JULY).bids("1,A,1,2,500,5").run("clear", office.folder)
    assert office.awards() == ["1 A 70 5.00"]
    assert office.held("holder end_date")[-2:] == ["LIPA 2025-06-30", "LIPA 2025-10-31"]


@pytest.mark.parametrize(("out", "remains"), [(WINTER, ["S 150", "W 100"]), (SUMMER, ["S 100", "W 150"])])
def test_a_right_is_reduced_by_the_outages_of_its_own_period(office, out, remains):
    office.set_up([(1, 2, 100)] * 2, outage("1-2#2", out) + ONE_ROUND, end_date="2026-04-30")
    office.rights("S,TO,1,2,150,SUMMER,etcnl,true", f"W,TO,1,2,150,{WINTER},etcnl,true")
    assert office.run("reduce", office.folder).held() == remains


def test_residual_tccs_follow_their_own_seasons_outages(office):
    office.set_up([(1, 2, 100)] * 2, outage("1-2#2", WINTER) + ONE_ROUND)
    office.write("points", "ptid,bus,weight,zone", "1,1,1,W", "2,2,1,E").write(
        "mw_miles", "zone,owner,mw_miles", "W,TO,1", "E,TO,1"
    )
    flows = office.file(
        "flows.csv", "from_zone,to_zone,flow_mw,start_date,end_date", f"W,E,180,{SUMMER}", f"W,E,180,{WINTER}"
    )
    assert office.run("residual", office.folder, flows).held("mw") == ["180", "100"]


def test_a_reducible_right_to_a_point_that_is_cut_off_goes_for_that_period_alone(office):
    office.set_up(POCKET, outage("2-3", WINTER) + ONE_ROUND, end_date="2026-04-30")
    office.rights(f"DEAD,TO,1,3,30,{YEAR},etcnl,true", f"LIVE,TO,1,2,30,{YEAR},etcnl,true")
    assert office.run("reduce", office.folder).held("tcc mw end_date") == ["DEAD 30 2025-10-31", "LIVE 30 2026-04-30"]
