"""Original Residual TCCs, ETCNL and RCRRs."""

import pytest

from auction.hall import TRIANGLE

pytestmark = pytest.mark.slow

FLOWS, REVENUE = "from_zone,to_zone,flow_mw", "poi,pow,owner,interface_revenue_usd"


@pytest.fixture
def zoned(office):
    office.write("points", "ptid,bus,weight,zone", "1,1,1,W", "2,2,1,M", "3,3,1,E")
    return office.set_up(TRIANGLE).write("mw_miles", "zone,owner,mw_miles", "W,A,2", "M,B,1", "E,B,1")


def test_residual_tccs_are_cut_to_a_feasible_set_and_shared_in_whole_mw(zoned):
    # The right puts 20 MW on 1-3, so the study leaves 180. But only (80 − 20) × 3/2 = 90 fit, shared 2 to 1.
    zoned.rights("G,O,1,3,30,SUMMER,,").run("residual", zoned.folder, zoned.file("f.csv", FLOWS, "W,E,200"))
    assert zoned.held("holder poi pow mw type")[1:] == ["A 1 3 60 original_residual", "B 1 3 30 original_residual"]


def test_each_season_has_its_own_residual_capacity(zoned):
    seasons = "E,W,10.9,2025-05-01,2025-10-31", "E,W,30,2025-11-01,2026-04-30"
    zoned.run("residual", zoned.folder, zoned.file("f.csv", f"{FLOWS},start_date,end_date", *seasons))
    assert zoned.held("holder poi mw") == ["A 3 7", "A 3 20", "B 3 3", "B 3 10"]


@pytest.mark.parametrize(
    ("lines", "said"), [(["W,X,5"], "row 2: no branch joins W and X"), (["W,E,5", "E,W,5"], "row 3"), ([], "no rows")]
)
def test_bad_flows(zoned, lines, said):
    assert said in zoned.refused("residual", zoned.folder, zoned.file("f.csv", FLOWS, *lines))


@pytest.fixture
def etcnl(office):
    office.set_up([(1, 3, 0), (2, 3, 0), (4, 3, 0)]).write(
        "points", "ptid,bus,weight,zone", "1,1,1,WEST", "2,2,1,A", "4,4,1,NORTH"
    )
    sets = "BIG,O,1,3,200", "SMALL,O,2,3,3.5", "FAR,O,4,3,59", "THEIRS,P,1,3,100"
    return office.rights(*(f"{each},2025-05-01,2026-04-30,ETCNL,true" for each in sets))


def elect(office, *lines):
    return office.file("e.csv", "tcc,mw", *lines)


def test_caps_are_shared_only_within_one_owner_and_zone(etcnl):
    caps = [row["cap_mw"][:-5] for row in etcnl.run("etcnl", etcnl.folder).ran.rows()]
    assert caps == ["10", "2", "10", "5"]  # BIG, FAR, SMALL, THEIRS: 5% of 203.5, 59, 203.5 and 100
    assert not (etcnl.out / "tccs.csv").exists()
    assert etcnl.run("etcnl", etcnl.folder, "--cap", "2.5%").ran.rows()[0]["cap_mw"] == "5.0000"
    for cap in ("0.051", "5", "nan", "x", "-1%"):
        assert "from 0 to 5%" in etcnl.run("etcnl", etcnl.folder, f"--cap={cap}", status=2).ran.err


def test_converted_etcnl_lasts_six_months_and_is_not_sold_in_the_auction(etcnl):
    etcnl.run("etcnl", etcnl.folder, elect(etcnl, "BIG,10"))
    assert etcnl.held("tcc mw end_date type reducible")[:3] == [
        "BIG 190 2025-10-31 ETCNL true",
        "BIG 200 2026-04-30 ETCNL true",
        "BIG-t 10 2025-10-31 etcnl_tcc",
    ]
    (etcnl.out / "tccs.csv").replace(etcnl.folder / "tccs.csv")
    assert "BIG-t" in etcnl.refused("etcnl", etcnl.folder, elect(etcnl, "BIG,1"))
    assert "BIG-t" in etcnl.refused("etcnl", etcnl.folder, elect(etcnl, "SMALL,3"))
    assert etcnl.bids("1,T,1,3,5,3").clear().table("sales", "tcc mw")[0] == "BIG 190"


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (["FAR,3"], "row 2: 3 MW are elected from FAR, above the cap of 2 MW: 5% of 59 MW"),
        (["BIG,8", "SMALL,3"], "11 MW are elected from BIG + SMALL, above the cap of 10 MW"),
        (["SMALL,4"], "only 3 whole MW"),
        (["BIG,1.5"], "not a whole number"),
        (["BIG,1", "BIG,2"], "row 3"),
        (["BIGG,1"], "Did you mean 'BIG'"),
    ],
)
def test_bad_etcnl_elections(etcnl, lines, said):
    assert said in etcnl.refused("etcnl", etcnl.folder, elect(etcnl, *lines))


def test_etcnl_converts_only_after_the_reduction(office):
    assert "auction reduce" in office.rights("A,O,1,2,200,SUMMER,etcnl,true").refused("etcnl", office.folder)


def test_pairs_share_a_limit_and_rcrr_tccs_take_room_from_residual_tccs(office):
    # Each pair puts a third on the 80 MW line, so 120 fit on each. 3 MW more need 1.5 of the residual TCC's 120.
    office.set_up(TRIANGLE).rights("R,A,1,3,120,SUMMER,original_residual,")
    revenue = office.file("r.csv", REVENUE, "1,2,A,1", "1,2,A,1", "1,2,B,1", "2,3,B,5")
    office.run("rcrr", office.folder, revenue, office.file("e.csv", "owner,poi,pow,mw", "A,1,2,3"))
    assert office.table("rcrr_allocations", "owner rcrr_mw cap_mw") == [
        "A 80.0000 4.0000",
        "B 40.0000 2.0000",
        "B 120.0000 6.0000",
    ]
    assert office.held("holder mw type") == ["A 118.5000 original_residual", "A 3 rcrr"]
    assert "R is reduced" in office.ran.err


@pytest.mark.parametrize(
    ("revenue", "election", "said"),
    [
        (["1,2,A,1"], "A,1,2,6", "row 2: A elects 6 MW from 1 to 2, above the cap of 5 MW"),
        (["1,2,A,1"], "A,2,1,1", "A has no RCRRs from 2 to 1"),
        (["1,2,A,1", "2,1,B,1"], "A,1,2,1", "the other way"),
        (["1,2,A,0"], "A,1,2,1", "no revenue"),
        (["1,2,A,-1", "1,2,B,5"], "A,1,2,1", "below zero"),
        (["WEST,CAPITL,A,1"], "A,1,2,1", "contiguous"),
        (["2,3,A,1"], "A,2,3,1", "Nothing limits the RCRRs from 2 to 3"),
    ],
)
def test_bad_rcrrs(office, revenue, election, said):
    office.set_up([(1, 2, 100), (2, 3, 0)]).write("points", "ptid,bus,weight", "WEST,1,1", "CAPITL,2,1")
    files = office.file("r.csv", REVENUE, *revenue), office.file("e.csv", "owner,poi,pow,mw", election)
    assert said in office.refused("rcrr", office.folder, *files)
