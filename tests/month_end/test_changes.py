"""`diff` and `what-if`."""

import json
from decimal import Decimal

import openpyxl
import pytest

from support import ALL_RULES, DAY, LINE, by_key, hourly_meter, read_csv

pytestmark = pytest.mark.slow

BOTH = "2025-07-14..2025-07-15"
METER = "position,hour_beginning,meter_mwh"
EFFECTS = ("change_usd", "quantity_effect_usd", "price_effect_usd")
TCC = "tcc,holder,poi,pow,mw,start_date,end_date"


def changes(desk, command, *arguments, status=0):
    return desk.run(command, *arguments, "--format", "csv", status=status).rows()


def effects(rows):
    return {row["position"]: (*(row[name] for name in EFFECTS), row["cause"]) for row in rows}


def test_each_line_has_its_own_effects_and_causes(books):
    books.add(METER, "L,2025-07-15 12:00,15")
    books.ingest(*books.prices(real_time=lambda ptid, at: (50 if at.hour == 12 else 40, 0, 0)))
    books.add(METER, "G,2025-07-14 03:00,22")
    assert "Stale" in books.run("diff", BOTH).err
    books.settle("--stale", "--label", "true-up-1")
    # L: 3 MWh more at the old $40, then all 5 MWh at $10 more. G: 1 MWh sold at $10 more.
    assert effects(changes(books, "diff", DAY)) == {
        "L": ("170.00", "120.00", "50.00", "meter (ingest 2), real_time_prices (ingest 3)"),
        "G": ("-10.00", "0.00", "-10.00", "real_time_prices (ingest 3)"),
    }
    forward = changes(books, "diff", BOTH, "--from", "initial", "--to", "true-up-1")
    assert [line["change_usd"] for line in forward] == ["-40.00", "170.00", "-10.00"]
    backward = json.loads(books.run("diff", BOTH, "--from", 2, "--to", 1, "--format", "json").out)
    assert [line["change_usd"] for line in backward] == [40, -170, 10]
    table = books.run("diff", BOTH).out.splitlines()
    assert [line.split()[:3] for line in table[2:5]] == [
        ["ACME", "1", "170.00"],
        ["BOLT", "2", "-50.00"],
        ["Total", "3", "120.00"],
    ]


def test_a_new_shape_within_the_hour_is_no_price_effect(books):
    books.ingest(*books.prices(real_time=lambda ptid, at: (100 if at.minute < 30 else 20, 0, 0)))
    books.settle("--stale")
    halves = "L,2025-07-15 12:00,2025-07-15 12:30,14", "L,2025-07-15 12:30,2025-07-15 13:00,10"
    file = books.write("shape.csv", "position,interval_start,interval_end,meter_mw", *halves)
    # The same 2 MWh, all at $100 where it was at an average of $60.
    assert effects(changes(books, "what-if", DAY, file)) == {"L": ("80.00", "80.00", "0.00", f"meter ({file})")}


def test_days_with_fewer_versions_do_not_change(books):
    assert changes(books, "diff", BOTH) == []
    for mwh in (13, 15):
        books.add(METER, f"L,2025-07-15 12:00,{mwh}", "L,2025-07-14 12:00,20")
        books.settle("--stale")
    assert [line["change_usd"] for line in changes(books, "diff", BOTH)] == ["320.00", "80.00"]
    assert [line["change_usd"] for line in changes(books, "diff", BOTH, "--to", 3)] == ["80.00"]
    assert [line["change_usd"] for line in changes(books, "diff", BOTH, "--from", 1, "--to", 3)] == ["320.00", "120.00"]


def test_a_holding_that_changes_hands_or_is_cut_short(books):
    books.add("position,participant,kind,ptid", "L,CRUX,load,61761")
    books.add(TCC, "T,BOLT,61752,61761,5,2025-07-01,2025-07-31")
    books.settle("--stale")
    lines = changes(books, "diff", DAY)
    owed = {who: sum(Decimal(x["change_usd"]) for x in lines if x["participant"] == who) for who in ("ACME", "CRUX")}
    assert owed == {"ACME": -24 * 380, "CRUX": 24 * 380}
    books.add(TCC, "T,BOLT,61752,61761,5,2025-07-01,2025-07-14")
    books.settle("--stale")
    assert {(x["position"], x["to_mwh"], x["cause"]) for x in changes(books, "diff", DAY)} == {
        ("T", "0.0000", "tccs (ingest 4)")
    }


