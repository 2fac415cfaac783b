"""A glob over a view's folder is the view, and only what changed is written."""

import shutil
from importlib.metadata import version

import pytest

from nysettle import api
from nysettle.delivery import staging
from published_tables import (
    JULY,
    JUNE,
    TRADES,
    assert_current,
    assert_equals_views,
    correct,
    manifest,
    names,
    stamps,
    total,
)
from support import DAY, hourly_meter

pytestmark = pytest.mark.slow


@pytest.fixture
def computed(monkeypatch):
    """The files whose rows are read from the warehouse, whether or not they then differ."""
    seen, write = [], staging.write_parquet
    monkeypatch.setattr(staging, "write_parquet", lambda rows, path: seen.append(path.stem) or write(rows, path))
    return seen


def test_every_view_of_a_whole_market(all_rules, tmp_path):
    files = api.publish(tmp_path, warehouse=all_rules.warehouse)
    assert_current(all_rules, tmp_path)
    assert set(files["outcome"]) == {"written"}
    assert files.filter(view="positions").row(0)[:3] == (f"{tmp_path}/positions/all.parquet", "positions", "all")


def test_the_manifest(two_months):
    tables = two_months.folder / "tables"
    told = manifest(tables)
    assert total(tables) == "9600.00"
    assert names(tables, "charges") == names(tables, "monthly_totals") == ["2025-06", "2025-07"]
    assert told["days"] == {day: {"version": 1, "status": "published", "reason": None} for day in (JUNE, JULY)}
    commit = int(two_months.one("SELECT max(commit_number) FROM commits"))
    assert (told["label"], told["release"], told["commit"]) == (None, version("nysettle"), commit)
    assert told["months"] == {"2025-06": commit, "2025-07": commit}
    assert (tables / "_manifest.json").stat().st_mtime_ns >= max(at for _, at in stamps(tables).values())


def test_a_second_publish_computes_and_writes_no_table(book, computed):
    before = stamps(book.tables)
    assert "0 files written, 0 removed" in book.run("publish", book.tables).err
    assert (stamps(book.tables), computed) == (before, [])


def test_a_correction_rewrites_one_month(book, computed):
    before = stamps(book.tables)
    correct(book, 6)
    said = book.run("publish", book.tables, "--format", "csv").rows()
    changed = {key for key, stamp in stamps(book.tables).items() if stamp != before[key]}
    assert changed == {row["file"].removeprefix(f"{book.tables}/") for row in said if row["outcome"] == "written"}
    assert {key for key in changed if "2025-07" not in key} == {"commits/all.parquet", "ingests/all.parquet"}
    assert "zonal_load/all.parquet" not in changed and "charges/2025-07.parquet" in changed
    assert [name for name in computed if "2025-06" in name] == []
    # 4,800 + 24 × 6 × 40, and the history also has July's first 4,800.
    assert (total(book.tables), total(book.tables, "charges_history")) == ("10560.00", "15360.00")
    assert_current(book)


def test_a_standing_table_changes_every_month_of_the_views_that_read_it(book, computed):
    book.ingest(
        book.write("tags.csv", "position,tag,value", "L,book,retail"),
        book.write("trades.csv", TRADES, f"A,T,LSE,buy,1,31,{JUNE},2025-08-01"),
        book.write("bill.csv", "statement,code,total_usd,market_day", f"June,lbmp,4801,{JUNE}", "June,fee,1,"),
    )
    book.run("publish", book.tables)
    assert_current(book)
    assert names(book.tables, "tcc_costs") == ["2025-06", "2025-07", "2025-08"]
    assert names(book.tables, "statements") == ["2025-06", "all"]
    assert total(book.tables, "charge_accuracy", "differences_usd") == "1.00"
    assert [name for name in computed if name.startswith(("prices-", "charges-"))] == []


