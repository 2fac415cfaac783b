from random import Random

import pytest

from auction.hall import TRIANGLE, Independent
from awards.office import Office, mesh, path
from support import Desk

pytestmark = pytest.mark.slow

PATH = "[[paths]]\npoi = 1\npow = 2"
DOUBLED = [(1, 2, 100)] * 2
TERM = "mw start_date end_date type"


def test_room_that_was_there_before_earns_nothing(office):
    office.rights("OLD,O,1,2,30,2025-05-01,2030-10-31,,")
    assert office.run("incremental", office.folder, office.expand(DOUBLED, PATH)).held()[1] == "X-1-2 100"
    assert office.run("incremental", office.folder, office.expand(DOUBLED, PATH, "mw = 40")).held()[1] == "X-1-2 40"
    assert office.run("incremental", office.folder, office.expand([(1, 2, 100)], PATH)).held() == ["OLD 30"]
    assert "nothing is awarded" in office.ran.err


@pytest.mark.parametrize(
    ("in_service", "request_", "held"),
    [
        ("2025-08-02", "", "100 2025-11-01 2045-10-31 incremental"),  # 90 days are left
        ("2025-08-03", "years = 50", "100 2026-05-01 2076-04-30 incremental"),
        ("2025-06-15", "approved = 2025-10-01", "100 2026-05-01 2046-04-30 incremental"),
        ("2025-08-03", 'award = "temporary"', "100 2025-08-03 2026-04-30 temporary_incremental"),
    ],
)
def test_the_days_of_an_award(office, in_service, request_, held):
    office.run("incremental", office.folder, office.expand(DOUBLED, request_, PATH, in_service=in_service))
    assert office.held(TERM) == [held]


@pytest.mark.parametrize(("in_service", "too_early"), [("2026-10-31", False), ("2026-11-01", True)])
def test_an_expansion_beyond_the_next_like_period_gets_a_warning(office, in_service, too_early):
    office.run("incremental", office.folder, office.expand(DOUBLED, PATH, in_service=in_service))
    assert ("enters service after 2026-10-31" in office.ran.err) == too_early


def test_an_estimate_awards_nothing(office):
    office.run("incremental", office.folder, office.expand(DOUBLED, 'award = "estimate"', PATH))
    assert [file.name for file in office.out.glob("*.csv")] == ["incremental_awards.csv"]


def test_each_season_has_its_own_award_and_settle_charges_the_outage(office):
    state = '[[outage_states]]\nname = "hot"\nlimits = { "1-2#2" = 60 }'
    expansion = office.expand(
        DOUBLED, PATH.replace("1", '"WEST"').replace("2", "61761"), state, in_service="2025-01-01"
    )
    for folder in (office.folder, expansion):
        (folder / "points.csv").write_text("ptid,bus,weight\nWEST,1,1\nN.Y.C.,2,1\n")
    (expansion / "ratings.csv").write_text("constraint,limit_mw,start_date,end_date\n1-2#2,80,2025-05-01,2025-10-31\n")
    held = office.run("incremental", office.folder, expansion).held("mw start_date")
    assert held[:3] == ["60 2025-05-01", "100 2025-11-01", "60 2026-05-01"] and len(held) == 40
    desk = Desk(office.root)
    outage = desk.write("out.csv", "expansion,owner,hour_beginning,outage_state", "X,BUILDER,2025-07-15 14:00,hot")
    prices = desk.prices(day_ahead=lambda ptid, at: (30, 0, -5 * (ptid == 61761)))[0]
    desk.ingest(office.out / "tccs.csv", office.out / "partial_outage_tccs.csv", outage, prices)
    desk.settle()
    # Derated, the pair carries 120 MW, so 20 of the 60 are still supported: (60 − 20) × $5.
    assert desk.one("SELECT total_usd FROM charges WHERE charge = 'outage'") == "200.00"


def test_a_line_to_a_new_bus_earns_all_that_it_carries(office):
    expansion = office.expand([(1, 2, 100), (3, 1, 75.9)], "[[paths]]\npoi = 3\npow = 1")
    assert office.run("incremental", office.folder, expansion).held() == ["X-3-1 75"]


def test_a_weak_line_that_lowers_capability(office):
    expansion = office.set_up(TRIANGLE).expand([*TRIANGLE, (1, 3, 10)], "[[paths]]\npoi = 1\npow = 3")
    assert office.run("incremental", office.folder, expansion).held() == []
    office.rights("OLD,O,1,3,100,2025-05-01,2030-10-31,,")
    assert "makes the existing rights infeasible" in office.refused("incremental", office.folder, expansion)


@pytest.mark.parametrize(
    ("request_", "said"),
    [
        (["years = 19", PATH], "20 to 50"),
        (["years = 30", "life_years = 25", PATH], "life_years"),
        (["yaers = 30", PATH], "Did you mean 'years'"),
        ([], "paths"),
        ([PATH, PATH], "repeats"),
        (["[[paths]]\npoi = 1\npow = 9"], "9 is an unknown point"),
        ([PATH, '[[outage_states]]\nname = "s"\nbranches = ["1-3"]'], "outage state s"),
        ([PATH, '[[outage_states]]\nname = "s"'], "needs branches"),
    ],
)
def test_bad_requests(office, request_, said):
    error = office.refused("incremental", office.folder, office.expand(DOUBLED, *request_))
    assert said in error and "expansion.toml" in error


def test_a_limit_left_out_of_the_copy_is_not_new_capability(office):
    expansion = office.expand([(1, 2, 100)], PATH)
    office.write("interfaces", "interface,branch,limit_mw", "EAST,1-2,50")
    assert "lacks interface EAST" in office.refused("incremental", office.folder, expansion)


def test_awards_are_feasible_with_all_existing_rights(tmp_path):
    awarded = 0
    for seed in range(8):
        random, office = Random(seed), Office(tmp_path / str(seed))
        branches = mesh(random)
        rights = (f"R{n},O,{poi},{pow_},15,2025-05-01,2060-04-30,," for n in range(4) for poi, pow_ in [path(random)])
        office.set_up(branches, contingencies='"all"').rights(*rights)
        one, two, three = random.sample(range(1, 7), 3)
        paths = (f"[[paths]]\npoi = {one}\npow = {pow_}" for pow_ in (two, three))
        expansion = office.expand([*branches, (one, two, 300, 300, 0.1), (one, three, 300, 300, 0.1)], *paths)
        rows = office.run("incremental", office.folder, expansion).rows("tccs")
        assert Independent(expansion / "case.m").worst_overload(rows) <= 1e-6
        new = [row for row in rows if row["expansion"]]
        assert all(row["mw"].endswith(".0000") for row in new)
        awarded += bool(new)
    assert awarded >= 6
