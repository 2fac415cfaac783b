"""`mark`: the hours and cost that are left, and the two values."""

import random
from datetime import date, timedelta
from decimal import Decimal

import pytest

from nysettle.api.valuing import mark
from nysettle.market.errors import UsageError
from support import Desk
from tcc_book import CAPITL, NYC, TCCS, TRADES, UNPRICED, WEST, cells, congested, nodal


def marked(desk, on, *flags):
    return {(row["holder"], row["tcc"]): row for row in desk.run("mark", "--on", on, "--format=csv", *flags).rows()}


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """November 2025 has 721 hours, 320 of them on-peak. December has 744, 368 of them on-peak."""
    desk = Desk(tmp_path_factory.mktemp("marks"))
    tccs = [
        f"WHOLE,A,{WEST},{NYC},10,2025-11-01,2025-12-31,",
        f"PEAK,A,{WEST},{NYC},2,2025-11-01,2025-11-30,on_peak",
        f"NIGHT,A,{NYC},{WEST},2,2025-11-01,2025-11-30,off_peak",
        f"PART,A,{WEST},{NYC},10,2025-11-01,2025-11-30,",
        f"PART,A,{WEST},{NYC},4,2025-12-01,2025-12-31,",
        f"SOLD,A,{WEST},{NYC},1,2025-11-01,2025-11-30,",
        f"SOLD,B,{WEST},{NYC},1,2025-12-01,2025-12-31,",
        f"LONG,B,{WEST},{NYC},1,2025-12-01,2026-01-31,",
        f"LOST,B,{WEST},{UNPRICED},1,2025-11-01,2025-11-30,",
    ]
    trades = [
        "1,WHOLE,A,buy,10,610,2025-11-01,2025-12-31",
        "2,PART,A,buy,10,610,2025-11-01,2025-12-31",
        "3,PART,A,sell,6,400,2025-12-01,2025-12-31",
        "4,SOLD,A,buy,1,610,2025-11-01,2025-12-31",
        "5,SOLD,A,sell,1,400,2025-12-01,2025-12-31",
        "6,SOLD,B,buy,1,400,2025-12-01,2025-12-31",
        "7,LONG,B,buy,1,310,2025-12-01,2025-12-31",
        "8,STRAY,B,buy,1,310,2025-12-01,2025-12-31",
    ]
    desk.ingest(
        desk.write("tccs.csv", TCCS, *tccs),
        desk.write("trades.csv", TRADES, *trades),
        desk.write("tags.csv", "position,tag,value,start_date", "WHOLE,book,hedges,", "LONG,book,hedges,2025-12-01"),
        nodal(desk, "Round 1", "2025-09-01", "2025-11-01", "2025-12-31", {WEST: 100, NYC: 1565}),
        congested(desk, "2023-11-04", lambda hour: 1),  # a Saturday
        congested(desk, "2024-11-05", lambda hour: 7 if 7 <= hour <= 22 else 2),
        congested(desk, "2024-12-03", lambda hour: 5),
        congested(desk, "2025-11-04", lambda hour: 900),
    )
    return desk


@pytest.fixture(scope="module")
def before(book):
    return marked(book, "2025-10-15")


def test_the_hours_left_are_the_real_hours_of_the_class(before):
    hours = {tcc: before["A", tcc]["remaining_hours"] for tcc in ("WHOLE", "PEAK", "NIGHT", "PART")}
    assert hours == {"WHOLE": "1465", "PEAK": "320", "NIGHT": "401", "PART": "1465"}


def test_the_auction_value_is_pro_rata_by_hours(before):
    """The path costs $1,465 for 1,465 hours, so each MWh is worth $1."""
    values = {tcc: before["A", tcc]["auction_value_usd"] for tcc in ("WHOLE", "PEAK", "NIGHT", "PART")}
    assert values == {"WHOLE": "14650.00", "PEAK": "640.00", "NIGHT": "-802.00", "PART": f"{721 * 10 + 744 * 4}.00"}
    source = "Autumn 2025 Centralized TCC Auction, Round 1, term 2025-11-01..2025-12-31, posted 2025-09-01"
    assert cells(before["A", "WHOLE"], "auction_source", "auction_gain_usd", "missing") == (source, "8550.00", "")
    assert "the price is for all hours" in before["A", "PEAK"]["auction_source"]


def test_the_history_is_each_months_mean_by_class(before):
    """November's 48 hours paid 24 × 1 + 16 × 7 + 8 × 2 = $152, of which its 32 off-peak hours paid $40."""
    # 10 × (721 × 152 / 48 + 744 × 5) = 60,031.666...
    assert cells(before["A", "WHOLE"], "history_value_usd", "history_gain_usd", "history_source") == (
        "60031.67",
        "53931.67",
        "mean of 3 days in 2023, 2024; fewest in December: 1",
    )
    assert cells(before["A", "PEAK"], "history_value_usd", "history_source") == ("4480.00", "mean of 1 day in 2024")
    assert before["A", "NIGHT"]["history_value_usd"] == "-1002.50"  # −2 × 401 × 40 / 32


