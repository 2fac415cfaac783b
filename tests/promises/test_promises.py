"""A program written against a release keeps working, and a warehouse written by one opens whole."""

import json
import shutil
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from nysettle import api
from nysettle_schemas.formats import FORMAT_1
from nysettle_schemas.tables import PARQUET_TABLES
from promises.freeze import MARKET_COMMANDS, write_files
from promises.record import RECORD, gone, interface
from support import DAY, hours

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
FIXTURES = ["format-1", "format-1-market", "format-1-lenient"]


def test_nothing_in_the_record_is_gone_and_nothing_is_missing_from_it():
    recorded, now = set(RECORD.read_text().splitlines()), interface()
    assert gone(recorded, now) == [], "this breaks users' programs"
    assert sorted(now - recorded) == [], "run: python tests/promises/record.py"


def opened(desk, fixture):
    shutil.copytree(HERE / fixture, desk.warehouse)
    return desk


def stored(desk):
    """Every file but the catalog, which is built from them."""
    files = (path for path in desk.warehouse.rglob("*.*") if path.suffix in (".json", ".parquet"))
    return {path: path.read_bytes() for path in files}


def view_rows(desk, view, columns):
    named = ", ".join(f'"{name}"' for name in columns)
    return api.query(f"SELECT {named} FROM {view} ORDER BY ALL", warehouse=desk.warehouse)


@pytest.fixture
def released(desk):
    """A load of 5 MWh an hour at $40, labelled; one hour corrected to 9; a retracted ingest; and a day that waits."""
    return opened(desk, "format-1")


@pytest.mark.parametrize("fixture", FIXTURES)
def test_every_released_view_has_the_rows_that_the_release_showed(desk, fixture):
    before = stored(opened(desk, fixture))
    views = sorted((HERE / f"{fixture}-views").iterdir())
    assert {path.stem for path in views} >= {"charges", "checks", "day_status", "settlement_runs"}
    for path in views:
        shown = pl.read_parquet(path)
        assert_frame_equal(view_rows(desk, path.stem, shown.columns), shown)
    assert desk.query("SELECT DISTINCT grain FROM charges_history") == [("hour",)]
    desk.run("verify", "--recompute")
    desk.settle("--stale")
    assert stored(desk) == before


def test_the_same_commands_give_the_rows_and_the_format_that_they_gave_in_the_release(desk, monkeypatch):
    monkeypatch.chdir(desk.folder)
    write_files(desk.folder)
    for command in MARKET_COMMANDS:
        desk.run(*command.split())
    for path in (HERE / "format-1-market-views").iterdir():
        shown = pl.read_parquet(path).drop("published_at", "labelled_at", "ingested_at", strict=False)
        if path.stem == "checks":
            # Habits have taken this check's place, and their findings are doubts.
            shown = shown.filter(pl.col("check_name") != "rows_continue_from_yesterday")
        assert_frame_equal(view_rows(desk, path.stem, shown.columns), shown, check_row_order=path.stem != "labels")
    assert json.loads((desk.warehouse / "format.json").read_text()) == {"format": 1}
    for path in desk.warehouse.glob("published/*/*/*.parquet"):
        assert tuple(pl.read_parquet_schema(path)) == FORMAT_1[path.parts[-3]]


@pytest.mark.parametrize("version", ["initial", "2", "true-up-1"])
def test_a_released_version_is_explained(desk, version):
    said = opened(desk, "format-1-market").run("explain", "L1", f"{DAY}T14:00", "--version", version).out
    assert said.count("The working arrives at the published line.") == 4


def test_released_labels_are_compared(desk):
    opened(desk, "format-1-market")
    changes = desk.run("diff", DAY, "--from", "initial", "--to", "true-up-1", "--format", "csv").rows()
    assert {row["cause"] for row in changes} == {"meter (ingest 3)"}
    assert sum(Decimal(row["change_usd"]) for row in changes) == 0


@pytest.mark.parametrize("table", FORMAT_1)
def test_a_released_table_only_gains_columns_that_its_old_files_can_do_without(table):
    model = PARQUET_TABLES[table]
    assert [name for name in model.columns() if name not in model.added()] == list(FORMAT_1[table])
    assert [c.name for c in model.added().values() if not c.optional and c.default is None] == []


def test_a_released_warehouse_opens_whole(released):
    history = "SELECT version, count(*), sum(total_usd) FROM charges_history GROUP BY 1 ORDER BY 1"
    assert released.query(history) == [("1", "24", "4800.00"), ("2", "24", "4960.00")]
    assert released.query("SELECT status FROM day_status ORDER BY market_day") == [("published",), ("waiting",)]
    assert released.query("SELECT DISTINCT ingest, retracted FROM ingests ORDER BY 1")[-1] == ("3", "true")
    assert released.query("SELECT count(*), sum(meter_mw) FROM meter") == [("24", "124.0000")]
    assert released.one("SELECT count(*) FROM prices") == "1248"
    changes = released.run("diff", DAY, "--from", "initial", "--format", "csv").rows()
    assert [row["change_usd"] for row in changes] == ["160.00"]
    for (view,) in released.query("SHOW TABLES"):
        released.query(f'FROM "{view}"')
    released.run("verify", "--recompute")


def test_a_released_warehouse_goes_on(released):
    released.add("position,hour_beginning,meter_mwh", f"L,{hours()[3]},9.0")
    released.settle()
    assert released.one("SELECT max(version) FROM settlement_runs") == "2"
    released.add("position,hour_beginning,meter_mwh", f"L,{hours()[4]},6")
    released.settle("--stale")
    assert released.query("SELECT version, sum(total_usd) FROM charges GROUP BY 1") == [("3", "5000.00")]


def test_files_that_would_now_be_refused_or_read_otherwise_keep_their_rows(desk):
    """See `write_lenient`. G is paid its cap of 110 MW in one hour, and its meter of 120 in the other 23."""
    bills = "SELECT position, sum(total_usd) FROM charges GROUP BY 1 ORDER BY 1"
    released = opened(desk, "format-1-lenient").query(bills)
    assert released[0] == ("G", f"{-(110 + 23 * 120) * 40}.00")
    assert "never.csv was refused" in desk.run("status").err
    desk.settle()
    assert (desk.query(bills), desk.one("SELECT max(version) FROM charges")) == (released, "1")
    assert {check for _, check, _ in desk.doubts()} == {
        "no_input_was_refused",
        "size_is_unusual",
        "supplied_above_schedule",
    }
    desk.run("verify", "--recompute")
