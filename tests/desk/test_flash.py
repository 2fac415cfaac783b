"""The flash: what it gives of a day that is not whole, and that this is what a settle later publishes."""

import zipfile
from collections import defaultdict
from datetime import timedelta
from decimal import Decimal

import pytest

from desk.young_day import POSITIONS, VIRTUAL, add_real_time, cut, flashed, open_book, real_time
from nysettle.api.flashing import flash
from nysettle.desk.flash import flash_lines
from nysettle.market.calendar import parse_period, today
from nysettle.warehouse.store import Warehouse
from support import ALL_RULES, DAY, hourly_meter, hours, read_csv, schedule

KEY = ("participant", "position", "market", "charge")
TCCS = "tcc,holder,poi,pow,mw,start_date,end_date"


def amounts(desk, *arguments, market=None):
    rows = desk.run("flash", *arguments, "--format", "csv").rows()
    wanted = (row for row in rows if row["total_usd"] and market in (None, row["market"]))
    return {tuple(row[name] for name in KEY): Decimal(row["total_usd"]) for row in wanted}


def expected(path, market=None, before=24):
    """A case's lines, which are in market scope, without those that close the books."""
    sums = defaultdict(Decimal)
    for row in read_csv(path):
        closing = row["participant"] in ("ISO", "UNALLOCATED") or row["charge"] in CLOSING
        if not closing and market in (None, row["market"]) and int(row["hour_start"][11:13]) < before:
            sums[tuple(row[name] for name in KEY)] += Decimal(row["total_usd"])
    return dict(sums)


CLOSING = ("residual", "congestion_rent", "reserve_cost", "regulation_cost", "uplift")


def nonzero(sums):
    return {key: usd for key, usd in sums.items() if usd}


def test_day_ahead_lines_need_no_real_time_input_and_nothing_is_stored(desk):
    tccs = [TCCS, f"T,ACME,61752,61761,5,{DAY},{DAY}", f"LOST,ACME,61752,61758,5,{DAY},{DAY}"]
    idle = "IDLE,ACME,virtual_load,61752,,,,,,none"
    open_book(desk, "L,LSE,load,61761,,,,,,", idle, more=[schedule("L", 2), tccs])
    log = sorted((desk.warehouse / "log").iterdir())
    assert flashed(desk)[0] == {
        ("V", "DA", "lbmp"): ("-7200.00", 24, ""),
        ("V", "RT", "lbmp"): ("", 0, "real-time prices (realtime_zone)"),
        ("L", "DA", "lbmp"): ("1440.00", 24, ""),
        ("L", "RT", "lbmp"): ("", 0, "meter readings; real-time prices (realtime_zone)"),
        ("T", "DA", "tcc"): ("0.00", 24, ""),
        ("LOST", "DA", "tcc"): ("", 0, "a day-ahead price at HUD VL (61758), which the day's reports lack"),
    }
    assert desk.run("flash", DAY).out.split()[-6:] == [DAY, "-1440.00", "7200.00", "3", "0", "3"]
    assert sorted((desk.warehouse / "log").iterdir()) == log
    assert flash(DAY, warehouse=desk.warehouse, participant="LSE")["position"].to_list() == ["L", "L"]
    assert "'LSE'" in desk.run("flash", DAY, "--participant", "LSF", status=2).err
    desk.add("position,tag,value", "T,book,hedges")
    assert list(flashed(desk, DAY, "--tag", "book=hedges")[0]) == [("T", "DA", "tcc")]


@pytest.mark.parametrize(("lbmp", "still_open"), [(30, "7200.00"), (0, "0.00")])
def test_a_day_of_open_virtuals_has_no_gain_yet(desk, lbmp, still_open):
    def summary():
        (row,) = flash_lines(Warehouse(desk.warehouse), parse_period(DAY)).by_day().rows()
        return row[1:3]

    open_book(desk)
    desk.ingest(desk.prices(day_ahead=lambda ptid, at: (lbmp, 0, 0))[0])
    assert summary() == (None, Decimal(still_open))
    add_real_time(desk, cut(real_time(), "01:00"))
    assert summary() == (10 * (lbmp - 40), 23 * 10 * lbmp)


def test_by_default_it_is_three_days_and_a_day_with_nothing_names_what_it_lacks(desk):
    open_book(desk, day=str(today()))
    lines = flash(warehouse=desk.warehouse)
    assert lines["market_day"].unique().sort().to_list() == [today() + timedelta(days=n) for n in (-1, 0, 1)]
    lines, said = flashed(desk, "tomorrow")
    assert lines["V", "DA", "lbmp"] == ("", 0, "day-ahead prices (damlbmp_zone); day-ahead schedules")
    assert "oubt" not in said


