"""The demo from end to end, and the page in a browser."""

from decimal import Decimal

import pytest

from auction.hall import rounds
from support import Desk, nysettle, read_csv

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("story"))
    desk.rows = desk.run("auction demo", "--format", "csv").rows()
    desk.results = desk.warehouse / "auction-demo" / "results"
    return desk


def test_each_holders_profit_is_what_its_awards_paid_less_seven_days_of_their_cost(story):
    holders, awards = [row for row in story.rows if row["role"] == "holder"], read_csv(story.results / "awards.csv")
    assert {row["participant"] for row in holders} == {row["bidder"] for row in awards}
    sums = "SELECT ptid, sum(congestion) FROM prices WHERE market = 'DA' GROUP BY ptid"
    congestion = {ptid: Decimal(total) for ptid, total in story.query(sums)}
    for holder in holders:
        own = [row for row in awards if row["bidder"] == holder["participant"]]
        paid = sum(int(row["mw"]) * (congestion[row["pow"]] - congestion[row["poi"]]) for row in own)
        cost = sum(Decimal(row["total_usd"]) for row in own) * 7 / 184
        assert Decimal(holder["week_paid_usd"]) == paid
        assert abs(Decimal(holder["week_profit_usd"]) - (paid - cost)) <= Decimal("0.005") * len(own)


def test_the_owners_get_the_weeks_rent_by_the_auctions_shares(story):
    owners, rent = (
        [row for row in story.rows if row["role"] == "owner"],
        Decimal(story.one("SELECT sum(excess_rent_usd) FROM tcc_funding")),
    )
    assert sum(Decimal(row["week_rent_usd"]) for row in owners) == rent
    for row in owners:
        assert abs(Decimal(row["week_rent_usd"]) - rent * Decimal(row["rent_share"])) < Decimal("1.68")


def test_the_rent_funds_the_awards_except_on_the_day_that_central_east_is_cut(story):
    assert story.query("SELECT market_day FROM tcc_funding WHERE excess_rent_usd < 0") == [("2025-07-23",)]


def test_the_demos_register_is_feasible(story):
    ran = nysettle("auction", "check", story.results.parent / "inputs", story.results / "tccs.csv")
    assert (ran.status, ran.out) == (0, "")


def test_the_page_shows_awards_prices_and_binding_constraints(story, open_page):
    opened, awards = open_page(story.results / "auction.html"), read_csv(story.results / "awards.csv")
    assert opened.errors == []
    assert opened.marks() == [15 * 5, 6]
    assert "CENTRAL EAST" in opened.page.text_content("#constraints")
    assert all(row["tcc"] in opened.page.text_content("#awards") for row in awards)
    assert f"${sum(Decimal(row['total_usd']) for row in awards):,}" in opened.text(".cards")
    assert not open_page(story.results / "auction.html", width=390).overflows()


def test_names_stay_text_on_the_page(hall, open_page):
    name = "</script><img src=x onerror=alert(1)>"
    hall.set_up(toml=rounds((name,)), name=f'"{name}"').bids(f"{name},{name},1,2,200,5").clear()
    opened = open_page(hall.out / "auction.html")
    assert opened.errors == []
    assert opened.text("h1") == f"TCC auction {name}"
    assert opened.page.locator("img").count() == 0
