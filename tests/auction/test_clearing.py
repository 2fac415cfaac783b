"""Small auctions whose awards and prices can be worked out by hand."""

import highspy
import pytest

from auction.hall import ONE_ROUND, SUMMER, TARIFF_AUCTION, TRIANGLE, TWO_HALVES, WITH_RESALE, rounds
from support import read_csv

pytestmark = pytest.mark.slow


def test_the_example_of_attachment_m(hall):
    hall.folder = TARIFF_AUCTION / "inputs"
    hall.clear()
    for name in ("awards", "sales"):
        expected = read_csv(TARIFF_AUCTION / "expected" / f"{name}.csv")
        assert [{column: row[column] for column in expected[0]} for row in hall.rows(name)] == expected
    assert [float(factor) for factor in hall.table("proof", "scaling_factor")] == [4, 3, 2, 1, 1]
    assert hall.table("constraints", "constraint limit_mw shadow_price")[0] == "1-2 150.0000 5.000000"


@pytest.mark.parametrize("loser", [[], ["1,C,1,2,30,2"]])
def test_demand_that_exactly_fills_the_line_pays_the_lowest_winning_bid(hall, loser):
    assert hall.bids("1,A,1,2,60,5", "1,B,1,2,40,4", *loser).clear().awards() == ["1 A 60 4.00", "1 B 40 4.00"]


def test_the_price_is_zero_when_nothing_binds(hall):
    hall.bids("1,A,1,2,60,5", "1,B,1,2,10,0", "1,C,1,2,10,-0.01").clear()
    assert hall.awards() == ["1 A 60 0.00", "1 B 10 0.00"]
    assert hall.rows("constraints") == []


def test_a_round_with_no_bids_has_prices_of_zero(hall):
    assert hall.bids().clear().table("nodal_prices", "ptid price") == ["1 0.00", "2 0.00"]
    assert hall.awards() == []


def test_equal_bids_share_by_size_then_remainder_then_name(hall):
    # 100 × 50/150 = 33⅓ each, and the odd MW goes to A.
    hall.bids("1,C,1,2,50,5", "1,B,1,2,50,5", "1,A,1,2,50,5").clear()
    assert hall.awards() == ["1 A 34 5.00", "1 B 33 5.00", "1 C 33 5.00"]
    # 100 × 100/110 = 90.9 and 100 × 10/110 = 9.1.
    assert hall.bids("1,A,1,2,10,5", "1,B,1,2,100,5").clear().awards() == ["1 A 9 5.00", "1 B 91 5.00"]


def test_a_counterflow_is_paid_and_makes_room(hall):
    hall.bids("1,A,1,2,200,5", "1,B,2,1,30,-3", "1,C,2,1,30,-6").clear()
    assert hall.table("awards", "bidder mw price total_usd") == ["A 130 5.00 650.00", "B 30 -5.00 -150.00"]


@pytest.mark.parametrize(("reference", "prices"), [(1, ["0.00", "3.00", "6.00"]), (3, ["-6.00", "-3.00", "0.00"])])
def test_parallel_flows_set_every_nodal_price(hall, reference, prices):
    # Line 1-3 takes ⅔ of 1→3 and ⅓ of 1→2. B's 30 MW use 10 of its 80, which leaves 70 / ⅔ = 105 for A.
    hall.set_up(TRIANGLE, reference_bus=reference).bids("1,A,1,3,200,6", "1,B,1,2,30,4").clear()
    assert hall.awards() == ["1 A 105 6.00", "1 B 30 3.00"]
    assert hall.table("nodal_prices", "price") == prices
    assert hall.table("constraints", "constraint flow_mw shadow_price") == ["1-3 80.0000 9.000000"]


def test_a_price_at_half_a_cent_never_passes_the_bid(hall):
    # The reference bus is midway, so the nodal prices are −2.505 and 2.505. Away from zero they would differ by 5.02.
    hall.set_up(TRIANGLE, reference_bus=2).bids("1,A,1,3,200,5.01").clear()
    assert hall.awards() == ["1 A 120 5.01"]


@pytest.mark.parametrize(("emergency", "mw"), [(0, 100), (130, 130), (500, 200)])
def test_after_an_outage_rate_c_holds_or_else_rate_a(hall, emergency, mw):
    hall.set_up([(1, 2, 100, emergency), (1, 2, 100, emergency)], contingencies='"all"').bids("1,A,1,2,300,5").clear()
    assert hall.awards() == [f"1 A {mw} 5.00"]
    assert {bool(row["contingency"]) for row in hall.rows("constraints")} == {mw < 200}


def test_listed_contingencies_may_lose_several_branches(hall):
    hall.set_up([(1, 2, 100)] * 3, contingencies='"lost.csv"').bids("1,A,1,2,400,5")
    assert hall.write("lost", "from_bus,to_bus,circuit", "2,1,3").clear().awards() == ["1 A 200 5.00"]
    hall.write("lost", "contingency,branch", "TOWER,1-2", "TOWER,1-2#2").clear()
    assert hall.awards() == ["1 A 100 5.00"]
    assert hall.table("constraints", "constraint contingency") == ["1-2#3 TOWER"]


