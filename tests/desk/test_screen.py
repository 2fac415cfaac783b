"""`auction screen` and `auction backtest --any-dates`."""

import csv
import io
import json
import zipfile
from collections import Counter, defaultdict
from datetime import date, datetime
from decimal import ROUND_HALF_UP, Decimal
from itertools import permutations

import polars as pl
import pytest

from nysettle.api import Incomplete, NysettleError, UsageError, bidding
from nysettle.auction.awards.day_ahead import DayAhead
from nysettle.auction.awards.past_auctions import PastAuctions
from nysettle.auction.screen import last_auction, ranking
from nysettle.auction.screen.congestion import Congestion, class_hours
from nysettle.auction.screen.stored import Stored
from nysettle.market.calendar import parse_period
from nysettle.warehouse.store import Warehouse
from nysettle_schemas.tables import STORED_TABLES
from support import ALL_RULES, DAY, PRICE_HEADER, Desk, spans

pytestmark = pytest.mark.slow

WEST, CAPITL, CITY, OLD, NEW = 61752, 61757, 61761, 23512, 323999
AUTUMN = "2025-10-31..2025-11-03"
"""Friday to Monday. The Sunday has 25 hours."""
CONGESTION = {
    "2025-10-31": {WEST: 0, CAPITL: 0, CITY: 3, OLD: 1},
    "2025-11-01": {WEST: 0, CAPITL: 0, CITY: -1, OLD: 1, NEW: 5},
    "2025-11-02": {WEST: 0, CAPITL: 0, CITY: 2, OLD: 1, NEW: 5},
    "2025-11-03": {WEST: 0, CAPITL: 0, CITY: 0, OLD: 1, NEW: 5},
}
NAMES = {WEST: "WEST", CAPITL: "CAPITL", CITY: "N.Y.C.", OLD: "OLD_UNIT", NEW: "NEW_UNIT"}
TERM = "Period ID,Period Name,Start Date,End Date,Period Duration (# of months)"
NODAL = f"{TERM},PTID,PTID Name,Zone,Nodal Price ($/TCC-Period Duration)"
AWARDS = f"{TERM},POI,POI Name,POI Zone,POW,POW Name,POW Zone,Award Type,TCCs Awarded,MCP ($/TCC-Period Duration)"


