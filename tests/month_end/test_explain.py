from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

import polars as pl
import pytest

from nysettle.engine.day_rules import current_rules
from nysettle.engine.working import work_out
from nysettle.reports.explain.working import DayWorking
from nysettle.tariff.charges import energy
from nysettle.tariff.prices.build import build_prices
from nysettle.tariff.prices.curves import PriceCurves
from nysettle.warehouse.store import Warehouse
from nysettle_schemas.tables import SETTLED_TABLES
from support import ALL_RULES, AMOUNTS, DAY, NEW_YORK, by_key, hourly_meter, hours, read_csv

pytestmark = pytest.mark.slow

PARTS = ("energy", "loss", "congestion", "other")
NOON = "2025-07-15T12:00"
STARTS = [int(datetime.fromisoformat(hour).timestamp()) for hour in hours()]


@pytest.fixture(scope="module")
def working(all_rules):
    store = Warehouse(all_rules.warehouse)
    return DayWorking(store, store.state.days[date.fromisoformat(DAY)].history[-1], STARTS)


@pytest.fixture(scope="module")
def every_line(working):
    return [line for position in sorted(working.names("position")) for line in working.explain(position, STARTS)]


def key(line):
    return line.hour_start.astimezone(NEW_YORK).isoformat(), line.participant, line.position, line.market, line.charge


def test_it_arrives_at_every_line_of_all_rules(every_line):
    rounded = {key(line): line.steps.filter(step="rounded").select(AMOUNTS).row(0) for line in every_line}
    assert {k: v for k, v in rounded.items() if any(v)} == by_key(read_csv(ALL_RULES / "expected/charges.csv"))
    assert all(line.agrees for line in every_line)


def test_what_it_shows_multiplies_out_to_the_line(every_line):
    expected = by_key(read_csv(ALL_RULES / "expected/charges.csv"))
    for line in every_line:
        steps = defaultdict(list)
        for row in line.steps.filter(pl.col("step") != "input").iter_rows(named=True):
            steps[row["step"]].append(row)
        for part, published in zip(PARTS, expected.get(key(line), [0] * 6)[1:5], strict=True):
            if "residual" in steps:
                (pot,), (share,) = steps["residual"], steps["exact"]
                amount = pot[f"{part}_usd"] or 0
                assert amount == sum(row[f"{part}_usd"] or 0 for row in steps["collected"])
                assert abs(-amount * share["weight"] / share["total_weight"] - published) < Decimal("0.01")
            else:
                exact = sum(Fraction(r["mw"] * (r[part] or 0) * r["seconds"]) / 3600 for r in steps["segment"])
                assert abs(exact - Fraction(published)) <= Fraction(1, 200)


def test_the_rows_that_it_cites_are_enough_to_settle_the_line(working, every_line):
    """One line for each position, market and charge, from an hour with as many tables in play as any."""
    priced = (line for line in every_line if line.charge not in ("residual", "congestion_rent"))
    cited = [(line, line.steps.filter(step="input")) for line in priced]
    sample = {key(line)[2:]: (line, rows) for line, rows in sorted(cited, key=lambda x: x[1]["table_name"].n_unique())}
    assert len(sample) > 30
    for line, rows in sample.values():
        only = {
            table: getattr(working.inputs, table).join(rows.filter(table_name=table), on="row", how="semi")
            for table in SETTLED_TABLES
        }
        inputs = working.inputs.replacing(**only)
        worked = work_out(inputs, PriceCurves(build_prices(inputs).settled), current_rules(inputs, "portfolio"))
        again = pl.concat(worked.lines).filter(
            position=line.position, market=line.market, charge=line.charge, hour_start=int(line.hour_start.timestamp())
        )
        assert again["total_usd"].sum() == line.steps.filter(step="published")["total_usd"].item() * 100, key(line)


@pytest.mark.parametrize(
    ("charge", "section"),
    [
        ("lbmp", "II.2.2"),
        ("tuc", "II.2.2"),
        ("replacement", "III.2.6"),
        ("curtailment_guarantee", "III.2.7"),
        ("tcc", "Attachment B, V"),
        ("outage", "2C.8"),
        ("residual", "II.1.2"),
        ("congestion_rent", "Attachment B, V"),
    ],
)
def test_every_kind_of_charge_is_printed_with_its_tariff_section(all_rules, charge, section):
    line = [row for row in read_csv(ALL_RULES / "expected/charges.csv") if row["charge"] == charge][-1]
    out = all_rules.run(
        "explain", line["position"], line["hour_start"], "--charge", charge, "--market", line["market"]
    ).out
    assert out.splitlines()[0].endswith(f"{charge}: {line['total_usd']}")
    assert section in out and "arrives at the published line" in out


