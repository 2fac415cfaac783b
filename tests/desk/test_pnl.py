"""`pnl`, the view and the command. trading_book.py has the arithmetic."""

import logging
from collections import Counter
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from random import Random

import polars as pl
import pytest

from desk import trading_book
from desk.trading_book import DAYS, PERIOD, TCCS, TRADES
from nysettle import api
from nysettle.desk import profit_notes
from nysettle.desk.profit_sums import running
from support import Desk, read_csv


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return trading_book.load(Desk(tmp_path_factory.mktemp("book")))


@pytest.fixture(scope="module")
def uncosted(tmp_path_factory):
    return trading_book.add_uncosted(trading_book.load(Desk(tmp_path_factory.mktemp("uncosted"))))


def figures(desk, columns, *arguments, status=0):
    rows = desk.run("pnl", *arguments, "--format", "csv", status=status).rows()
    return [tuple(row[name].removesuffix(".00") for name in columns.split()) for row in rows]


def test_the_view_has_a_row_for_each_day_and_position(book):
    assert book.query("FROM pnl WHERE market_day = '2025-11-01' ORDER BY position") == [
        ("2025-11-01", "ACME", "T1", "tcc", "", "61752", "61761", "192.00", "10.00", "182.00"),
        ("2025-11-01", "ACME", "VL", "virtual_load", "61752", "", "", "20.00", "0.00", "20.00"),
        ("2025-11-01", "ACME", "VS", "virtual_supply", "61761", "", "", "-40.00", "0.00", "-40.00"),
    ]


def test_the_running_totals_start_again_with_the_month_and_the_season(book):
    assert figures(book, "market_day pnl_usd month_to_date_usd period_to_date_usd season_to_date_usd", PERIOD) == [
        ("2025-10-30", "360", "360", "360", "360"),
        ("2025-10-31", "420", "780", "780", "780"),
        ("2025-11-01", "162", "162", "942", "162"),
    ]


def test_a_season_is_a_capability_period():
    days = [date(2024, 12, 31), date(2025, 1, 1), date(2025, 4, 30), date(2025, 5, 1), date(2025, 10, 31)]
    one = pl.lit(1, pl.Decimal(18, 2))
    rows = pl.DataFrame({"market_day": days, "participant": "A", "position": "P"})
    sums = running(rows.with_columns(settled_usd=one, cost_usd=one - one, pnl_usd=one), (), days[0])
    assert sums["season_to_date_usd"].to_list() == [1, 2, 3, 1, 2]


def test_the_month_to_date_of_one_day_has_the_days_before_it(book):
    columns = "pnl_usd month_to_date_usd period_to_date_usd"
    assert figures(book, columns, DAYS[1]) == [("420", "780", "420")]
    assert figures(book, columns, DAYS[1], "--by", "participant") == [("420", "780", "420")]


@pytest.mark.parametrize(
    ("key", "column", "sums"),
    [
        ("position", "position", {"T1": "942", "VL": "20", "VS": "-20"}),
        ("kind", "kind", {"tcc": "942", "virtual_load": "20", "virtual_supply": "-20"}),
        ("Zone", "zone", {"WEST:N.Y.C.": "942", "WEST": "20", "N.Y.C.": "-20"}),
        ("path", "path", {"WEST:N.Y.C.": "942", "": "0"}),
        ("month", "month", {"2025-10": "780", "2025-11": "162"}),
        ("book", "tag_book", {"hedges": "942", "spec": "-20", "": "20"}),
        ("tag_book", "tag_book", {"hedges": "942", "spec": "-20", "": "20"}),
    ],
)
def test_by_a_key(book, key, column, sums):
    assert dict(figures(book, f"{column} pnl_usd", PERIOD, "--by", key)) == sums


def test_a_month_has_its_own_figures_to_date(book):
    columns = "month_to_date_usd period_to_date_usd season_to_date_usd"
    assert figures(book, columns, PERIOD, "--by", "month") == [("780", "780", "780"), ("162", "942", "162")]


def test_each_group_has_its_own_running_total(book):
    rows = figures(book, "tag_book period_to_date_usd", PERIOD, "--by", "day", "--by", "book")
    assert [amount for name, amount in rows if name == "spec"] == ["-40", "20", "-20"]
    assert figures(book, "period_to_date_usd", PERIOD, "--tag", "book=hedges") == [("380",), ("760",), ("942",)]


def test_the_books_profit_is_said_and_a_sound_book_has_no_warning(book):
    ran = book.run("pnl", PERIOD, "--by", "path")
    assert ran.out.endswith("2025-10-30..2025-11-01: a profit of $942.00.\n")
    assert ran.out.splitlines()[-3].split()[:4] == ["Total", "1152.00", "210.00", "942.00"]
    assert "Warning" not in ran.err


def test_a_key_that_is_none_is_refused_with_those_that_are(book):
    assert "Did you mean 'zone'?" in (told := book.run("pnl", PERIOD, "--by", "zones", status=2).err)
    assert "the tags book" in told
    assert "no participant 'ACNE'" in book.run("pnl", PERIOD, "--participant", "ACNE", status=2).err


