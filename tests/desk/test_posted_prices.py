"""The views of prices that need no settled day."""

import random
import shutil
from datetime import date
from decimal import Decimal
from pathlib import Path

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from nysettle import api
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle_schemas import posted
from support import DAY, PRICE_HEADER, ZONES, price_file, spans

pytestmark = pytest.mark.slow

NEXT = "2025-07-16"
TCC = "tcc,holder,poi,pow,mw,start_date,end_date", f"T,H,61752,61761,1,{DAY},2025-07-17"
SPREADS = """
    SELECT market_day, hour_start, ptid, da.name, da.lbmp, rt.lbmp, da.lbmp - rt.lbmp, da.energy - rt.energy,
        da.loss - rt.loss, da.congestion - rt.congestion
    FROM known_hourly_prices AS da JOIN known_hourly_prices AS rt USING (market_day, hour_start, ptid)
    WHERE da.market = 'DA' AND rt.market = 'RT' ORDER BY ALL"""


def rows(desk, sql):
    """As plain DuckDB gives them, from the catalog as the last command left it."""
    with duckdb.connect() as connection:
        connection.execute(f"ATTACH '{desk.warehouse / 'settlement.duckdb'}' AS s (READ_ONLY); USE s")
        connection.execute("SET TimeZone = 'UTC'")
        return connection.sql(sql).pl()


def assert_as_resolved(desk):
    warehouse = Warehouse(desk.warehouse)
    resolver = Resolver(warehouse.root, warehouse.state.live_ingests())
    shown = rows(desk, "FROM posted_prices")
    assert (shown["lbmp"] == shown["energy"] + shown["loss"] + shown["congestion"]).all()
    for table, market in posted.PRICE_MARKETS.items():
        counted = resolver.counted(table, list(resolver.days(table)))
        if market == "DA":
            start = pl.col("hour_beginning")
            counted = counted.with_columns(interval_start=start, interval_end=start + pl.duration(hours=1))
        columns = "market_day", pl.col("^interval_.*$").dt.epoch("s"), "ptid", "name", "lbmp", "loss", "congestion"
        found = shown.filter(market=market).select(columns)
        assert_frame_equal(found, counted.select(columns), check_row_order=False)


def drawn_file(desk, draw):
    """Some locations' prices for some days. A day-ahead file may correct only the later hours, under other names."""
    real_time, suffix = draw.random() < 0.5, draw.choice(["", "", " 2"])
    places, first = draw.sample(sorted(ZONES), draw.randint(2, 4)), 0 if real_time else draw.choice([0, 0, 14])
    lines = [
        f"{end if real_time else start:%m/%d/%Y %H:%M:%S},{ZONES[ptid]}{suffix},{ptid},"
        + ",".join(f"{draw.randint(-9999, 9999) / 100:.2f}" for _ in range(3))
        for day in sorted(draw.sample([DAY, NEXT, "2025-07-17"], draw.randint(1, 3)))
        for start, end in spans(day, 300 if real_time else 3600)[first:]
        for ptid in places
    ]
    return desk.write(f"{'realtime' if real_time else 'damlbmp'}_zone.csv", PRICE_HEADER, *lines)


@pytest.mark.parametrize("seed", range(2))
def test_the_view_has_what_a_settle_would_use_whatever_came_before(desk, seed):
    draw, where = random.Random(seed), {"warehouse": desk.warehouse}
    desk.ingest(desk.write("tccs.csv", *TCC), desk.prices()[0], *desk.prices(NEXT))
    desk.settle(f"{DAY}..{NEXT}")
    for step in draw.sample(["ingest", "ingest", "clear", "clear", "clear", "retract", "settle"], 7):
        if step == "settle":
            api.settle(f"{DAY}..2025-07-17", check=False, **where)
        elif step == "retract":
            api.retract(Warehouse(desk.warehouse).state.live_ingests()[-1].number, **where)
        else:
            api.ingest(drawn_file(desk, draw), whole_days=step == "clear", **where)
        assert_as_resolved(desk)
        assert rows(desk, "FROM price_spreads ORDER BY ALL").rows() == rows(desk, SPREADS).rows()


