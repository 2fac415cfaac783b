"""The views and macros in sql/. The `troubled` book is described in conftest.py."""

import json
import os
import random
import re
import subprocess
import sys
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import duckdb
import pytest

from nysettle.market.resources import sql_files
from nysettle_schemas import analysis
from support import ALL_RULES, DAY, hours, read_csv, spans

pytestmark = pytest.mark.slow


def rounded(value, places):
    whole = int(abs(value) * 10**places + Fraction(1, 2))
    return Decimal(whole if value >= 0 else -whole).scaleb(-places)


@pytest.mark.parametrize(("macro", "places"), [("divide_whole", 0), ("divide_usd", 2), ("divide_price", 6)])
def test_division_is_exact(troubled, macro, places):
    draw = random.Random(places)
    pairs = [("0.05", "2"), ("-0.05", "2"), ("5", "-2"), ("1.005", "1"), ("0", "7"), ("999999999999.99", "1.0001")]
    pairs += [(f"{draw.uniform(-1e9, 1e9):.6f}", f"{draw.uniform(-500, 500):.4f}") for _ in range(200)]
    listed = ", ".join(f"({a}, {b})" for a, b in pairs)
    found = troubled.query(f"SELECT {macro}(a, b) FROM (VALUES {listed}) AS pairs(a, b)")
    assert [Decimal(text) for (text,) in found] == [rounded(Fraction(a) / Fraction(b), places) for a, b in pairs]
    assert troubled.one(f"SELECT {macro}(1, 0) IS NULL") == "true"


def test_each_view_has_its_models_columns_and_types(troubled):
    for model in analysis.VIEWS:
        found = [row[:2] for row in troubled.query(f"DESCRIBE {model.sql_name()}")]
        wanted = [(name, column.sql_type) for name, column in model.columns().items()]
        assert [(name, kind.replace("TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ")) for name, kind in found] == wanted


def test_totals(troubled):
    # Day-ahead 10 × (12 × 33 + 12 × 53) = 10,320. On the 15th, real-time 3 × 40 × 24 = 2,880, and FREE owes 2 × 24.
    own = "WHERE participant = 'O''Brien' ORDER BY 1"
    assert troubled.query(f"SELECT market_day, energy_mwh, total_usd, estimated FROM daily_totals {own}") == [
        ("2025-07-15", "312.0000", "13248.00", "false"),
        ("2025-07-16", "240.0000", "10320.00", "true"),
    ]
    assert troubled.query(f"SELECT month, total_usd, days_published, complete FROM monthly_totals {own}") == [
        ("2025-07-01", "23568.00", "2", "false")
    ]


def test_spreads_and_paths(troubled):
    spreads = "SELECT spread, energy_spread, loss_spread, congestion_spread FROM price_spreads WHERE ptid = 61761"
    assert troubled.query(f"{spreads} AND hour_start = '{hours()[12]}'") == [
        ("13.000000", "10.000000", "1.000000", "2.000000")
    ]
    # Two weekdays, with 16 on-peak hours each.
    by_peak = "SELECT is_on_peak(hour_start), sum(usd_per_mw) FROM path_congestion('west', 61761) GROUP BY 1 ORDER BY 1"
    assert troubled.query(by_peak) == [("false", "32.00"), ("true", "64.00")]


def test_prices_are_weighted_by_load(troubled):
    # (12 × 1 × 30 + 12 × 3 × 50) / 48 = 45, where the plain average is 40.
    where = f"market_day = '{DAY}' AND ptid = 61757"
    assert troubled.query(
        f"SELECT market, hours, load_mwh, lbmp FROM load_weighted_prices WHERE {where} ORDER BY 1"
    ) == [
        ("DA", "24", "48.0000", "45.000000"),
        ("RT", "24", "48.0000", "40.000000"),
    ]


def test_load_is_the_meter_though_bilaterals_serve_part_of_it(all_rules):
    assert int(all_rules.one("SELECT count(*) FROM positions WHERE sink IS NOT NULL")) > 0
    metered = """
        SELECT ptid, sum(meter_mw * epoch(interval_end - interval_start)) / 3600
        FROM meter JOIN positions USING (position) WHERE kind = 'load' GROUP BY 1 ORDER BY 1"""
    settled = "SELECT ptid, sum(load_mwh) FROM hourly_load WHERE load_source = 'positions' GROUP BY 1 ORDER BY 1"
    wanted, found = ({ptid: float(mwh) for ptid, mwh in all_rules.query(sql)} for sql in (metered, settled))
    assert found == pytest.approx(wanted, abs=0.005)