def test_a_change_of_scope_is_the_cause_of_the_allocations(books):
    books.settle(DAY, "--scope", "market")
    lines = changes(books, "diff", DAY)
    assert {(line["charge"], line["cause"]) for line in lines} == {("residual", "scope (portfolio to market)")}


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ([BOTH, "--from", "inital"], "Did you mean 'initial'?"),
        ([BOTH, "--to", "summer"], "The labels include 'initial'"),
        ([BOTH, "--to", "2"], "has only version 1"),
        ([BOTH, "--from", "0"], "has only version 1"),
        (["2025-08"], f"The published days are {BOTH}"),
    ],
)
def test_an_unknown_version_gets_the_nearest(small, arguments, hint):
    assert hint in small.run("diff", *arguments, status=2).err


def test_what_if_prices_a_new_tcc_and_stores_nothing(books):
    books.ingest(*books.prices(day_ahead=lambda ptid, at: (37, 0, -7) if ptid == 61761 else (30, 0, 0)))
    before = {path: path.stat().st_mtime_ns for path in books.warehouse.rglob("*") if path.is_file()}
    file = books.write("tcc.csv", TCC, "T,BOLT,61752,61761,5,2025-07-15,2025-07-31")
    ran = books.run("what-if", BOTH, file, "--format", "csv")
    # The day is stale, and the reposted prices are no part of what the file would change.
    assert [(line["position"], line["change_usd"]) for line in ran.rows()] == [("T", "-35.00")] * 24
    assert f"{DAY}: compared with the inputs as they are now" in ran.err
    assert {path: path.stat().st_mtime_ns for path in books.warehouse.rglob("*") if path.is_file()} == before


def test_what_if_says_what_would_be_refused(small, desk):
    assert "row 2" in small.run("what-if", DAY, desk.write("bad.csv", METER, "L,2025-07-15 12:00,x"), status=1).err
    stray = desk.write("stray.csv", METER, "NOBODY,2025-07-15 12:00,1", "L,2025-07-14 12:00,13")
    ran = small.run("what-if", BOTH, stray, "--format", "csv", status=1)
    assert f"Refused: {DAY}" in ran.err and "NOBODY" in ran.err
    assert [line["change_usd"] for line in ran.rows()] == ["40.00"]


def test_what_if_on_a_day_that_only_the_files_complete(books):
    books.add("position,participant,kind,ptid", "NEW,ACME,load,61757")
    file = books.write("new.csv", METER, *(f"NEW,2025-07-15 {hour}:00,1" for hour in range(24)))
    ran = books.run("what-if", BOTH, file, "--format", "csv", status=3)
    assert "Waiting: 2025-07-14" in ran.err
    assert [(line["position"], line["change_usd"]) for line in ran.rows()] == [("NEW", "40.00")] * 24


