import codecs
import shutil
from datetime import date, datetime
from decimal import Decimal

import duckdb
import openpyxl
import polars as pl
import pytest

from nysettle.documents import workbook
from nysettle.reports.export import exporting
from support import ALL_RULES, DAY, Desk, by_key, read_csv

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    (tmp_path / "out").mkdir()
    monkeypatch.chdir(tmp_path / "out")
    return tmp_path / "out"


def test_csv_and_parquet_hold_the_reference_lines(all_rules, here):
    expected = read_csv(ALL_RULES / "expected" / "charges.csv")
    all_rules.run("export", DAY, "--format", "csv")
    assert by_key(read_csv(here / f"settlement-{DAY}.csv")) == by_key(expected)
    all_rules.run("export", "--format", "parquet", "--out", "folder[1]")
    lines = pl.read_parquet(here / "folder[1]" / "charges.parquet", glob=False)
    assert (lines["total_usd"].dtype, lines["market_day"].dtype) == (pl.Decimal(18, 2), pl.Date)
    assert lines["total_usd"].abs().sum() == sum(abs(Decimal(line["total_usd"])) for line in expected)


def test_a_workbook_has_real_values_and_totals_of_just_its_period(troubled):
    troubled.run("export", DAY)
    book = openpyxl.load_workbook(f"settlement-{DAY}.xlsx")
    assert book.sheetnames == [*exporting.USUAL_VIEWS, "about", "columns"]
    header, *rows = book["charges"].values
    line = next(row for row in (dict(zip(header, row, strict=True)) for row in rows) if row["position"] == "=1+1")
    assert (line["hour_start"], line["market"], line["total_usd"]) == (datetime(2025, 7, 15), "DA", 330)
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert {row[1]: row[7] for row in list(book["monthly_totals"].values)[1:]} == {
        "<b>": 1920,
        "=SUM(A1)": -480,
        "O'Brien": 13248,
    }


def test_what_an_export_lacks_is_said(troubled, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 4)
    monkeypatch.setattr(exporting, "SHEET_ROWS", 4)
    ran = troubled.run("export", "2025-07-15..2025-07-17", "--view", "daily_totals", "--out", "a.xlsx")
    about = str([list(sheet.values) for sheet in openpyxl.load_workbook("a.xlsx") if sheet.title.startswith("about")])
    for text in ("not published: 2025-07-17", "stale, waiting or refused: 2025-07-16"):
        assert text in ran.err
        assert text in about
    assert "daily_totals (2)" in ran.err


def test_csv_is_safe_in_a_spreadsheet_unless_raw(troubled, here):
    sql = """SELECT position AS "=name", -1.50 AS usd, '@é' AS note FROM positions ORDER BY 1 LIMIT 1;"""
    assert "--raw" in troubled.run("export", "--sql", sql, "--out", "safe.csv").err
    assert (here / "safe.csv").read_bytes() == codecs.BOM_UTF8 + "'=name,usd,note\n'=1+1,-1.50,'@é\n".encode()
    troubled.run("export", "--sql", sql, "--out", "raw.csv", "--raw")
    assert (here / "raw.csv").read_bytes() == "=name,usd,note\n=1+1,-1.50,@é\n".encode()
    troubled.run("export", "--view", "residuals", "--out", "none.csv")
    assert (here / "none.csv").read_text().startswith("market_day,hour_start,")


def test_a_querys_columns_of_one_name_are_numbered(troubled, tmp_path):
    troubled.run("export", "--sql", "SELECT 1 AS a, 2 AS a", "--out", tmp_path / "joined.csv")
    assert (tmp_path / "joined.csv").read_text().split() == ["a,a_1", "1,2"]


def test_a_duckdb_file_stands_alone(troubled, tmp_path, here):
    copy = Desk(tmp_path)
    shutil.copytree(troubled.warehouse, copy.warehouse, symlinks=True)
    views = [name for (name,) in copy.query("SHOW TABLES")]
    copy.run("export", DAY, "--out", "O'Brien.duckdb")
    shutil.rmtree(copy.warehouse)
    assert [path.name for path in here.iterdir()] == ["O'Brien.duckdb"]
    with duckdb.connect("O'Brien.duckdb", read_only=True) as connection:

        def rows(sql):
            return connection.execute(sql).fetchall()

        assert [name for (name,) in rows("SHOW TABLES")] == views
        assert all(rows(f"SELECT count(*) FROM {view}") for view in views)
        assert rows("SELECT market_day, sum(total_usd) FROM daily_totals GROUP BY 1") == [(date(2025, 7, 15), 14688)]
        assert rows("SELECT sum(usd_per_mw) FROM path_congestion('WEST', 61761)") == [(48,)]
        assert rows("FROM duckdb_columns() WHERE NOT internal AND coalesce(comment, '') = ''") == []


def test_a_participants_file_names_no_other(troubled):
    troubled.run("export", "--participant", "<b>", "--out", "theirs.duckdb")
    with duckdb.connect("theirs.duckdb", read_only=True) as connection:
        views = [name for (name,) in connection.execute("SHOW TABLES").fetchall()]
        text = "".join(str(connection.execute(f"SELECT t::VARCHAR FROM {view} AS t").fetchall()) for view in views)
        assert connection.execute("SELECT sum(meter_mw) FROM meter").fetchall() == [(96,)]
    assert "L2" in text
    assert not [name for name in ("Brien", "=1+1", "SUM(A1)", "FREE") if name in text]
    assert {"tcc_funding", "residuals", "checks", "ingests"}.isdisjoint(views)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--view", "charge"], 2, "Did you mean 'charges'"),
        (["--view", "tcc_funding", "--participant", "<b>"], 2, "that can be cut to a participant"),
        (["--participant", "nobody at all"], 2, "The warehouse has '<b>'"),
        (["--out", "a.txt"], 2, "End it in .xlsx"),
        (["--out", "a.csv", "--format", "xlsx"], 2, "does not go with"),
        (["--out", "a.csv", "--view", "charges", "--view", "prices"], 2, "name a folder"),
        (["--out", "a.duckdb", "--view", "charges"], 2, "holds every view"),
        (["--out", "a.csv", "--sql", "COPY charges TO 'b.csv'"], 2, "read-only"),
        (["--out", "a.csv", "--sql", "SELECT position::INTEGER FROM charges"], 2, "Could not convert"),
        (["2025-08"], 1, "No day of 2025-08-01..2025-08-31 is published"),
    ],
)
def test_bad_requests_write_nothing(troubled, here, arguments, status, message):
    assert message in troubled.run("export", *arguments, status=status).err
    assert list(here.iterdir()) == []


def test_it_never_overwrites_the_warehouses_own_files(troubled):
    for path in (troubled.warehouse / "settlement.duckdb", next(troubled.warehouse.rglob("*.parquet"))):
        before = path.read_bytes()
        assert "keeps for itself" in troubled.run("export", "--out", path, status=2).err
        assert path.read_bytes() == before
