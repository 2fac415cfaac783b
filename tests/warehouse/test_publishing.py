"""Versions, staleness and the catalog."""

import json
import subprocess
import sys

import duckdb
import pytest

from support import DAY, hourly_meter, hours, schedule

pytestmark = pytest.mark.slow

NEXT = "2025-07-16"
BOTH = f"{DAY}..{NEXT}"
STATUS = "SELECT status FROM day_status ORDER BY market_day"
VERSIONS = "SELECT version FROM day_status ORDER BY market_day"
POSITIONS = "position,participant,kind,ptid"
FIXED = {
    "prices": "market_day market interval_start interval_end ptid name lbmp energy loss congestion source",
    "hourly_prices": "market_day market hour_start ptid name lbmp energy loss congestion",
    "charges": "market_day version hour_start participant position position_kind ptid poi pow market charge "
    "billed_mwh energy_mwh energy_usd loss_usd congestion_usd other_usd total_usd estimated",
    "daily_charges": "market_day participant position market charge billed_mwh total_usd",
    "meter": "position interval_start interval_end meter_mw ingest",
    "residuals": "market_day hour_start market energy_usd loss_usd congestion_usd other_usd",
    "settlement_runs": "market_day version published_at scope",
    "day_status": "market_day status reason",
    "ingests": "ingest ingested_at file sha256 table_name rows retracted",
    "checks": "market_day version check_name severity passed detail",
}
COLUMNS = "SELECT table_name, column_name, data_type, comment FROM duckdb_columns() WHERE NOT internal"


def both_meters(mwh, next_mwh):
    return *hourly_meter("L", mwh), *hourly_meter("L", next_mwh, NEXT)[1:]


@pytest.fixture
def settled(desk):
    files = desk.write("p.csv", POSITIONS, "L,LSE,load,61761"), desk.write("m.csv", *both_meters(5, 5))
    desk.ingest(*desk.prices(), *desk.prices(NEXT), *files)
    desk.settle(BOTH)
    return desk


def plain_duckdb(desk, sql):
    with duckdb.connect(desk.warehouse / "settlement.duckdb", read_only=True) as connection:
        return connection.execute(sql).fetchall()


def test_every_view_is_there_typed_and_commented_from_the_first_ingest(desk, all_rules):
    desk.add(POSITIONS, "L,LSE,load,61761")
    columns = plain_duckdb(desk, f"{COLUMNS} AND schema_name = 'main' ORDER BY ALL")
    assert columns == plain_duckdb(all_rules, f"{COLUMNS} AND schema_name = 'main' ORDER BY ALL")
    types = {(view, column): kind for view, column, kind, _ in columns}
    assert {(view, column) for view, names in FIXED.items() for column in names.split()} <= types.keys()
    assert [column for column in columns if not column[3]] == []
    wanted = {"market_day": "DATE", "hour_start": "TIMESTAMP WITH TIME ZONE"}
    wanted |= {"total_usd": "DECIMAL(18,2)", "billed_mwh": "DECIMAL(18,4)"}
    assert all(kind == wanted.get(column, kind) for (view, column), kind in types.items() if view in FIXED)


def test_the_same_values_make_no_new_version(settled):
    settled.settle(BOTH)
    settled.add(*both_meters("5.0", "5.00"))
    assert settled.query(STATUS) == [("published",), ("published",)]
    settled.settle(BOTH, "--estimate")
    assert settled.query(VERSIONS) == [("1",), ("1",)]


def test_a_repost_makes_only_the_day_that_it_changes_stale(settled):
    settled.add(*both_meters(5, 6))
    assert settled.query(STATUS) == [("published",), ("stale",)]
    assert "meter (ingest 2)" in settled.run("status").out
    settled.settle("--stale")
    history = "SELECT market_day, version, sum(total_usd) FROM {} GROUP BY ALL ORDER BY ALL"
    # 24 h × $40 × 5 or 6 MWh.
    rows = [(DAY, "1", "4800.00"), (NEXT, "1", "4800.00"), (NEXT, "2", "5760.00")]
    assert settled.query(history.format("charges_history")) == rows
    assert settled.query(history.format("charges")) == [rows[0], rows[2]]


