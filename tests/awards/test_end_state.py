from datetime import date
from decimal import Decimal
from random import Random

import polars as pl
import pytest

from auction.hall import ONE_ROUND, SUMMER, TWO_HALVES, Independent, rounds
from awards.office import mesh, path
from nysettle.auction.period_prices import summed
from nysettle.auction.terms import Term

pytestmark = pytest.mark.slow

DATES, WINTER, YEAR = ",start_date,end_date", "2025-11-01,2026-04-30", "2025-05-01,2026-04-30"


def bids(random, names, terms=("",)):
    return [
        f"{random.choice(names)},B{n},{poi},{pow_},{random.randint(1, 90)},{random.randint(-200, 2000) / 100}{term}"
        for n in range(40)
        for (poi, pow_), term in [(path(random), random.choice(terms))]
    ]


@pytest.mark.parametrize("seed", range(4))
def test_one_period_is_the_ordinary_auction(office, seed):
    random = Random(seed)
    office.set_up(mesh(random), TWO_HALVES, contingencies='"all"').rights("E,O,1,4,25,SUMMER,etcnl,")
    office.bids(*bids(random, "ab", (",all", ",on_peak", ",off_peak")), more=",hours").clear()
    ordinary = {file.name: file.read_text() for file in office.out.glob("*.csv")}
    assert len(office.awards()) > 3
    office.run("end-state", office.folder)
    assert {file.name: file.read_text() for file in office.out.glob("*.csv")} == ordinary


@pytest.mark.parametrize("seed", range(6))
def test_every_period_is_feasible_and_prices_add_up_within_the_bids(office, seed):
    random, periods = Random(seed), ("2025-05-01", "2025-11-01", "2026-05-01")
    terms = [
        f",{start},{end}" for start in periods for end in ("2025-10-31", "2026-04-30", "2026-10-31") if start < end
    ]
    office.set_up(mesh(random), contingencies='"all"', end_date="2026-10-31")
    office.bids(*bids(random, "1", terms), more=DATES).run("end-state", office.folder)
    awards, grid = office.rows("awards"), Independent(office.folder / "case.m")
    nodal = {(r["ptid"], r["start_date"], r["end_date"]): Decimal(r["price"]) for r in office.rows("nodal_prices")}
    by_period = {(ptid, start): nodal[ptid, start, end] for ptid, start, end in sorted(nodal, reverse=True)}
    for day in periods:
        assert grid.worst_overload([row for row in awards if row["start_date"] <= day < row["end_date"]]) <= 1e-6
    for row in awards:
        own = [day for day in periods if row["start_date"] <= day < row["end_date"]]
        price = sum(by_period[row["pow"], day] - by_period[row["poi"], day] for day in own)
        assert Decimal(row["price"]) == price <= Decimal(row["bid_price"])
    assert float(office.rows("proof")[0]["gap"]) < 0.03 and office.total("revenue") == 0


def test_two_half_cents_do_not_price_out_the_bid_that_set_them():
    terms = [Term(*map(date.fromisoformat, each.split(","))) for each in (SUMMER, WINTER, YEAR)]
    rows = [
        (ptid, cents * (ptid - 1), *term)
        for term, cents in zip(terms, (501, 501, 1001), strict=True)
        for ptid in (1, 2)
    ]
    prices = pl.DataFrame(rows, ["ptid", "clearing", *Term._fields], orient="row")
    found = summed(prices, pl.select(*terms[2].columns(), poi=1, pow=2, price=1001))
    assert sorted(found["clearing"]) == [0, 0, 0, 500, 501, 1001]


def test_a_long_bid_wins_every_period_or_none(office):
    office.set_up(end_date="2026-04-30").write("ratings", "constraint,limit_mw" + DATES, f"1-2,60,{WINTER}")
    office.bids(f"1,LONG,1,2,100,10,{YEAR}", f"1,SHORT,1,2,100,4,{SUMMER}", more=DATES)
    assert office.run("end-state", office.folder).awards() == ["1 LONG 60 10.00", "1 SHORT 40 4.00"]
    assert office.run("end-state", office.folder, "--longest", "1").awards() == ["1 SHORT 100 4.00"]
    assert office.run("end-state", office.folder, "--shortest", "2").table("rejected", "row rule") == ["3 term"]


def test_each_period_has_its_own_outages_and_releases(office):
    outage = '\n[[outages]]\nbranch = "1-2#2"\nstart_date = 2025-11-01\nend_date = 2026-02-28\n'
    office.set_up([(1, 2, 50)] * 2, outage + ONE_ROUND, end_date="2026-04-30").rights("E,O,1,2,80,SUMMER,etcnl,")
    office.bids(f"1,S,1,2,200,4,{SUMMER}", f"1,W,1,2,200,3,{WINTER}", more=DATES).run("end-state", office.folder)
    assert office.awards() == ["1 S 100 4.00", "1 W 50 3.00"] and office.sales() == ["1 O 80 4.00 -320.00"]


def test_it_sells_whole_periods_and_has_no_sub_auctions(office):
    office.bids("1,A,1,2,5,5")
    assert "whole capability periods" in office.set_up(end_date="2025-09-30").refused("end-state", office.folder)
    office.set_up(toml=rounds(("1", "end_date = 2026-04-30")))
    assert "no sub-auctions" in office.refused("end-state", office.folder)
