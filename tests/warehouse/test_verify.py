"""Damage is named, and what can be derived is rebuilt."""

import os
import shutil
import zipfile

import polars as pl
import pytest

from nysettle.engine import settlement as engine
from nysettle.warehouse import parts
from support import DAY, Desk, hourly_meter, hours

pytestmark = pytest.mark.slow

VIEWS = ("charges_history", "prices", "hourly_prices", "residuals", "meter", "checks")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Two versions of a day, from a zip, a renamed price file and a correction."""
    desk = Desk(tmp_path_factory.mktemp("verify"))
    day_ahead, real_time = desk.prices()
    with zipfile.ZipFile(desk.folder / "realtime.zip", "w") as archive:
        archive.write(real_time, "a.csv")
    renamed = day_ahead.rename(day_ahead.with_name("hourly.csv"))
    positions = desk.write("p.csv", "position,participant,kind,ptid", "L,LSE,load,N.Y.C.")
    meter = desk.write("m.csv", *hourly_meter("L", 5))
    desk.ingest(desk.folder / "realtime.zip", renamed, positions, meter, "--kind", "day-ahead")
    desk.settle(DAY, "--scope", "market")
    desk.add("position,hour_beginning,meter_mwh", f"L,{hours()[3]},9")
    desk.settle("--stale")
    desk.shown = shown(desk)
    return desk


@pytest.fixture
def copy(original, desk):
    shutil.copytree(original.warehouse, desk.warehouse, symlinks=True)
    return desk


def shown(desk):
    return [desk.query(f"FROM {view} ORDER BY ALL") for view in VIEWS]


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def problems(desk, *arguments, status=1):
    return desk.run("verify", *arguments, "--format", "csv", status=status).rows()


def test_a_whole_warehouse_is_computed_again_from_its_archive(copy):
    assert "computed 1 day again: all is whole" in copy.run("verify", "--recompute").err


@pytest.mark.parametrize("spoil", [flip_a_bit, os.remove])
def test_every_parquet_file_is_rebuilt_from_the_archive(original, copy, spoil):
    files = list(copy.warehouse.rglob("*.parquet"))
    assert {path.relative_to(copy.warehouse).parts[0] for path in files} == {
        "inputs",
        "rosters",
        "counted",
        "published",
    }
    for path in files:
        spoil(path)
    found = problems(copy)
    assert {copy.warehouse / row["file"] for row in found} == set(files)
    assert {row["rebuilt"] for row in found} == {"true"}
    assert problems(copy, DAY, status=0) == []
    assert shown(copy) == original.shown


def test_a_rebuilt_file_may_have_other_bytes(original, copy, monkeypatch):
    next(copy.warehouse.glob("inputs/positions/*")).unlink()
    write = pl.DataFrame.write_parquet
    monkeypatch.setattr(parts.pl.DataFrame, "write_parquet", lambda rows, to, **_: write(rows, to, compression="lz4"))
    problems(copy)
    assert problems(copy, DAY, status=0) == []


def test_check_only_changes_nothing(copy):
    lost = next(copy.warehouse.glob("published/charges/*/*"))
    lost.unlink()
    assert [(row["problem"], row["holds"]) for row in problems(copy, "--check-only")] == [
        ("missing", f"charges, {DAY}")
    ]
    assert not lost.exists()


def test_a_damaged_archive_is_named_and_mended_by_ingesting_its_file_again(original, copy):
    flip_a_bit(copy.warehouse / copy.one("SELECT archive FROM ingests WHERE table_name = 'positions'"))
    ((found),) = problems(copy)
    assert (found["holds"], found["rebuilt"]) == (str(original.folder / "files/p.csv"), "false")
    copy.ingest(found["holds"])
    assert problems(copy, status=0) == []


def test_a_damaged_input_is_never_settled(copy):
    flip_a_bit(next(copy.warehouse.glob("inputs/real_time_prices/*/*")))
    assert "nysettle verify" in copy.settle(DAY, "--scope", "portfolio", status=1).err


def test_a_changed_commit_is_named(copy):
    commit = copy.warehouse / "log/00000002.json"
    commit.write_text(commit.read_text().replace('"market"', '"portfolio"'))
    assert "00000002.json is missing or damaged" in copy.run("verify", status=1).err


def test_a_result_that_cannot_be_computed_again_is_named(copy, monkeypatch):
    right = engine.hourly_prices
    monkeypatch.setattr(engine, "hourly_prices", lambda *given: right(*given).with_columns(name=pl.lit("other")))
    assert [(row["holds"], row["problem"]) for row in problems(copy, DAY)] == [(f"hourly_prices, {DAY}", "differs")]


def test_only_old_leftovers_are_removed(original, copy):
    old, young = copy.warehouse / "inputs/meter/old.parquet", copy.warehouse / "log/.young.tmp"
    for path in (old, young):
        path.touch()
    for path in copy.warehouse.rglob("*.parquet"):
        os.utime(path, (0, 0))
    assert "Removed 1 file " in copy.run("verify").err
    assert (old.exists(), young.exists(), shown(copy)) == (False, True, original.shown)