def reports(desk, day, congestion, names=NAMES):
    """A day's zone and generator reports. NYISO posts congestion with the opposite sign."""
    files = []
    for report, zone in (("zone", True), ("gen", False)):
        rows = [
            f"{start:%m/%d/%Y %H:%M},{names[ptid]},{ptid},{30 + usd},0,{-usd}"
            for start, _ in spans(day)
            for ptid, usd in congestion.items()
            if (ptid // 1000 == 61) == zone
        ]
        files += [desk.write(f"{day.replace('-', '')}damlbmp_{report}.csv", PRICE_HEADER, *rows)] if rows else []
    return files


def auction(desk, round_, posted, rows, header=NODAL):
    title = ["Nodal Price" if header == NODAL else "Summary of Awards", "", "Autumn 2025", "Centralized TCC Auction"]
    return desk.write(f"{round_}.csv", *title, round_, f'"Posted: {posted}, 2025"', "", header, *rows)


def nodal(term, prices):
    return [f"1,Period,{term},6,{ptid},{NAMES[ptid]},WEST,{usd}" for ptid, usd in prices.items()]


def screen(desk, *arguments, status=0):
    return desk.run("auction screen", *arguments, "--format", "csv", status=status)


def backtest(desk, period, *lines, status=0):
    file = desk.write("idea.csv", *lines)
    return desk.run("auction backtest", period, file, "--any-dates", "--format", "csv", status=status)


def paths(ran, *columns):
    return {(int(row["poi"]), int(row["pow"])): tuple(row[name] for name in columns) for row in ran.rows()}


@pytest.fixture(scope="module")
def autumn(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("autumn"))
    year, winter = "11/01/2025,10/31/2026", "11/01/2025,04/30/2026"
    award = f"1,Period,{winter},6,{CITY},N.Y.C.,N.Y.C.,{CAPITL},CAPITL,CAPITL,Bid,5,-1810"
    desk.ingest(
        *(file for day, congestion in CONGESTION.items() for file in reports(desk, day, congestion)),
        auction(desk, "Round 1", "August 21", nodal(year, {WEST: 0, CAPITL: 5, CITY: 9000, OLD: 365})),
        auction(desk, "Round 5", "September 18", nodal(winter, {WEST: 100, CITY: 5530})),
        auction(desk, "Round 6", "September 25", [award], AWARDS),
        auction(desk, "Round 7", "July 1", nodal("11/02/2025,11/03/2025", {WEST: 0, CITY: 20})),
    )
    return desk


def test_a_paths_figures(autumn):
    ran = screen(autumn, AUTUMN, "--zones")
    assert ran.err == "" and len(ran.rows()) == 6
    assert ran.rows()[0] == {
        "rank": "1",
        "poi": str(WEST),
        "poi_name": "WEST",
        "pow": str(CITY),
        "pow_name": "N.Y.C.",
        # 24 h × $3, then −24 h × $1 + 25 h × $2. A day of 0 is no losing day.
        "usd_per_mw": "98.00",
        "2025-10": "72.00",
        "2025-11": "26.00",
        "worst_month": "2025-11",
        "worst_month_usd_per_mw": "26.00",
        "losing_share": "0.2500",
        "days": "4",
        "missing_days": "0",
        "usd_per_mw_day": "24.50",
        # 5,530 − 100, over 181 days.
        "auction_price_per_day": "30.00",
        "auction_price": "5430.00",
        "auction_term": "2025-11-01..2026-04-30",
        "auction_round": "Autumn 2025: Round 5",
    }


@pytest.mark.parametrize(
    ("hours", "figures"),
    [("on_peak", ("48.00", "2", "0.0000")), ("off_peak", ("50.00", "4", "0.2500"))],  # 16 × 3; 8 × 3 − 24 + 50
)
def test_hours(autumn, hours, figures):
    ran = screen(autumn, AUTUMN, "--zones", "--hours", hours)
    assert paths(ran, "usd_per_mw", "days", "losing_share")[WEST, CITY] == figures
    assert set(paths(ran, "auction_price", "auction_round").values()) == {("", "")} and "all hours" in ran.err


@pytest.mark.parametrize(
    ("sort", "order"),
    [
        ("total", [(WEST, CITY), (CAPITL, CITY), (WEST, CAPITL), (CAPITL, WEST), (CITY, WEST), (CITY, CAPITL)]),
        ("losing_days", [(WEST, CAPITL), (CAPITL, WEST), (WEST, CITY), (CAPITL, CITY), (CITY, WEST), (CITY, CAPITL)]),
        ("worst_month", [(WEST, CITY), (CAPITL, CITY), (WEST, CAPITL), (CAPITL, WEST), (CITY, WEST), (CITY, CAPITL)]),
        # 24.50 − 10, −24.50 + 30, 0 + 0.01, and their reverses.
        ("margin", [(CAPITL, CITY), (CITY, WEST), (CAPITL, WEST), (WEST, CAPITL), (WEST, CITY), (CITY, CAPITL)]),
    ],
)
def test_rankings_and_their_ties(autumn, sort, order):
    assert list(paths(screen(autumn, AUTUMN, "--zones", "--sort", sort))) == order
    ran = screen(autumn, AUTUMN, "--zones", "--sort", sort, "--top", 3)
    assert list(paths(ran)) == order[:3] and "The best 3 of 6 paths." in ran.err


def test_choosing_locations(autumn):
    def chosen(*options):
        return set(paths(screen(autumn, "2025-11-02", *options)))

    assert chosen() == set(permutations(NAMES, 2))
    assert chosen("--location", "old_unit", "--location", CITY, "--location", "NYC") == {(OLD, CITY), (CITY, OLD)}
    assert chosen("--zones", "--location", OLD) == set(permutations([WEST, CAPITL, CITY, OLD], 2))
    assert chosen("--poi", "A") == {(WEST, end) for end in (CAPITL, CITY, OLD, NEW)}
    assert chosen("--pow", NEW, "--zones") == {(end, NEW) for end in (WEST, CAPITL, CITY)}
    assert chosen("--poi", WEST, "--poi", OLD, "--pow", OLD) == {(WEST, OLD)}


def test_a_location_with_a_gap_has_no_total_and_hides_nothing(autumn):
    ran = screen(autumn, AUTUMN, status=3)
    found = paths(ran, "rank", "usd_per_mw", "2025-10", "2025-11", "worst_month", "losing_share", "missing_days")
    assert found[WEST, NEW] == ("", "", "", "365.00", "", "", "1")
    assert found[WEST, OLD] == ("3", "97.00", "24.00", "73.00", "2025-10", "0.0000", "0")
    assert [NEW in path for path in found] == [False] * 12 + [True] * 8
    assert "NEW_UNIT (323999) on 2025-10-31." in ran.err
    ran = screen(autumn, AUTUMN, "--poi", WEST, "--pow", "LONGIL", status=3)
    assert paths(ran, "usd_per_mw", "days") == {(WEST, 61762): ("", "0")} and "LONGIL (61762)" in ran.err


def test_days_with_no_prices_are_left_out_and_named(autumn):
    ran = screen(autumn, "2025-10-31..2025-12-01", "--zones", status=3)
    found = paths(ran, "usd_per_mw", "2025-10", "2025-11", "2025-12", "worst_month", "days", "missing_days")
    assert found[WEST, CITY] == ("98.00", "72.00", "", "", "2025-10", "4", "28")
    assert "on 2025-11-04..2025-12-01." in ran.err and "4 of the period's 32 days" in ran.err
    assert "2020-01-01..2020-01-31" in screen(autumn, "2020-01", status=1).err


def test_the_last_round_that_prices_a_path_agrees_with_past_auctions(autumn):
    found = paths(screen(autumn, "2025-11-02"), "auction_round", "auction_price")
    assert found[CAPITL, CITY] == ("Autumn 2025: Round 6", "1810.00") and found[WEST, NEW] == ("", "")
    ends = pl.DataFrame(list(found), {"poi": pl.Int32, "pow": pl.Int32}, orient="row")
    sold = PastAuctions(DayAhead(Warehouse(autumn.warehouse)).resolver).prices(ends).drop_nulls("price")
    rows = sold.filter(pl.col("round") != "Round 7").sort("round").select("poi", "pow", "round", "price").rows()
    last = {(poi, pow_): (f"Autumn 2025: {round_}", f"{Decimal(cents) / 100:.2f}") for poi, pow_, round_, cents in rows}
    assert {path: sale for path, sale in found.items() if sale[0]} == last
    assert {table: STORED_TABLES[table].keys().group for table in last_auction.GROUPS} == last_auction.GROUPS


def test_a_corrected_round_and_a_round_of_several_terms(desk):
    desk.ingest(*reports(desk, "2025-11-02", CONGESTION["2025-11-02"]))
    october, november = "10/01/2025,10/31/2025", "11/01/2025,11/30/2025"
    for city in (60, 90):
        rows = [*nodal(october, {WEST: 0, CITY: 1}), *nodal(november, {WEST: 0, CITY: city})]
        desk.ingest(auction(desk, "Round 1", "September 1", rows))
    assert paths(screen(desk, "2025-11-02"), "auction_price", "auction_price_per_day")[WEST, CITY] == ("90.00", "3.00")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--location", "CAPITOL"], "Did you mean 'CAPITL'"),
        (["--poi", "7"], "No report prices the PTID 7"),
        (["--poi", "9" * 30], "is not a PTID"),
        (["--location", "WEST"], "two different locations"),
        (["--poi", "A", "--pow", "J", "--zones"], "Leave out --location and --zones"),
        (["--sort", "margin", "--hours", "off_peak"], "for all hours"),
        (["--hours", "on_peak"], "no on-peak hours"),
    ],
)
def test_wrong_usage(autumn, options, words):
    assert words in screen(autumn, "2025-11-02", *options, status=2).err