def test_undoing_a_change_makes_the_day_current_again(settled):
    settled.add(*hourly_meter("L", 9))
    settled.add(*hourly_meter("L", 5))
    assert settled.query(STATUS) == [("published",), ("published",)]


def test_a_holding_makes_only_its_own_days_stale(settled):
    settled.add("tcc,holder,poi,pow,mw,start_date,end_date", f"T,H,61752,61761,1,{NEXT},2025-10-31")
    assert settled.query(STATUS) == [("published",), ("stale",)]


def test_a_day_settled_with_no_schedules_is_stale_once_other_days_have_them(settled):
    settled.add(*schedule("L", 5, NEXT))
    assert settled.query(STATUS) == [("stale",), ("stale",)]
    settled.settle("--stale", status=3)
    assert settled.query(STATUS) == [("waiting",), ("published",)]


def test_a_refused_day_keeps_its_last_version(settled):
    before = settled.lines()
    settled.add("position,hour_beginning,meter_mwh", f"NOBODY,{hours()[0]},1")
    settled.settle(BOTH, status=1)
    assert settled.query(STATUS) == [("refused",), ("published",)]
    assert settled.lines() == before


def test_a_published_day_keeps_its_scope(settled):
    settled.settle(DAY, "--scope", "market")
    settled.add(*both_meters(6, 6))
    settled.settle(BOTH)
    current = "SELECT version, scope FROM settlement_runs WHERE is_current ORDER BY market_day"
    assert settled.query(current) == [("3", "market"), ("2", "portfolio")]
    assert settled.query("SELECT DISTINCT market_day FROM residuals") == [(DAY,)]


def test_an_analyst_with_the_catalog_open_blocks_no_run(settled, tmp_path):
    script = (
        "import duckdb, sys; c = duckdb.connect(sys.argv[1]); c.execute('CREATE TABLE mine AS SELECT 1');"
        "print(flush=True); input(); print(c.execute('SELECT sum(total_usd) FROM charges').fetchone()[0])"
    )
    command = [sys.executable, "-c", script, settled.warehouse / "settlement.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd="/") as analyst:
        analyst.stdout.readline()
        try:
            settled.settle(BOTH)
            assert settled.one("SELECT sum(total_usd) FROM charges") == "9600.00"
            settled.add(*both_meters(6, 6))
            settled.settle("--stale")
            assert settled.one("SELECT sum(total_usd) FROM charges") == "11520.00"
        finally:
            seen = analyst.communicate("\n")[0]
    assert seen.strip() == "9600.00"


def test_a_warehouse_works_under_any_name(settled):
    settled.warehouse = settled.warehouse.rename(settled.folder / "O'Brien [2]* market_day=x")
    assert settled.one("SELECT sum(total_usd) FROM charges") == "9600.00"
    settled.add(*both_meters(6, 6))
    settled.settle(BOTH)
    assert str(plain_duckdb(settled, "SELECT sum(total_usd) FROM charges")[0][0]) == "11520.00"


def test_a_newer_format_is_refused(settled):
    (settled.warehouse / "format.json").write_text(json.dumps({"format": 99}))
    assert "Upgrade nysettle" in settled.run("status", status=1).err


def test_a_run_lists_the_ingests_that_went_into_it(settled):
    settled.add(*hourly_meter("L", 9))
    settled.settle()
    assert settled.query(f"SELECT ingests FROM settlement_runs WHERE market_day = '{DAY}'") == [("[1]",), ("[1, 2]",)]


@pytest.mark.parametrize(("last", "status"), [([], 3), (["--estimate"], 0)])
def test_stale_keeps_the_options_of_the_last_settle(settled, last, status):
    settled.settle(DAY, "--estimate")
    settled.settle(DAY, *last)
    settled.add("position,interval_start,interval_end,meter_mw", f"L,{DAY} 00:00,{DAY} 00:30,5")
    settled.settle("--stale", status=status)
