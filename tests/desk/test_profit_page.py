"""`report --pnl`. trading_book.py has the arithmetic."""

import html
import re

import pytest

from desk import trading_book
from desk.trading_book import DAYS, PERIOD, TCCS, TRADES
from nysettle import api
from support import Desk

NODAL = (
    *("Nodal Price", "", "Autumn 2025", "Monthly Reconfiguration Auction", "November 2025", "Version #1"),
    *("Current Status - Finalized", '"Posted: October 20, 2025"', ""),
    "Period ID,Period Name,Start Date,End Date,Period Duration (# of months),PTID,PTID Name,Zone,"
    "Nodal Price ($/TCC-Period Duration)",
    "1,Period 1,11/01/2025,11/30/2025,1,61752,WEST,WEST,0.00",
    "1,Period 1,11/01/2025,11/30/2025,1,61761,N.Y.C.,N.Y.C.,7210.00",
)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return trading_book.add_uncosted(trading_book.load(Desk(tmp_path_factory.mktemp("page"))))


def page_of(desk, *arguments):
    out = desk.folder / "pnl.html"
    desk.run("report", *arguments, "--pnl", "--out", out)
    return out.read_text("utf-8").partition("<script>")[0]


def tables(page, section):
    part = page.partition(f'<section id="{section}">')[2].partition("</section>")[0]
    rows = (re.findall(r"<tr>(.*?)</tr>", table) for table in part.split("<table")[1:])
    return [[list(map(html.unescape, re.findall(r"<t[dh][^>]*>(.*?)</t", row))) for row in some] for some in rows]


def test_the_page_has_the_profit_of_each_day_zone_and_tcc(book):
    page = page_of(book, PERIOD, "--by", "book")
    assert "$942.00</strong>without 1 TCC whose cost is unknown" in page
    assert tables(page, "days")[0] == [
        ["Day", "TCCs", "Virtuals", "Net", "Running"],
        [DAYS[0], "380.00", "−20.00", "360.00", "360.00"],
        [DAYS[1], "380.00", "40.00", "420.00", "780.00"],
        [DAYS[2], "182.00", "−20.00", "162.00", "942.00"],
        ["Total", "942.00", "0.00", "942.00", ""],
    ]
    assert tables(page, "virtuals")[0][1:] == [
        ["WEST", "0.0", "6.0", "0.00", "20.00", "20.00"],
        ["N.Y.C.", "15.0", "0.0", "−20.00", "0.00", "−20.00"],
        ["Total", "15.0", "6.0", "−20.00", "20.00", "0.00"],
    ]
    assert [row[::3] for row in tables(page, "kinds")[1]] == [
        *(["book", "Profit"], ["hedges", "942.00"], ["(none)", "20.00"], ["spec", "−20.00"], ["Total", "942.00"])
    ]
    first, second = (" | ".join(row) for row in tables(page, "tccs")[0][1:3])
    assert (
        first
        == "T1 | WEST:N.Y.C. | all | 10 → 4 | 2025-10-30 to 2025-11-01 | 1,152.00 | 210.00 | 942.00 |  |  |  | ended"
    )
    assert second == "T2 | WEST:N.Y.C. | all | 1 | 2025-10-30 to 2025-11-03 | 144.00 |  |  |  |  |  | no cost, no mark"


def test_the_worst_days_name_what_lost(book):
    page = page_of(book, PERIOD, "--tag", "book=spec")
    assert tables(page, "worst")[0][1:] == [[DAYS[0], "−40.00", "VS (−$40.00)"], [DAYS[2], "−40.00", "VS (−$40.00)"]]
    assert 'id="tccs"' not in page


def test_an_open_tcc_has_its_mark_as_of_the_last_day(tmp_path):
    desk = trading_book.load(Desk(tmp_path))
    desk.add(*NODAL)
    # T1 has 4 MW for 24 of November's 721 hours, at $7,210 a MW, and 1 November's cost of $10.
    row = tables(page_of(desk, f"{DAYS[0]}..{DAYS[1]}"), "tccs")[0][1]
    assert row[-4:] == ["10.00", "960.00", "", "one mark"]


def test_a_sold_tcc_gives_the_book_no_mark_of_zero_and_fees_stand_apart(tmp_path):
    desk = trading_book.add_uncosted(trading_book.load(Desk(tmp_path)))
    desk.add(TCCS, f"T1,ACME,WEST,N.Y.C.,10,{DAYS[0]},{DAYS[1]}")
    desk.add(TRADES, f"S1,T1,ACME,sell,10,15,{DAYS[2]},{DAYS[2]}")
    desk.add(
        "adjustment,participant,charge,position,start_date,end_date,amount_usd", f"A,ACME,fee,T1,{DAYS[0]},{DAYS[0]},7"
    )
    desk.settle("--stale")
    page = page_of(desk, f"{DAYS[0]}..{DAYS[1]}")
    assert "Not known</strong>no source for 1 open TCC" in page.partition("History mark")[2][:80]
    heads, first, _, total = tables(page, "tccs")[0]
    assert dict(zip(heads[5:9], first[5:9], strict=True)) == {
        "Payments": "960.00",
        "Fees": "7.00",
        "Cost": "200.00",
        "Profit": "753.00",
    }
    assert total[-3:-1] == ["", ""]


def test_the_api_names_the_page_and_gives_its_days(book, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = api.report(PERIOD, pnl=True, warehouse=book.warehouse)
    assert rows["period_to_date_usd"].to_list() == [360, 780, 942]
    assert [path.name for path in tmp_path.iterdir()] == ["pnl-2025-10-30_2025-11-01.html"]


def test_an_empty_book_made_nothing_and_what_uncosted_tccs_made_is_not_known(tmp_path):
    desk = Desk(tmp_path)
    desk.ingest(*trading_book.prices(desk, DAYS[0]))
    desk.settle(DAYS[0])
    assert "$0.00</strong>on the published days" in page_of(desk, DAYS[0])
    trading_book.add_uncosted(desk)
    assert "Not known</strong>without 1 TCC" in page_of(desk, DAYS[0])


@pytest.mark.slow
def test_in_a_browser_every_chart_is_drawn_and_names_stay_text(tmp_path, open_page):
    desk, name = trading_book.load(Desk(tmp_path)), "<img src=x onerror=alert(1)>"
    desk.add(TCCS, f"{name},ACME,N.Y.C.,WEST,20,{DAYS[0]},2025-11-30")
    desk.add(TRADES, f"B9,{name},ACME,buy,20,0,{DAYS[0]},2025-11-30")
    desk.settle("--stale")
    page_of(desk, PERIOD)
    for width in (1280, 380):
        opened = open_page(desk.folder / "pnl.html", width)
        assert opened.errors == []
        assert len(opened.marks()) == 4
        assert all(opened.marks())
        assert not opened.overflows()
        assert f"{name} (−$960.00)" in opened.text("#worst")