def test_too_many_paths_are_refused(autumn, monkeypatch):
    monkeypatch.setattr(ranking, "MOST_PATH_MONTHS", 20)
    assert "12 paths over 2 months" in screen(autumn, AUTUMN, status=2).err
    screen(autumn, AUTUMN, "--zones")


def test_the_api_and_json(autumn):
    rows = bidding.screen(AUTUMN, warehouse=autumn.warehouse, poi=WEST, pow=["NYC", OLD])
    assert rows["usd_per_mw"].to_list() == [Decimal("98.00"), Decimal("97.00")]
    with pytest.raises(Incomplete, match="NEW_UNIT") as raised:
        bidding.screen(AUTUMN, warehouse=autumn.warehouse)
    assert raised.value.result.equals(bidding.screen(AUTUMN, warehouse=autumn.warehouse, check=False))
    for wrong in ({"hours": "peak"}, {"sort": "best"}, {"top": 0}, {"top": "3"}):
        with pytest.raises(UsageError):
            bidding.screen(AUTUMN, warehouse=autumn.warehouse, **wrong)
    assert len(json.loads(autumn.run("auction screen", "2025-11-02", "--format", "json").out)) == 20


def assert_as_day_ahead(desk, period):
    warehouse, days = Warehouse(desk.warehouse), parse_period(period)
    ours, prices = Congestion(Stored(warehouse), class_hours(days, "all")), DayAhead(warehouse)
    ours.read(days)
    theirs = prices.daily_sums(days).group_by("market_day", "ptid", "name").agg(pl.sum("congestion") // 3600)
    assert sorted(ours.daily.rows()) == sorted(theirs.rows()) and ours.refused == prices.refused


def test_corrections_and_refused_days_are_read_as_day_ahead_reads_them(desk):
    desk.ingest(*(file for day, congestion in CONGESTION.items() for file in reports(desk, day, congestion)))
    desk.ingest(*reports(desk, "2025-11-03", {OLD: 7, NEW: 5}, {**NAMES, OLD: "RENAMED"}))
    desk.ingest(*reports(desk, "2025-10-31", {OLD: 100}))
    desk.run("retract", 3)
    assert_as_day_ahead(desk, AUTUMN)
    found = paths(screen(desk, AUTUMN, status=3), "usd_per_mw", "pow_name")
    assert found[WEST, OLD] == ("241.00", "RENAMED")  # 73 h × $1 + 24 h × $7

    header = "Eastern Date Hour,Generator Name,Generator PTID,DAM Gen LBMP,DAM Gen Losses,DAM Gen Congestion"
    hours = f"2025/10/31 05:00:00,OLD_UNIT,{OLD},40,0,-10", "2025/11/01 05:00:00,STRAY,23513,40,0,-10"
    desk.ingest(desk.write("Day-Ahead_Market_Generator_LBMP.csv", header, *hours))
    desk.run("ingest", *reports(desk, "2025-11-02", {OLD: 2}), "--whole-days")
    assert_as_day_ahead(desk, AUTUMN)
    ran = screen(desk, AUTUMN, status=1)
    # 23 h × $1 + $10, nothing for the refused day, 25 h × $2, and 24 h × $7.
    assert paths(ran, "usd_per_mw", "2025-11", "days")[WEST, OLD] == ("251.00", "", "3")
    assert "The prices of 2025-11-01 are refused" in ran.err


def test_a_refused_price_file_is_said_beside_its_days(desk):
    desk.ingest(*(reports(desk, day, CONGESTION[day])[0] for day in ("2025-11-02", "2025-11-03")))
    (file,) = reports(desk, "2025-11-03", {WEST: 0, CAPITL: 0, CITY: 9})
    file.write_text(file.read_text().replace(",39,", ",x,", 1))
    desk.ingest(file, status=1)
    assert "20251103damlbmp_zone.csv was refused" in screen(desk, "2025-11-03").err
    assert screen(desk, "2025-11-02").err == ""


def assert_as_backtest(desk, period, hours="all"):
    found = paths(screen(desk, period, "--hours", hours), "usd_per_mw")
    lines = (f"{poi}-{pow_},{poi},{pow_},1,{hours}" for poi, pow_ in found)
    assert found == paths(backtest(desk, period, "tcc,poi,pow,mw,hours", *lines), "payment_usd") != {}
    return found


def test_computed_prices_agree_with_backtest(desk):
    desk.ingest(ALL_RULES / "inputs")
    assert_as_day_ahead(desk, DAY)
    assert_as_backtest(desk, DAY, "on_peak")


def test_prices_that_change_within_an_hour_are_rounded_by_the_path(desk):
    start, half, end = f"{DAY} 00:00", f"{DAY} 00:30", "2025-07-16 00:00"
    early, late, day = f"DA,{start},{half}", f"DA,{half},{end}", f"DA,{start},{end}"
    desk.write("r.csv", "market,interval_start,interval_end,reference_price", f"{early},30", f"{late},30")
    factors = (f"{day},{ptid},1" for ptid in (WEST, CAPITL, CITY))
    desk.write("d.csv", "market,interval_start,interval_end,ptid,delivery_factor", *factors)
    desk.write("s.csv", "market,interval_start,interval_end,constraint,shadow_price", f"{early},LINE,0.01")
    desk.write("f.csv", "constraint,ptid,shift_factor", f"LINE,{WEST},1", f"LINE,{CITY},-1")
    desk.ingest(desk.folder / "files")
    # The ends are at −½, 0 and ½ a cent. Each half rounds to a cent, and so does the whole.
    found = assert_as_backtest(desk, DAY)
    assert found[WEST, CAPITL] == found[CAPITL, CITY] == found[WEST, CITY] == ("0.01",)
    assert paths(screen(desk, DAY), "losing_share")[CITY, CAPITL] == ("1.0000",)


def test_the_real_summer_is_that_of_nyisos_files(desk, shared):
    months = sorted((shared / "nyiso/summer-2024").glob("*damlbmp*"))
    desk.ingest(*months, shared / "nyiso/tcc")
    sums = {hours: defaultdict(Counter) for hours in ("all", "on_peak")}
    for month in map(zipfile.ZipFile, months):
        for name in month.namelist():
            for stamp, _, ptid, _, _, posted in list(csv.reader(io.StringIO(month.read(name).decode())))[1:]:
                at = datetime(int(stamp[6:10]), int(stamp[:2]), int(stamp[3:5]), int(stamp[11:13]))
                for hours in sums if at.weekday() < 5 and 7 <= at.hour <= 22 else ["all"]:
                    sums[hours][int(ptid)][at.date()] -= Decimal(posted)
    for hours, by_zone in sums.items():
        rows = bidding.screen("summer-2024", warehouse=desk.warehouse, hours=hours).rows(named=True)
        assert len(rows) == 15 * 14 and rows == sorted(rows, key=lambda r: (-r["usd_per_mw"], r["poi"], r["pow"]))
        for row in rows:
            daily = {day: usd - by_zone[row["poi"]][day] for day, usd in by_zone[row["pow"]].items()}
            monthly = {f"2024-{m:02}": sum(usd for day, usd in daily.items() if day.month == m) for m in range(5, 11)}
            share = Decimal(sum(usd < 0 for usd in daily.values())) / len(daily)
            assert {month: row[month] for month in monthly} == monthly
            assert (row["usd_per_mw"], row["days"]) == (sum(daily.values()), len(daily))
            assert (row["worst_month"], row["worst_month_usd_per_mw"]) == min(monthly.items(), key=lambda m: m[1])
            assert row["losing_share"] == share.quantize(Decimal("0.0001"), ROUND_HALF_UP)
    found = paths(screen(desk, date(2024, 7, 1)), "auction_price", "auction_term")
    assert found[CAPITL, 61758] == ("-4846.50", "2026-11-01..2027-04-30")
    assert len(desk.run("auction screen", "2024-07").out.splitlines()) == 2 + 30


TCCS = "tcc,holder,poi,pow,mw,start_date,end_date"


def test_any_dates_holds_each_tcc_once_on_every_day(autumn):
    lines = "SOLD,ME,WEST,NYC,2,2030-05-01,2030-05-31", "SOLD,YOU,WEST,NYC,2,2030-06-01,2030-06-30"
    (row,) = backtest(autumn, AUTUMN, TCCS, *lines).rows()
    assert (row["payment_usd"], row["hours_in_force"], row["profit_usd"]) == ("196.00", "97", "")
    assert "--any-dates" in autumn.run("auction backtest", AUTUMN, autumn.write("t.csv", TCCS, *lines)).err
    ran = backtest(autumn, AUTUMN, TCCS, lines[0], lines[1].replace(",2,", ",1,"), status=1)
    assert "row 3: TCC SOLD has another mw in row 2" in ran.err


def test_any_dates_needs_no_dates_or_holder_and_prices_the_days_tested(autumn):
    ran = backtest(autumn, "2025-11-02..2025-11-03", "tcc,poi,pow,mw", "A,WEST,NYC,1.5")
    # 1.5 MW × 25 h × $2, less 1.5 × $20 for just those days.
    assert paths(ran, "payment_usd", "profit_usd") == {(WEST, CITY): ("75.00", "45.00")} and ran.err == ""
    file = autumn.write("t.csv", "tcc,poi,pow,mw", "A,WEST,NEW_UNIT,1")
    assert "add --any-dates" in autumn.run("auction backtest", AUTUMN, file, status=1).err
    with pytest.raises(Incomplete, match="2025-10-31") as raised:
        bidding.backtest(AUTUMN, file, warehouse=autumn.warehouse, any_dates=True)
    assert raised.value.result["payment_usd"].to_list() == [None]


def test_the_best_paths_of_a_screen_are_backtested_as_a_frame(autumn):
    best = bidding.screen(AUTUMN, warehouse=autumn.warehouse, zones=True, top=2)
    frame = best.select("poi", "pow", tcc="rank", mw=10)
    paid = bidding.backtest(AUTUMN, frame, warehouse=autumn.warehouse, any_dates=True)
    assert paid["payment_usd"].to_list() == [Decimal(980)] * 2
    with pytest.raises(NysettleError, match=r"^frame-\w+: row \d: no report prices the pow 7"):
        bidding.backtest(AUTUMN, frame.with_columns(pow=7), warehouse=autumn.warehouse, any_dates=True)
