"""`auction backtest` and `auction history`."""

import zipfile
from collections import Counter
from decimal import Decimal

import pytest

from awards.office import nodal_prices
from support import ALL_RULES, DAY, read_csv

pytestmark = pytest.mark.slow

TCCS = "tcc,holder,poi,pow,mw,start_date,end_date,hours"
PAID = "SELECT position, -sum(total_usd) FROM charges WHERE charge = 'tcc' GROUP BY ALL"


def run(desk, command, *arguments, status=0):
    return desk.run(f"auction {command}", *arguments, "--format", "csv", status=status)


def payments(ran):
    return {row["tcc"]: row["payment_usd"] for row in ran.rows()}


def test_the_real_summer_agrees_with_settle_and_the_reference(summer, shared):
    case = shared / "cases/summer-2024"
    found = payments(run(summer, "backtest", "summer-2024", case / "inputs/tccs.csv"))
    assert found == dict(summer.query(PAID)) and len(found) == 12
    expected = Counter()
    for row in read_csv(case / "expected/daily-totals.csv"):
        expected[row["position"]] -= Decimal(row["total_usd"])
    assert {tcc: Decimal(usd) for tcc, usd in found.items()} == {tcc: expected[tcc] for tcc in found}


def test_history_of_a_real_month_is_that_of_nyisos_files(summer, shared):
    with zipfile.ZipFile(shared / "nyiso/summer-2024/20240701damlbmp_zone_csv.zip") as month:
        lines = [line.split(",") for name in month.namelist() for line in month.read(name).decode().splitlines()]
    city = [cells for cells in lines if cells[2] == "61761"]
    row = next(row for row in run(summer, "history", "2024-07").rows() if row["name"] == "N.Y.C.")
    for part, column, sign in (("loss", 4, 1), ("congestion", 5, -1)):
        assert Decimal(row[part]) == round(sign * sum(Decimal(cells[column]) for cells in city) / 744, 6)


def test_computed_prices_agree_with_settle(all_rules):
    found = payments(run(all_rules, "backtest", DAY, ALL_RULES / "inputs/tccs.csv"))
    assert {tcc: usd for tcc, usd in found.items() if Decimal(usd)} == dict(all_rules.query(PAID)) != {}


@pytest.fixture
def priced(desk):
    """Sunday 2 November 2025 has 25 hours. The 4th has no prices. The city's congestion is $2."""
    days = ("2025-11-02", "2025-11-03", "2025-11-05")
    desk.ingest(*(desk.prices(day, day_ahead=lambda ptid, at: (30, 0, -2 * (ptid == 61761)))[0] for day in days))
    return desk


def test_days_without_prices_are_named_and_never_skipped(priced):
    lines = "EARLY,H,WEST,NYC,1.5,2025-11-02,2025-11-03,", "LATE,H,WEST,NYC,1,2025-11-02,2025-11-05,"
    lines += "PEAK,H,NYC,WEST,1,2025-11-01,2025-11-03,on_peak", "NEVER,H,WEST,NYC,1,2020-01-01,2020-01-01,"
    ran = run(priced, "backtest", "2025-11", priced.write("t.csv", TCCS, *lines), status=3)
    assert payments(ran) == {"EARLY": "147.00", "LATE": "", "NEVER": "0.00", "PEAK": "-32.00"}
    assert "WEST (61752), N.Y.C. (61761) on 2025-11-04." in ran.err and "Not in force" in ran.err

    ran = run(priced, "history", "--path", "WEST:NYC", status=3)
    assert {(row["missing_days"], row["congestion"], row["usd_per_mw"]) for row in ran.rows()} == {("1", "", "")}
    assert "on 2025-11-04." in ran.err and "only 2025-11-02..2025-11-05 of winter-2025" in ran.err
    ran = run(priced, "history", "2025-11-02", "--path", "WEST:NYC")
    assert [(row["congestion"], row["usd_per_mw"]) for row in ran.rows()] == [
        ("2.000000", "50.00"),
        ("", "0.00"),
        ("2.000000", "50.00"),
    ]


def test_bad_input(priced):
    unknown = priced.write("t.csv", TCCS, "A,H,WEST,7,1,2025-11-02,2025-11-03,")
    assert "row 2: no report prices the pow 7" in run(priced, "backtest", "2025-11", unknown, status=1).err
    assert "Did you mean 'CAPITL'" in run(priced, "history", "--path", "WEST:CAPITOL", status=2).err
    assert "colon" in run(priced, "history", "--path", "WEST", status=2).err
    assert "2020-01-01..2020-01-31" in run(priced, "history", "2020-01", status=1).err
    assert "no shadow prices" in run(priced, "history", "--constraints", status=1).err


