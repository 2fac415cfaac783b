"""Clauses at the edges of the tariff: each folder in `faults`, and others of its kind."""

from decimal import Decimal
from pathlib import Path

import pytest

from auction.hall import JULY, ONE_ROUND, SUMMER, TWO_HALVES, WINTER, WITH_RESALE, YEAR, outage, rounds
from support import nysettle

pytestmark = pytest.mark.slow

TWIN, SPUR = [(1, 2, 100)] * 2, [(1, 2, 100), (2, 3, 50), (3, 4, 50)]
MONTH = {"kind": '"reconfiguration"', **JULY}
BIG, BACK = f"BIG,G,1,2,120,{SUMMER},,", f"BACK,H,2,1,30,{SUMMER},,"
PAID = "tcc,holder,poi,pow,mw,start_date,end_date,type,paid_through"


@pytest.mark.parametrize(
    ("case", "table", "columns", "expected"),
    [
        ("etcnl-sold-in-reconfiguration/a", "sales", "seller mw", ["LSE 50"]),
        ("etcnl-sold-in-reconfiguration/a", "rejected", "participant rule", ["TO1 centralized_only"]),
        (
            "negative-etcnl-bills-its-owner/a",
            "revenue",
            "participant total_usd",
            ["A -50000.00", "TO1 0.00", "UNALLOCATED 50000.00"],
        ),
        ("outage-judged-on-round-not-bid/w", "awards", "mw", ["100"]),
        ("outage-judged-on-round-not-bid/s", "awards", "mw", ["200"]),
        # The summer has one circuit of 100 MW, of which the year's round sells 0.6.
        ("own-awards-stop-next-sub-auction/a", "awards", "round mw", ["y 60", "s 40"]),
        ("reconfiguration-refused-despite-offers/a", "awards", "mw price", ["50 10.00"]),
        ("stage2-sells-reserved-capacity/a", "awards", "round mw price", ["y1 40 10.00", "y2 5 1.00", "s1 60 50.00"]),
        ("unpaid-fixed-price-sold/a", "rejected", "rule", ["not_paid_for"]),
        ("wash-trade-moves-rent-shares/base", "rent_shares", "rent_share", ["0.50000000"] * 2),
        ("wash-trade-moves-rent-shares/wash", "rent_shares", "rent_share", ["0.50000000"] * 2),
        ("zero-rating-is-unlimited/a", "losing_bids", "awarded_mw constraint", ["0 1-2"]),
    ],
)
def test_each_folder(hall, case, table, columns, expected):
    hall.folder = Path(__file__).parent / "faults" / case
    assert hall.clear().table(table, columns) == expected
    assert hall.rows("tccs") == [] or hall.check(hall.out / "tccs.csv") == []


def test_a_rating_of_zero_is_zero_and_says_so(hall):
    hall.write("ratings", "constraint,limit_mw,start_date,end_date", f"1-2,0,{SUMMER}").bids("1,A,2,1,9,1").clear()
    assert hall.awards() == []
    assert "A rating of 0 in ratings.csv lets nothing flow on 1-2" in hall.ran.err


def test_each_capability_period_has_its_own_outages(hall):
    hall.set_up(TWIN, outage("1-2#2", WINTER) + ONE_ROUND, end_date="2026-04-30")
    hall.bids(f"1,S,1,2,500,5,{SUMMER}", f"1,W,1,2,500,2,{WINTER}", "1,Y,1,2,30,9,,", more=",start_date,end_date")
    assert hall.clear().awards() == ["1 S 170 5.00", "1 W 70 2.00", "1 Y 30 7.00"]
    # Two months are most of neither period.
    hall.set_up(TWIN, outage("1-2#2", "2025-10-01,2025-11-30") + ONE_ROUND, end_date="2026-04-30")
    assert hall.clear().table("awards", "mw") == ["170", "170", "30"]