def test_whole_days_takes_away_the_locations_that_a_file_no_longer_has(desk):
    day_ahead, real_time = desk.prices()
    desk.ingest(day_ahead, real_time)
    for path in (day_ahead, real_time):
        desk.write(path.name, *(line for line in path.read_text().splitlines() if ",PJM," not in line))
    desk.ingest(day_ahead, real_time, "--whole-days")
    counts = "SELECT count(DISTINCT ptid), count(*) FROM posted_prices"
    assert rows(desk, counts).rows() == [(3, 3 * (24 + 288))]
    desk.run("retract", "2")
    assert rows(desk, counts).rows() == [(4, 4 * (24 + 288))]


@pytest.mark.parametrize("fixture", ["format-1", "format-1-market", "format-1-lenient"])
def test_a_released_warehouse_has_the_view(desk, fixture):
    shutil.copytree(Path(__file__).parents[1] / "promises" / fixture, desk.warehouse)
    desk.query("SELECT 1")
    assert_as_resolved(desk)


def test_only_finished_reports_of_settlement_prices_are_shown(desk):
    half = price_file(DAY, 300, lambda ptid, at: (40, 0, 0), stamp_at_end=True)[: 1 + 4 * 144]
    averages = price_file(DAY, 3600, lambda ptid, at: (50, 0, 0), stamp_at_end=False)
    day_ahead = desk.prices(day_ahead=lambda ptid, at: (38, 1, -7))[0]
    api.ingest(
        [day_ahead, desk.write("realtime_zone.csv", *half), desk.write("rtlbmp_zone.csv", *averages)],
        warehouse=desk.warehouse,
        check=False,
    )
    parts = "SELECT DISTINCT market, lbmp, energy, loss, congestion, source, price_rule, version FROM posted_prices"
    assert rows(desk, parts).rows() == [("DA", 38, 30, 1, 7, "posted", "posted", None)]
    for model in posted.VIEWS:
        found = rows(desk, f"SELECT column_name, column_type FROM (DESCRIBE {model.sql_name()})").rows()
        wanted = [(name, column.sql_type) for name, column in model.columns().items()]
        assert [(name, kind.replace("TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ")) for name, kind in found] == wanted


def real_time_file(desk, prices, left_out):
    """WEST's day at $0, but for `prices` by their stamps' times."""
    stamps = {f"{end:%m/%d/%Y %H:%M:%S}": 0 for _, end in spans(DAY, 300) if f"{end:%H:%M}" not in left_out}
    stamps |= {f"07/15/2025 {time}": price for time, price in prices.items()}
    lines = (f"{stamp},WEST,61752,{price},0,0" for stamp, price in sorted(stamps.items()))
    return desk.write("realtime_zone.csv", PRICE_HEADER, *lines)


def test_an_hour_is_weighted_by_seconds_and_one_with_missing_prices_has_no_row(desk):
    prices = {"01:05:00": 36, "03:00:01": "-0.01", "04:00:02": "0.01"}
    desk.ingest(real_time_file(desk, prices, {"01:00", "09:55", "10:00", "10:05"}))
    means = dict(desk.query("SELECT hour(hour_start), lbmp FROM posted_hourly_prices"))
    # $36 holds for 300 s of each of two hours. A cent for 1 s is 0.0000027..., and for 2 s 0.0000055...
    assert [means[hour] for hour in "01234"] == ["3.000000", "3.000000", "0.000000", "-0.000003", "0.000006"]
    # From 09:50 to 10:10 is 1,200 s.
    assert set(map(str, range(24))) - means.keys() == {"9", "10"}


def test_published_figures_stand_and_later_postings_fill_in(desk):
    def prices(congestion):
        return desk.prices(
            day_ahead=lambda ptid, at: (30 + congestion, 0, -congestion) if ptid == 61761 else (30, 0, 0)
        )

    path = "SELECT sum(usd_per_mw) FROM path_congestion('west', 61761)"
    spreads = "SELECT count(*), sum(spread) FROM price_spreads WHERE name = 'N.Y.C.'"
    versions = "SELECT DISTINCT market, version FROM posted_prices ORDER BY 1"
    desk.ingest(prices(2)[0], desk.write("tccs.csv", *TCC))
    assert (rows(desk, path).item(), rows(desk, spreads).row(0)) == (24 * 2, (0, None))
    desk.settle()
    desk.ingest(prices(2)[1])
    assert rows(desk, spreads).row(0) == (24, 24 * (32 - 40))
    assert rows(desk, versions).rows() == [("DA", 1), ("RT", None)]
    desk.ingest(prices(5)[0])
    assert (rows(desk, path).item(), rows(desk, spreads).row(0)) == (24 * 2, (24, 24 * (32 - 40)))
    assert rows(desk, "SELECT max(congestion) FROM posted_hourly_prices").item() == 5
    assert rows(desk, "FROM repriced_days ORDER BY 2").rows() == [(date(2025, 7, 15), each) for each in ("DA", "RT")]
    desk.settle()
    assert (rows(desk, path).item(), rows(desk, spreads).row(0)) == (24 * 5, (24, 24 * (35 - 40)))
    assert_frame_equal(rows(desk, "FROM posted_prices ORDER BY ALL"), rows(desk, "FROM prices ORDER BY ALL"))