@pytest.mark.parametrize(
    ("day", "stamp", "more", "count"),
    [
        (DAY, "12:00", 0, 12),
        (DAY, "12:20", 2, 12),
        (DAY, "11:55", 2, 11),
        ("2025-03-09", "12:00", 0, 11),
        ("2025-11-02", "12:00", 0, 13),
    ],
)
def test_an_unfinished_report_gives_its_finished_hours(desk, day, stamp, more, count):
    open_book(desk, day=day)
    assert "set aside" in add_real_time(desk, cut(real_time(day), stamp, more), day).out
    amount, covered, missing = flashed(desk, day)[0]["V", "RT", "lbmp"]
    assert (amount, covered) == (f"{400 * count}.00", count)
    assert missing.startswith(f"real-time prices (realtime_zone), for {len(hours(day)) - count} h from 1")


def test_advisory_prices_are_never_used(desk):
    def stamps(*times, lbmp):
        return [line for line in real_time(lbmp=lbmp) if line[11:16] in times]

    open_book(desk)
    early_gap = [line for line in cut(real_time(), "10:50") if line[11:16] != "03:10"]
    add_real_time(desk, [*early_gap, *stamps("11:00", "11:15", "11:30", "11:45", "12:00", lbmp=900)])
    lines, said = flashed(desk)
    assert (lines["V", "RT", "lbmp"][:2], "advisory" in said) == (("4000.00", 10), False)
    add_real_time(desk, [*cut(real_time(), "11:00"), *stamps("11:15", "11:30", "11:45", "12:00", lbmp=900)])
    lines, said = flashed(desk)
    assert (lines["V", "RT", "lbmp"][:2], "may be advisory" in said) == (("4400.00", 11), True)


def test_the_longest_copy_counts_until_the_finished_report_comes(desk):
    open_book(desk)
    add_real_time(desk, cut(real_time(), "12:00"))
    assert "it has 9 finished hours" in add_real_time(desk, cut(real_time(), "09:00")).err
    assert flashed(desk)[0]["V", "RT", "lbmp"][:2] == ("4800.00", 12)
    add_real_time(desk, cut(real_time(lbmp=50), "12:00"))
    assert flashed(desk)[0]["V", "RT", "lbmp"][:2] == ("6000.00", 12)
    desk.settle(status=3)
    assert desk.one("SELECT max(ingest) FROM ingests") == "1"
    desk.run("verify")
    for path in (desk.warehouse / "unfinished").rglob("*.parquet"):
        path.write_bytes(b"damaged")
    assert "damaged" in flashed(desk)[1]
    assert "report again" in desk.run("verify", status=1).out
    add_real_time(desk, cut(real_time(lbmp=50), "12:00"))
    desk.run("verify")
    add_real_time(desk, real_time(lbmp=20))
    assert flashed(desk)[0]["V", "RT", "lbmp"] == ("4800.00", 24, "")
    assert (desk.warehouse / "format.json").read_text() == '{"format": 1}'


def test_a_meter_holds_only_its_own_hours_and_those_who_follow_it(desk):
    book = "G,GEN,generator,61752,,,,,,", "L,LSE,load,61761,,,,,,", "B,LSE,bilateral,,61752,61761,G,L,true,"
    open_book(desk, *book, more=[hourly_meter("G", 3)[:10], hourly_meter("L", 5)[:11]])
    add_real_time(desk, cut(real_time(), "12:00"))
    lines, _ = flashed(desk)
    # The load buys the 2 MWh that the generator does not supply, at $40.
    assert lines["L", "RT", "lbmp"][:2] == ("720.00", 9)
    assert "for 'G', meter readings, for 15 h from 09:00 EDT" in lines["L", "RT", "lbmp"][2]
    assert (lines["B", "RT", "tuc"][1], lines["V", "RT", "lbmp"][1]) == (9, 12)


def test_a_bad_input_holds_only_the_lines_that_it_bears_on(desk):
    others = "W,ACME,virtual_load,61752,,,,,,", "R,ACME,virtual_load,61752,,,,,,DA"
    open_book(desk, *others, more=[schedule("W", 1), schedule("STRAY", 1)])
    desk.add(*schedule("W", 2)[:-1], f"W,DA,{hours()[-1]},lots", status=1)
    desk.add(TCCS, f"T,ACME,61752,61761,5,{DAY},{DAY}", f"T,OTHER,61752,61761,5,{DAY},{DAY}", status=1)
    lines, _ = flashed(desk)
    assert lines["V", "DA", "lbmp"] == ("-7200.00", 24, "")
    assert lines["R", "DA", "lbmp"] == ("", 0, "day-ahead schedules")
    assert lines["W", "DA", "lbmp"][0] == ""
    assert "added.csv, which was refused" in lines["W", "DA", "lbmp"][2]
    missing = {position: text for (position, *_), (_, _, text) in lines.items()}
    assert "not in force" in missing["STRAY"]
    assert "overlapping holdings" in missing["T"]