def test_a_months_round_can_follow_the_summers(hall):
    july = ("july", "start_date = 2025-07-01", "end_date = 2025-07-31")
    hall.set_up(TWIN, outage("1-2#2", "2025-07-01,2025-07-31") + rounds(("summer", "capacity_share = 0.5"), july))
    assert hall.bids("summer,A,1,2,500,5", "july,B,1,2,500,4").clear().table("awards", "mw") == ["50", "50"]


def test_an_outage_of_a_spur_touches_only_the_points_that_it_cuts_off(hall):
    hall.set_up(SPUR, outage("2-3") + ONE_ROUND, contingencies='"all"')
    hall.write("points", "ptid,bus,weight", "9,2,0.6", "9,3,0.4", "8,4,1")
    hall.bids("1,A,1,9,500,5", "1,B,1,3,5,9", "1,C,8,1,5,9", "1,D,3,4,5,9").tccs(f"T,H,1,9,30,{SUMMER},,").clear()
    # All of point 9 is now at bus 2.
    assert hall.awards() == ["1 A 70 5.00"]
    assert hall.table("rejected", "participant rule") == ["B cut_off", "C cut_off", "D cut_off"]
    assert "cut off point 3, 4, 8" in hall.ran.err


def test_a_point_is_cut_off_only_in_its_own_period(hall):
    hall.set_up(SPUR, outage("2-3", WINTER) + ONE_ROUND, end_date="2026-04-30")
    hall.bids(f"1,S,1,3,500,5,{SUMMER}", f"1,Y,1,3,5,9,{YEAR}", more=",start_date,end_date").clear()
    assert (hall.awards(), hall.table("rejected", "participant")) == (["1 S 50 5.00"], ["Y"])


def test_a_right_to_a_point_that_is_cut_off_is_infeasible_unless_it_is_sold(hall):
    hall.set_up(SPUR, outage("2-3") + ONE_ROUND).tccs(f"T,H,1,4,30,{SUMMER},,").bids("1,A,1,2,500,5")
    assert all(words in hall.refusal() for words in ("2-3 (2-3 out): 30 MW against a limit of 0", "T (H)"))
    assert hall.offers("1,H,1,4,30,,").clear().awards() == ["1 A 100 5.00"]


@pytest.mark.parametrize(
    ("offer", "sales", "awards"),
    [
        ("1,S,1,2,50,,", ["1 S 50 10.00 -500.00"], []),
        # The 50 MW that no longer fit must go, at the seller's own price.
        ("1,S,1,2,100,,20", ["1 S 50 20.00 -1000.00"], []),
        ("1,S,1,2,100,,4", ["1 S 100 10.00 -1000.00"], ["1 A 50 10.00"]),
    ],
)
def test_only_the_rights_that_nobody_offers_must_be_feasible(hall, offer, sales, awards):
    hall.set_up(**MONTH).tccs(f"T,S,1,2,150,{SUMMER},,").bids("1,A,1,2,80,10")
    assert "1-2: 101 MW against a limit of 100" in hall.offers("1,S,1,2,49,,").refusal()
    assert (hall.offers(offer).clear().sales(), hall.awards()) == (sales, awards)
    assert "sellers may be paid more than buyers pay" in hall.ran.err


def test_offers_cure_nothing_in_a_sub_auction_that_sells_only_part_of_them(hall):
    hall.set_up(toml=rounds(("1", "capacity_share = 0.4"))).tccs(f"T,S,1,2,150,{SUMMER},,").offers("1,S,1,2,100,,")
    assert "150 MW against a limit of 100" in hall.bids("1,A,1,2,80,10").refusal()


def test_a_counterflow_is_kept_beside_an_offer_that_only_just_cures_the_overload(hall):
    hall.set_up(toml=rounds(("a", "share = 0.25"), ("b", "share = 0.75")))
    hall.tccs(f"T,A,1,2,170,{SUMMER},,", f"U,C,2,1,20,{SUMMER},,").offers("a,A,1,2,50,,", "a,C,2,1,20,,").bids().clear()
    assert (hall.table("sales", "seller mw"), hall.table("rejected", "participant mw")) == (["A 12", "A 38"], ["C 20"])