def test_nyisos_load_weighs_the_prices_of_a_day_that_is_not_settled(desk):
    loads = (f"{at:%m/%d/%Y %H:%M:%S},EDT,N.Y.C.,61761,{1 if at.hour < 12 else 3}" for at, _ in spans())
    desk.ingest(
        desk.prices(day_ahead=lambda ptid, at: (30 if at.hour < 12 else 50, 0, 0))[0],
        desk.write("20250715palIntegrated.csv", "Time Stamp,Time Zone,Name,PTID,Integrated Load", *loads),
    )
    # (12 × 1 × 30 + 12 × 3 × 50) / 48
    assert rows(desk, "SELECT load_source, lbmp FROM load_weighted_prices").rows() == [("nyiso", 45)]


def test_an_export_holds_each_price_once_and_a_version_only_its_own(desk, tmp_path):
    desk.ingest(*desk.prices(), *desk.prices(NEXT), *desk.prices("2025-07-17"), desk.write("tccs.csv", *TCC))
    desk.settle()
    desk.ingest(desk.prices(day_ahead=lambda ptid, at: (31, 0, 0))[0])
    shown = "SELECT DISTINCT day(market_day), lbmp FROM posted_prices WHERE market = 'DA' ORDER BY 1"
    for name, options, wanted, unsettled in (
        ("now", {"participant": "H"}, [(15, 31), (16, 30)], 4 * (24 + 24 + 288)),
        ("then", {"version": "1"}, [(15, 30)], 0),
    ):
        out = tmp_path / f"{name}.duckdb"
        written = api.export(f"{DAY}..{NEXT}", out=out, warehouse=desk.warehouse, **options)
        stored = dict(written.select("view", "rows").rows())
        assert (stored.get("unsettled_prices", 0), "posted_prices" in stored) == (unsettled, False)
        with duckdb.connect(out, read_only=True) as connection:
            assert connection.sql(shown).fetchall() == wanted
            assert connection.sql("SELECT count(*) FROM price_spreads").fetchall() == [(96 * len(wanted),)]


def test_real_hours_are_those_that_are_later_published(desk, shared):
    nyiso = shared / "nyiso"
    folders = ("summer-2024", "clock-change", "hourly-check")
    desk.ingest(*(path for name in folders for path in (nyiso / name).glob("*_zone*")))
    views = "posted_prices", "posted_hourly_prices", "price_spreads"
    before = [rows(desk, f"FROM {view} ORDER BY ALL").drop("version", strict=False) for view in views]
    days = before[0]["market_day"].unique().sort()
    assert before[2].height == 15 * (184 * 24 + 23 + 25)

    warehouse = Warehouse(desk.warehouse)
    theirs = Resolver(warehouse.root, warehouse.state.live_ingests()).counted("nyiso_hourly_prices", days.to_list())
    theirs = theirs.select("ptid", "lbmp", hour_start=pl.col("hour_beginning").dt.convert_time_zone("UTC"))
    both = before[2].join(theirs, on=["hour_start", "ptid"])
    assert both.height == before[2].height
    assert (both["rt_lbmp"] - both["lbmp"]).abs().max() <= Decimal("0.005")

    for period in ("2024-03-10", "2024-05-01..2024-10-31", "2024-11-03"):
        desk.settle(period)
    for found, view in zip(before, ("prices", "hourly_prices", "price_spreads"), strict=True):
        assert_frame_equal(found, rows(desk, f"FROM {view} ORDER BY ALL").drop("version", strict=False))
