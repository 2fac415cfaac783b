"""`query` from a file or a pipe."""

import io

import pytest

from nysettle import api

SQL = "\ufeff-- A remark; or two.\nSELECT 'é' AS a; /* done */\n".encode()


def pipe(monkeypatch, content):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content), encoding="latin-1"))


def test_a_file_or_a_pipe_holds_the_statement(all_rules, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "from desk.sql").write_bytes(SQL)
    for arguments in (["from desk.sql"], ["-"], []):
        pipe(monkeypatch, SQL)
        assert all_rules.run("query", *arguments, "--format", "csv").out == "a\né\n"
    for given in ("from desk.sql", tmp_path / "from desk.sql"):
        assert api.query(given, warehouse=all_rules.warehouse).item() == "é"
    all_rules.run("export", "--sql", "from desk.sql", "-o", "a.csv", "--raw")
    assert (tmp_path / "a.csv").read_text("utf-8") == "a\né\n"


@pytest.mark.parametrize("sql", ["SELECT 1 -- a.sql", "-- a.sql\nSELECT 1", "FROM (SELECT 1 AS sql) t SELECT t.sql"])
def test_a_statement_that_ends_like_a_file_is_still_run(all_rules, sql):
    assert api.query(sql, warehouse=all_rules.warehouse).item() == 1


def test_explain_may_follow_a_comment(all_rules):
    assert api.query("-- Why slow?\nEXPLAIN SELECT 1", warehouse=all_rules.warehouse).height


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "There is no file"),
        (b" \n", "q.sql is empty"),
        (b"-- later", "There is no statement"),
        (b"SELECT 1; SELECT 2;", "This has 2"),
        ("SELECT 1".encode("utf-16"), "not UTF-8"),
        (b"DROP VIEW charges", "read-only"),
    ],
)
def test_a_file_that_is_not_one_statement_is_explained(all_rules, tmp_path, content, message):
    if content:
        (tmp_path / "q.sql").write_bytes(content)
    assert message in all_rules.run("query", tmp_path / "q.sql", status=2).err


def test_nothing_piped_is_wrong_usage(all_rules, monkeypatch):
    pipe(monkeypatch, b"")
    assert "Standard input is empty" in all_rules.run("query", status=2).err
    monkeypatch.setattr("sys.stdin", type("Terminal", (), {"isatty": lambda _: True})())
    assert "Give a statement" in all_rules.run("query", status=2).err