def test_prices_that_settle_would_refuse_are_not_used(desk):
    span = f"DA,{DAY} 00:00,2025-07-16 00:00"
    desk.write("r.csv", "market,interval_start,interval_end,reference_price", f"{span},30")
    desk.write("d.csv", "market,interval_start,interval_end,ptid,delivery_factor", f"{span},WEST,1", f"{span},NYC,1")
    desk.write("s.csv", "market,interval_start,interval_end,constraint,shadow_price", f"{span},UNKNOWN,5")
    desk.ingest(desk.folder / "files")
    ran = run(desk, "backtest", DAY, desk.write("t.csv", TCCS, f"A,H,WEST,NYC,1,{DAY},{DAY},"), status=1)
    assert payments(ran) == {"A": ""} and "UNKNOWN" in ran.err


def test_nyisos_price_is_that_of_the_shortest_term_that_covers_the_days(priced):
    sold = [("Round 1", "10/31/2026", 900), ("Round 5", "04/30/2026", 400), ("Round 6", "04/30/2026", 500.01)]
    priced.ingest(
        *(
            priced.write(f"{name}.csv", *nodal_prices("Autumn 2025", name, f"11/01/2025,{end}", at))
            for name, end, at in sold
        )
    )
    tccs = priced.write("t.csv", TCCS, "A,H,NYC,WEST,1,2025-11-02,2025-11-03,", "B,H,WEST,PJM,1,2025-11-02,2025-11-03,")
    rows = run(priced, "backtest", "2025-11", tccs).rows()
    shown = [(row["nyiso_price"], row["nyiso_term"], row["profit_usd"]) for row in rows]
    assert shown == [("-450.01", "2025-11-01..2026-04-30", ""), ("", "", "")]


def test_nyisos_own_files_give_prices(desk, shared):
    desk.ingest(shared / "nyiso/tcc")
    paths = "AWARD,H,CENTRL,WEST", "REVERSE,H,CAPITL,HUD VL", "NODAL,H,23514,23512"
    tccs = desk.write("t.csv", TCCS, *(f"{path},1,2026-11-01,2026-11-01," for path in paths))
    rows = run(desk, "backtest", "2026-11-01", tccs, status=3).rows()
    # 24,978.59 − 20,068.80 for the nodal prices.
    assert [row["nyiso_price"] for row in rows] == ["-6941.83", "4909.79", "-4846.50"]


def test_a_past_month_stands_beside_nyisos_nearest_auction(desk, shared):
    desk.ingest(shared / "nyiso/tcc", shared / "nyiso/summer-2024/20240701damlbmp_zone_csv.zip")
    tccs = desk.write("t.csv", TCCS, "A,H,CAPITL,HUD VL,1,2024-07-01,2024-07-31,")
    ran = run(desk, "backtest", "2024-07", tccs)
    (row,) = ran.rows()
    assert (row["nyiso_price"], row["nyiso_term"], row["profit_usd"]) == ("-4846.50", "2026-11-01..2027-04-30", "")
    assert row["payment_usd"] and "For A, NYISO's price is for other days" in ran.err


def test_a_term_as_long_as_the_days_tested_gives_a_profit_only_if_it_is_those_days(priced):
    priced.ingest(priced.write("sold.csv", *nodal_prices("Autumn 2025", "Round 1", "11/03/2025,11/03/2025", 40)))
    tccs = priced.write("t.csv", TCCS, *(f"{day},H,WEST,NYC,2,2025-11-0{day},2025-11-0{day}," for day in (3, 5)))
    rows = run(priced, "backtest", "2025-11", tccs).rows()
    # 2 MW × 24 h × $2, less 2 × $40.
    assert [(row["nyiso_price"], row["profit_usd"]) for row in rows] == [("40.00", "16.00"), ("40.00", "")]


def own(ran):
    return [(row["tcc"], row["bid_price"], row["bid_cost_usd"], row["bid_profit_usd"]) for row in ran.rows()]


