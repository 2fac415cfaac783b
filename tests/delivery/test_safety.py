"""Wrong places, others' files, damage, kills and rivals. None leaves other money without a word."""

import json
import os
import resource
import shutil
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import duckdb
import polars as pl
import pytest

from nysettle import api
from nysettle.delivery import destination
from nysettle.delivery.destination import Destination
from nysettle.delivery.place import configured_place
from nysettle.warehouse.settings import Settings
from nysettle.warehouse.storage.locating import storage_at
from published_tables import JULY, assert_current, assert_equals_views, correct, manifest, names, stamps, total
from support import Desk, hourly_meter

pytestmark = pytest.mark.slow


class Killed(BaseException):
    pass


def kill(*_):
    raise Killed


def downloaded(place, folder):
    storage = storage_at(place)
    shutil.rmtree(folder, ignore_errors=True)
    for entry in storage.entries():
        (folder / entry.key).parent.mkdir(parents=True, exist_ok=True)
        (folder / entry.key).write_bytes(storage.read(entry.key))
    return folder


@pytest.mark.parametrize(
    ("root", "setting", "place"),
    [
        ("/srv/books", "tables", "/srv/books/tables"),
        ("/srv/books", "/mnt/tables", "/mnt/tables"),
        ("/srv/books", "s3://acme/tables", "s3://acme/tables"),
        ("s3://acme/books", "tables", "s3://acme/books/tables"),
        ("s3://acme/books", "../tables", "s3://acme/tables"),
        ("s3://acme", "./tables/", "s3://acme/tables"),
        ("/srv/books", None, None),
    ],
)
def test_a_relative_setting_starts_at_the_warehouse(root, setting, place):
    assert configured_place(SimpleNamespace(root=storage_at(root), settings=Settings(publish=setting))) == place


def test_the_setting_is_the_default(book):
    assert "Where should the tables go?" in book.run("publish", status=2).err
    (book.warehouse / "nysettle.toml").write_text('publish = "../tables"')
    assert f"Published to {book.tables}: 0 files written" in book.run("publish").err


@pytest.mark.parametrize("place", ["", "published", "log/tables", "inbox", "views/tables", "format.json"])
def test_not_among_the_warehouses_own_files(two_months, place):
    assert "Name a " in two_months.run("publish", two_months.warehouse / place, status=2).err


def test_wrong_usage(two_months, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "gs:// is not a place" in two_months.run("publish", "gs://acme/tables", status=2).err
    assert "./2025-07" in two_months.run("publish", "2025-07", status=2).err
    assert "Leave out the period" in two_months.run("publish", "tables", "2025-07", "--replace", status=2).err
    assert list(tmp_path.iterdir()) == []


def test_others_files_are_neither_overwritten_nor_removed(book):
    told = manifest(book.tables)
    kept = [book.folder / "all.parquet", book.tables / "mine/all.parquet", book.tables / "charges/2025-05.parquet"]
    for path in kept:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    theirs = told["files"].pop("charges/2025-07.parquet")
    told["files"] |= dict.fromkeys(
        ["../all.parquet", str(kept[0]), "charges/../../all.parquet", "mine/all.parquet"], theirs
    )
    (book.tables / "_manifest.json").write_text(json.dumps(told))
    correct(book, 6)
    before = stamps(book.tables)
    assert f"does not list: {book.tables}/charges/2025-07.parquet" in book.run("publish", book.tables, status=1).err
    assert stamps(book.tables) == before
    assert f"may be wrong: {kept[2]}" in book.run("publish", book.tables, "--replace").err
    assert [path.read_text() for path in kept] == ["mine"] * 3
    kept[2].unlink()
    assert total(book.tables) == "10560.00"


def test_a_file_that_the_manifest_has_lost_is_not_taken_for_an_empty_month(book):
    told = manifest(book.tables)
    del told["files"]["charges/2025-07.parquet"], told["files"]["tcc_costs/2025-07.parquet"]
    (book.tables / "_manifest.json").write_text(json.dumps(told))
    (book.tables / "charges/2025-07.parquet").unlink()
    book.run("publish", book.tables)
    assert_current(book)


def test_a_link_out_of_the_folder_is_not_followed(book):
    (book.tables / "charges").rename(book.folder / "elsewhere")
    (book.tables / "charges").symlink_to(book.folder / "elsewhere")
    assert f"{book.tables}/charges is a link" in book.run("publish", book.tables, status=1).err


def test_a_manifest_that_cannot_be_read(book):
    (book.tables / "_manifest.json").write_text('{"files": [')
    assert "_manifest.json is damaged, or is another program's" in book.run("publish", book.tables, status=1).err


def test_another_warehouse_or_an_older_copy_must_ask_to_replace(book, two_months, all_rules):
    correct(book, 6)
    book.run("publish", book.tables)
    for other in (two_months, all_rules):
        assert "another warehouse's figures, or newer ones" in other.run("publish", book.tables, status=1).err
    assert total(book.tables) == "10560.00"
    two_months.run("publish", book.tables, "--replace")
    assert_current(two_months, book.tables)


def test_no_money_is_handed_on_from_a_damaged_file_or_an_edited_catalog(book):
    correct(book, 6)
    with duckdb.connect((book.warehouse / "settlement.duckdb").resolve()) as analyst:
        analyst.execute("CREATE TABLE mine AS FROM charges LIMIT 1; CREATE OR REPLACE VIEW charges AS FROM mine")
    lines = max(book.warehouse.glob("published/charges/2025-07/*"), key=lambda path: path.stat().st_mtime_ns)
    good, before = lines.read_bytes(), stamps(book.tables)
    pl.read_parquet(good).with_columns(total_usd=-pl.col("total_usd")).write_parquet(lines)
    assert lines.name in book.run("publish", book.tables, status=1).err
    assert stamps(book.tables) == before
    lines.write_bytes(good)
    book.run("publish", book.tables)
    assert total(book.tables) == "10560.00"


@pytest.mark.parametrize(("most_bytes", "file"), [(0, "all.parquet"), (30_000, "sources.yml")])
def test_a_write_that_fails_names_the_file(book, most_bytes, file):
    (book.tables / "positions/all.parquet").unlink()
    book.run("status")
    (scratch := book.folder / "scratch").mkdir()
    ran = subprocess.run(
        [sys.executable, "-m", "nysettle", "publish", book.tables, "-w", book.warehouse],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes)),
        env=os.environ | {"TMPDIR": str(scratch)},
        capture_output=True,
        text=True,
    )
    (said,) = [line for line in ran.stderr.splitlines() if line.startswith("Error")]
    assert ran.returncode == 1 and "Traceback" not in ran.stderr
    assert "File too large" in said and str(book.tables) in said and file in said
    assert [*scratch.iterdir(), *book.tables.rglob("*.tmp")] == []