def test_nyisos_load_is_integrated_over_each_hour(desk):
    steps = [f"{start:%m/%d/%Y %H:%M:%S},EDT,N.Y.C.,61761,{100 + start.minute}" for start, _ in spans(seconds=300)]
    desk.ingest(*desk.prices(), desk.write("20250715pal.csv", "Time Stamp,Time Zone,Name,PTID,Load", *steps))
    desk.settle()
    # The steps run 100, 105, ... 155, and average 127.5.
    assert desk.query("SELECT load_source, hours, load_mwh, lbmp FROM load_weighted_prices WHERE market = 'DA'") == [
        ("nyiso", "24", "3060.0000", "30.000000")
    ]


def test_a_trades_cost_is_spread_in_whole_cents(troubled):
    # $100.00 over three days; and a sale for 0.5 × $0.05, which rounds to 3 cents, over two.
    assert troubled.query("SELECT trade, cost_usd FROM tcc_costs ORDER BY trade, market_day") == [
        *(("1", usd) for usd in ("33.33", "33.34", "33.33")),
        *(("2", usd) for usd in ("-0.02", "-0.01")),
    ]


def test_tcc_profit_counts_published_days_and_never_takes_a_missing_cost_for_zero(troubled):
    columns = "tcc, day(market_day), held_mw, traded_mw, payments_usd, cost_usd, pnl_usd"
    assert troubled.query(f"SELECT {columns} FROM tcc_pnl ORDER BY 1, 2") == [
        ("<i>T", "15", "10.0000", "10.0000", "480.00", "33.34", "446.66"),
        ("<i>T", "16", "10.0000", "10.0000", "480.00", "33.33", "446.67"),
        ("FREE", "15", "1.0000", "", "-48.00", "", ""),
        ("GONE", "15", "0.0000", "-0.5000", "0.00", "-0.02", "0.02"),
        ("GONE", "16", "0.0000", "-0.5000", "0.00", "-0.01", "0.01"),
    ]


def test_a_holding_that_is_not_yet_settled_shows_no_loss(desk):
    term = f"{DAY},{DAY}"
    desk.ingest(desk.prices(day_ahead=lambda ptid, at: (32, 0, -2) if ptid == 61761 else (30, 0, 0))[0])
    desk.add("tcc,holder,poi,pow,mw,start_date,end_date", f"OLD,H,61752,61761,1,{term}")
    desk.settle()
    desk.add("tcc,holder,poi,pow,mw,start_date,end_date", f"NEW,H,61752,61761,10,{term}")
    trades = f"1,OLD,H,buy,1,40,{term}", f"2,NEW,H,buy,10,40,{term}"
    desk.add("trade,tcc,holder,side,mw,price_per_mw_period,start_date,end_date", *trades)
    profits = "SELECT tcc, pnl_usd FROM tcc_pnl ORDER BY 1"
    assert desk.query(profits) == [("OLD", "8.00")]  # 24 hours at $2, less $40
    desk.settle("--stale")
    assert desk.query(profits) == [("NEW", "80.00"), ("OLD", "8.00")]


def test_congestion_is_traced_to_the_shift_factors_in_force(desk):
    hourly = [f"DA,{start.isoformat()},{end.isoformat()}" for start, end in spans()]
    interval = "market,interval_start,interval_end"
    desk.ingest(
        desk.prices(day_ahead=lambda ptid, at: (38, 0, -8) if ptid == 61761 else (30, 0, 0))[0],
        desk.write("t.csv", "tcc,holder,poi,pow,mw,start_date,end_date", f"T,H,61752,61761,10,{DAY},{DAY}"),
        desk.write("s.csv", f"{interval},constraint,shadow_price", *(f"{hour},A,10" for hour in hourly[:2])),
        # One row, from noon of the day before until 00:30.
        desk.write("b.csv", f"{interval},constraint,shadow_price", f"DA,2025-07-14T12:00,{DAY}T00:30,B,4"),
        desk.write(
            "f.csv",
            "constraint,ptid,shift_factor,start_date",
            *("A,61761,-0.9,", "A,61752,0.9,", "A,61761,-0.5,2025-07-01", "A,61761,-0.1,2025-08-01"),
            "B,61752,0.25,",
        ),
    )
    desk.settle()
    assert desk.query(
        f"SELECT constraint_name, binding_seconds, shadow_price FROM binding_constraints WHERE market_day = '{DAY}' "
        "ORDER BY ALL"
    ) == [("A", "3600", "10.000000"), ("A", "3600", "10.000000"), ("B", "1800", "2.000000")]
    # A: 10 MW × 0.5 × $10 × 2 hours. B: 10 × 0.25 × $2. The TCC is paid 10 × $8 × 24 = 1,920 in all.
    assert desk.query("SELECT constraint_name, congestion_usd FROM congestion_by_constraint ORDER BY 1") == [
        ("A", "-100.00"),
        ("B", "-5.00"),
        ("", "-1815.00"),
    ]


