"""The remedy for an oversale (Attachment M 11)."""

from decimal import Decimal
from itertools import product

import numpy as np
import pytest

from auction.hall import SUMMER, TRIANGLE
from awards.office import Office
from support import nysettle

pytestmark = pytest.mark.slow

OVERSALE = "owner,auction_revenue_usd,past_shortfall_usd,remaining_shortfall_usd"


@pytest.fixture
def sold(tmp_path):
    """150 MW on a line of 100."""
    office = Office(tmp_path).set_up(toml="").tccs(f"T,H,1,2,90,{SUMMER},,", f"U,G,1,2,60,{SUMMER},,")
    return office.offers("1,H,1,2,30,T,8", "1,G,1,2,60,U,20").bids("1,C,2,1,15,-12", "1,FORWARD,1,2,9,5")


def buy(office, *settings, **keys):
    if settings:
        office.set_up(toml="[buy_back]\n" + "\n".join(settings), **keys)
    office.run("buy-back", office.folder)
    return office.table("sales", "seller mw total_usd") + office.table("awards", "bidder mw total_usd")


def test_the_cheapest_relief_is_taken_at_its_own_prices(sold, desk):
    assert buy(sold) == ["G 5 -100.00", "H 30 -240.00", "C 15 -180.00"]
    assert sold.table("relief", "constraint before_mw after_mw") == ["1-2 50.0000 0.0000"]
    assert sold.held() == ["T 60", "U 55", "t-buy-back-1 15"]
    assert sold.table("funding", "step needed_usd from_working_capital_usd") == ["ii 520.00 520.00"]
    assert (sold.check(sold.out / "tccs.csv"), sold.table("notices/C/notices", "total_usd")) == ([], ["-180.00"])
    desk.ingest(sold.out)
    assert desk.one("SELECT sum(mw) FROM tccs") == "130.0000"


@pytest.mark.parametrize(
    ("setting", "taken", "left"),
    [
        ("budget_usd = 300", ["H 30 -240.00", "C 5 -60.00"], "15.0000"),
        ("budget_usd = 299.99", ["H 30 -240.00", "C 4 -48.00"], "16.0000"),
        ("working_capital_usd = 8", ["H 1 -8.00"], "49.0000"),
    ],
)
def test_a_budget_removes_as_much_as_it_can(sold, setting, taken, left):
    assert (buy(sold, setting), sold.table("relief", "after_mw")) == (taken, [left])
    assert "Overloads remain on 1-2" in sold.ran.err


@pytest.mark.parametrize("budget", ["7.99", "0", "-5"])
def test_a_budget_that_buys_nothing_is_named(sold, budget):
    error = sold.set_up(toml=f"[buy_back]\nbudget_usd = {budget}").refused("buy-back", sold.folder)
    assert all(words in error for words in ("auction.toml: row 7: a budget of", "buys nothing", "$8.00 a MW"))


def test_what_does_not_help_is_not_bought(sold):
    assert (buy(sold.offers()), "Overloads remain" in sold.ran.err) == (["C 15 -180.00"], True)
    assert (buy(sold.bids("1,FORWARD,1,2,9,5")), "No offer relieves them" in sold.ran.err) == ([], True)
    sold.tccs(f"T,H,1,2,100,{SUMMER},,").bids("1,KEEN,2,1,9,5")
    assert (buy(sold), "nothing is bought back" in sold.ran.err) == ([], True)


def test_offers_obey_the_auctions_rules(sold):
    sold.tccs(f"T,H,1,2,90,{SUMMER},,", f"R,M,1,2,60,{SUMMER},,grandfathered_right")
    buy(sold.offers("1,H,1,2,30,T,", "1,M,1,2,5,R,1", "1,X,1,2,5,,1").bids("1,C,2,1,1.5,-1"))
    assert sold.table("rejected", "rule") == ["mw_not_whole", "no_price", "not_for_sale", "not_held"]


def test_any_days_of_any_period_and_equal_offers_share(sold):
    sold.set_up(toml="", start_date="2025-07-12").offers()
    sold.write("ratings", "constraint,limit_mw,start_date,end_date", "1-2,150,2025-09-01,2025-10-31")
    sold.write(
        "bids", "bidder,poi,pow,mw,price,end_date", "ALL,2,1,99,-9,", "A,2,1,60,-4,2025-08-31", "B,2,1,40,-4,2025-08-31"
    )
    assert buy(sold) == ["A 30 -120.00", "B 20 -80.00"]
    assert sold.table("relief", "start_date end_date hours") == ["2025-07-12 2025-08-31 all"]


def test_relief_never_overloads_another_line_and_counts_on_the_controls(sold):
    sold.set_up([(1, 2, 100), (2, 3, 10)], toml="").offers().bids("1,CHEAP,3,1,99,-1", "1,DEAR,2,1,99,-9")
    assert buy(sold) == ["CHEAP 10 -10.00", "DEAR 40 -360.00"]
    assert buy(sold.write("dc_lines", "from_bus,to_bus,max_mw", "1,2,25")) == ["CHEAP 10 -10.00", "DEAR 15 -135.00"]


