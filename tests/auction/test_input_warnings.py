"""What is allowed, and gets a warning."""

import pytest

from auction.hall import JULY, SUMMER, TCCS, rounds
from support import nysettle

pytestmark = pytest.mark.slow


FOUR_ROUNDS = rounds(*((name, "share = 0.25") for name in "abcd"))


def test_fewer_than_four_rounds_need_the_owners_consent(hall):
    three = rounds(("a", "share = 0.5"), ("b", "share = 0.25"), ("c", "share = 0.25"), ("d", "stage = 2"))
    assert (
        "Stage 1 has 3 rounds for 2025-05-01..2025-10-31, fewer than 4"
        in hall.set_up(toml=three).bids().clear().ran.err
    )
    assert "Warning" not in hall.set_up(toml="[rules]\nfewest_rounds = 3\n" + three).clear().ran.err
    assert "Warning" not in hall.set_up(kind='"reconfiguration"', **JULY).clear().ran.err


def test_a_plain_auction_gets_none(hall):
    hall.set_up(toml=FOUR_ROUNDS)
    hall.tccs(f"E,O,1,2,80,{SUMMER},,etcnl", "LATER,O,1,2,10,2026-05-01,2026-10-31,,etcnl").bids()
    assert "Warning" not in hall.write("interfaces", "interface,branch,limit_mw", "I,2-1,90").clear().ran.err


def test_an_interface_with_one_of_two_circuits(hall):
    hall.set_up([(1, 2, 100)] * 2).write("interfaces", "interface,branch,limit_mw", "I,1-2,30").bids()
    assert "Interface I leaves out 1-2#2" in hall.clear().ran.err


def test_contractual_shares_without_mw_miles(hall):
    hall.write("interface_shares", "from_zone,to_zone,owner,share", "W,X,O,1").bids()
    assert "interface_shares.csv has no effect without mw_miles.csv" in hall.clear().ran.err


def test_a_longer_sub_auction_after_a_shorter_one(hall):
    hall.set_up(toml=rounds(("six",), ("year", "end_date = 2026-04-30"))).bids()
    assert "Round year sells a longer term than round six" in hall.clear().ran.err


def test_etcnl_that_is_not_released(hall):
    hall.tccs(f"WHOLE,O,1,2,80,{SUMMER},,etcnl", "SHORT,O,1,2,10,2025-05-01,2025-09-30,,etcnl").bids("1,A,1,2,500,5")
    assert "None of SHORT was sold" in hall.clear().ran.err
    assert hall.awards() == ["1 A 90 5.00"]


def test_check_says_when_it_leaves_out_the_folders_tccs(hall, desk):
    hall.tccs(f"THEIRS,O,1,2,80,{SUMMER},,")
    mine = desk.write("mine.csv", TCCS, f"MINE,A,1,2,60,{SUMMER},,")
    assert "leaves out the folder's THEIRS" in nysettle("auction", "check", hall.folder, mine).err
    ran = nysettle("auction", "check", hall.folder, hall.folder / "tccs.csv", mine)
    assert (ran.status, ran.err) == (1, "2 TCCs: infeasible, with 1 overload.\n")
