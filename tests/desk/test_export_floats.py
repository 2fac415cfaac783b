"""`export --floats`. Python's `float` of a Decimal is the nearest double."""

from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl

from nysettle import api


def test_each_view_is_the_exact_one_as_doubles(all_rules, tmp_path):
    for name, flags in (("exact", ()), ("floats", ("--floats",))):
        all_rules.run("export", "-o", tmp_path / name, "--format", "parquet", "--view", "daily_totals", *flags)
    exact, floats = (pd.read_parquet(tmp_path / name / "daily_totals.parquet") for name in ("exact", "floats"))
    assert (exact["total_usd"].dtype, floats["total_usd"].dtype) == (object, "float64")
    assert list(floats["total_usd"]) == [float(amount) for amount in exact["total_usd"]]
    assert list(floats.columns) == list(exact.columns)
    assert floats["participant"].equals(exact["participant"])


def test_a_query_is_exact_until_the_last_step(all_rules, tmp_path):
    long = [f"{number**7 % 10**12}.{number**5 % 10**6:06}" for number in range(1000, 1200)]
    sql = f"""
        SELECT x, 0.1 + 0.2 AS "a "" sum", NULL::DECIMAL(18, 2) AS gap, [x] AS list, {{'a b': x, 'n': 1}} AS struct, 7 n
        FROM (SELECT unnest({long})::DECIMAL(18, 6) AS x)"""
    api.export(out=tmp_path / "q.parquet", sql=sql, floats=True, warehouse=all_rules.warehouse)
    nearest = [float(Decimal(text)) for text in long]
    assert pl.read_parquet(tmp_path / "q.parquet").rows() == [
        (x, 0.3, None, [x], {"a b": x, "n": 1}, 7) for x in nearest
    ]


def test_a_database_has_no_decimal_and_adds_up_no_double(all_rules, tmp_path):
    whose = all_rules.one("SELECT min(participant) FROM charges")
    all_rules.run("export", "-o", tmp_path / "f.duckdb", "--floats", "--participant", whose)
    with duckdb.connect(tmp_path / "f.duckdb", read_only=True) as file:
        assert not file.sql("FROM duckdb_columns() WHERE NOT internal AND data_type LIKE 'DECIMAL%'").fetchall()
        total = float(all_rules.usd(f"participant = '{whose}'"))
        assert file.sql("SELECT total_usd FROM monthly_totals").fetchall() == [(total,)]
        assert file.sql("SELECT comment FROM duckdb_tables() WHERE table_name = 'charges'").fetchall()[0][0]


def test_a_csv_keeps_its_digits(all_rules, tmp_path):
    all_rules.run("export", "-o", tmp_path / "q.csv", "--sql", "SELECT 12.30 AS usd", "--floats")
    assert (tmp_path / "q.csv").read_text() == "usd\n12.30\n"