def test_it_shows_what_each_quantity_is_made_from(all_rules):
    def shown(*arguments):
        return [line.split() for line in all_rules.run("explain", *arguments).out.splitlines()]

    schedules = read_csv(ALL_RULES / "inputs/schedules.csv")
    row = next(x for x in schedules if x["position"] == "B2" and x["curtailed_bid"] and "T08:" in x["hour_beginning"])
    lines = shown("B2", row["hour_beginning"], "--charge", "curtailment_guarantee")
    (figures,) = (line[2:] for line in lines if line[:2] == ["B2", "HA"])
    assert list(map(Decimal, figures)) == [Decimal(row[x]) for x in ("scheduled_mwh", "supplied_mwh", "curtailed_bid")]
    # G1's base point is 205.1 MW, and its tolerance 2.5 MW.
    assert ["G1", "228.9121", "205.1000", "2.5000", "207.6000", "207.6000"] in (x[2:] for x in shown("G1", f"{DAY}T08"))
    assert "the POI, BUS_9005 (9005) and the POW, WEST (61752)" in all_rules.run("explain", "T3", f"{DAY}T08").out


def test_it_cites_the_file_and_row_of_each_input_in_any_version(books):
    books.ingest(
        late := books.write("late.csv", "position,hour_beginning,meter_mwh", "G,2025-07-14 01:00,21", f"G,{NOON},30")
    )
    books.add("position,interval_start,interval_end,base_point_mw", f"G,{NOON},2025-07-15 13:00,25")
    books.settle(DAY)

    def explained(*options):
        steps = defaultdict(list)
        for row in books.run("explain", "G", NOON, "--market", "RT", "--format", "csv", *options).rows():
            steps[row["step"]].append(row)
        return steps, {(row["file"].rpartition("/")[2], int(row["row"])) for row in steps["input"]}

    steps, cited = explained()
    assert [(row["meter_mw"], row["cap_mw"]) for row in steps["reading"]] == [("30.0000", "25.0000")]
    assert [(row["schedule"], row["scheduled_mwh"]) for row in steps["schedule"]] == [("DA", "20.0000")]
    assert Decimal(steps["rounded"][0]["total_usd"]) == -(25 - 20) * 40
    # The price file has a header, then four zones to a stamp, with WEST first.
    shared = {
        ("positions.csv", 3),
        (f"schedules-{DAY}.csv", 38),
        *(("20250715realtime_zone.csv", 2 + 4 * n) for n in range(144, 156)),
    }
    assert cited == {*shared, (late.name, 3), ("added.csv", 2)}
    steps, cited = explained("--version", "initial")
    assert Decimal(steps["rounded"][0]["total_usd"]) == -40
    assert cited == {*shared, (f"meter-{DAY}.csv", 38)}


def test_it_says_loudly_when_it_differs_from_the_published_line(small, monkeypatch):
    monkeypatch.setattr(energy, "SIGN", -energy.SIGN)
    ran = small.run("explain", "L", NOON, status=1)
    assert "DIFFERS" in ran.out and "DIFFERS" in ran.err


def test_an_estimated_hour_and_the_repeated_hour(desk):
    day = "2024-11-03"
    meter = [row for row in hourly_meter("L", 2, day) if "01:00:00-04:00" not in row]
    positions = desk.write("positions.csv", "position,participant,kind,ptid", "L,ACME,load,61761")
    desk.ingest(*desk.prices(day), positions, desk.write("meter.csv", *meter))
    desk.settle(day, "--estimate")
    assert "happens twice" in desk.run("explain", "L", f"{day}T01:00", status=2).err
    assert "estimated" in desk.run("explain", "L", f"{day}T01:00-04:00").out
    assert desk.run("explain", "L", f"{day}T01:00-05:00").out.startswith("L, real-time lbmp: 80.00")


def test_a_load_share_cites_nyisos_load(summer, shared):
    expected = read_csv(shared / "cases/summer-2024/expected/charges-2024-08-20.csv")
    hour = "2024-08-20T11:00:00-04:00"
    (line,) = (x for x in expected if (x["position"], x["hour_start"], x["market"]) == ("LOAD-61755", hour, "RT"))
    out = summer.run("explain", "LOAD-61755", hour, "--market", "RT").out
    assert out.splitlines()[0].endswith(line["total_usd"])
    assert "20240820pal.csv" in out and "20240820realtime_zone.csv" in out and " 600 " in out
    assert "628.3035       0.25370000" in out  # NYISO's load at 11:00, and the position's share of it


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (["WHEL", NOON], "Did you mean 'WHEEL'?"),
        (["LSE-A", NOON], "That is a participant. The nearest are 'L"),
        (["generator-2", NOON], "The nearest are"),
        (["T5", NOON], "not in force on 2025-07-15"),
        (["G1", "noon"], "is not an hour"),
        (["G1", "2025-07-15 12:05"], "starts at 2025-07-15T12:00-04:00"),
        (["G1", "2025-03-09 02:00"], "does not exist"),
        (["G1", "2025-07-16 12"], f"The published days are {DAY}"),
        (["G1", NOON, "--version", "3"], "only version 1"),
        (["G1", NOON, "--charge", "lbpm"], "Did you mean 'lbmp'?"),
    ],
)
def test_bad_arguments_get_the_nearest(all_rules, arguments, hint):
    assert hint in all_rules.run("explain", *arguments, status=2).err