def test_a_large_sale_in_stage_2_forces_no_purchase_and_leaves_none_of_the_kept_share_to_buy(hall):
    hall.set_up(toml=rounds(("1", "capacity_share = 0.25"), ("2", "stage = 2"))).tccs(f"T,A,1,2,100,{SUMMER},,")
    assert hall.offers("2,A,1,2,100,,").bids("2,B,1,2,50,-500").clear().sales() == ["2 A 100 0.00 0.00"]
    assert hall.bids("2,B,1,2,500,5").clear().awards() == ["2 B 100 5.00"]
    # A quarter of the 200 MW that were free the other way is less than the sale has used.
    assert hall.bids("2,B,2,1,500,5").clear().awards() == []


def test_the_reference_bus_may_be_the_spur(hall):
    hall.set_up([(1, 2, 50), (2, 3, 100)], outage("1-2") + ONE_ROUND).bids("1,A,2,3,500,5", "1,B,1,3,5,9").clear()
    assert (hall.awards(), hall.table("rejected", "participant")) == (["1 A 100 5.00"], ["B"])


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("dc_lines", ("from_bus,to_bus,scheduled_mw", "1,4,30")),
        ("parallel_flows", ("flow,poi,pow,mw", "LOOP,1,4,30")),
    ],
)
def test_a_schedule_or_parallel_flow_that_an_outage_strands_stops_nothing(hall, name, lines):
    hall.set_up(SPUR, outage("2-3") + ONE_ROUND).write(name, *lines)
    assert hall.bids("1,A,1,2,500,5").clear().awards() == ["1 A 100 5.00"]


def test_check_says_when_an_outage_is_not_tested(hall):
    hall.set_up(TWIN, outage("1-2#2", WINTER)).tccs(f"T,H,1,2,150,{YEAR},,")
    assert "lies outside the auction's dates" in nysettle("auction", "check", hall.folder).err


def test_etcnl_that_is_not_reduced_still_stops_the_auction(hall):
    assert "are infeasible" in hall.tccs(f"E,O,1,2,150,{SUMMER},,etcnl").bids("1,A,1,2,80,10").refusal()


def test_stage_2_may_sell_what_stage_1_left_of_its_share_and_no_more(hall):
    year = "end_date = 2026-04-30"
    hall.set_up(toml=rounds(("y1", year, "capacity_share = 0.4"), ("y2", year, "stage = 2"), ("s",)))
    hall.tccs(f"T,H,1,2,20,{YEAR},,").offers("y2,H,1,2,7,,").bids("y1,A,1,2,10,9", "y2,B,1,2,99,8", "s,C,1,2,99,4")
    # 0.4 of the free 80 MW are 32. B gets the 22 that A left, and H's 7.
    assert hall.clear().awards() == ["y1 A 10 0.00", "y2 B 29 8.00", "s C 48 4.00"]


@pytest.mark.parametrize(
    ("bids", "sales", "kept"),
    [
        # BIG needs 20 of BACK's 30 MW.
        (["1,A,1,2,5,5"], ["1 H 10 -5.00 50.00"], ["20"]),
        (["1,A,2,1,8,-7"], ["1 H 18 -7.00 126.00"], ["12"]),
        (["1,A,2,1,20,-7"], ["1 H 30 -7.00 210.00"], []),
    ],
)
def test_a_counterflow_that_others_need_is_sold_only_as_far_as_bids_replace_it(hall, bids, sales, kept):
    hall.tccs(BIG, BACK).offers("1,H,2,1,30,,").bids(*bids).clear()
    assert (hall.sales(), hall.table("rejected", "mw")) == (sales, kept)
    assert ("MW of BACK (H) unsold" in hall.ran.err, hall.validate()) == (
        bool(kept),
        dict.fromkeys([2] * len(kept), "needed_counterflow"),
    )
    assert hall.check(hall.out / "tccs.csv") == []