def test_constraints_account_for_the_demos_day_ahead_congestion(demo):
    # Only rounding is left: half a cent a MWh at a bus, and as much again in its zone.
    left = (
        "SELECT sum(abs(congestion_usd)) FROM congestion_by_constraint WHERE market = 'DA' AND constraint_name IS NULL"
    )
    mwh = "SELECT sum(abs(billed_mwh)) FROM charges WHERE market = 'DA'"
    assert Decimal(demo.one(left)) < Decimal(demo.one(mwh)) * Decimal("0.01")


def test_congestion_and_residual_losses_add_up_to_the_reference_lines(all_rules):
    congestion, losses = Counter(), Counter()
    for line in read_csv(ALL_RULES / "expected" / "charges.csv"):
        if line["charge"] in ("lbmp", "tuc", "replacement", "tcc"):
            congestion[line["participant"]] += Decimal(line["congestion_usd"])
            losses[line["market"]] += Decimal(line["loss_usd"]) + Decimal(line["energy_usd"])
    traced = all_rules.query("SELECT participant, sum(congestion_usd) FROM congestion_by_constraint GROUP BY 1")
    assert {name: Decimal(usd) for name, usd in traced} == congestion
    assert {
        name: Decimal(usd) for name, usd in all_rules.query("SELECT market, net_usd FROM residual_losses")
    } == losses


def test_nyisos_load_matches_the_loads_that_take_their_whole_zone(summer):
    whole = "SELECT ptid FROM positions WHERE kind = 'load' GROUP BY 1 HAVING count(*) = 1 AND min(zone_load_share) = 1"
    gaps = f"SELECT max(load_mwh) - min(load_mwh) AS gap, count(*) AS n FROM hourly_load WHERE ptid IN ({whole})"
    assert summer.query(f"SELECT max(gap) <= 0.0001, min(n) FROM ({gaps} GROUP BY ptid, hour_start)") == [("true", "2")]


PLAIN = """
import duckdb, json, sys
connection = duckdb.connect(sys.argv[1], read_only=True)
connection.execute("SET TimeZone = 'Asia/Kolkata'")
print(json.dumps([connection.execute(sql).fetchall() for sql in json.loads(sys.argv[2])]))
"""


def test_plain_duckdb_in_another_time_zone_sees_the_same(demo, tmp_path):
    """NYSETTLE_TEST_PLAIN_PYTHON may name a Python that has an older DuckDB."""
    sources = {
        f"FROM {model.sql_name()}": [
            f"epoch_ms({name})" if column.sql_type == "TIMESTAMPTZ" else f'"{name}"'
            for name, column in model.columns().items()
        ]
        for model in analysis.VIEWS
    }
    del sources["FROM charge_accuracy"]  # The demo has no statement.
    sources["FROM path_congestion('WEST', 61761)"] = ["new_york(hour_start)", "is_on_peak(hour_start)", "usd_per_mw"]
    digests = [
        f"SELECT md5(string_agg(t, ';' ORDER BY t)) FROM (SELECT concat_ws(',', {', '.join(names)}) AS t {rows})"
        for rows, names in sources.items()
    ]
    python = os.environ.get("NYSETTLE_TEST_PLAIN_PYTHON") or sys.executable
    command = [python, "-c", PLAIN, demo.warehouse / "settlement.duckdb", json.dumps(digests)]
    found = json.loads(subprocess.run(command, cwd=tmp_path, check=True, capture_output=True).stdout)
    with duckdb.connect() as connection:
        connection.execute(f"ATTACH '{demo.warehouse / 'settlement.duckdb'}' AS s (READ_ONLY); USE s")
        connection.execute("SET TimeZone = 'America/New_York'")
        wanted = [connection.execute(sql).fetchall()[0][0] for sql in digests]
    assert all(wanted)
    assert [rows[0][0] for rows in found] == wanted


def test_no_view_calls_if_which_duckdb_1_cannot_read_back():
    assert [name for text in sql_files() for name in re.findall(r"(?i)\bif\s*\(.*", text)] == []
