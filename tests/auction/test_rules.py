"""Each bidding rule rejects what it should, and no more. Row 1 of a file is its header."""

import pytest

from auction.hall import ONE_ROUND, SUMMER, TRIANGLE, TWO_HALVES, WITH_RESALE, rounds

EARLY, LATE = "2025-04-10T09:00:00", "2025-04-10T16:00:00"
HELD = f"T,H,1,2,50,{SUMMER},,"


def with_rules(hall, *lines, toml=ONE_ROUND):
    return hall.set_up(toml="[rules]\n" + "\n".join(lines) + "\n" + toml)


def test_a_rejected_bid_is_listed_with_its_rule_and_the_rest_still_clear(hall):
    broken = {
        "9,A,1,2,10,9": "unknown_round",
        "1,A,1,99,10,9": "unknown_point",
        "1,A,2,2,10,9": "same_point",
        "1,A,1,2,0,9": "mw_not_positive",
        "1,A,1,2,-3,9": "mw_not_positive",
        "1,A,1,2,10.00001,9": "mw_not_whole",
        "1,A,1,2,10,9.001": "price_decimals",
        "1,A,1,2,10,1e9": "too_large",
        "1,A,1,2,10,8": "repeated_bid",
        "1,A,1,2,20,8.00": "repeated_bid",
        "1,B,1,2,10,": "incomplete",
        "1,B,1,2,10,8": "incomplete",
    }
    hall.bids(*broken, "1,A,1,2,200,9", "1,C,1,2,10,8").clear()
    assert hall.validate() == dict(enumerate(broken.values(), start=2))
    assert hall.table("rejected", "rule") == list(broken.values())
    assert hall.table("rejected", "file row participant mw price")[6] == "bids.csv 8 A 10 9.001"
    assert hall.awards() == ["1 A 100 9.00"]
    assert "12 of the bids and offers took no part" in hall.ran.err


def test_more_than_500_bids_void_the_submission(hall):
    bids = [f"1,A,1,2,1,{n}" for n in range(501)]
    assert hall.bids(*bids[:500]).validate() == {}
    assert list(hall.bids(*bids, "1,B,1,2,1,1").validate().values()) == ["too_many_bids"] * 501
    assert with_rules(hall, "max_bids = 0").validate() == {}


def test_the_last_valid_submission_wins(hall):
    with_rules(hall, "max_bids = 1", toml=rounds(("1", "opens = 2025-04-10T08:00:00", "closes = 2025-04-10T17:00:00")))
    hall.bids(
        f"1,A,1,2,10,5,{EARLY}",
        "1,A,1,2,20,5,2025-04-10T10:00:00",
        f"1,A,1,2,30,5,{LATE}",
        f"1,A,1,2,30,6,{LATE}",
        "1,A,1,2,40,5,2025-04-10T21:00:01Z",
        "1,A,1,2,50,5,",
        "1,B,1,2,5,5,2025-04-10T21:00:00Z",
        more=",submitted_at",
    )
    rules = {2: "superseded", 4: "too_many_bids", 5: "too_many_bids", 6: "outside_period", 7: "no_time_stamp"}
    assert hall.validate() == rules
    assert hall.clear().awards() == ["1 A 20 0.00", "1 B 5 0.00"]


def test_two_submissions_with_one_time_stamp_are_both_void(hall):
    offers = (f"1,H,1,2,10,,,{EARLY},x", f"1,H,1,2,20,,,{LATE},y", f"1,H,1,2,30,,,{LATE},z")
    hall.bids().tccs(HELD).offers(*offers, more=",submitted_at,submission")
    assert hall.validate() == {3: "same_time_stamp", 4: "same_time_stamp"}


def test_no_bid_joins_two_points_of_a_prohibited_group(hall):
    hall.set_up(TRIANGLE).write("points", "ptid,bus,weight,group", "11,1,1,G", "12,2,1,G", "13,3,1,K")
    assert hall.bids("1,A,11,12,1,1", "1,A,11,13,1,1", "1,A,1,12,1,1").validate() == {2: "prohibited_group"}
    assert with_rules(
        hall.write("points", "ptid,bus,weight", "11,1,1", "12,2,1", "13,2,1"), "listed_points_only = true"
    ).validate() == {4: "unknown_point"}


def test_hydro_quebec_has_one_point_for_new_york_and_another_for_wheels(hall):
    hall.write("points", "ptid,bus,weight", "61844,1,1", "23651,1,1", "24062,2,1", "61761,2,1")
    right = ("61844,61761", "61761,61844", "23651,24062", "24062,23651")
    wrong = ("23651,61761", "61761,23651", "61844,24062", "24062,61844")
    hall.bids(*(f"1,A,{path},1,1" for path in right + wrong))
    assert hall.validate() == dict.fromkeys(range(6, 10), "hydro_quebec")
    assert with_rules(hall, "hydro_quebec = false").validate() == {}


def test_a_bids_term_must_be_on_sale(hall):
    bids = (f"1,A,1,2,1,1,{SUMMER},", "1,A,1,2,1,2,2025-06-01,,", "1,A,1,2,1,3,,2026-04-30,", "1,A,1,2,1,4,,,on_peak")
    assert hall.bids(*bids, more=",start_date,end_date,hours").validate() == {3: "term", 4: "term"}
    assert with_rules(hall, "allow_mixed_terms = false").validate() == {3: "term", 4: "term", 5: "term"}


