"""A Grandfathered Right, unconverted ETCNL and capacity held back are no TCCs (Attachment M 1, 5.1)."""

from unittest import mock

import duckdb
import polars as pl
import pytest

from nysettle.fetch import reports
from nysettle.fetch.needs import wanted_reports
from nysettle.market.calendar import parse_period
from nysettle.market.resources import resource_folder
from nysettle.tariff.rights import NOT_TCCS, is_tcc
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from support import DAY, hourly_meter, schedule

TCCS = "tcc,holder,poi,pow,mw,start_date,end_date,type"
NEXT = "2025-07-16"
UNPAID = (*NOT_TCCS, "Grandfathered Rights", " grandfathered-right\u00a0", "GrandfatheredRight", "ETCNLs", "Held  Back")
PAID = ("grandfathered", "Grandfathered TCC", "etcnl_tcc", "ETCNL TCCs", "original_residual", "rcrr", "gift", "", None)
BY_POSITION = "SELECT position, sum(total_usd) FROM charges GROUP BY 1 ORDER BY 1"


def prices(desk, *days):
    """The city's day-ahead congestion is $2, so 1 MW from WEST is paid $48 a day."""
    return [path for day in days for path in desk.prices(day, lambda ptid, at: (30, 0, -2 * (ptid == 61761)))]


def test_the_engine_and_the_views_agree_on_which_types_are_paid():
    expected = [False] * len(UNPAID) + [True] * len(PAID)
    assert pl.DataFrame({"type": [*UNPAID, *PAID]}).select(is_tcc()).to_series().to_list() == expected
    with duckdb.connect() as connection:
        connection.execute((resource_folder("sql") / "0_rights.sql").read_text())
        assert [connection.execute("SELECT is_tcc(?)", [each]).fetchone()[0] for each in (*UNPAID, *PAID)] == expected


@pytest.fixture
def book(desk):
    """One TCC of 1 MW, and rights that would be paid, refused, awaited or doubted if they were TCCs."""
    term = f"{DAY},{NEXT}"
    rights = [f"GT,MUNI,WEST,NYC,1,{term},grandfathered", *[f"GR,MUNI,WEST,NYC,50,{term},Grandfathered Rights"] * 2]
    rights += [f"BUSES,TO,1,2,900000,{term},ETCNL", f"KEPT,LIPA,23512,NYC,5,{term},held-back"]
    trades = "trade,tcc,holder,side,mw,price_per_mw_period,start_date,end_date"
    desk.write("trades.csv", trades, f"1,GT,MUNI,buy,1,20,{term}", f"2,BUSES,TO,sell,3,10,{term}")
    desk.write("t.csv", TCCS, *rights)
    prices(desk, DAY)
    assert "Stored, but not paid: 'BUSES', 'GR', 'KEPT'." in desk.ingest(desk.folder / "files").err
    return desk


def test_they_have_no_line_and_count_nowhere(book):
    assert {row["position"] for row in book.run("flash", DAY, "--format", "csv").rows()} == {"GT"}
    book.settle(DAY, "--strict")
    assert book.query(BY_POSITION) == [("GT", "-48.00")] and book.doubts() == []
    assert book.one("SELECT count(*) FROM tccs") == "4"
    # $48, less one of the two days that cost $20.
    assert book.query("SELECT position, pnl_usd FROM pnl") == [("GT", "38.00")]
    assert "'Grandfathered Rights'. A Grandfathered Right" in book.run("explain", "GR", DAY, status=2).err
    for command in (("mark", "--on", DAY), ("risk", DAY, "--on", DAY)):
        ran = book.run(*command, "--format", "csv")
        assert not any(name in ran.out + ran.err for name in ("GR", "BUSES", "KEPT"))
    (row,) = book.run("exposure", "MUNI", "--on", DAY, "--format", "csv").rows()
    assert row["charges_usd"] == "-48.00"
    store = Warehouse(book.warehouse)
    wanted = wanted_reports(Resolver(store.root, store.state.live_ingests()), parse_period(DAY), generators=False)
    assert wanted[reports.DAY_AHEAD_GENERATORS] == {}

    book.add(TCCS, f"GR,MUNI,WEST,NYC,60,{NEXT},{NEXT},grandfathered_right")
    assert book.query("SELECT status FROM day_status") == [("published",)] and book.doubts() == []
    book.run("verify", "--recompute")


def test_they_take_no_rent_and_bear_no_rate(book):
    book.write("more/p.csv", "position,participant,kind,ptid", "CITY,LSE,load,NYC")
    book.write("more/m.csv", *hourly_meter("CITY", 10))
    book.write("more/s.csv", *schedule("CITY", 10))
    book.write("more/o.csv", "owner,rent_share", "TO,1")
    book.write("more/r.csv", "charge,basis,rate_usd_per_mwh,start_date", f"fee,tcc,0.50,{DAY}")
    book.ingest(book.folder / "files/more")
    book.settle(DAY, "--scope", "market", "--tariff", "current")
    # The load pays 10 MW × $48 of rent, and the one TCC takes $48. Its fee is 24 MWh × $0.50.
    assert book.usd("charge = 'congestion_rent'") == "-432.00"
    assert book.usd("charge = 'fee' AND participant <> 'ISO'") == "12.00"


def test_only_the_days_on_which_an_earlier_release_paid_one_turn_stale(desk):
    rights = f"GT,MUNI,WEST,NYC,1,{DAY},{NEXT},grandfathered", f"GR,MUNI,WEST,NYC,50,{DAY},{DAY},grandfathered_right"
    desk.ingest(desk.write("t.csv", TCCS, *rights), *prices(desk, DAY, NEXT))
    with (
        mock.patch("nysettle.warehouse.resolver.is_tcc", lambda: pl.lit(True)),
        mock.patch("nysettle.workflows.publishing.UNPAID", mock.Mock(bears_on=lambda contents: None)),
    ):
        desk.settle(f"{DAY}..{NEXT}")
    assert desk.usd("position = 'GR'") == "-2400.00"
    first, second = desk.run("status", "--format", "csv").rows()
    assert (first["status"], second["status"]) == ("stale", "published") and "unpaid_rights is new" in first["reason"]
    assert "-100.00" in desk.run("explain", "GR", DAY).out

    desk.settle("--stale")
    desk.settle(f"{DAY}..{NEXT}")
    assert desk.query("SELECT version, status FROM day_status ORDER BY market_day") == [
        ("2", "published"),
        ("1", "published"),
    ]
    assert desk.query(BY_POSITION) == [("GT", "-96.00")]
    changes = [(row["change_usd"], row["cause"]) for row in desk.run("diff", DAY, "--format", "csv").rows()]
    assert changes == [("100.00", "rules (unpaid_rights is new)")] * 24
    desk.run("verify", "--recompute")
