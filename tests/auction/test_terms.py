"""Sub-auctions, on-peak and off-peak, seasons and reconfiguration."""

import pytest

from auction.hall import JULY, ONE_ROUND, SUMMER, WITH_RESALE, YEAR, rounds
from support import nysettle

pytestmark = pytest.mark.slow

REGISTER = "tcc holder mw start_date end_date hours"


def test_a_longer_sub_auction_is_fixed_in_the_next_and_may_be_resold_there(hall):
    hall.set_up(toml=rounds(("year", "end_date = 2026-04-30"), ("summer",)))
    hall.bids("year,A,1,2,70,9", "summer,B,1,2,99,4").offers("summer,A,1,2,20,,").clear()
    assert hall.awards() == ["year A 70 0.00", "summer B 50 4.00"]
    assert hall.table("tccs", REGISTER) == [
        "t-summer-1 B 50.0000 2025-05-01 2025-10-31 all",
        "t-year-1 A 50.0000 2025-05-01 2025-10-31 all",
        "t-year-1 A 70.0000 2025-11-01 2026-04-30 all",
    ]


def test_a_sub_auction_may_sell_only_part_of_the_capacity(hall):
    year = ("end_date = 2026-04-30", "share = 0.5")
    hall.set_up(toml=rounds(("y1", *year, "capacity_share = 0.4"), ("y2", *year), ("s",)))
    hall.tccs(f"R,TO,1,2,50,{YEAR},,etcnl").bids("y1,A,1,2,99,9", "y2,A,1,2,99,8", "s,B,1,2,99,4").clear()
    # The factors are 1 / 0.2 and 0.8 / 0.2. The ETCNL goes in the same proportions.
    assert hall.awards() == ["y1 A 20 9.00", "y2 A 20 8.00", "s B 60 4.00"]
    assert hall.table("sales", "round mw") == ["y1 10", "y2 10", "s 30"]
    assert hall.table("tccs", REGISTER)[0] == "R TO 30.0000 2025-11-01 2026-04-30 all"


def test_a_right_takes_room_for_part_of_the_term_but_a_counterflow_gives_none(hall):
    hall.bids("1,A,1,2,200,5")
    assert hall.tccs("T,H,1,2,30,2025-10-31,2026-04-30,,").clear().awards() == ["1 A 70 5.00"]
    assert hall.tccs("T,H,2,1,30,2025-05-01,2025-10-30,,").clear().awards() == ["1 A 100 5.00"]
    assert hall.tccs(f"T,H,2,1,30,{SUMMER},on_peak,").clear().awards() == ["1 A 100 5.00"]
    assert hall.tccs("T,H,1,2,900,2024-05-01,2025-04-30,,").clear().awards() == ["1 A 100 5.00"]


def test_a_tcc_that_changes_hands_counts_once(hall):
    hall.tccs("T,G,1,2,60,2025-05-01,2025-07-31,,", "T,H,1,2,60,2025-08-01,2025-10-31,,").bids("1,A,1,2,200,5")
    assert hall.clear().awards() == ["1 A 40 5.00"]


def test_on_peak_and_off_peak_rounds_each_sell_the_whole_line(hall):
    hall.set_up(toml=rounds(("on", 'hours = "on_peak"'), ("off", 'hours = "off_peak"'))).tccs(f"T,H,1,2,30,{SUMMER},,")
    hall.bids("on,A,1,2,200,5", "off,B,1,2,200,2").offers("on,H,1,2,10,T,").clear()
    assert hall.table("awards", "bidder mw price hours") == ["A 80 5.00 on_peak", "B 70 2.00 off_peak"]
    assert hall.table("tccs", "tcc mw hours")[:2] == ["T 20.0000 all", "T-t-off_peak 10.0000 off_peak"]


def test_hours_in_one_round_compete_with_a_bid_for_all_hours(hall):
    bids = ("1,ON,1,2,200,5,on_peak", "1,OFF,1,2,200,2,off_peak", "1,ALL,1,2,30,7.01,", "1,LOW,1,2,30,6.99,")
    assert hall.bids(*bids, more=",hours").clear().awards() == ["1 ALL 30 7.00", "1 OFF 70 2.00", "1 ON 70 5.00"]
    assert hall.table("constraints", "shadow_price hours") == ["5.000000 on_peak", "2.000000 off_peak"]


@pytest.mark.parametrize("tcc", ["", "t-1-1"])
def test_an_on_peak_award_is_resold_without_naming_its_hours(hall, tcc):
    hall.set_up(toml=WITH_RESALE).bids("1,A,1,2,100,5,on_peak", "2,B,1,2,99,3,on_peak", more=",hours")
    assert hall.offers(f"2,A,1,2,40,{tcc},").clear().sales() == ["2 A 40 3.00 -120.00"]
    assert hall.table("tccs", "holder mw hours") == ["A 60.0000 on_peak", "B 40.0000 on_peak"]


def test_an_offer_takes_no_hours_that_are_in_doubt_or_not_on_sale(hall):
    hall.bids().tccs(f"ON,H,1,2,50,{SUMMER},on_peak,", f"OFF,H,1,2,50,{SUMMER},off_peak,")
    assert hall.offers("1,H,1,2,40,,").validate() == {2: "not_held"}
    assert hall.offers("1,H,1,2,40,ON,,all", more=",hours").validate() == {2: "not_held"}
    assert hall.offers("1,H,1,2,40,ON,").validate() == {}
    assert hall.set_up(kind='"reconfiguration"', **JULY).validate() == {2: "not_held"}