def test_the_dates_own_hours_are_left_out_and_its_own_month_is_no_history(book):
    row = marked(book, "2025-11-29")["A", "WHOLE"]
    # 32 days of $100 are left, and 10 × (24 × 152 / 48 + 744 × 5) = 37,960.
    assert cells(row, "remaining_hours", "unamortised_cost_usd", "history_value_usd") == ("768", "3200.00", "37960.00")


def test_history_stops_at_the_date(book):
    assert marked(book, "2024-11-04")["A", "NIGHT"]["history_value_usd"] == "-802.00"  # 2023's $1 alone


def test_a_sale_counts_once_for_each_holder(before):
    costs = {key: before[key]["unamortised_cost_usd"] for key in [("A", "PART"), ("A", "SOLD"), ("B", "SOLD")]}
    assert list(costs.values()) == ["3700.00", "210.00", "400.00"]
    assert [before[holder, "SOLD"]["auction_value_usd"] for holder in "AB"] == ["721.00", "744.00"]
    assert {before[key]["missing"] for key in costs} == {""}


def test_a_seller_keeps_the_cost_that_is_left(book):
    rows = marked(book, "2025-11-30")
    row = rows["A", "SOLD"]
    assert cells(row, "remaining_hours", "unamortised_cost_usd", "auction_gain_usd") == ("0", "-90.00", "90.00")
    assert rows["A", "PART"]["mw"] == "4.0000"
    assert ("A", "PEAK") not in rows


def test_each_gap_is_empty_and_named(before):
    values = ("unamortised_cost_usd", "auction_value_usd", "history_value_usd", "auction_gain_usd", "missing")
    assert cells(before["B", "LOST"], *values) == (
        *[""] * 4,
        "no trade gives the cost; no nodal price at PTID 24999 for 2025-11-01..2025-11-30; "
        "no history at PTID 24999 for November",
    )
    assert cells(before["B", "LONG"], *values) == (
        "310.00",
        *[""] * 3,
        "1 MW held and 0 MW traded on 2026-01-01; no nodal price for 2026-01-01..2026-01-31; no history for January",
    )
    assert cells(before["B", "STRAY"], *values) == ("310.00", *[""] * 3, "0 MW held and 1 MW traded on 2025-12-01")


def test_the_table_says_what_each_total_lacks(book):
    ran = book.run("mark", "--on", "2025-10-15", "--participant", "B")
    totals = [line.split() for line in ran.out.splitlines()[-5:]]
    assert totals[:2] == [["cost_left", "1020.00", "3", "1"], ["auction", "744.00", "1", "3"]]
    assert "No cost for 1 holding: 'LOST'" in ran.err
    assert "No auction value for 2 holdings: 'LONG', 'LOST'" in ran.err


def test_a_tag_counts_from_the_date_or_the_holdings_start(book):
    assert list(marked(book, "2025-10-15", "--tag", "book=hedges")) == [("A", "WHOLE"), ("B", "LONG")]


def test_a_sound_holding_has_no_warning_and_a_closed_book_says_so(book):
    assert book.run("mark", "--on", "2025-10-15", "--tag", "book=hedges", "--participant", "A").err == ""
    ran = book.run("mark", "--on", "2026-01-31", "--format", "csv")
    assert (ran.rows(), "No TCC is open after 2026-01-31" in ran.err) == ([], True)


def test_the_api(book):
    rows = mark(on=date(2025, 10, 15), warehouse=book.warehouse, participant="A", tag={"book": "hedges"})
    assert rows.select("tcc", "auction_value_usd").rows() == [("WHOLE", Decimal("14650.00"))]
    with pytest.raises(UsageError, match="no participant 'C'"):
        mark(warehouse=book.warehouse, participant="C")
    with pytest.raises(UsageError, match="as of one day"):
        mark(on="2025-10", warehouse=book.warehouse)


def test_which_round_counts(desk):
    """Each price is a whole number of dollars for each hour of its term."""
    both, november, december = ("2025-11-01", "2025-12-31"), ("2025-11-01", "2025-11-30"), ("2025-12-01", "2025-12-31")
    desk.ingest(
        desk.write(
            "tccs.csv", TCCS, f"T,A,{WEST},{NYC},1,{','.join(both)},", f"PIECED,A,{WEST},{CAPITL},1,{','.join(both)},"
        ),
        nodal(desk, "Round 10", "2025-09-01", *both, {WEST: 0, NYC: 1465 * 2}),
        nodal(desk, "Round 11", "2025-10-01", *both, {WEST: 0, NYC: 1465 * 3}),
        nodal(desk, "November 2025", "2025-10-10", *november, {WEST: 0, NYC: 721 * 4, CAPITL: 721}),
        nodal(desk, "December 2025", "2025-11-10", *december, {WEST: 0, NYC: 744 * 5, CAPITL: 744 * 2}),
    )
    desk.ingest(nodal(desk, "Round 9", "2025-09-01", *both, {WEST: 0, NYC: 1465}))
    dates = ("2025-08-01", "2025-09-01", "2025-10-31", "2025-11-30")
    early, tied, whole, last = (marked(desk, on) for on in dates)
    values = [rows["A", "T"]["auction_value_usd"] for rows in (early, tied, whole, last)]
    assert values == [f"{1465 * 3}.00", f"{1465 * 2}.00", f"{1465 * 3}.00", f"{744 * 5}.00"]
    assert early["A", "T"]["auction_source"].endswith("posted 2025-10-01, which is after 2025-08-01")
    pieced = whole["A", "PIECED"]
    assert pieced["auction_value_usd"] == f"{721 + 744 * 2}.00"
    first, second = pieced["auction_source"].split("; ")
    assert first.startswith("2025-11-01..2025-11-30: Autumn 2025 Centralized TCC Auction, November 2025")
    assert second.startswith("2025-12-01..2025-12-31: Autumn 2025 Centralized TCC Auction, December 2025")
    warnings = desk.run("mark", "--on", "2025-10-31").err
    assert "posted after 2025-10-31 give the auction value of 1 holding: 'PIECED'" in warnings


