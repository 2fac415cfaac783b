"""A warehouse on a real S3 server, used from machines that share nothing else."""

import io
import os
import shutil
import subprocess
import sys
import threading
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path

import polars as pl
import pytest
from obstore.store import S3Store
from polars.testing import assert_frame_equal

from nysettle import api
from nysettle.ingest import limits
from nysettle.market.own_copies import CACHE_MARK
from nysettle.overnight.fetch_and_inbox import ingest_inbox
from nysettle.warehouse.inbox import Inbox
from nysettle.warehouse.storage import bucket, s3_client
from nysettle.warehouse.storage.locating import storage_at
from nysettle.warehouse.store import Warehouse
from support import DAY, hourly_meter, nysettle

pytestmark = pytest.mark.slow

POSITIONS = "position,participant,kind,ptid", "L,LSE,load,61761"
STATE = """
    SELECT (SELECT sum(meter_mw) FROM meter), (SELECT sum(total_usd) FROM charges_history),
           (SELECT count(*) FROM ingests WHERE NOT retracted), (SELECT string_agg(status) FROM day_status)
"""


@pytest.fixture
def book(s3_desk):
    """24 h × 5 MWh × $40."""
    desk = s3_desk
    desk.ingest(*desk.prices(), desk.write("p.csv", *POSITIONS), desk.write("m.csv", *hourly_meter("L", 5)))
    desk.settle()
    desk.root = storage_at(desk.warehouse)
    return desk


@pytest.fixture
def new_machine(tmp_path, monkeypatch):
    numbers = count()
    return lambda: monkeypatch.setenv("NYSETTLE_CACHE", str(tmp_path / f"machine-{next(numbers)}"))


@pytest.fixture
def few_retries(monkeypatch):
    monkeypatch.setitem(s3_client._RETRIES, "max_retries", 0)


def files_of(root):
    return {entry.key: root.read(entry.key) for entry in root.entries()}


def filled(url, files):
    root = storage_at(url)
    for key, content in files.items():
        root.write(key, content)
    return url


def as_file(lines):
    return "\n".join([*lines, ""]).encode()


def test_the_real_summer_gives_the_same_rows_as_on_a_disk(summer, shared, s3_desk, new_machine):
    s3_desk.ingest(shared / "nyiso/summer-2024", shared / "nyiso/hourly-check", shared / "cases/summer-2024/inputs")
    new_machine()
    s3_desk.settle("summer-2024")
    new_machine()
    for view in ("charges", "prices", "hourly_prices", "checks", "day_status", "doubts", "meter", "tcc_pnl"):
        on_s3, on_disk = (api.query(f"FROM {view} ORDER BY ALL", warehouse=d.warehouse) for d in (s3_desk, summer))
        assert_frame_equal(on_s3, on_disk)
    assert s3_desk.one("SELECT count(DISTINCT market_day) FROM charges") == "184"