def test_a_glob_finds_whole_files_throughout_and_a_killed_run_is_finished(book, monkeypatch):
    book.add(*hourly_meter("L", 5, "2025-08-01"))
    rename, seen = Path.replace, []

    def watched(path, to):
        if to.parent == book.tables / "meter":
            seen.append(names(book.tables, "meter"))
        return rename(path, to)

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Path, "replace", watched)
        patch.setattr(Destination, "finish", kill)
        book.run("publish", book.tables)
    assert seen == [["2025-06", "2025-07"]]
    assert "2025-08" in names(book.tables, "meter") and "meter/2025-08.parquet" not in manifest(book.tables)["files"]
    (book.tables / "_unfinished" / f".{'0' * 32}.tmp").write_text("half a file")
    book.run("retract", "2")
    assert "meter/2025-08.parquet" in book.run("publish", book.tables, "2025-07").err
    assert "Warning" not in book.run("publish", book.tables).err
    assert_current(book)


def overtaken(desk, place, monkeypatch, mwh, *, then=None):
    """A run has July's new lines in hand. Just before it writes them, a rival corrects July again and publishes."""
    swap, rivals = Destination._swap, [mwh + 1]

    def slowly(self, key, *rest):
        if key != "charges/2025-07.parquet" or not rivals:
            return swap(self, key, *rest)
        correct(desk, rivals.pop())
        api.publish(place, warehouse=desk.warehouse)
        tag = swap(self, key, *rest)
        return then() if then else tag

    correct(desk, mwh)
    with monkeypatch.context() as patch, pytest.raises(Killed) if then else nullcontext():
        patch.setattr(destination, "taking_turns", lambda path: nullcontext())
        patch.setattr(Destination, "_swap", slowly)
        desk.run("publish", place)


def test_a_slow_run_gives_way_where_locks_do_not_hold(book, monkeypatch):
    overtaken(book, book.tables, monkeypatch, 6)
    assert total(book.tables) == str(24 * (5 + 7) * 40) + ".00"
    assert_current(book)


def test_from_a_bucket_to_a_bucket(two_months, s3_server, s3_url, tmp_path, monkeypatch):
    desk, place, copy = Desk(tmp_path), s3_server.new_url(), tmp_path / "copy"
    desk.warehouse = s3_url
    desk.ingest(two_months.folder / "files")
    desk.settle(f"2025-06-30..{JULY}")
    desk.run("publish", place)
    assert total(downloaded(place, copy)) == "9600.00"
    assert f"'{place}/{{identifier}}/*.parquet'" in (copy / "sources.yml").read_text("utf-8")

    storage_at(place).write("charges/2025-06.parquet", b"damaged")
    storage_at(place).remove("prices/2025-07.parquet")
    assert "2 files written, 0 removed" in desk.run("publish", place).err

    # It dies just after its write, so only the server can have kept the older lines out.
    overtaken(desk, place, monkeypatch, 6, then=kill)
    assert total(downloaded(place, copy)) == str(24 * (5 + 7) * 40) + ".00"
    desk.run("export", "-o", tmp_path / "views.duckdb")
    assert_equals_views(copy, tmp_path / "views.duckdb")
