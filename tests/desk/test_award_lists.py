"""A holder's own list of TCCs gives both the holdings and their cost."""

import pytest

from support import DAY

pytestmark = pytest.mark.slow
HEADER = "TCC,POI,POW,MW,Start Date,End Date"
JULY = "2025-07-01,2025-07-31"
TRADES = "trade,tcc,holder,side,mw,price_per_mw_period,start_date,end_date"
ACME = "--participant", "ACME"


def awards(desk, *prices, heading="Price ($/MW)", title=()):
    rows = (f"T{n},WEST,N.Y.C.,10,{JULY},{price}" for n, price in enumerate(prices, 1))
    return desk.write("awards.csv", *title, f"{HEADER},{heading}", *rows)


def costs(desk):
    return desk.query("SELECT holder, tcc, sum(cost_usd) FROM tcc_costs GROUP BY ALL ORDER BY ALL")


@pytest.mark.parametrize("heading", ["Price ($/MW)", "Clearing Price", "price_per_mw_period"])
def test_a_list_gives_holdings_and_cost(desk, heading):
    assert "arning" not in desk.ingest(awards(desk, '"$1,200.50"', "(30)", heading=heading), *ACME).err
    assert desk.query("SELECT tcc, holder FROM tccs ORDER BY 1") == [("T1", "ACME"), ("T2", "ACME")]
    assert costs(desk) == [("ACME", "T1", "12005.00"), ("ACME", "T2", "-300.00")]


def test_a_list_that_is_sent_again_replaces_its_cost(desk):
    assert "--participant NAME" in desk.ingest(awards(desk, 100, 200, 300), status=1).err
    desk.ingest(awards(desk, 100, 200, 300), *desk.prices(), *ACME)
    desk.settle()
    desk.run("verify", "--recompute", DAY)
    assert "Nothing has changed" in desk.ingest(awards(desk, 100, 200, 300), *ACME).err
    assert "its TCC has no cost" in desk.ingest(awards(desk, 110, "TBD"), *ACME, "--whole-days").err
    assert costs(desk) == [("ACME", "T1", "1100.00")]
    desk.run("retract", "2")
    assert [cost for *_, cost in costs(desk)] == ["1000.00", "2000.00", "3000.00"]


@pytest.mark.parametrize("order", [[[0], [1]], [[1], [0]], [[0, 1]]])
def test_the_users_own_purchase_is_the_cost(desk, order):
    trades = f"B,T1,ACME,buy,10,90,{JULY}", f"S,T2,ACME,sell,5,40,{JULY}", f"F,T2,FUND,buy,5,40,{JULY}"
    files = awards(desk, 100, 200), desk.write("trades.csv", TRADES, *trades)
    for together in [*order, [0, 1]]:
        desk.ingest(*(files[each] for each in together), *ACME)
        # T2 cost ACME 10 × 200, less the 5 × 40 that FUND paid.
        assert len(together) == 1 or [cost for *_, cost in costs(desk)] == ["900.00", "1800.00", "200.00"]


@pytest.mark.parametrize(
    ("heading", "title"),
    [("Price", ()), ("Price ($/MWh)", ()), ("Price ($/MW-month)", ()), ("Clearing Price", ["Prices in $/MW-month"])],
)
def test_another_unit_is_never_guessed(desk, heading, title):
    assert "gives these TCCs no cost" in desk.ingest(awards(desk, 100, heading=heading, title=title), *ACME).err
    assert (desk.one("SELECT count(*) FROM tccs"), costs(desk)) == ("1", [])


def test_one_price_on_a_tccs_several_rows_is_not_counted_twice(desk):
    rows = "T,A,WEST,NYC,10,2025-07-01,2025-07-15,{}", "T,A,WEST,NYC,6,2025-07-16,2025-07-31,{}"
    header = "tcc,holder,poi,pow,mw,start_date,end_date,Clearing Price"
    desk.add(header, rows[0].format(100), rows[1].format(50))
    assert costs(desk) == [("A", "T", "1300.00")]
    assert "one purchase or several" in desk.add(header, *(row.format(100) for row in rows)).err
    assert costs(desk) == []


def test_the_participant_fills_only_a_missing_holder(desk):
    tccs = desk.write("tccs.csv", f"{HEADER},Holder", f"T1,A,J,1,{JULY},", f"T2,A,J,1,{JULY},FUND")
    trades = desk.write("trades.csv", TRADES.replace("holder,", ""), f"B,T1,buy,1,5,{JULY}")
    desk.ingest(tccs, trades, *ACME)
    assert desk.query("SELECT holder FROM tccs ORDER BY tcc") == [("ACME",), ("FUND",)]
    assert costs(desk) == [("ACME", "T1", "5.00")]


def test_another_table_may_name_a_tcc(desk):
    header = "adjustment,participant,charge,amount_usd,start_date,end_date,TCC"
    assert "adjustments" in desk.ingest(desk.write("a.csv", header, f"A,P,fee,5,{JULY},T1"), *ACME).out


def test_nyisos_list_makes_no_holding(desk):
    title = "Summary of Awards", "Autumn 2025", "Centralized TCC Auction", "Round 1", "Version #1"
    header = (
        "Period ID,Period Name,Start Date,End Date,POI,POI Name,POI Zone,POW,POW Name,POW Zone,Award Type,"
        "TCCs Awarded,MCP ($/TCC-Period Duration)"
    )
    row = f"1,July,{JULY},61752,WEST,WEST,61761,N.Y.C.,N.Y.C.,Bid,5,100"
    path = desk.write("public.csv", *title, "Current Status - Approved", "Posted: 2025-06-01", header, row)
    desk.ingest(path, *ACME)
    assert desk.query("SELECT table_name FROM ingests") == [("nyiso_tcc_awards",)]
