"""Prices where a limit is filled exactly, so that many shadow prices would support the awards."""

from random import Random

import pytest

from auction.hall import SUMMER

pytestmark = pytest.mark.slow

ROW = [(1, 2, 100), (2, 3, 100)]


def test_a_line_that_rights_fill_leaves_the_price_of_another_alone(hall):
    hall.set_up(ROW).tccs(f"FULL,H,2,3,100,{SUMMER},,", f"PART,H,1,2,40,{SUMMER},,")
    hall.bids("1,A,1,2,60,5", "1,B,2,3,40,4").clear()
    assert hall.awards() == ["1 A 60 5.00"]
    assert hall.table("nodal_prices", "price") == ["0.00", "5.00", "9.00"]


def test_a_losing_counterflow_sets_no_price_for_the_sellers(hall):
    hall.tccs(f"FULL,H,1,2,100,{SUMMER},,", f"OUT,G,1,2,20,{SUMMER},,", f"BACK,K,2,1,20,{SUMMER},,")
    hall.offers("1,G,1,2,20,,", "1,K,2,1,20,,").bids("1,A,2,1,1,-99999").clear()
    assert hall.sales() == ["1 G 20 0.00 0.00", "1 K 20 0.00 0.00"]


def test_a_counterflow_that_is_exactly_replaced_is_priced_by_its_winner(hall):
    hall.tccs(f"BIG,G,1,2,120,{SUMMER},,", f"BACK,H,2,1,20,{SUMMER},,").offers("1,H,2,1,20,,")
    assert hall.bids("1,A,2,1,20,-7", "1,B,2,1,5,-900").clear().awards() == ["1 A 20 -7.00"]


def test_very_small_limits(hall):
    assert hall.set_up([(1, 2, 1)]).bids("1,A,1,2,1,5").clear().awards() == ["1 A 1 5.00"]
    hall.set_up().write("interfaces", "interface,branch,limit_mw", "SHUT,1-2,0").bids("1,A,1,2,10,5", "1,B,2,1,10,-2")
    assert hall.clear().awards() == ["1 A 10 5.00", "1 B 10 -5.00"]


def test_a_limit_that_cannot_be_tightened_leaves_the_price_of_another_alone(hall):
    hall.set_up(ROW).write("interfaces", "interface,branch,limit_mw,reverse_limit_mw", "SHUT,2-3,0,0")
    hall.bids("1,A,1,2,100,5", "1,B,2,3,10,3", "1,C,3,2,10,-3").clear()
    assert hall.awards() == ["1 A 100 5.00", "1 B 10 3.00", "1 C 10 -3.00"]


@pytest.mark.parametrize("seed", range(5))
def test_each_line_of_a_star_clears_down_its_own_merit_order(hall, seed):
    random, ends = Random(seed), range(2, 30)
    tccs, bids, awards, prices = [], [], [], ["0.00"]
    for bus in ends:
        room = random.choice([0, 20, 40, 60])
        tccs.append(f"T{bus},H,1,{bus},{100 - room},{SUMMER},,")
        offered, won = sorted(random.sample(range(1, 50), random.randint(0, 4)), reverse=True), []
        for price in offered:
            mw = random.choice([20, 20, 30])
            bids.append(f"1,B{price},1,{bus},{mw},{price}")
            if taken := min(mw, room):
                awards.append(f"{bus} B{price} {taken}")
                room -= taken
                won.append(price)
        # A full line goes at its lowest winning bid; or with no winner, at the least that turns every bid away.
        prices.append(f"{0 if room else min(won, default=max(offered, default=0))}.00")
    hall.set_up([(1, bus, 100) for bus in ends]).tccs(*tccs).bids(*bids).clear()
    assert sorted(hall.table("awards", "pow bidder mw")) == sorted(awards)
    assert hall.table("nodal_prices", "price") == prices