def test_the_rest_of_the_auction_clears_beside_a_needed_counterflow(hall):
    hall.set_up(SPUR, TWO_HALVES).tccs(BIG, BACK, f"MORE,K,2,1,10,{SUMMER},,")
    hall.offers("a,H,2,1,30,,", "a,K,2,1,10,,").bids("a,A,2,3,99,5", "b,B,2,3,99,4").clear()
    assert hall.awards() == ["a A 25 5.00", "b B 25 4.00"]
    # The two sellers keep the needed 20 MW by the size of their offers.
    assert hall.table("rejected", "participant mw") == ["H 15", "K 5"]
    assert hall.check(hall.out / "tccs.csv") == []


def test_etcnl_that_others_need_is_not_released(hall):
    hall.tccs(BIG, f"E,O,2,1,20,{SUMMER},,etcnl").bids("1,A,1,2,5,5").clear()
    assert (hall.sales(), "20 MW of E (O) unsold" in hall.ran.err) == ([], True)


@pytest.mark.parametrize(
    ("kind", "rule"), [("Original Residual", "centralized_only"), ("etcnl_tcc", None), ("rcrr", None)]
)
def test_what_an_owner_may_sell_in_a_reconfiguration(hall, kind, rule):
    hall.set_up(**MONTH).tccs(f"T,O,1,2,10,{SUMMER},,{kind}").offers("1,O,1,2,10,,").bids()
    assert hall.validate() == ({2: rule} if rule else {})


@pytest.mark.parametrize(
    ("start", "paid_through", "rule", "warned"),
    [
        ("2025-05-01", "", None, False),
        ("2024-11-01", "", "not_paid_for", False),
        ("2024-11-01", "2026-04-30", None, False),
        ("2025-05-01", "2026-04-29", "not_paid_for", False),
        ("2023-05-01", "", None, True),
    ],
)
def test_a_fixed_price_tcc_sells_only_for_what_is_paid(hall, start, paid_through, rule, warned):
    hall.set_up(end_date="2026-04-30").write("tccs", PAID, f"F,L,1,2,10,{start},2029-10-31,fixed_price,{paid_through}")
    hall.offers("1,L,1,2,10,,").bids().clear()
    assert (hall.table("rejected", "rule"), "Give its paid_through" in hall.ran.err) == ([rule] * bool(rule), warned)
    assert {row.get("paid_through", "") for row in hall.rows("tccs")} == {paid_through}


@pytest.fixture
def owned(hall):
    """TO1 has the first line's interface, and TO2 the second's."""
    hall.write("points", "ptid,bus,weight,zone", "1,1,1,W", "2,2,1,M", "3,3,1,E")
    hall.write("mw_miles", "zone,owner,mw_miles", "W,TO1,1", "M,TO1,0", "E,TO2,1")
    return hall.set_up([(1, 2, 100), (2, 3, 100)], WITH_RESALE)


@pytest.mark.parametrize(
    ("offers", "bids", "share"),
    [
        # 60 MW of the first line and 100 of the second are sold at $10: TO1 has 600 of 1,600.
        ([], [], "0.375"),
        (["2,A,1,2,60,,"], ["2,FRIEND,1,2,60,999,"], "0.375"),
        (["2,H,1,2,40,,"], ["2,H,1,2,40,999,"], "0.375"),
        (["2,H,1,2,40,,"], ["2,H,1,2,40,999,on_peak", "2,H,1,2,40,5,off_peak"], "0.375"),
        # A true sale of an older TCC counts: 600 + 40 × $10 of 2,000.
        (["2,H,1,2,40,,"], ["2,C,1,2,40,10,"], "0.5"),
    ],
)
def test_only_capacity_that_passes_to_new_hands_sets_the_rent_shares(owned, offers, bids, share):
    owned.tccs(f"T,H,1,2,40,{SUMMER},,").offers(*offers).bids(
        "1,A,1,2,200,10,", "1,B,2,3,200,10,", *bids, more=",hours"
    )
    assert Decimal(owned.clear().rows("rent_shares")[0]["rent_share"]) == Decimal(share)
    assert len(owned.sales()) == len(offers)