def test_a_tcc_with_no_cost_is_named_and_is_neither_free_nor_in_the_way(uncosted):
    columns = "settled_usd cost_usd pnl_usd uncosted_tccs uncosted_usd"
    rows = figures(uncosted, f"position {columns}", PERIOD, "--by", "position")
    assert rows[:2] == [("T1", "1152", "210", "942", "0", "0"), ("T2", "144", "", "", "1", "144")]
    assert figures(uncosted, columns, PERIOD, "--by", "participant") == [("1296", "210", "942", "1", "144")]
    by_day = figures(uncosted, "position period_to_date_usd", PERIOD, "--by", "day", "--by", "position")
    assert [amount for name, amount in by_day if name == "T2"] == ["", "", ""]
    ran = uncosted.run("pnl", PERIOD)
    assert "a profit of $942.00, without 1 TCC whose cost is unknown." in ran.out
    assert "The profit lacks the days on which a TCC's cost is unknown: 'T2'" in ran.err


def test_the_api_gives_decimals_and_logs_what_the_command_says(uncosted, caplog):
    with caplog.at_level(logging.WARNING, "nysettle"):
        rows = api.pnl(PERIOD, by="kind", tag={"book": ""}, warehouse=uncosted.warehouse)
    assert rows.select("kind", "pnl_usd").rows() == [("tcc", None), ("virtual_load", Decimal(20))]
    assert "'T2'" in caplog.text


def test_days_that_are_left_out_or_out_of_date_are_named(tmp_path, monkeypatch):
    desk = trading_book.load(Desk(tmp_path), settle=DAYS[0])
    desk.settle(DAYS[2], "--label", "first")
    assert "Not included: 2025-10-31, which no settle" in desk.run("pnl", PERIOD).err
    assert figures(desk, "market_day period_to_date_usd", PERIOD) == [(DAYS[0], "360"), (DAYS[2], "522")]
    assert figures(desk, "market_day pnl_usd", PERIOD, "--label", "first", status=3) == [(DAYS[2], "162")]
    assert "No day of 2025-10-31 is published" in desk.run("pnl", DAYS[1], status=1).err

    assert "run: nysettle flash" in desk.run("pnl", "tomorrow", status=1).err

    desk.settle("2025-11-02", status=3)
    assert "Not included: 2025-11-02" in desk.run("pnl", "2025-11-01..2025-11-02", status=3).err
    with pytest.raises(api.Incomplete) as raised:
        api.pnl("2025-11-01..2025-11-02", warehouse=desk.warehouse)
    assert raised.value.result["pnl_usd"].to_list() == [162]
    monkeypatch.setattr(profit_notes, "today", lambda: date(2025, 11, 2))
    assert "since not over: 2025-11-02" in desk.run("pnl", "2025-11-01..2025-11-02").err

    desk.add(TCCS, "T1,ACME,WEST,N.Y.C.,12,2025-10-30,2025-11-01")
    desk.add(TRADES, "B2,T1,ACME,buy,2,much,2025-10-30,2025-11-01", status=1)
    told = desk.run("pnl", PERIOD).err
    assert "now out of date: 2025-10-30, 2025-11-01" in told
    assert "different MW, so the profit may be wrong: 'T1'" in told
    assert "added.csv was refused" in told


def test_a_tcc_with_no_price_is_given_as_the_reason_and_the_flash_has_the_rest(tmp_path):
    desk = trading_book.load(Desk(tmp_path), settle=DAYS[0])
    desk.add(TCCS, f"LOST,ACME,WEST,23512,1,{DAYS[0]},{DAYS[1]}")
    desk.settle(PERIOD, status=3)
    for day, sums in ((DAYS[0], [("360",)]), (DAYS[1], [])):
        assert figures(desk, "pnl_usd", day, status=3) == sums
        told = desk.run("pnl", day, status=3).err
        assert "PTID 23512" in told
        assert f"run: nysettle flash {day}" in told
    assert "PTID 23512" in desk.run("report", DAYS[1], "--pnl", status=1).err
    lines = {row["position"]: row["total_usd"] for row in desk.run("flash", DAYS[1], "--format", "csv").rows()}
    assert (lines["T1"], lines["LOST"]) == ("-480.00", "")


def test_what_was_before_the_period_is_in_its_figures_to_date_and_not_in_its_profit(tmp_path):
    desk = trading_book.load(Desk(tmp_path))
    desk.add(TCCS, *(f"{name},ACME,CAPITL,N.Y.C.,1,{DAYS[0]},{DAYS[0]}" for name in ("OLD", "UNCOSTED")))
    desk.add(TRADES, f"B2,OLD,ACME,buy,1,8,{DAYS[0]},{DAYS[0]}")
    desk.settle("--stale")
    rows = figures(desk, "path pnl_usd month_to_date_usd", DAYS[1], "--by", "path")
    assert rows == [("CAPITL:N.Y.C.", "0", "40"), ("WEST:N.Y.C.", "380", "760"), ("", "40", "20")]
    assert "The season to date lacks the days on which a TCC's cost is unknown" in desk.run("pnl", DAYS[1]).err