def test_terms_of_different_lengths_clear_together_and_their_prices_add_up(hall):
    bids = (f"1,S,1,2,200,5,{SUMMER}", "1,W,1,2,200,2,2025-11-01,2026-04-30", "1,Y,1,2,30,8,,")
    hall.set_up(end_date="2026-04-30").bids(*bids, more=",start_date,end_date").clear()
    assert hall.awards() == ["1 S 70 5.00", "1 W 70 2.00", "1 Y 30 7.00"]


def test_a_tcc_must_fit_each_seasons_rating(hall):
    hall.set_up(toml=rounds(("year", "end_date = 2026-04-30"), ("summer",))).bids(
        "year,A,1,2,200,9", "summer,B,1,2,200,4"
    )
    hall.write("ratings", "constraint,limit_mw,start_date,end_date", "1-2,60,2025-11-01,2026-04-30").clear()
    assert hall.awards() == ["year A 60 9.00", "summer B 40 4.00"]


def test_a_branch_that_is_out_for_most_of_the_month_is_out_for_all_of_it(hall):
    hall.bids("1,A,1,2,300,5")
    for last, mw in (("2025-07-15", 200), ("2025-07-16", 100)):
        outage = f'[[outages]]\nbranch = "1-2#2"\nstart_date = 2025-06-01\nend_date = {last}\n'
        hall.set_up([(1, 2, 100)] * 2, outage + ONE_ROUND, kind='"reconfiguration"', **JULY)
        assert hall.clear().awards() == [f"1 A {mw} 5.00"]


def test_a_reconfiguration_sells_one_month_of_a_longer_tcc_and_leaves_etcnl_alone(hall, desk):
    hall.set_up(kind='"reconfiguration"', **JULY).tccs(f"T,H,1,2,60,{SUMMER},,", f"R,TO,1,2,40,{SUMMER},,etcnl")
    hall.offers("1,H,1,2,60,T,").bids("1,A,1,2,200,5").clear()
    assert hall.table("tccs", REGISTER) == [
        "R TO 40.0000 2025-05-01 2025-10-31 all",
        "T H 60.0000 2025-05-01 2025-06-30 all",
        "T H 60.0000 2025-08-01 2025-10-31 all",
        "t-1-1 A 60.0000 2025-07-01 2025-07-31 all",
    ]
    desk.ingest(hall.out / "tccs.csv", hall.out / "tcc_trades.csv")


def test_ingesting_the_register_replaces_a_tcc_that_was_wholly_sold(hall, desk):
    hall.tccs(f"T,H,1,2,100,{SUMMER},,").offers("1,H,1,2,100,T,").bids("1,A,1,2,200,5").clear()
    desk.ingest(hall.folder / "tccs.csv")
    desk.ingest(hall.out / "tccs.csv")
    assert desk.query("SELECT holder, mw FROM tccs WHERE mw > 0") == [("A", "100.0000")]


def test_an_interface_has_seasons_too(hall):
    hall.write("interfaces", "interface,branch,limit_mw", "EAST,1-2,90").bids("1,A,1,2,200,5")
    hall.write("ratings", "constraint,limit_mw,start_date,end_date", "EAST,70,2025-07-01,2025-07-31").clear()
    assert hall.awards() == ["1 A 70 5.00"]
    assert hall.table("constraints", "constraint start_date end_date") == ["EAST 2025-07-01 2025-07-31"]


def test_a_scheduled_outage_drops_only_the_contingencies_that_it_makes_impossible(hall):
    outage = '[[outages]]\nbranch = "1-2#3"\nstart_date = 2025-05-01\nend_date = 2025-10-31\n'
    hall.set_up([(1, 2, 100)] * 3, outage + ONE_ROUND, contingencies='"lost.csv"').bids("1,A,1,2,300,5")
    hall.write(
        "lost", "contingency,branch", ",1-2#3", "SPLITS,1-2", "SPLITS,1-2#2", "TOWER,1-2#2", "TOWER,1-2#3"
    ).clear()
    assert hall.awards() == ["1 A 100 5.00"]
    assert hall.table("constraints", "constraint contingency") == ["1-2 (1-2#3 out) TOWER"]


def test_a_right_or_a_rating_may_run_to_the_last_date_there_is(hall):
    hall.tccs("T,H,1,2,80,2000-05-01,9999-12-31,,").offers("1,H,1,2,10,,").bids("1,A,1,2,500,5")
    hall.write("ratings", "constraint,limit_mw,start_date,end_date", "1-2,75,2030-01-01,9999-12-31").clear()
    assert hall.awards() == ["1 A 30 5.00"]
    assert hall.table("tccs", "mw end_date")[:3] == ["80.0000 2025-04-30", "70.0000 2025-10-31", "80.0000 9999-12-31"]
    (found,) = nysettle("auction", "check", hall.folder, "--format", "csv").rows()
    assert (found["excess_mw"], found["start_date"], found["end_date"]) == ("5.0000", "2030-01-01", "9999-12-31")