def test_each_command_works_on_a_machine_that_has_never_seen_it(book, new_machine, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    book.root.write("nysettle.toml", b'tariff = "2008"\n[files]\nunit = "kWh"')
    book.root.write("views/bill.sql", b"CREATE VIEW bill AS SELECT sum(total_usd) FROM charges")
    late = book.write("late.csv", "position,hour_beginning,usage", *hourly_meter("L", 6000)[1:])
    for command, expected in [
        (["settle", DAY, "--label", "initial"], "published"),
        (["ingest", late], "ingested"),
        (["settle", "--stale"], "published"),
        (["query", "FROM bill"], "5760.00"),
        (["diff", DAY], "960.00"),
        (["explain", "L", f"{DAY}T14:00"], "240.00"),
        (["invoice", DAY, "LSE", "--label", "initial"], "800.00"),
        (["export", DAY, "--label", "initial", "--out", "out.csv"], "24"),
        (["report", DAY, "--out", "out.html"], ""),
        (["retract", "2"], "late.csv"),
        (["verify", "--recompute"], ""),
    ]:
        new_machine()
        assert expected in book.run(*command).out, command
    assert not [path for path in tmp_path.iterdir() if path.name.startswith("s3")]
    assert {key.partition("/")[0] for key in files_of(book.root)}.isdisjoint(
        {"catalogs", "profiles", "settlement.duckdb"}
    )


def test_status_and_settle_download_only_what_they_need(book, new_machine):
    new_machine()
    book.run("status")
    book.settle()
    assert list(storage_at(book.warehouse).local.rglob("*.parquet")) == []


@pytest.mark.parametrize("name", ["ingest", "settle", "retract"])
def test_a_kill_at_any_write(book, s3_server, new_machine, monkeypatch, name):
    """A killed process leaves the bucket as it then stood, so a copy after each write is every kill at once."""
    correction = book.write("late.csv", *hourly_meter("L", 6)[:3])
    if name != "ingest":
        book.ingest(correction)
    command = [name, {"ingest": correction, "settle": DAY, "retract": "2"}[name]]
    old, snapshots, lock = book.query(STATE), [files_of(book.root)], threading.Lock()

    def copied_after(call):
        def run(*arguments):
            with lock:
                result = call(*arguments)
                if (now := files_of(book.root)) != snapshots[-1]:
                    snapshots.append(now)
                return result

        return run

    with monkeypatch.context() as patch:
        for method in ("write", "create", "remove"):
            patch.setattr(bucket.Bucket, method, copied_after(getattr(bucket.Bucket, method)))
        book.run(*command)
    new, seen = book.query(STATE), []
    for snapshot in snapshots:
        book.warehouse = filled(s3_server.new_url(), snapshot)
        seen.append(book.query(STATE))
        book.run(*command)
        assert book.query(STATE) == new
        book.run("verify")
        root = storage_at(book.warehouse)
        assert root.entries("head")[-1].key[5:] == root.entries("log")[-1].key[4:-5]
    assert seen == [old] * seen.count(old) + [new] * seen.count(new)
    assert (seen[0], seen[-1], old != new, len(seen) >= 4) == (old, new, True, True)


def test_with_the_server_stopped_mid_run_it_exits_with_1_and_the_next_run_finishes(s3_desk, s3_server):
    desk, days = s3_desk, ["2025-06-30", "2025-07-01"]
    meters = [desk.write(f"{day}.csv", *hourly_meter("L", 5, day)) for day in days]
    desk.ingest(desk.write("p.csv", *POSITIONS), *meters, *(file for day in days for file in desk.prices(day)))
    # Each month is a commit. It waits after the first, until the server has gone.
    script = (
        "import sys; from nysettle.cli.main import program; from nysettle.warehouse.store import Warehouse\n"
        "commit = Warehouse.commit\n"
        "Warehouse.commit = lambda *given: (commit(*given), print(flush=True), sys.stdin.readline())\n"
        "program()"
    )
    command = [sys.executable, "-c", script, "settle", "..".join(days), "-w", desk.warehouse]
    with subprocess.Popen(command, stdin=-1, stdout=-1, stderr=-1, text=True) as run:
        run.stdout.readline()
        s3_server.stop()
        try:
            said = run.communicate("\n")[1]
        finally:
            s3_server.start()
    assert (run.returncode, "Traceback" in said) == (1, False)
    assert f"Error: {desk.warehouse}/" in said
    assert "The server does not answer" in said
    assert desk.usd() == "4800.00"
    desk.settle("..".join(days))
    assert (desk.usd(), desk.one("SELECT max(version) FROM charges")) == ("9600.00", "1")


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("AWS_SECRET_ACCESS_KEY", "wrong", "Access was refused"),
        ("AWS_ACCESS_KEY_ID", "wrong", "Access was refused"),
        ("AWS_ALLOW_HTTP", "false", "set AWS_ALLOW_HTTP=true"),
        ("AWS_ENDPOINT_URL", "http://127.0.0.1:1", "The server does not answer"),
        ("NYSETTLE_CACHE", "/dev/null/cache", "Set NYSETTLE_CACHE"),
    ],
)
def test_a_wrong_variable_is_named(book, monkeypatch, few_retries, name, value, cause):
    monkeypatch.setenv(name, value)
    said = book.run("query", "FROM charges", status=1).err
    assert cause in said
    assert os.environ["AWS_SECRET_ACCESS_KEY"] not in said