def test_a_sale_beside_negative_etcnl_bills_no_owner(owned):
    # S gets 50 × $10 and nobody buys anything. TO1's counterflow would have paid that.
    owned.tccs(f"T,S,1,2,150,{SUMMER},,", f"E,TO1,2,1,50,{SUMMER},,etcnl").offers("1,S,1,2,50,,").bids("1,A,1,2,9,10")
    assert owned.clear().table("revenue", "participant total_usd") == ["TO1 0.00", "S -500.00", "UNALLOCATED 500.00"]
    assert "The revenue is $500.00 short" in owned.ran.err


def test_a_buy_back_leaves_the_credit_for_later_rounds(hall):
    hall.set_up(toml=WITH_RESALE).write("credit", "participant,credit_limit_usd", "H,100")
    hall.tccs(f"T,H,1,2,90,{SUMMER},,").offers("1,H,1,2,40,,")
    # Of the 50 MW that H wins at $5, only 10 are new: $50 are left.
    assert hall.bids("1,H,1,2,60,5", "2,H,2,1,10,5").validate() == {}
    assert hall.bids("1,H,1,2,60,5", "2,H,2,1,10,5.01").validate() == {3: "credit_limit"}


def test_an_offer_is_bought_back_free_only_once(hall):
    hall.set_up(toml=TWO_HALVES).write("credit", "participant,credit_limit_usd", "H,0")
    hall.tccs(f"T,H,1,2,20,{SUMMER},,").offers("a,H,1,2,20,,")
    assert hall.bids("a,H,1,2,15,5", "b,H,1,2,5,5").validate() == {}
    assert hall.bids("a,H,1,2,15,5", "b,H,1,2,6,5").validate() == {3: "credit_limit"}


@pytest.mark.parametrize(
    ("toml", "minimum", "bid", "credit"),
    [
        # Below $3 it would buy 40 MW and sell none.
        (ONE_ROUND, 3, "40,10,", 120),
        # The round sells a quarter of the offer, so 30 of the 40 MW are new.
        (rounds(("1", "capacity_share = 0.25")), "", "40,10,", 300),
        (ONE_ROUND, "", "41,10,on_peak", 10),
    ],
)
def test_only_what_is_sure_to_be_sold_is_bought_back_without_credit(hall, toml, minimum, bid, credit):
    hall.set_up(toml=toml).tccs(f"T,H,1,2,40,{SUMMER},,").offers(f"1,H,1,2,40,,{minimum}").bids(
        f"1,H,1,2,{bid}", more=",hours"
    )
    assert hall.write("credit", "participant,credit_limit_usd", f"H,{credit}").validate() == {}
    assert hall.write("credit", "participant,credit_limit_usd", f"H,{credit - 1}").validate() == {2: "credit_limit"}


@pytest.mark.parametrize(("share", "left"), [("0", 100), ("0.5", 25), ("-1", 250)])
def test_credit_for_an_award_at_a_negative_price(hall, share, left):
    # B is paid 30 × $5 for its counterflow.
    hall.set_up(toml=f"[rules]\nnegative_price_credit = {share}\n{WITH_RESALE}")
    hall.write("credit", "participant,credit_limit_usd", "A,9999", "B,100")
    first = ("1,A,1,2,200,5", "1,B,2,1,30,-3")
    assert hall.bids(*first, f"2,B,1,2,1,{left}").validate() == {}
    assert hall.bids(*first, f"2,B,1,2,1,{left}.01").validate() == {4: "credit_limit"}
    assert hall.bids("1,B,2,1,30,-7").validate() == ({2: "credit_limit"} if share == "0.5" else {})
