"""`risk`: a date's TCCs, replayed."""

import random
from collections import Counter
from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from in_memory import published, read_inputs
from nysettle.api.results import Incomplete
from nysettle.api.valuing import risk
from nysettle.auction.awards.day_ahead import Batch
from nysettle.desk.risk_measures import measured, running
from nysettle.desk.risk_replay import replay
from nysettle.market.calendar import days_between
from nysettle.tariff.prices.build import build_prices
from nysettle.tariff.prices.curves import PriceCurves
from support import ZONES, Desk, read_csv, spans
from tcc_book import NYC, TCCS, UNPRICED, WEST, cells, congested

PERIOD, ON = "2024-07-29..2024-08-03", "2025-07-15"
FIGURE = ("first_day", "last_day", "usd", "days")


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """From Monday to Saturday, N.Y.C.'s congestion is $2, −$1, $3, −$4, $1 and −$2 in every hour."""
    desk = Desk(tmp_path_factory.mktemp("risk"))
    tccs = [
        f"PART,A,{WEST},{NYC},10,2025-05-01,2025-06-30,",
        f"PART,A,{WEST},{NYC},5,2025-07-01,2025-07-15,",
        f"PART,B,{WEST},{NYC},3,2025-07-16,2025-10-31,",
        f"LATER,A,{NYC},{WEST},1,2025-08-01,2025-08-31,on_peak",
        f"LATER,A,{NYC},{WEST},9,2025-09-01,2025-09-30,on_peak",
        f"OVER,A,{WEST},{NYC},7,2025-05-01,2025-07-14,",
        f"LOST,B,{WEST},{UNPRICED},1,2025-05-01,2025-07-14,on_peak",
    ]
    days = zip(days_between(date(2024, 7, 29), date(2024, 8, 3)), [2, -1, 3, -4, 1, -2], strict=True)
    desk.ingest(
        desk.write("tccs.csv", TCCS, *tccs),
        desk.write("tags.csv", "position,tag,value", "LATER,book,hedges"),
        *(congested(desk, str(day), lambda hour, usd=usd: usd) for day, usd in days),
    )
    return desk


def replayed(desk, *flags, period=PERIOD, on=ON, status=0):
    ran = desk.run("risk", period, "--on", on, "--format=csv", *flags, status=status)
    return {(row["measure"], row["tcc"]): row for row in ran.rows()}, ran.err


def test_the_measures_and_their_parts(book):
    """PART is paid 120 MWh a day and LATER −16 on weekdays, so the days make 208, −104, 312, −416, 104 and −240."""
    rows, said = replayed(book)
    assert {measure: cells(row, *FIGURE) for (measure, tcc), row in rows.items() if not tcc} == {
        "total": ("2024-07-29", "2024-08-03", "-136.00", "6"),
        "worst_day": ("2024-08-01", "2024-08-01", "-416.00", "1"),
        "worst_month": ("2024-08-01", "2024-08-03", "-552.00", "3"),
        "percentile_5": ("2024-08-01", "2024-08-01", "-416.00", "1"),
        "drawdown": ("2024-08-01", "2024-08-03", "-552.00", "3"),
    }
    assert [(tcc, row["mw"], row["usd"]) for (measure, tcc), row in rows.items() if measure == "drawdown" and tcc] == [
        ("PART", "5.0000", "-600.00"),
        ("LATER", "1.0000", "48.00"),
    ]
    assert rows["worst_month", ""]["remark"] == "part of a month: 3 of 31 days"
    assert "history, not a forecast" in said and "6 days" in said and "costs are left out" in said
    assert "start later: 'LATER'" in said and "Warning" not in said


@pytest.mark.parametrize(
    ("flags", "total"),
    [(["--in-force"], "-120.00"), (["--participant", "B"], "-72.00"), (["--tag", "book=hedges"], "-16.00")],
)
def test_a_part_of_the_book(book, flags, total):
    assert replayed(book, *flags)[0]["total", ""]["usd"] == total