def doubled(desk, name, column, keep=lambda row: True):
    rows = [row | {column: Decimal(row[column]) * 2} for row in read_csv(ALL_RULES / "inputs" / name) if keep(row)]
    return desk.write(name, ",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows))


def test_in_market_scope_the_changes_are_those_of_the_published_lines(market):
    files = [
        doubled(market, "meter-interval.csv", "meter_mw", lambda row: "T14:" in row["interval_start"]),
        doubled(market, "shadow-prices.csv", "shadow_price", lambda row: "T1" in row["interval_start"]),
    ]
    foreseen, before = changes(market, "what-if", DAY, *files), market.lines()
    for file in files:
        market.ingest(file)
    market.settle("--stale")
    after, lines = market.lines(), changes(market, "diff", DAY)
    nothing = [0] * 6
    moved = {key: after.get(key, nothing)[-1] - before.get(key, nothing)[-1] for key in before | after}
    assert by_key(lines, LINE, ["change_usd"]) == {key: (change,) for key, change in moved.items() if change}
    assert by_key(foreseen, LINE, EFFECTS) == by_key(lines, LINE, EFFECTS)
    for line in lines:
        change, by_quantity, by_price = (Decimal(line[name]) for name in EFFECTS)
        assert change == by_quantity + by_price
        assert not by_quantity or ("T14:" in line["hour_start"] and "meter (ingest 2)" in line["cause"])
        assert not by_price or "shadow_prices (ingest 3)" in line["cause"]


def test_an_allocation_names_only_what_moves_its_own_money_or_weights(market):
    market.add(TCC, f"NEW,TRADER,61752,61761,10,{DAY},{DAY}")  # day-ahead congestion, which goes to the owners
    market.add(METER, f"L1,{DAY} 03:00,300")  # real-time money, and the weights of both markets
    market.ingest(doubled(market, "base-points.csv", "base_point_mw", lambda row: row["position"] == "G1"))
    market.settle("--stale")
    named = {
        (line["charge"], line["market"], line["cause"])
        for line in changes(market, "diff", DAY)
        if "T03:" in line["hour_start"] and line["charge"] in ("residual", "congestion_rent")
    }
    assert named == {
        ("congestion_rent", "DA", "tccs (ingest 2)"),
        ("residual", "DA", "meter (ingest 3)"),
        ("residual", "RT", "base_points (ingest 4), meter (ingest 3)"),
    }


@pytest.mark.parametrize(("first", "last", "status"), [([], ["--estimate"], 0), (["--estimate"], [], 3)])
def test_what_if_estimates_only_if_the_last_settle_did(desk, first, last, status):
    positions = "position,participant,kind,ptid"
    desk.ingest(*desk.prices(), desk.write("positions.csv", positions, "L,ACME,load,61761"))
    desk.add(*hourly_meter("L", 12))
    desk.settle(DAY, *first)
    desk.settle(DAY, *last)
    files = desk.write("new.csv", positions, "NEW,ACME,load,61757"), desk.write("one.csv", METER, f"NEW,{DAY} 12:00,1")
    lines = changes(desk, "what-if", DAY, *files, status=status)
    assert [line["change_usd"] for line in lines] == ["40.00"] * (status == 0)


def test_what_if_says_when_the_files_are_of_other_days(small, desk):
    ran = small.run("what-if", DAY, desk.write("other.csv", METER, "L,2025-07-14 12:00,13"))
    assert "from 2025-07-14 to 2025-07-14. What they would change outside the period is not shown" in ran.err


def test_what_if_says_once_which_files_are_already_ingested(small):
    err = small.run("what-if", DAY, small.folder / "files").err
    assert err.count("Already ingested") == 1 and "and 8 more." in err  # positions, and four files for each day


def test_prices_that_covered_half_a_day_are_no_old_prices(desk):
    day_ahead, real_time = desk.prices()
    morning = desk.write(f"early/{real_time.name}", *real_time.read_text().splitlines()[: 1 + 4 * 144])
    desk.ingest(day_ahead, morning, desk.write("tcc.csv", TCC, f"T,BOLT,61752,61761,5,{DAY},{DAY}"))
    desk.settle()
    desk.ingest(real_time, desk.write("positions.csv", "position,participant,kind,ptid", "L,ACME,load,61761"))
    desk.add(*hourly_meter("L", 2))
    desk.settle()
    lines = changes(desk, "diff", DAY)
    assert [tuple(line[name] for name in EFFECTS) for line in lines] == [("80.00", "80.00", "0.00")] * 24


def test_the_changes_as_a_workbook(books):
    file = books.write("=sold.csv", "position,participant,kind,ptid", "L,=1+1,load,61761")
    books.run("what-if", DAY, file, "--out", books.folder / "what-if.xlsx")
    books.ingest(file)
    books.settle("--stale")
    books.run("diff", DAY, "--out", books.folder / "diff.xlsx")
    for name in ("what-if.xlsx", "diff.xlsx"):
        book = openpyxl.load_workbook(books.folder / name)
        sums = {row[0].value: (row[0].data_type, row[2].value) for row in book["Summary"].iter_rows(min_row=2)}
        assert sums == {"=1+1": ("s", 24 * 380), "ACME": ("s", -24 * 380), "Total": ("s", 0)}
        assert book["Lines"].max_row == 1 + 2 * 2 * 24
    assert ".xlsx" in books.run("diff", DAY, "--out", books.folder / "diff.csv", status=2).err
