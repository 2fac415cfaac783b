"""`query` changes nothing, and a warehouse outlives a move."""

import os
import shutil

import duckdb
import pytest

from support import DAY, Desk, hourly_meter

pytestmark = pytest.mark.slow

TOTAL = "SELECT sum(total_usd) FROM charges"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def copied(source, folder, symlinks=True):
    desk = Desk(folder)
    shutil.copytree(source.warehouse, desk.warehouse, symlinks=symlinks)
    return desk


def plain_total(desk):
    with duckdb.connect() as connection:
        connection.execute(f"ATTACH '{desk.warehouse / 'settlement.duckdb'}' AS s (READ_ONLY); USE s")
        return connection.execute(TOTAL).fetchall()[0][0]


def test_no_statement_or_table_function_writes(troubled, tmp_path, monkeypatch):
    desk = copied(troubled, tmp_path)
    desk.run("status")
    monkeypatch.chdir(desk.warehouse)
    before = contents(tmp_path)
    copy = "WITH done AS (COPY (SELECT 1) TO 'format.json') SELECT 1"
    logging = "enable_logging(storage = 'file', storage_path = 'log')"
    for sql in (
        *("DROP VIEW charges", "DELETE FROM log.ingests", "CREATE TABLE t AS SELECT 1", "CHECKPOINT", "", "-- nothing"),
        *("COPY charges TO 'format.json'", "EXPORT DATABASE 'log'", "ATTACH 'new.duckdb'", "SET threads = 1"),
        *("SELECT 1; COPY charges TO 'x.csv'", "EXPLAIN ANALYZE COPY charges TO 'x.csv'", "PRAGMA enable_profiling"),
        *(copy, f"EXPLAIN ANALYZE {copy}", f"SUMMARIZE {copy}", f"SELECT ({copy})", f"FROM query($${copy}$$)"),
        "WITH gone AS (DELETE FROM log.ingests RETURNING *) FROM gone",
        *(f"CALL {logging}", f"FROM {logging}", f"FROM charges, system.main.{logging.upper()}"),
        *("FROM enable_profiling(save_location = 'format.json')", "FROM force_checkpoint()"),
        f"FROM json_execute_serialized_sql(json_serialize_sql($${copy}$$))",
        f"SELECT json_serialize_plan($${copy}$$)",
    ):
        assert "read-only" in desk.run("query", "--", sql, status=2).err, sql
    assert contents(tmp_path) == before


def test_what_only_reads_is_allowed(troubled, tmp_path):
    (tmp_path / "budget.csv").write_text("participant,budget\nO'Brien,7\n")
    for sql, first in {
        f"SELECT budget FROM read_csv('{tmp_path}/budget.csv') JOIN positions USING (participant)": "7",
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3) SELECT sum(i) FROM n": "6",
        "PIVOT (SELECT market FROM charges WHERE position = 'L2') ON market IN ('RT') USING count(*)": "48",
        "SELECT 'COPY enable_logging()' FROM range(1), unnest([1])": "COPY enable_logging()",
        "SUMMARIZE daily_totals": "market_day",
    }.items():
        assert troubled.query(sql)[0][0] == first
    assert "must list its values" in troubled.run("query", "PIVOT charges ON market", status=2).err
    assert "'path_congestion'" in troubled.run("query", "FROM path_congestions(1, 2)", status=2).err


def as_text_file(link):
    target = str(link.readlink())
    link.unlink()
    link.write_text(target)


def as_copy(link):
    content = link.read_bytes()
    link.unlink()
    link.write_bytes(content)


@pytest.mark.parametrize(
    ("mishap", "command", "status"),
    [
        (lambda link: None, ["status"], 0),
        (lambda link: link.unlink(), ["explain", "L2", f"{DAY}T01:00"], 0),
        (as_copy, ["diff", DAY], 0),
        (as_text_file, ["retract", "99"], 2),
        (lambda link: shutil.rmtree(link.parent / "catalogs"), ["settle", DAY], 0),
    ],
    ids=["link kept", "link dropped", "link followed", "link as text", "catalogs dropped"],
)
def test_any_command_mends_a_restored_warehouse(troubled, tmp_path, mishap, command, status):
    first = copied(troubled, tmp_path / "first")
    first.run("status")
    restored = copied(first, tmp_path / "restored")
    shutil.rmtree(first.warehouse)
    mishap(restored.warehouse / "settlement.duckdb")
    restored.run(*command, status=status)
    assert plain_total(restored) == 26448


def test_a_backup_restored_over_other_work_shows_its_own_figures(troubled, tmp_path):
    backup, live = copied(troubled, tmp_path / "backup"), copied(troubled, tmp_path / "live")
    for desk, mwh in ((backup, 14), (live, 15)):
        desk.add(*hourly_meter("=1+1", mwh))
        desk.settle()
    shutil.copytree(backup.warehouse, live.warehouse, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.duckdb"))
    live.run("status")
    assert plain_total(live) == 26448 + 1 * 40 * 24


def test_a_read_only_copy_is_read_from_its_own_files(troubled, tmp_path, monkeypatch):
    desk = copied(troubled, tmp_path)
    (desk.warehouse / "settlement.duckdb").unlink()
    before = contents(tmp_path)

    def refuse(*arguments, **options):
        raise PermissionError

    # Permissions do not bind root, who runs the tests in CI.
    monkeypatch.setattr(os, "access", lambda path, mode, **options: mode != os.W_OK)
    monkeypatch.setattr("filelock.FileLock", refuse)
    assert desk.one(TOTAL) == "26448.00"
    assert contents(tmp_path) == before
