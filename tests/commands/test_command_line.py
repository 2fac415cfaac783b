import json
import os
import pty
import subprocess
import sys
from decimal import Decimal

import pytest

from support import DAY, nysettle

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["settle"], "Give a PERIOD"),
        (["settle", "July"], "summer-2024"),
        (["settle", "2024-07-02..2024-07-01"], "ends before it starts"),
        (["settle", DAY, "--scope", "all"], "market"),
        (["settle", "--stale", "--estimate"], "keeps its own options"),
        (["settle", DAY], "no warehouse"),
        (["ingest", "absent.csv"], "no file or folder absent.csv"),
    ],
)
def test_wrong_usage_exits_with_2(desk, arguments, words):
    assert words in desk.run(*arguments, status=2).err


def test_a_misspelt_setting_is_an_error(desk):
    desk.ingest(*desk.prices())
    (desk.warehouse / "nysettle.toml").write_text('scop = "market"')
    assert "Did you mean 'scope'?" in desk.settle(status=2).err


def test_the_warehouse_is_the_option_then_the_variable_then_the_default(desk, monkeypatch):
    monkeypatch.chdir(desk.folder)
    monkeypatch.delenv("NYSETTLE_WAREHOUSE", raising=False)
    nysettle("ingest", desk.prices()[0])
    monkeypatch.setenv("NYSETTLE_WAREHOUSE", "second")
    nysettle("ingest", desk.prices()[0])
    nysettle("ingest", desk.prices()[0], "-w", "third")
    assert {path.parent.name for path in desk.folder.glob("*/settlement.duckdb")} == {"warehouse", "second", "third"}


def test_json_and_csv_keep_every_digit_and_the_offset(all_rules):
    sql = """SELECT 9999999999999999.10::DECIMAL(18,2) AS usd, TIMESTAMPTZ '2024-11-03 06:00Z' AS at, 'a"b' AS text"""
    printed = json.loads(all_rules.run("query", sql, "--format", "json").out, parse_float=Decimal)
    assert printed == [{"usd": Decimal("9999999999999999.10"), "at": "2024-11-03T01:00:00-05:00", "text": 'a"b'}]
    assert all_rules.query(sql) == [("9999999999999999.10", "2024-11-03T01:00:00-05:00", 'a"b')]
    assert json.loads(all_rules.run("query", f"{sql} LIMIT 0", "--format", "json").out) == []


def test_a_table_shows_text_as_it_is(all_rules):
    assert all_rules.run("query", "SELECT '[bold]x' || chr(27) || 'y' AS name").out.splitlines()[-1] == "[bold]x y"


def test_status_names_the_days_that_nothing_has_tried(all_rules):
    rows = all_rules.run("status", f"{DAY}..2025-07-16", "--format", "csv").rows()
    assert [(row["status"], row["scope"]) for row in rows] == [("published", "market"), ("unsettled", "")]


def test_help_imports_nothing_heavy():
    script = "import sys; from nysettle.cli.main import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"polars", "duckdb", "numpy", "pandera"}.intersection(loaded)


def test_progress_is_a_bar_on_a_terminal_and_plain_lines_in_a_log(desk):
    assert "Reading: 0 of 2 files\n" in desk.ingest(*desk.prices()).err
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "nysettle", "settle", DAY, "-w", desk.warehouse]
    with subprocess.Popen(command, stderr=terminal, stdout=subprocess.DEVNULL, env={**os.environ, "TERM": "xterm"}):
        os.close(terminal)
        shown = b""
        while b"published" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert b"Settling" in shown
    assert b"\x1b[" in shown


def test_an_endless_date_is_printed(all_rules):
    assert all_rules.query("SELECT 'infinity'::DATE AS a, '-infinity'::TIMESTAMPTZ AS b") == [("infinity", "-infinity")]