def test_a_study_of_prices_names_a_refused_correction_and_their_export_lacks_no_day(tmp_path):
    desk = trading_book.load(Desk(tmp_path), settle=DAYS[0])
    assert "Warning" not in desk.run("export", PERIOD, "--view", "posted_prices", "--out", tmp_path / "p.csv").err
    desk.ingest(desk.prices(DAYS[1], lambda *_: ("much", 0, 0))[0], status=1)
    for command, *more in (("auction backtest", desk.folder / "files/tccs.csv"), ("auction history",)):
        assert "20251031damlbmp_zone.csv was refused" in desk.run(command, PERIOD, *more).err


def test_a_cost_that_is_an_adjustment_too_is_not_counted_twice_in_silence(tmp_path):
    desk, header = trading_book.load(Desk(tmp_path)), "adjustment,participant,charge,start_date,end_date,amount_usd"
    desk.add(header, f"A1,ACME,interest,{DAYS[0]},{DAYS[0]},7")
    desk.settle("--stale")
    assert "Warning" not in desk.run("pnl", PERIOD).err
    desk.add(header, f"A2,ACME,tcc_auction,{DAYS[0]},{DAYS[2]},300")
    desk.settle("--stale")
    assert "may count twice: from the trades, and in the adjustments 'tcc_auction'" in desk.run("pnl", PERIOD).err
    assert ("participant", "-307") in figures(desk, "kind pnl_usd", PERIOD, "--by", "kind")


def half_away(cents):
    return (1 if cents >= 0 else -1) * int(abs(cents) + Fraction(1, 2))


def random_book(random, days):
    """TCCs that are bought, then sold in part or whole, to the other holder or to someone outside the book."""
    tccs, trades = [], []
    for tcc in (f"T{number}" for number in range(40)):
        path, hours = random.sample(["WEST", "N.Y.C.", "CAPITL"], 2), random.choice(["all", "on_peak", "off_peak"])
        holder, mw, since = random.choice("AB"), Decimal(random.randint(1, 400)) / 8, random.randrange(3)

        def trade(who, side, size, first, tcc=tcc):
            trades.append((f"X{len(trades)}", tcc, who, side, size, Decimal(random.randint(-9999, 9999)) / 100, first))

        trade(holder, "buy", mw, since)
        for at in sorted(random.sample(range(since + 1, len(days)), random.randrange(3))):
            tccs.append((tcc, holder, *path, mw, days[since], days[at - 1], hours))
            what, since = random.choice(["part", "hands", "all"]), at
            sold = Decimal(random.randint(1, int(mw * 8))) / 8 if what == "part" else mw
            trade(holder, "sell", sold, at)
            if what == "hands":
                trade(holder := "B" if holder == "A" else "A", "buy", mw, at)
            elif not (mw := mw - sold):
                break
        if mw:
            tccs.append((tcc, holder, *path, mw, days[since], days[-1], hours))
    return tccs, trades


@pytest.mark.parametrize("seed", range(3))
def test_pnl_is_minus_the_lines_less_the_costs_through_sales_and_changes_of_holder(tmp_path, seed):
    random, desk = Random(seed), Desk(tmp_path)
    days = [str(date(2025, 10, 29) + timedelta(n)) for n in range(6)]
    tccs, trades = random_book(random, days)
    desk.ingest(
        *(desk.prices(day, lambda *_: (30, 0, random.randint(-999, 999) / 100))[0] for day in days),
        desk.write("tccs.csv", f"{TCCS},hours", *(",".join(map(str, row)) for row in tccs)),
        desk.write("trades.csv", TRADES, *(",".join(map(str, (*row, days[at], days[-1]))) for *row, at in trades)),
    )
    desk.settle(period := f"{days[0]}..{days[-1]}")
    expected = Counter()
    for holder, tcc, amount in desk.query("SELECT participant, position, total_usd FROM charges"):
        expected[holder, tcc] -= Decimal(amount)
    for _, tcc, holder, side, mw, price, _ in trades:
        expected[holder, tcc] -= Decimal(half_away(Fraction(mw * price) * (100 if side == "buy" else -100))) / 100

    viewed = desk.query("SELECT participant, position, sum(pnl_usd), count(*) - count(pnl_usd) FROM pnl GROUP BY ALL")
    assert {(holder, tcc): Decimal(amount) for holder, tcc, amount, _ in viewed} == expected
    assert {gaps for *_, gaps in viewed} == {"0"}
    assert desk.one("SELECT count(*) - count(DISTINCT (market_day, participant, position)) FROM pnl") == "0"
    for key in ("day", "position", "path"):
        assert api.pnl(period, by=key, warehouse=desk.warehouse)["pnl_usd"].sum() == expected.total()
    assert "Warning" not in desk.run("pnl", period).err


def test_the_real_summer_is_minus_its_expected_lines(summer, shared):
    expected = Counter()
    for row in read_csv(shared / "cases/summer-2024/expected/daily-totals.csv"):
        expected[row["market_day"]] -= Decimal(row["total_usd"])
    rows = summer.run("pnl", "summer-2024", "--format", "csv").rows()
    assert {row["market_day"]: Decimal(row["settled_usd"]) for row in rows} == expected