def test_a_row_that_reaches_into_the_next_month_and_a_view_that_becomes_empty(book):
    heading = "market,interval_start,interval_end,constraint,shadow_price"
    book.add(heading, "RT,2025-07-31T23:00:00-04:00,2025-08-01T02:00:00-04:00,CENTRAL EAST,10")
    book.run("publish", book.tables)
    assert names(book.tables, "shadow_prices") == ["2025-07"]
    assert names(book.tables, "binding_constraints") == ["2025-07", "2025-08"]
    assert total(book.tables, "binding_constraints", "binding_seconds") == str(3 * 3600)
    book.run("retract", "2")
    assert "3 removed" in book.run("publish", book.tables).err
    assert names(book.tables, "binding_constraints") == ["all"]
    assert_current(book)


def test_a_period_names_the_months_that_it_leaves_missing_or_withdrawn(book):
    assert "or may be out of date: 2025-06." in book.run("publish", book.folder / "new", DAY).err
    book.add(*hourly_meter("L", 5, "2025-10-01"))
    book.run("publish", book.tables)
    book.run("retract", book.one("SELECT max(ingest) FROM ingests"))
    assert "2025-10" in book.run("publish", book.tables, DAY).err


def test_a_period_stands_for_its_whole_months_and_leaves_the_others(book):
    before, first = stamps(book.tables), manifest(book.tables)
    correct(book, 6)
    correct(book, 7, JUNE)
    ran = book.run("publish", book.tables, "2025-07-20")
    assert "may be out of date: 2025-06" in ran.err
    assert all(stamp == before[key] for key, stamp in stamps(book.tables).items() if "2025-06" in key)
    assert total(book.tables) == "10560.00"
    told = manifest(book.tables)
    assert [told["days"][day]["version"] for day in (JUNE, JULY)] == [1, 2]
    assert told["months"] == {"2025-06": first["commit"], "2025-07": told["commit"]}
    book.run("publish", book.tables)
    assert total(book.tables) == str(24 * (6 + 7) * 40) + ".00"


def test_a_label_is_as_an_export_shows_it_and_is_never_mixed_with_the_latest(book):
    correct(book, 6)
    assert "would mix in" in book.run("publish", book.tables, "2025-07", "--label", "initial", status=1).err
    ran = book.run("publish", book.tables, "--label", "initial")
    assert "held the latest versions, and now holds the versions labelled 'initial'" in ran.err
    assert total(book.tables) == total(book.tables, "charges_history") == "9600.00"
    book.run("export", "--label", "initial", "-o", issued := book.folder / "issued.duckdb")
    assert_equals_views(book.tables, issued)
    assert "There is no label" in book.run("publish", book.folder / "new", "--label", "inital", status=2).err
    assert not (book.folder / "new").exists()


def test_it_says_its_doubts_and_its_stale_and_waiting_days(book):
    book.add(*hourly_meter("L", 5)[:1], f"L,{JULY}T03:00:00-04:00,-9999")
    book.settle(JULY)
    book.add(*hourly_meter("L", 6, JUNE))
    book.settle("2025-07-02", status=3)
    (book.warehouse / "views").mkdir()
    (book.warehouse / "views/mine.sql").write_text("CREATE VIEW mine AS SELECT 1 AS one;")
    said = book.run("publish", book.tables).err
    assert f"but now stale, waiting or refused: {JUNE}" in said
    assert "Left out, since not published: 2025-07-02" in said
    assert f"open doubt on {JULY}" in said
    assert "Your own views" in said and not (book.tables / "mine").exists()
    told = manifest(book.tables)
    assert [day["status"] for day in told["days"].values()] == ["stale", "published", "waiting"]
    assert [(doubt["market_day"], doubt["subject"]) for doubt in told["open_doubts"]] == [(JULY, "L")]


def test_files_that_were_deleted_or_damaged_are_put_right(book):
    good = {path: path.read_bytes() for path in book.tables.glob("*/*")}
    shutil.rmtree(book.tables / "tcc_costs")
    for key in ("charges/2025-06.parquet", "audits/all.parquet", "sources.yml"):
        (book.tables / key).unlink()
    for key in ("prices/2025-06.parquet", "positions/all.parquet"):
        (book.tables / key).write_bytes(good[book.tables / key][::-1])
    assert "charges/2025-06.parquet" in book.run("publish", book.tables, "2025-07").err
    book.run("publish", book.tables)
    assert {path: path.read_bytes() for path in book.tables.glob("*/*")} == good
    assert (book.tables / "sources.yml").exists()