def test_refused_prices_give_no_amount(desk):
    open_book(desk)
    add_real_time(desk, [line for line in real_time() if line[11:13] != "05"])
    lines, _ = flashed(desk)
    assert lines["V", "DA", "lbmp"][0] == "-7200.00"
    assert lines["V", "RT", "lbmp"][:2] == ("", 0)
    assert "longer than 900 s" in lines["V", "RT", "lbmp"][2]


def test_absent_rows_are_a_doubt_only_once_an_amount_rests_on_them(desk):
    before = [f"2025-07-{n:02}" for n in range(7, 15)]
    history = [schedule(name, 5, day, market) for day in before for name, market in (("W", "DA"), ("I", "HA"))]
    book = "W,ACME,virtual_load,61752,,,,,,", "I,ACME,import,61847,,,,,,"
    open_book(desk, *book, more=[*history, schedule("I", 4), schedule("I", 5, market="HA")[:11]])
    said = flashed(desk)[1]
    assert ("Doubt about 'W'" in said, "Doubt about 'I'" in said) == (True, False)
    add_real_time(desk, cut(real_time(), "10:00"))
    assert "Doubt about 'I'" not in flashed(desk)[1]
    add_real_time(desk, cut(real_time(), "11:00"))
    assert "Doubt about 'I'" in flashed(desk)[1]


@pytest.mark.parametrize(("case", "tariff"), [("all-rules", "2008"), ("current-rules", "current")])
def test_every_rule_gives_the_settled_amount_or_none(desk, case, tariff):
    files = sorted((ALL_RULES.parent / case / "inputs").iterdir())
    lines = expected(ALL_RULES.parent / case / "expected/charges.csv")
    late = [path for path in files if any(word in path.name for word in ("realtime", "rtasp", "meter", "telemetry"))]
    desk.ingest(*(path for path in files if path not in late))
    early = amounts(desk, DAY, "--tariff", tariff)
    assert {key: usd for key, usd in lines.items() if key[2] == "DA"}.items() <= early.items() <= lines.items()
    desk.ingest(*late)
    assert amounts(desk, DAY, "--tariff", tariff) == lines


def test_the_real_summer_day_by_its_hours(desk, shared):
    day, case, reports = "2024-08-20", shared / "cases/summer-2024", shared / "nyiso/summer-2024"
    lines = case / "expected/charges-2024-08-20.csv"
    desk.ingest(reports / "20240801damlbmp_zone_csv.zip", reports / "20240801pal_csv.zip", case / "inputs")
    assert amounts(desk, day) == expected(lines, "DA")
    with zipfile.ZipFile(reports / "20240801realtime_zone_csv.zip") as month:
        report = month.read("20240820realtime_zone.csv").decode().splitlines()
    add_real_time(desk, cut(report, "12:00"), day)
    assert nonzero(amounts(desk, day, market="RT")) == nonzero(expected(lines, "RT", before=12))
    assert {covered for (_, market, _), (_, covered, _) in flashed(desk, day)[0].items() if market == "RT"} == {12}


def test_a_real_day_of_the_current_tariff_by_its_hours(desk, shared):
    case, reports = shared / "cases/current-real-day", shared / "nyiso/ancillary"
    lines, arguments = case / "expected/charges.csv", ("2024-04-13", "--tariff", "current")
    desk.ingest(*reports.glob("*dam*"), case / "inputs")
    assert amounts(desk, *arguments, market="DA") == expected(lines, "DA")
    names = "20240413realtime_zone.csv", "20240413rtasp.csv"
    desk.ingest(*(desk.write(name, *cut((reports / name).read_text().splitlines(), "12:00")) for name in names))
    morning, whole = expected(lines, "RT", before=12), expected(lines, "RT")
    rows = [row for row in desk.run("flash", *arguments, "--format", "csv").rows() if row["market"] == "RT"]
    assert morning.keys() <= {tuple(row[name] for name in KEY) for row in rows if row["total_usd"]}
    for row in rows:
        sums = {"12": morning, "24": whole, "0": {}}[row["hours"]]
        assert Decimal(row["total_usd"] or 0) == sums.get(tuple(row[name] for name in KEY), 0)


def test_a_real_report_that_was_saved_during_its_day(desk, shared):
    desk.ingest(*(shared / "nyiso/oddities").glob("20250305*"))
    desk.ingest(desk.write("v.csv", POSITIONS, VIRTUAL), desk.write("s.csv", *schedule("V", 10, "2025-03-05")))
    lines, said = flashed(desk, "2025-03-05")
    assert (lines["V", "RT", "lbmp"][1], "advisory" in said) == (10, False)
