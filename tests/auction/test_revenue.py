"""Who is paid what (Attachment B, V), and when (Rules 9)."""

import pytest

from auction.hall import SUMMER, rounds

pytestmark = pytest.mark.slow

CHAIN = [(1, 2, 100), (2, 3, 100), (3, 4, 100)]
# Attachment B's zones: company 1 has 3/8 of interfaces W-X and X-Y, and 3/10 of Y-Z.
MW_MILES = ("W,1,100", "W,2,100", "X,1,200", "X,2,400", "Y,1,100", "Y,2,100", "Z,1,200", "Z,2,600")
ONE_THREE_SIX = ("1,A,1,2,200,1", "1,A,2,3,200,3", "1,A,3,4,200,6")


@pytest.fixture
def chain(hall):
    hall.set_up(CHAIN).write("points", "ptid,bus,weight,zone", "1,1,1,W", "2,2,1,X", "3,3,1,Y", "4,4,1,Z")
    return hall.write("mw_miles", "zone,owner,mw_miles", *MW_MILES)


def paid(hall):
    assert hall.total("revenue") == 0
    return [row for row in hall.table("revenue", "item participant total_usd") if not row.startswith("purchase")]


def test_the_example_of_attachment_b(chain, desk):
    # One TCC of 100 MW crosses every zone. Bids for the last half MW of each line set prices of $0, $1, $4 and $10.
    chain.set_up([(*ends, 100.5) for *ends, _ in CHAIN]).bids("1,P,1,4,100,20", *ONE_THREE_SIX).clear()
    assert chain.table("awards", "bidder mw total_usd") == ["P 100 1000.00"]
    assert paid(chain) == ["mw_mile 1 -330.00", "mw_mile 2 -670.00"]
    assert chain.table("interface_revenue", "interface congestion_usd mw_mile_share total_usd")[::2] == [
        "W / X 100.00 0.37500000 -37.50",
        "X / Y 300.00 0.37500000 -112.50",
        "Y / Z 600.00 0.30000000 -180.00",
    ]
    desk.ingest(chain.out / "rent_shares.csv")
    assert desk.query("SELECT owner, rent_share, end_date FROM rent_shares ORDER BY 1") == [
        ("1", "0.33000000", "2025-10-31"),
        ("2", "0.67000000", "2025-10-31"),
    ]


def test_what_sellers_get_comes_off_their_own_interfaces(chain):
    # Y-Z's $600 goes to its seller. Of the other $400, company 1 has 3/8.
    chain.tccs(f"T,H,3,4,100,{SUMMER},,").offers("1,H,3,4,100,,").bids(*ONE_THREE_SIX).clear()
    assert paid(chain) == ["sale H -600.00", "mw_mile 1 -150.00", "mw_mile 2 -250.00"]


def test_a_negative_interface_counts_as_zero(hall):
    # Line 1-3 binds at $9, so the prices are 0, 3 and 6. A sends 60 MW from 2 to 1 and B 150 MW from 1 to 3.
    hall.set_up([(1, 2, 0), (2, 3, 0), (1, 3, 80)]).write(
        "points", "ptid,bus,weight,zone", "1,1,1,W", "2,2,1,X", "3,3,1,Y"
    )
    hall.write("mw_miles", "zone,owner,mw_miles", "W,w,1", "X,x,1", "Y,y,1")
    hall.bids("1,A,2,1,240,1", "1,B,1,3,900,6").clear()
    # 240 MW each. W→X carries −80 MW × $3, X→Y 160 × $3 and W→Y 80 × $6. So the $720 is split as 0 : 480 : 480.
    assert hall.awards() == ["1 A 240 -3.00", "1 B 240 6.00"]
    assert paid(hall) == ["mw_mile w -180.00", "mw_mile x -180.00", "mw_mile y -360.00"]


def test_contractual_shares_change_the_rent_shares_but_not_the_revenue(chain):
    chain.write("interface_shares", "from_zone,to_zone,owner,share", "Z,Y,1,0.5", "Z,Y,3,0.5").bids(
        *ONE_THREE_SIX
    ).clear()
    assert paid(chain) == ["mw_mile 1 -330.00", "mw_mile 2 -670.00"]
    # Company 1: 0.4 × 3/8 + 0.6 × 0.5.
    assert chain.table("rent_shares", "owner rent_share") == ["1 0.45000000", "2 0.25000000", "3 0.30000000"]


def test_odd_cents_and_shares_add_up(hall):
    hall.write("points", "ptid,bus,weight,zone", "1,1,1,W", "2,2,1,X").bids("1,A,1,2,200,1")
    hall.write("mw_miles", "zone,owner,mw_miles", "W,c,1", "W,b,1", "X,a,1").clear()
    assert paid(hall) == ["mw_mile a -33.34", "mw_mile b -33.33", "mw_mile c -33.33"]
    assert hall.table("rent_shares", "rent_share") == ["0.33333334", "0.33333333", "0.33333333"]