def test_her_own_price_gives_a_profit_only_over_its_whole_term(priced):
    lines = "A,H,WEST,NYC,1.5,2025-11-02,2025-11-03,,20.01", "B,H,NYC,WEST,2,2025-11-03,2025-11-03,,-50"
    lines += "LONG,H,WEST,NYC,1,2025-11-01,2026-04-30,,900", "NONE,H,WEST,NYC,1,2025-11-03,2025-11-03,,"
    lines += "TWO,H,WEST,NYC,1,2025-11-02,2025-11-02,,5", "TWO,H,WEST,NYC,1,2025-11-03,2025-11-03,,6"
    ran = run(priced, "backtest", "2025-11-02..2025-11-03", priced.write("t.csv", f"{TCCS},price", *lines))
    assert own(ran) == [
        ("A", "20.01", "30.02", "116.98"),  # 1.5 MW × 49 h × $2, less 1.5 × $20.01 = 30.015
        ("B", "-50.00", "-100.00", "4.00"),  # −2 MW × 24 h × $2, plus 2 × $50
        ("LONG", "900.00", "900.00", ""),
        ("NONE", "", "", ""),
        ("TWO", "", "", ""),
    ]
    assert "For LONG, the days tested are not the whole term" in ran.err and "For TWO, the rows differ" in ran.err
    assert list(ran.rows()[0])[5:9] == ["payment_usd", "nyiso_price", "nyiso_term", "profit_usd"]


@pytest.mark.parametrize(
    ("header", "line", "name"),
    [
        ("round,bidder,poi,pow,mw,price,start_date,end_date,hours", "1,ME,WEST,NYC,2,40,{},all", "row 2"),
        (
            "round,bidder,poi,pow,mw,price,total_usd,tcc,start_date,end_date,hours,bid_mw,bid_price",
            "1,ME,61752,61761,2,7.00,14.00,t-1,{},all,9,40.00",
            "t-1",
        ),
        (
            "round,bidder,poi,pow,mw,bid_price,price,short_by,awarded_mw,reason,constraint,contingency,"
            "constraint_price,start_date,end_date,hours",
            "1,ME,61752,61761,2,40.00,45.00,5.00,0,below the price,1-2,,45.00,{},all",
            "row 2",
        ),
    ],
)
def test_bids_awards_and_losing_bids_are_tested_at_the_bid_price(priced, header, line, name):
    for term, options in (("2025-11-03,2025-11-03", ()), ("2030-01-01,2030-01-01", ("--any-dates",))):
        ran = run(priced, "backtest", "2025-11-03", priced.write("t.csv", header, line.format(term)), *options)
        # 2 MW × 24 h × $2, less 2 × $40.
        assert own(ran) == [(name, "40.00", "80.00", "16.00")] and ran.err == ""


def test_on_other_dates_the_period_must_be_as_long_as_the_term(priced):
    lines = ["WEST,NYC,2,40,,"] * 2 + ["WEST,NYC,2,40,2030-05-01,2030-10-31"]
    file = priced.write("t.csv", "poi,pow,mw,price,start_date,end_date", *lines)
    ran = run(priced, "backtest", "2025-11-03", file, "--any-dates")
    assert [row[3] for row in own(ran)] == ["16.00", "16.00", ""]
    assert "For row 2, row 3, the file gives no term" in ran.err and "For row 4, the days tested are not" in ran.err
    assert "row 2: it has no start_date" in run(priced, "backtest", "2025-11-03", file, status=1).err
    # Winter's six months have 181 days, and summer's 184.
    assert "For row 4" not in run(priced, "backtest", "winter-2025", file, "--any-dates", status=3).err


@pytest.mark.parametrize(("columns", "cells"), [("bid_price ($/MWh),price", "3,4"), ("price,unit", "3,$/MW-month")])
def test_a_price_in_another_unit_is_not_read(priced, columns, cells):
    file = priced.write("t.csv", f"poi,pow,mw,{columns}", f"WEST,NYC,1,{cells}")
    ran = run(priced, "backtest", "2025-11-03", file, "--any-dates")
    assert own(ran) == [("row 2", "", "", "")] and "not plainly $/MW for the whole term" in ran.err


def test_a_right_that_is_no_tcc_is_named_and_left_out(priced):
    lines = "GR,H,1,2,50,2025-11-03,2025-11-03,,Grandfathered Right", "GT,H,WEST,NYC,1,2025-11-03,2025-11-03,,"
    ran = run(priced, "backtest", "2025-11-03", priced.write("t.csv", f"{TCCS},type", *lines))
    assert payments(ran) == {"GT": "48.00"} and "never paid: GR." in ran.err
    ran = run(priced, "backtest", "2025-11-03", priced.write("t.csv", f"{TCCS},type", lines[0]), status=1)
    assert "never paid: GR." in ran.err