@pytest.mark.parametrize(
    ("capital", "funding", "owners"),
    [
        # X and Y hold $600 and $200 of net excess. The buy-back takes $520, and Z's past shortfalls the other $280.
        (
            "27000000",
            ["ii  520 520 0 0", "iii Z 400 280 120 0", "iv X 30 0 30 0", "iv Z 60 0 60 0"],
            ["X 600 30 570", "Y 200 0 200", "Z 0 460 -460"],
        ),
        (
            "150",
            ["ii  520 520 0 0", "iii Z 400 280 120 0", "iv X 30 0 10 20", "iv Z 60 0 20 40"],
            ["X 600 10 590", "Y 200 0 200", "Z 0 420 -420"],
        ),
    ],
)
def test_the_waterfall(sold, capital, funding, owners):
    buy(
        sold.write("oversale", OVERSALE, "X,700,100,30", "Y,200,0,0", "Z,50,450,60"), f"working_capital_usd = {capital}"
    )
    columns = "step owner needed_usd from_revenue_usd from_working_capital_usd unfunded_usd"
    assert [row.replace(".00", "") for row in sold.table("funding", columns)] == funding
    assert [
        row.replace(".00", "") for row in sold.table("owner_funding", "owner contributes_usd receives_usd total_usd")
    ] == owners
    assert ("Nothing funds $60.00" in sold.ran.err) == (capital == "150")


def test_owners_keep_what_the_waterfall_does_not_need(sold):
    buy(sold.write("oversale", OVERSALE, "X,3000,0,0", "Y,1000,0,0"))
    assert sold.table("owner_funding", "total_usd") == ["390.00", "130.00"]


def test_a_row_of_totals_is_no_owner(sold):
    buy(sold.write("oversale", OVERSALE, "X,3000,0,0", "Y,1000,5,0", "Total,4000,5,0"))
    assert sold.table("owner_funding", "owner") == ["X", "Y"]
    sold.write("oversale", OVERSALE, "X,3000,0,0", "Total,4000,0,0")
    assert "row 3: Total is not the sum" in sold.refused("buy-back", sold.folder)


def test_a_counterflow_that_pays_is_taken_first_and_adds_to_the_budget(sold):
    assert buy(sold.offers().bids("1,FREE,2,1,50,0", "1,BEST,2,1,50,40", "1,NEXT,2,1,50,5")) == ["BEST 50 2000.00"]
    assert sold.table("funding", "use needed_usd") == ["buy-back -2000.00", "surplus that the ISO holds 2000.00"]
    sold.offers("1,G,1,2,60,U,20").bids("1,PAYS,2,1,20,25", "1,FORWARD,1,2,5,999")
    assert buy(sold, "budget_usd = 100") == ["G 30 -600.00", "PAYS 20 500.00"]


def test_unsold_etcnl_is_no_oversale(sold):
    sold.tccs(f"T,H,1,2,100,{SUMMER},,", f"E,O,1,2,50,{SUMMER},,etcnl")
    assert (buy(sold), "so E did not count" in sold.ran.err) == ([], True)


def test_it_never_mixes_with_an_auctions_results(sold):
    sold.set_up().tccs(f"T,H,1,2,90,{SUMMER},,").run("clear", sold.folder)
    assert nysettle("auction", "buy-back", sold.folder, "--out", sold.out).status == 2


def test_the_working_capital_fund_gives_27_million_at_most(sold):
    assert buy(sold.bids().offers("1,G,1,2,60,U,1000000"), "budget_usd = 99000000") == ["G 27 -27000000.00"]
    assert "The budget is cut to $27,000,000.00" in sold.ran.err


@pytest.mark.parametrize("seed", range(8))
def test_no_whole_mw_do_better(sold, seed):
    """Every choice is tried. Of a transfer in the triangle, the direct line takes two thirds."""
    rng, limits = np.random.default_rng(seed), np.array([20, 20, 20])
    factors = {(1, 2): (2, -1, 1), (2, 3): (-1, 2, 1), (1, 3): (1, 1, 2)}
    factors |= {path[::-1]: [-mw for mw in own] for path, own in factors.items()}
    flows = np.array(factors[1, 3]) * 9 + np.array(factors[1, 2]) * 7.5
    paths, prices, budget = [(2, 1), (3, 1), (3, 2), (2, 3)], rng.integers(1, 30, 4), int(rng.integers(30, 120))
    sold.offers().tccs(f"T,H,1,3,27,{SUMMER},,", f"U,H,1,2,22.5,{SUMMER},,")
    sold.bids(
        *(f"1,P{n},{poi},{pow_},6,{-price}" for n, ((poi, pow_), price) in enumerate(zip(paths, prices, strict=True)))
    )
    buy(sold, f"budget_usd = {budget}", branches=[(*ends, 20) for *ends, _ in TRIANGLE])

    choices = np.array(list(product(range(7), repeat=4)))
    over = np.maximum(abs(flows + choices @ np.array([factors[path] for path in paths]) / 3) - limits, 0)
    allowed = (choices @ prices <= budget) & (over <= np.maximum(flows - limits, 0) + 1e-9).all(axis=1)
    left, cost = min(zip(over.sum(axis=1).round(6)[allowed], (choices @ prices)[allowed], strict=True))
    assert sum(map(float, sold.table("relief", "after_mw"))) == pytest.approx(left, abs=2e-4)
    assert -sold.total("awards") == Decimal(int(cost))