def test_an_interface_limits_the_sum_of_its_branches_in_each_direction(hall):
    hall.set_up(TRIANGLE).write(
        "interfaces", "interface,branch,limit_mw,reverse_limit_mw", "IN,2-1,50,70", "IN,3-1,50,70"
    )
    assert hall.bids("1,A,3,1,200,5").clear().awards() == ["1 A 50 5.00"]
    assert hall.bids("1,A,1,3,200,5").clear().awards() == ["1 A 70 5.00"]
    assert hall.table("constraints", "constraint") == ["IN reverse"]


def test_a_zone_is_its_weighted_buses(hall):
    # Line 1-3 takes ¼ × ⅓ + ¾ × ⅔ = 7/12 of a transfer to the zone, and 80 / (7/12) = 137.1.
    hall.set_up(TRIANGLE).write("points", "ptid,bus,weight", "N.Y.C.,2,0.25", "N.Y.C.,3,0.75").bids("1,A,1,NYC,200,7")
    assert hall.clear().awards() == ["1 A 137 7.00"]
    assert hall.table("nodal_prices", "ptid price") == ["1 0.00", "2 4.00", "3 8.00", "61761 7.00"]


def test_a_point_may_be_given_by_a_name_that_the_warehouse_knows(hall, desk):
    desk.add("ptid,name,zone", "2,RIVER_GT_1,WEST")
    desk.run("auction clear", hall.bids("1,A,1,RIVER_GT_1,200,7").folder, "--out", hall.out)
    assert hall.table("awards", "pow mw") == ["2 100"]


def test_a_counterflow_that_rounds_down_is_mended(hall):
    # Radial, with half of the point behind the line: 201 MW of A need 0.5 MW of B, which must become 1.
    hall.write("points", "ptid,bus,weight", "9,1,0.5", "9,2,0.5").bids("1,A,1,9,201,9", "1,B,2,1,10,-2").clear()
    assert hall.awards() == ["1 A 201 1.00", "1 B 1 -2.00"]
    assert hall.table("proof", "overloads award_value_usd lp_value_usd") == ["0 1807.00 1808.00"]


def test_a_line_that_outstanding_rights_fill_sells_nothing(hall):
    hall.tccs(f"T,H,1,2,100,{SUMMER},,").bids("1,A,1,2,10,5").clear()
    assert hall.awards() == []
    assert hall.table("nodal_prices", "price") == ["0.00", "5.00"]


def test_a_stage_1_seller_sells_its_offer_over_the_factor_rounded_down(hall):
    thirds = rounds(("a", "share = 0.333333"), ("b", "share = 0.333333"), ("c", "share = 0.333334"))
    hall.set_up(toml=thirds).tccs(f"T,H,1,2,100,{SUMMER},,").offers("a,H,1,2,100,T,")
    hall.bids("a,A,1,2,90,5", "b,A,1,2,90,6", "c,A,1,2,90,7").clear()
    assert hall.sales() == ["a H 33 5.00 -165.00", "b H 33 6.00 -198.00", "c H 34 7.00 -238.00"]
    assert hall.awards() == ["a A 33 5.00", "b A 33 6.00", "c A 34 7.00"]


def test_outstanding_rights_are_not_scaled_and_unsold_capacity_rolls_on(hall):
    hall.set_up(toml=TWO_HALVES).tccs(f"T,H,1,2,40,{SUMMER},,")
    assert hall.bids("a,A,1,2,99,5", "b,B,1,2,99,4").clear().awards() == ["a A 30 5.00", "b B 30 4.00"]
    assert hall.bids("a,A,1,2,10,5", "b,B,1,2,99,4").clear().awards() == ["a A 10 0.00", "b B 50 4.00"]


@pytest.mark.parametrize(
    ("minimum", "sales"), [("3", ["1 H 40 5.00 -200.00"]), ("5", ["1 H 40 5.00 -200.00"]), ("5.01", [])]
)
def test_an_offer_sells_only_at_or_above_its_minimum(hall, minimum, sales):
    hall.tccs(f"T,H,1,2,100,{SUMMER},,").offers(f"1,H,1,2,40,T,{minimum}").bids("1,A,1,2,60,5").clear()
    assert hall.sales() == sales
    assert hall.awards() == ["1 A 40 5.00"] * len(sales)


def test_an_offer_without_a_minimum_sells_at_a_negative_price(hall):
    hall.tccs(f"T,H,2,1,20,{SUMMER},,").offers("1,H,2,1,20,,").bids("1,A,1,2,200,5").clear()
    assert hall.sales() == ["1 H 20 -5.00 100.00"]
    assert hall.awards() == ["1 A 100 5.00"]


def test_stage_2_resells_part_of_several_awards(hall):
    hall.set_up(toml=WITH_RESALE).bids("1,A,1,2,30,8", "1,A,1,2,70,9", "2,B,1,2,90,10").offers("2,A,1,2,50,,").clear()
    assert hall.table("sales", "mw price tcc") == ["50 10.00 t-1-1 + t-1-2"]
    assert hall.table("tccs", "tcc holder mw") == ["t-1-2 A 50.0000", "t-2-1 B 50.0000"]


def test_a_solver_that_stops_short_is_an_error(hall, monkeypatch):
    run = highspy.Highs.run
    monkeypatch.setattr(
        highspy.Highs, "run", lambda self: (self.setOptionValue("simplex_iteration_limit", 0), run(self))
    )
    hall.set_up(TRIANGLE, ONE_ROUND).bids("1,A,1,3,200,6", "1,B,1,2,30,4")
    assert "Round 1 stopped short of optimal" in hall.refusal()