def test_rules_that_changed_are_settings(hall):
    hall.bids("1,A,1,2,80,5", "1,A,1,2,120,5", "1,B,1,2,1,4.50")
    with_rules(hall, "allow_repeated_bids = true", "price_decimals = 0")
    assert hall.validate() == {4: "price_decimals"}
    assert hall.clear().awards() == ["1 A 40 5.00", "1 A 60 5.00"]


def test_bids_may_not_be_worth_more_than_the_bidders_credit(hall):
    hall.write("credit", "participant,credit_limit_usd", "A,100", "B,99.99", "C,50")
    hall.bids(
        "1,A,1,2,10,6", "1,A,1,2,10,4", "1,B,1,2,20,5", "1,B,2,1,20,-5", "1,C,1,2,10,5", "1,C,1,2,0.5,9", "1,D,1,2,1,1"
    )
    assert hall.validate() == {4: "credit_limit", 5: "credit_limit", 7: "mw_not_whole", 8: "not_registered"}


@pytest.mark.parametrize(("price", "rules"), [("5.00", {}), ("5.01", {3: "credit_limit"})])
def test_earlier_awards_use_up_credit(hall, price, rules):
    # Round a costs 50 × $5 of the $500.
    hall.set_up(toml=TWO_HALVES).write("credit", "participant,credit_limit_usd", "A,500")
    assert hall.bids("a,A,1,2,100,5", f"b,A,1,2,50,{price}").validate() == rules


def test_a_bid_to_buy_back_what_is_offered_needs_no_credit(hall):
    hall.write("credit", "participant,credit_limit_usd", "H,10").tccs(HELD).offers("1,H,1,2,40,,")
    assert hall.bids("1,H,1,2,41,10").validate() == {}
    assert hall.bids("1,H,1,2,42,10").validate() == {2: "credit_limit"}


@pytest.mark.parametrize(
    ("offer", "rule"),
    [
        ("1,H,1,2,50,,", None),
        ("1,H,1,2,51,,", "more_than_held"),
        ("1,H,2,1,10,T,", "not_held"),
        ("1,G,1,2,10,T,", "not_held"),
        ("1,H,1,2,10,OTHER,", "not_held"),
        ("1,SHORT,1,2,1,,", "not_held"),
        ("1,PEAK,1,2,5,P,", None),
        ("1,TEMP,1,2,1,,", "not_for_sale"),
        ("1,H,1,2,1.5,,", "mw_not_whole"),
        ("1,H,1,2,1,,0.001", "price_decimals"),
    ],
)
def test_a_seller_offers_only_what_it_holds_for_the_whole_term(hall, offer, rule):
    others = (
        "S,SHORT,1,2,5,2025-05-02,2025-10-31,,",
        f"P,PEAK,1,2,5,{SUMMER},on_peak,",
        f"I,TEMP,1,2,5,{SUMMER},,Temporary Incremental",
    )
    assert hall.bids().tccs(HELD, *others).offers(offer).validate() == ({2: rule} if rule else {})


def test_a_holding_is_offered_once(hall):
    hall.bids().tccs(HELD, f"U,H,1,2,10,{SUMMER},,")
    assert hall.offers("1,H,1,2,10,T,", "1,H,1,2,20,T,").validate() == {2: "repeated_offer", 3: "repeated_offer"}
    assert hall.offers("1,H,1,2,11,,", "1,H,1,2,50,T,").validate() == {2: "more_than_held"}
    assert hall.offers("1,H,1,2,10,,", "1,H,1,2,50,T,").validate() == {}
    assert with_rules(hall, "offers_name_tcc = true").validate() == {2: "tcc_not_named"}
    assert with_rules(hall, 'one_offer_per = "path"').validate() == {2: "repeated_offer", 3: "repeated_offer"}


def test_stage_2_offers_only_what_stage_1_left_or_awarded(hall):
    hall.set_up(toml=WITH_RESALE).tccs(HELD).bids("1,A,1,2,30,5")
    offers = ("1,H,1,2,40,,", "2,H,1,2,11,,", "2,A,1,2,30,,", "1,A,1,2,30,,")
    assert hall.offers(*offers).validate() == {3: "more_than_held", 5: "not_held"}


def test_stage_1_offers_come_first_and_scaled_rounds_take_no_minimum(hall):
    hall.set_up(toml=TWO_HALVES).bids().tccs(HELD).offers("a,H,1,2,10,,3", "b,H,1,2,10,,3")
    assert hall.validate() == {2: "min_price", 3: "late_offer"}
    assert with_rules(hall, "allow_late_offers = true", toml=TWO_HALVES).validate() == {2: "min_price"}
    assert hall.offers("a,H,1,2,45,,", "b,H,1,2,10,,").validate() == {3: "more_than_held"}


def test_stage_2_can_end_when_it_is_idle(hall):
    stage_2 = rounds(*((name, "stage = 2") for name in "abc"))
    with_rules(hall, "end_idle_stage_2 = true", toml=stage_2).tccs(HELD).bids("c,A,1,2,5,1")
    assert hall.offers("a,H,1,2,1,,").validate() == {2: "stage_2_ended"}
    assert hall.offers("a,H,1,2,1,,", "b,H,1,2,1,,9", "c,H,1,2,1,,").validate() == {}
    assert hall.offers("a,H,1,2,1,,9", "b,H,1,2,1,,9", "c,H,1,2,1,,").validate() == {
        2: "stage_2_ended",
        4: "stage_2_ended",
    }
    assert "No round is held" in hall.offers().refusal()