def test_of_rounds_posted_together_the_shorter_term_counts_and_then_the_later_ingest(desk):
    november = "2025-11-01", "2025-11-30"
    desk.ingest(
        desk.write("tccs.csv", TCCS, f"T,A,{WEST},{NYC},1,{','.join(november)},"),
        nodal(desk, "Z", "2025-10-10", *november, {WEST: 0, NYC: 1}),
    )
    desk.ingest(nodal(desk, "A", "2025-10-10", *november, {WEST: 0, NYC: 2}))
    desk.ingest(nodal(desk, "Longer", "2025-10-10", "2025-11-01", "2025-12-31", {WEST: 0, NYC: 1465}))
    assert marked(desk, "2025-10-31")["A", "T"]["auction_value_usd"] == "2.00"


def test_an_on_peak_tcc_with_only_a_weekend_left_keeps_its_cost(desk):
    term = "2025-11-01,2025-11-30"
    desk.ingest(
        desk.write("tccs.csv", TCCS, f"T,A,{WEST},{NYC},1,{term},on_peak", f"FREE,A,{WEST},{NYC},1,{term},on_peak"),
        desk.write("trades.csv", TRADES, f"1,T,A,buy,1,300,{term}"),
    )
    (row,) = marked(desk, "2025-11-28").values()
    assert cells(row, "tcc", "remaining_hours", "history_gain_usd", "missing") == ("T", "0", "-20.00", "")


def test_a_term_with_no_real_end_is_counted_to_the_end_of_the_calendar(desk):
    desk.ingest(
        desk.write("tccs.csv", TCCS, f"T,A,{WEST},{NYC},1,1990-01-01,9999-12-31,"),
        desk.write("trades.csv", TRADES, "1,T,A,buy,1,0,1990-01-01,9999-12-31"),
    )
    row = marked(desk, "2099-12-29")["A", "T"]
    assert row["remaining_hours"] == "48" and row["missing"].startswith("no hours are counted after 2099-12-31; ")


def test_the_cost_left_is_the_rest_of_tcc_costs(desk):
    chance, trades = random.Random(4), []
    for number in range(60):
        first = date(2025, 1, 1) + timedelta(chance.randrange(40))
        side, mw = chance.choice(["buy", "sell"]), Decimal(chance.randrange(1, 10**5)) / 1000
        price, last = Decimal(chance.randrange(-(10**6), 10**6)) / 100, first + timedelta(chance.randrange(40))
        trades.append(f"{number},T{number % 9},H{number % 2},{side},{mw},{price},{first},{last}")
    desk.add(TRADES, *trades)
    for on in ("2024-12-01", "2025-01-20", "2025-02-15"):
        left = desk.query(f"SELECT holder, tcc, sum(cost_usd) FROM tcc_costs WHERE market_day > '{on}' GROUP BY ALL")
        assert {(*key, row["unamortised_cost_usd"]) for key, row in marked(desk, on).items()} == set(left)


def test_a_refused_file_of_trades_is_said(desk):
    desk.add(TCCS, f"T,A,{WEST},{NYC},1,2025-11-01,2025-11-30,")
    desk.ingest(desk.write("trades.csv", TRADES, "1,T,A,buy,ten,5,2025-11-01,2025-11-30"), status=1)
    assert "trades.csv was refused, and is still open" in desk.run("mark", "--on", "2025-11-01").err


def test_nyisos_own_nodal_prices(shared, desk):
    desk.ingest(shared / "nyiso/tcc", desk.write("tccs.csv", TCCS, "T,A,23514,23512,10,2026-11-01,2027-10-31,"))
    # 10 × (24,978.59 − 20,068.80) for the year's 8,760 hours, of which the summer has 4,416.
    assert marked(desk, "2026-10-31")["A", "T"]["auction_value_usd"] == "49097.90"
    assert marked(desk, "2027-04-30")["A", "T"]["auction_value_usd"] == "24750.72"