def test_a_zones_price_is_that_of_its_own_point(hall):
    # Prices are 0, 1, 4 and 10. Zone X's point is at 0.25 × 1 + 0.75 × 4 = 3.25.
    hall.set_up(CHAIN).write("points", "ptid,bus,weight,zone", "1,1,1,W", "9,2,0.25,X", "9,3,0.75,X", "4,4,1,Z")
    hall.write("mw_miles", "zone,owner,mw_miles", "W,w,1", "X,x,0", "Z,z,1").bids(*ONE_THREE_SIX).clear()
    assert paid(hall) == ["mw_mile w -325.00", "mw_mile z -675.00"]


def test_with_no_congestion_between_zones_all_mw_miles_decide(chain):
    # Company 1 has 600 of the 1,800.
    assert chain.bids("1,A,1,4,5,1").clear().table("rent_shares", "rent_share") == ["0.33333333", "0.66666667"]


def test_without_mw_miles_the_revenue_is_unallocated(hall):
    assert paid(hall.bids("1,A,1,2,200,5").clear()) == ["mw_mile UNALLOCATED -500.00"]
    assert "UNALLOCATED" in hall.ran.err


def test_a_second_run_removes_shares_that_it_no_longer_has(chain):
    chain.bids(*ONE_THREE_SIX).clear()
    (chain.folder / "mw_miles.csv").unlink()
    assert not (chain.clear().out / "rent_shares.csv").exists()


def test_etcnl_is_released_unasked_and_its_owner_never_pays(hall):
    hall.tccs(f"E,TO1,1,2,60,{SUMMER},,ETCNL", f"R,TO2,2,1,20,{SUMMER},,original_residual").bids(
        "1,A,1,2,200,5"
    ).clear()
    assert hall.table("sales", "seller price total_usd adjustment_usd") == [
        "TO1 5.00 -300.00 0.00",
        "TO2 -5.00 0.00 -100.00",
    ]
    assert paid(hall)[-1] == "mw_mile UNALLOCATED -200.00"


SHORT = (
    f"E,TO1,1,2,90,{SUMMER},,etcnl",
    f"F,TO2,1,2,30,{SUMMER},,etcnl",
    f"R,TO3,2,1,40,{SUMMER},,etcnl",
    f"T,H,1,2,20,{SUMMER},,",
)


@pytest.mark.parametrize(
    ("direct_mw", "totals"),
    [
        # $500 comes in and H gets its $100. The owners are owed $450 and $150 of the $400 left.
        (0, ["-300.00", "-100.00"]),
        # TO2's direct sale was worth $300, so the $200 short is borne as 450 : 450.
        (60, ["-350.00", "-50.00"]),
        # It would bear $180, but is owed only $150.
        (780, ["-400.00", "0.00"]),
    ],
)
def test_short_revenue_cuts_only_etcnl_and_residual_tccs(hall, direct_mw, totals):
    hall.write("direct_sales", "owner,poi,pow,mw", f"TO2,1,2,{direct_mw}")
    hall.tccs(*SHORT).offers("1,H,1,2,20,,").bids("1,A,1,2,200,5").clear()
    assert hall.table("sales", "total_usd") == ["-100.00", *totals, "0.00"]
    assert hall.total("awards") + hall.total("sales") == 0


def test_owners_bear_what_rounding_leaves_short(hall):
    # In round a, H sells 2 / 2 = 1 MW of each holding, but A's 1.5 MW round down to 1.
    hall.set_up([(1, 2, 3)], rounds(("a", "share = 0.5"), ("b", "share = 0.5")))
    hall.write("points", "ptid,bus,weight,zone", "1,1,1,W", "2,2,1,X").write(
        "mw_miles", "zone,owner,mw_miles", "W,o,1", "X,o,1"
    )
    hall.tccs(f"T,H,1,2,4,{SUMMER},,", f"U,G,2,1,1,{SUMMER},,").offers("a,H,1,2,4,,", "a,G,2,1,1,,").bids(
        "a,A,1,2,9,5"
    ).clear()
    assert paid(hall)[:2] == ["sale H -10.00", "mw_mile o 5.00"]


def test_notices_follow_the_time_line_of_june_2001(hall):
    # Attachment C of the rules: notices on 22 May, disputes by the 24th, payments by the 25th, payouts on the 30th.
    june = {"start_date": "2001-06-01", "end_date": "2001-06-30", "auction_date": "2001-05-17"}
    hall.set_up(**june).tccs("T,H,1,2,40,2001-05-01,2001-10-31,,").offers("1,H,1,2,40,,")
    hall.bids("1,A,1,2,200,5", "1,A,2,1,10,0", "1,B,2,1,10,0").clear()
    columns = "participant notice notice_total_usd notice_date dispute_by due_date"
    assert sorted(set(hall.table("notices", columns))) == [
        "A buyer 550.00 2001-05-22 2001-05-24 2001-05-25",
        "B buyer -50.00 2001-05-22 2001-05-24 2001-05-30",
        "H seller -200.00 2001-05-22 2001-05-24 2001-05-30",
        "UNALLOCATED owner -300.00 2001-05-22  2001-06-16",
    ]
    hall.set_up(**june, holidays="[2001-05-28]").clear()
    assert "H 2001-05-31" in hall.table("notices", "participant due_date")
