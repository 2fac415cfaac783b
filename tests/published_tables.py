"""Reads what `publish` wrote as another program would: with plain DuckDB, and the manifest as JSON."""

import glob
import hashlib
import json

import duckdb

from nysettle.warehouse.duckdb_config import DUCKDB_CONFIG
from nysettle.warehouse.sql_text import literal
from support import hourly_meter

JUNE, JULY = "2025-06-30", "2025-07-01"
TRADES = "trade,tcc,holder,side,mw,price_per_mw_period,start_date,end_date"


def correct(desk, mwh, day=JULY):
    desk.add(*hourly_meter("L", mwh, day))
    desk.settle(day)


def manifest(tables):
    return json.loads((tables / "_manifest.json").read_text("utf-8"))


def files_of(tables, view):
    return f"read_parquet({literal(f'{glob.escape(str(tables))}/{view}/*')})"


def total(tables, view="charges", column="total_usd"):
    with duckdb.connect(config=DUCKDB_CONFIG) as plain:
        return str(plain.execute(f"SELECT sum({column}) FROM {files_of(tables, view)}").fetchone()[0])


def names(tables, view):
    return sorted(path.name.removesuffix(".parquet") for path in (tables / view).iterdir())


def stamps(tables):
    """What tells that a file has been written again."""
    found = {path.relative_to(tables).as_posix(): path.stat() for path in tables.glob("*/*.parquet")}
    return {key: (each.st_ino, each.st_mtime_ns) for key, each in found.items()}


def assert_equals_views(tables, database):
    """Every view has the same types and rows, and the manifest says just what is there."""
    with duckdb.connect(config=DUCKDB_CONFIG) as plain:
        plain.execute(f"ATTACH {literal(str(database.resolve()))} AS db (READ_ONLY); USE db")
        views = [name for (name,) in plain.execute("SHOW TABLES").fetchall() if name != "about"]
        assert sorted(path.name for path in tables.iterdir() if path.is_dir()) == sorted(views)
        listed = manifest(tables)["files"]
        for view in views:
            ours, theirs = plain.sql(f"FROM {files_of(tables, view)}"), plain.sql(f"FROM {view}")
            assert (ours.columns, ours.types) == (theirs.columns, theirs.types), view
            rows = ours.order("ALL").to_arrow_table()
            assert rows.equals(theirs.order("ALL").to_arrow_table()), view
            assert sum(file["rows"] for key, file in listed.items() if key.startswith(f"{view}/")) == len(rows)
    hashes = {key: hashlib.sha256((tables / key).read_bytes()).hexdigest() for key in stamps(tables)}
    assert {key: file["sha256"] for key, file in listed.items()} == hashes


def assert_current(desk, tables=None):
    assert_equals_views(tables or desk.tables, desk.warehouse / "settlement.duckdb")