def test_a_day_with_no_prices_is_left_out_and_is_no_zero(book):
    rows, said = replayed(book, period="2024-07-28..2024-07-29", status=3)
    assert cells(rows["worst_day", ""], "usd", "missing") == ("208.00", "lacks 1 day of the period")
    assert cells(rows["drawdown", ""], *FIGURE) == ("", "", "0.00", "0")
    assert "Left out, for want of prices: 2024-07-28." in said
    days = book.run("risk", "2024-07-28..2024-07-30", "--on", ON, "--days", "--format=csv", status=3).rows()
    assert [tuple(day.values()) for day in days] == [
        ("2024-07-28", "", "", "", "no prices"),
        ("2024-07-29", "208.00", "208.00", "0.00", ""),
        ("2024-07-30", "-104.00", "104.00", "-104.00", ""),
    ]


def test_a_tcc_with_no_price_is_named_and_hides_no_other(book):
    rows, said = replayed(book, "--in-force", on="2025-07-14", status=3)
    assert cells(rows["total", ""], "usd", "missing") == ("-288.00", "lacks 1 TCC on some or all days")  # 12 MW × −$24
    assert cells(rows["total", "LOST"], "usd", "missing") == ("", "no price on 5 of 6 days")
    assert "PTID 24999 on 2024-07-29..2024-08-02" in said and "'LOST'" in said


def test_with_no_priced_day_every_figure_is_empty(book):
    for rows, _ in (
        replayed(book, period="2023-01", status=3),
        replayed(book, "--participant", "B", "--in-force", on="2025-07-14", status=3),
    ):
        assert [cells(row, "usd", "days") for row in rows.values()] == [("", "0")] * 5


def test_the_table(book):
    lines = [line.split() for line in book.run("risk", PERIOD, "--on", ON).out.splitlines()]
    assert ["worst_day", "2024-08-01", "2024-08-01", "-416.00", "1"] in lines
    assert lines[10][1:2] + lines[10][-5:] == ["PART", "-120.00", "-480.00", "-600.00", "-480.00", "-600.00"]
    assert "No TCC is held on 2026-01-01" in book.run("risk", PERIOD, "--on", "2026-01-01").err


def test_the_api(book):
    with pytest.raises(Incomplete, match="for want of prices") as raised:
        risk("2024-07", on=ON, warehouse=book.warehouse)
    assert raised.value.result["usd"][0] == Decimal("416.00")
    assert risk("2024-07", on=ON, warehouse=book.warehouse, days=True, check=False)["usd"].count() == 3


@pytest.mark.parametrize("seed", range(20))
def test_the_measures_against_a_search_of_every_span(seed):
    chance = random.Random(seed)
    days = sorted(chance.sample(days_between(date(2023, 12, 1), date(2025, 1, 31)), chance.choice([1, 19, 20, 21, 60])))
    usd = {day: chance.randint(-3, 3) for day in days}
    found = measured(running(pl.DataFrame({"market_day": days, "usd": usd.values()})))
    worth = {name: sum(usd[day] for day in found.filter(measure=name)["market_day"]) for name in set(found["measure"])}
    months, series = Counter(), list(usd.values())
    for day in days:
        months[day.replace(day=1)] += usd[day]
    assert worth["worst_day"] == min(series) and worth["worst_month"] == min(months.values())
    assert worth["percentile_5"] == sorted(series)[{1: 0, 19: 0, 20: 0, 21: 1, 60: 2}[len(days)]]
    falls = (series[first:last] for last in range(len(days) + 1) for first in range(last + 1))
    assert worth.get("drawdown", 0) == min(map(sum, falls))


@pytest.mark.parametrize(
    ("seed", "first", "last"), [(1, date(2024, 3, 8), date(2024, 3, 11)), (2, date(2024, 11, 1), date(2024, 11, 4))]
)
def test_a_replay_of_a_book_over_its_own_days_equals_its_payments(desk, seed, first, last):
    """Each period has a weekend and a change of the clock."""
    chance, period, files, tccs = random.Random(seed), f"{first}..{last}", [], []

    def price(ptid, at):
        congestion = Decimal(chance.randint(-9999, 9999)) / 100
        return 30 + congestion, 0, -congestion

    for day in days_between(first, last):
        files += desk.prices(str(day), price)
    for number in range(60):
        (poi, pow), mw = chance.sample(list(ZONES), 2), Decimal(chance.randrange(1, 10**5)) / 1000
        hours = chance.choice(["all", "on_peak", "off_peak"])
        tccs.append(f"T{number},H{number % 3},{poi},{pow},{mw},{first},{last},{hours}")
    files.append(desk.write("tccs.csv", TCCS, *tccs))
    due = Counter()
    for day, tcc, usd in published(*files, period=period).lines("market_day", "position", "total_usd"):
        due[day, tcc] -= Decimal(usd) * 100
    inputs = read_inputs(files, period)
    prices = build_prices(inputs)
    held = inputs.frames["tccs"].filter(market_day=first).drop("market_day")
    paid = replay(held, Batch(inputs.days, PriceCurves(prices.settled), prices.priced)).paid
    assert paid.height == 240
    assert Counter({(str(day), tcc): usd for day, tcc, usd, _ in paid.iter_rows()}) == due


