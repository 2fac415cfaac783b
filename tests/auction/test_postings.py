"""What the ISO posts and sends (Attachment M 9.2, 9.8; Rules 7.1, 9.5), and what it tells a bid that lost."""

import pytest

from auction.hall import ONE_ROUND, SUMMER, TRIANGLE, WINTER
from support import read_csv

pytestmark = pytest.mark.slow

NAMES = ("ALDER", "BIRCH", "CEDAR", "HAZEL", "OAKEN")


@pytest.fixture
def held(hall):
    hall.tccs(f"HAZEL-1,HAZEL,1,2,30,{SUMMER},,").offers("1,HAZEL,1,2,10,,")
    return hall.bids("1,ALDER,1,2,50,7.77", "1,BIRCH,1,2,50,5", "1,CEDAR,1,2,50,3.33", "1,OAKEN,1,2,0.5,9").clear()


def test_the_public_set_names_nobody_and_holds_no_bid_price(held):
    public = "".join(path.read_text() for path in (held.out / "public").iterdir())
    assert [word for word in (*NAMES, "7.77", "3.33") if word in public] == []
    awards = held.rows("public/awards")
    assert sorted((row["mw"], row["price"]) for row in awards) == [("30", "5.00"), ("50", "5.00")]
    assert held.table("public/sales", "mw price") == ["10 5.00"]
    assert held.rows("public/nodal_prices") == held.rows("nodal_prices")
    bids = {row["bid_price"]: row["participant"] for row in held.rows("after-six-months/bids")}
    assert (sorted(bids), len({*bids.values()} - {*NAMES})) == (["3.33", "5.00", "7.77"], 3)
    assert bids["7.77"] == next(row["participant"] for row in awards if row["mw"] == "50")


def test_a_key_keeps_a_bidders_mask_from_one_auction_to_the_next(hall):
    def mask(key, *others):
        hall.set_up(mask_key=f'"{key}"').bids("1,ALDER,1,2,7,1", *others).clear()
        return next(row["participant"] for row in hall.rows("public/awards") if row["mw"] == "7")

    assert mask("one") == mask("one", "1,BIRCH,1,2,9,1") != mask("two")


def test_winners_may_be_named_but_their_bids_never_are(held):
    held.set_up(toml="[rules]\nname_winners = true\n" + ONE_ROUND).clear()
    assert held.table("public/awards", "participant") == ["ALDER", "BIRCH"]
    assert not {*held.table("after-six-months/bids", "participant")} & {*NAMES}


def test_each_party_gets_its_own_rows_and_no_others(held):
    assert sorted(path.name for path in (held.out / "notices").iterdir()) == list(NAMES)
    for name in NAMES:
        text = "".join(path.read_text() for path in (held.out / "notices" / name).iterdir())
        assert [other for other in NAMES if other in text] == [name]
    assert held.table("notices/BIRCH/notices", "notice mw total_usd") == ["buyer 30 150.00"]
    assert held.table("notices/HAZEL/notices", "notice mw total_usd") == ["seller 10 -50.00"]
    assert (held.rows("notices/CEDAR/notices"), held.table("notices/CEDAR/losing_bids", "short_by")) == ([], ["1.67"])
    assert held.table("notices/OAKEN/rejected", "rule") == ["mw_not_whole"]


def test_a_second_run_leaves_no_notice_of_the_first(held):
    (held.out / "notices" / "mine.txt").write_text("kept")
    held.offers().bids("1,BIRCH,1,2,5,5").clear()
    assert sorted(str(path.relative_to(held.out / "notices")) for path in (held.out / "notices").rglob("*")) == [
        "BIRCH",
        "BIRCH/notices.csv",
        "mine.txt",
    ]


def test_any_name_gets_a_folder_of_its_own_below_notices(hall):
    names = ("../../up", "..", "a", "A", "x" * 300, "=1+1")
    hall.bids(*(f"1,{name},1,2,1,1" for name in names)).clear()
    folders = list((hall.out / "notices").iterdir())
    assert len({folder.name.lower() for folder in folders}) == len(names)
    assert sorted(
        row["participant"].lstrip("'") for each in folders for row in read_csv(each / "notices.csv")
    ) == sorted(names)


def test_how_far_each_losing_bid_was_and_what_stopped_it(hall):
    hall.set_up([(1, 2, 100), (2, 3, 100)])
    hall.bids("1,A,1,2,150,2", "1,B,2,3,150,7", "1,FAR,1,3,5,8.5", "1,BACK,3,1,5,-10", "1,NEAR,1,2,5,1.99").clear()
    columns = "bidder mw awarded_mw price short_by reason constraint constraint_price"
    assert hall.table("losing_bids", columns) == [
        "A 150 100 2.00 0.00 marginal 1-2 2.00",
        "B 150 100 7.00 0.00 marginal 2-3 7.00",
        "BACK 5 0 -9.00 1.00 price 2-3 -7.00",
        "FAR 5 0 9.00 0.50 price 2-3 7.00",
        "NEAR 5 0 2.00 0.01 price 1-2 2.00",
    ]


def test_a_bid_may_lose_to_a_contingency_or_to_nothing(hall):
    hall.set_up([(1, 2, 100), (1, 2, 200), (2, 3, 0)], contingencies='"all"')
    hall.bids("1,A,1,2,100,5", "1,B,1,2,5,4", "1,C,2,3,5,-1").clear()
    assert hall.table("losing_bids", "bidder short_by constraint contingency") == ["B 1.00 1-2 1-2#2", "C 1.00"]


def test_interface_capabilities_before_and_after(hall):
    # Line 1-3 takes ⅔ of a transfer from W to E and ⅓ of the others: its 80 MW carry 120 or 240.
    hall.set_up(TRIANGLE).write("points", "ptid,bus,weight,zone", "1,1,1,W", "2,2,1,M", "3,3,1,E")
    hall.write("interfaces", "interface,branch,limit_mw,reverse_limit_mw", "OUT,1-2,300,500", "OUT,1-3,300,500")
    hall.tccs(f"T,H,1,3,30,{SUMMER},,").bids("1,A,1,3,60,5").clear()
    rows = hall.table(
        "interface_capabilities", "interface capability_mw available_before_mw available_after_mw limited_by"
    )
    rows = [row.replace(".0000", "") for row in rows]
    assert rows[:2] == ["OUT 300 270 210 OUT", "OUT reverse 500 530 590 OUT reverse"]
    assert {"W to E 120 90 30 1-3", "E to W 120 150 210 1-3 reverse", "M to E 240 180 60 1-3"} < set(rows)
    assert hall.rows("public/interface_capabilities") == hall.rows("interface_capabilities")


def test_each_season_has_its_own_capabilities(hall):
    hall.set_up([(1, 2, 0)], end_date="2026-04-30").write("interfaces", "interface,branch,limit_mw", "I,1-2,90").bids()
    hall.write("points", "ptid,bus,weight,zone", "1,1,1,W", "2,2,1,E")
    hall.write("ratings", "constraint,limit_mw,start_date,end_date", f"I,70,{WINTER}").clear()
    rows = hall.table("interface_capabilities", "interface capability_mw")
    assert rows == ["I 90.0000", "E to W", "W to E 90.0000", "I 70.0000", "E to W", "W to E 70.0000"]