@pytest.mark.parametrize(
    ("name", "value"),
    [("AWS_ENDPOINT_URL", "127.0.0.1:1"), ("AWS_ACCESS_KEY_ID", "made-up\n"), ("AWS_REGION", "us east 1")],
)
def test_a_variable_that_no_request_could_hold_is_wrong_usage(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    ran = nysettle("status", "-w", "s3://bucket/books")
    assert (ran.status, f"{name} must be" in ran.err) == (2, True)


def test_an_empty_prefix_is_no_warehouse_and_a_missing_bucket_is_named(s3_url):
    assert f"There is no warehouse at {s3_url}." in nysettle("status", "-w", f"{s3_url}/").err
    assert "There is no such bucket" in nysettle("status", "-w", "s3://no-such-bucket/books").err


def test_a_server_that_passes_over_if_none_match_is_refused(book, monkeypatch):
    monkeypatch.setattr(S3Store, "put", lambda *given, put=S3Store.put, mode=None: put(*given))
    assert "honours If-None-Match" in book.add(*hourly_meter("L", 6), status=1).err
    assert len(book.root.entries("log")) == 2


def double_the_money(content):
    pl.read_parquet(content).with_columns(pl.col("total_usd") * 2).write_parquet(written := io.BytesIO())
    return written.getvalue()


def test_a_damaged_or_emptied_cache_is_mended_and_never_believed(book):
    assert book.usd() == "4800.00"
    (cached,) = (book.root.local / "published/charges").rglob("*.parquet")
    cached.write_bytes(double_the_money(cached.read_bytes()))
    assert "is now mended" in book.run("query", "FROM charges", status=1).err
    assert book.usd() == "4800.00"
    for commit in (book.root.local / "log").iterdir():
        commit.write_bytes(commit.read_bytes()[:-9])
    shutil.rmtree(book.root.local / "published")
    assert book.usd() == "4800.00"
    # As after a power cut, and then with no catalog that is current.
    cached.write_bytes(b"")
    book.add("owner,rent_share", "A,1")
    assert book.usd() == "4800.00"
    assert (book.root.local / CACHE_MARK).exists()


def test_a_query_is_answered_though_the_cache_cannot_take_a_catalog(book):
    (book.root.local / "catalogs").write_text("in the way")
    assert book.usd() == "4800.00"


def test_damage_in_the_bucket_is_found_behind_a_sound_cache_and_rebuilt(book, new_machine):
    (entry,) = book.root.entries("published/charges")
    book.root.write(entry.key, double_the_money(book.root.read(entry.key)))
    assert "changed" in book.run("verify", "--check-only", status=1).out
    new_machine()
    assert f"{book.warehouse}/{entry.key} is missing or damaged" in book.run("query", "FROM charges", status=1).err
    book.run("verify", status=1)
    new_machine()
    assert book.usd() == "4800.00"


def test_a_cache_is_not_believed_about_a_prefix_that_was_emptied_and_used_again(book):
    assert book.usd() == "4800.00"
    for key in files_of(book.root):
        book.root.remove(key)
    book.ingest(*book.prices(), book.write("p.csv", *POSITIONS), book.write("m.csv", *hourly_meter("L", 6)))
    book.settle()
    assert book.usd() == "5760.00"


def test_a_warehouse_that_was_copied_from_a_disk_opens_whole(s3_url):
    released = storage_at(Path(__file__).parents[1] / "promises/format-1")
    filled(s3_url, files_of(released))
    assert api.query("SELECT sum(total_usd)::TEXT FROM charges", warehouse=s3_url).item() == "4960.00"
    assert api.verify(warehouse=s3_url, recompute=True).is_empty()


def test_the_inbox_is_a_prefix(book, monkeypatch):
    began, odd = datetime.now(UTC), "plant 1/é #2 [50%]+*?.csv"
    for name, content in {
        odd: as_file(hourly_meter("L", 6)),
        "bad.csv": as_file(hourly_meter("M", "many")),
        "large.csv": bytes(20_000),
        "slow.csv.part": b"position",
        ".hidden/meter.csv": as_file(hourly_meter("L", 9)),
        "done/bad.csv": b"",
        "refused/bad.csv": b"",
    }.items():
        book.root.write(f"inbox/{name}", content)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10_000)
    left = ingest_inbox(Warehouse(book.warehouse))
    assert left == [("held", "Left in the inbox for later, as still being written: slow.csv.part.")]
    assert [entry.key.removeprefix("inbox/") for entry in book.root.entries("inbox")] == [
        *(".hidden/meter.csv", "done/bad.csv", f"done/{odd}"),
        *("refused/bad.2.csv", "refused/bad.csv", "refused/large.csv", "slow.csv.part"),
    ]
    assert book.query("SELECT file FROM ingests WHERE ingest = 2") == [(f"{book.warehouse}/inbox/{odd}",)]
    reasons = {refusal.file: refusal.reason for refusal in Inbox(book.root).refusals(began)}
    assert ("many" in reasons["inbox/refused/bad.2.csv"], "limit" in reasons["inbox/refused/large.csv"]) == (True, True)
    assert Inbox(book.root).refusals(began + timedelta(hours=1)) == []