def computed_prices(desk, days, constrained):
    """On the days that are `constrained`, N.Y.C. is $1 above WEST in every hour."""
    times = {day: [f"{start.isoformat()},{end.isoformat()}" for start, end in spans(day)] for day in days}
    every, binding = ([span for day in some for span in times[day]] for some in (days, constrained))
    timed = "market,interval_start,interval_end"
    return [
        desk.write("tccs.csv", TCCS, f"T,A,{WEST},{NYC},1,2024-07-01,2025-07-31,"),
        desk.write("reference.csv", f"{timed},reference_price", *(f"DA,{span},30" for span in every)),
        desk.write(
            "factors.csv",
            f"{timed},ptid,delivery_factor",
            *(f"DA,{span},{ptid},1" for span in every for ptid in (WEST, NYC)),
        ),
        desk.write("shadow.csv", f"{timed},constraint,shadow_price", *(f"DA,{span},LINE,2" for span in binding)),
        desk.write("shift.csv", "constraint,ptid,shift_factor", f"LINE,{WEST},0", f"LINE,{NYC},-0.5"),
    ]


def test_a_day_that_may_lack_its_shadow_prices_is_said(desk):
    days = ["2024-07-29", "2024-07-30", "2024-07-31"]
    desk.ingest(*computed_prices(desk, days, days[:2]))
    desk.settle("2024-07-29..2024-07-31")
    rows, said = replayed(desk, period="2024-07-29..2024-07-31")
    assert rows["total", ""]["usd"] == "48.00" and "rows_are_missing" in said
    assert "rows_are_missing" in desk.run("mark", "--on", ON).err


def test_refused_prices_are_left_out_with_their_cause(desk):
    days = ["2024-07-29", "2024-07-30"]
    unknown = f"DA,{days[1]}T00:00,{days[1]}T01:00,NO FACTORS,2"
    more = desk.write("more.csv", "market,interval_start,interval_end,constraint,shadow_price", unknown)
    desk.ingest(*computed_prices(desk, days, days), more)
    rows, said = replayed(desk, period="2024-07-29..2024-07-30", status=1)
    assert rows["total", ""]["usd"] == "24.00" and "The prices of 2024-07-30 are refused" in said
    assert "The history lacks 2024-07-30" in desk.run("mark", "--on", ON).err


def test_a_doubt_about_a_tcc_is_said(desk):
    files = (
        desk.write(f"{n}.csv", TCCS, f"{tcc},A,{WEST},{NYC},1,{ON},2025-07-31,") for n, tcc in enumerate(["T", "t"])
    )
    desk.ingest(*desk.prices(ON), *files)
    desk.settle(ON)
    assert "ids_are_alike" in replayed(desk, period=ON, on="2025-07-20")[1]
    assert "ids_are_alike" in desk.run("mark", "--on", "2025-07-20").err


@pytest.mark.slow
def test_the_real_summer_replayed_equals_its_expected_payments(shared, summer):
    """Every TCC has yet to start, so all are replayed. Each is compared over its own term."""
    case = shared / "cases/summer-2024"
    due = [row for row in read_csv(case / "expected/daily-totals.csv") if row["charge"] == "tcc"]
    for tcc in read_csv(case / "inputs/tccs.csv"):
        rows = risk(f"{tcc['start_date']}..{tcc['end_date']}", on="2024-04-30", warehouse=summer.warehouse)
        paid = -sum(Decimal(row["total_usd"]) for row in due if row["position"] == tcc["tcc"])
        assert rows.filter(measure="total", tcc=tcc["tcc"])["usd"].item() == paid
        sums = rows.group_by("measure").agg(pl.col("usd").first() * 2 == pl.col("usd").sum())
        assert sums["usd"].all()
