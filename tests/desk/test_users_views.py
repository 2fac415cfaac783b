"""The warehouse's `views/*.sql`."""

import os
import shutil

import duckdb
import polars as pl
import pytest

from nysettle import api
from support import DAY, Desk, hourly_meter

SOUND = {
    "a top": "\ufeff-- Uses a later file.\nSELECT participant, twice(usd) AS usd FROM owed ORDER BY 2 DESC;",
    "b": "CREATE VIEW first AS SELECT 1 AS third; CREATE VIEW third AS FROM second",
    "c": "CREATE VIEW second AS FROM first",
    "odd": "SELECT 'July' AS month, 1 AS market_day",
    "z": """
        COMMENT ON COLUMN owed.usd IS 'Dollars.';
        CREATE OR REPLACE VIEW main.owed AS SELECT participant, sum(total_usd) AS usd FROM charges GROUP BY 1;
        CREATE MACRO twice(x) AS 2 * x""",
}
FAILING = {
    "syntax": ("SELEC 1", "syntax error"),
    "column": ("SELECT nope FROM charges", '"nope" not found'),
    "bytes": ("SELECT 'é'".encode("latin-1"), "not UTF-8"),
    "empty": ("-- later", "only comments"),
    "half": ("CREATE VIEW made AS SELECT 1; CREATE VIEW unmade AS FROM nope", "nope does not exist"),
    "on_half": ("FROM made", "made does not exist"),
    "circle": ("FROM circle", "circle does not exist"),
    "drop": ("CREATE VIEW kept AS SELECT 1; DROP VIEW charges", "starts with DROP"),
    "commit": ("COMMIT", "starts with COMMIT"),
    "set": ("SET threads = 1", "starts with SET"),
    "table": ("CREATE TABLE t AS SELECT 1", "starts with CREATE TABLE"),
    "temporary": ("CREATE TEMP VIEW t AS SELECT 1", "starts with CREATE TEMP VIEW"),
    "logging": ("FROM enable_logging()", "known only to read"),
    "within": ("CREATE MACRO w() AS TABLE WITH x AS (DELETE FROM log.checks) FROM x", "may only read"),
    "Charges": ("SELECT 1", "charges is the name of a built-in"),
    "quoted": ('CREATE OR REPLACE VIEW log."DAY_STATUS" AS SELECT 1', "day_status is the name of a built-in"),
    "schema": ("CREATE VIEW log.mine AS SELECT 1", "no schema"),
    "macro": ("CREATE OR REPLACE MACRO divide_usd(a, b) AS 0", "divide_usd is the name of a built-in"),
    "function": ("CREATE MACRO SUM(x) AS 0", "one of DuckDB's functions"),
    "comment": ("COMMENT ON COLUMN charges.total_usd IS 'Mine.'", "Comment only on your own"),
    "zz": ("CREATE OR REPLACE VIEW owed AS SELECT 1", "views/z.sql already defines owed"),
}
TOP = [("Q", "3840.00"), ("P", "1920.00")]  # Twice 24 hours × $40 × 2 MWh, and × 1 MWh.


def write(desk, name, content):
    (desk.warehouse / "views").mkdir(exist_ok=True)
    (desk.warehouse / f"views/{name}.sql").write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("views"))
    book = desk.write("book.csv", "position,participant,kind,ptid", "A,P,load,61761", "B,Q,load,61761")
    desk.ingest(book, *desk.prices(), desk.write("m.csv", *hourly_meter("A", 1), *hourly_meter("B", 2)[1:]))
    for name, content in (SOUND | {name: content for name, (content, _) in FAILING.items()}).items():
        write(desk, name, content)
    desk.told = desk.settle(DAY, "--label", "initial").err
    return desk


@pytest.fixture
def moved(settled, desk):
    shutil.copytree(settled.warehouse, desk.warehouse, symlinks=True)
    return desk


def test_each_failure_is_named_once_with_its_cause(settled):
    for told in (settled.told, settled.run("query", "SELECT 1").err):
        lines = [line for line in told.splitlines() if "left out" in line]
        assert len(lines) == len(FAILING)
        for name, (_, cause) in FAILING.items():
            assert any(line.startswith(f"Warning: views/{name}.sql is left out") and cause in line for line in lines)
    assert "left out" not in settled.run("status").err


def test_the_api_logs_a_failure(settled, caplog):
    assert api.query("FROM third", warehouse=settled.warehouse).item() == 1
    assert "views/syntax.sql is left out" in caplog.text


def test_plain_duckdb_has_the_sound_ones_and_nothing_half_made(settled):
    with duckdb.connect(settled.warehouse / "settlement.duckdb", read_only=True) as plain:
        assert plain.sql('SELECT participant, usd::VARCHAR FROM "a top"').fetchall() == TOP
        assert not {"made", "kept", "on_half"} & {name for (name,) in plain.sql("SHOW TABLES").fetchall()}
        assert plain.sql("SELECT sum(total_usd) FROM daily_totals").fetchall() == [(2880,)]


def test_a_change_shows_at_the_next_command(moved):
    assert moved.query('FROM "a top"') == TOP
    shutil.rmtree(moved.warehouse / "views")
    for number in "1234":
        write(moved, "mine", f"SELECT {number}")
        assert moved.one("FROM mine") == number
    assert len(list((moved.warehouse / "catalogs").iterdir())) <= 8
    moved.run("verify")
    assert "views" not in moved.ingest(moved.write("m.csv", *hourly_meter("A", 3)).parents[1]).out
    assert moved.one("FROM mine") == "4"
    (moved.warehouse / "views/mine.sql").unlink()
    moved.run("query", "FROM mine", status=2)


def test_a_warehouse_that_cannot_be_written_has_them(moved, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr("os.access", lambda _, mode, **__: mode != os.W_OK)
    monkeypatch.setattr("nysettle.warehouse.commit_log.CommitLog.locked", refuse)
    assert moved.query('FROM "a top"') == TOP


def test_an_export_builds_them_on_its_own_rows(settled, tmp_path):
    cut = DAY, "--participant", "P", "--label", "initial", "--format", "parquet", "-o", tmp_path
    settled.run("export", *cut, "--view", "Owed", "--view", "odd", "--sql", 'FROM "a top"', "--floats")
    assert pl.read_parquet(tmp_path / "owed.parquet").rows() == [("P", 960.0)]
    assert pl.read_parquet(tmp_path / "query.parquet").rows() == [("P", 1920.0)]
    assert pl.read_parquet(tmp_path / "odd.parquet").rows() == [("July", 1)]
    assert '"nope" not found' in settled.run("export", "--view", "column", "-o", tmp_path / "a.csv", status=2).err


def test_an_exported_database_has_them_unless_it_is_cut(settled, tmp_path):
    for name, cut in (("whole", ()), ("cut", ("--participant", "P"))):
        settled.run("export", "-o", tmp_path / f"{name}.duckdb", *cut)
        with duckdb.connect(tmp_path / f"{name}.duckdb", read_only=True) as file:
            assert (("owed",) in file.sql("SHOW TABLES").fetchall()) == (not cut)
