"""Signals, readers that leave, and disks that take no more. Each needs a real process."""

import os
import resource
import signal
import subprocess
import sys
import time

import openpyxl
import pytest

from nysettle.market.scratch import scratch_folder
from support import DAY, hourly_meter

pytestmark = pytest.mark.slow

PROGRAM = [sys.executable, "-m", "nysettle"]
POSITIONS = "position,participant,kind,ptid", "L,ACME,load,61761"
ENDLESS = "SELECT sum(hash(range)) FROM range(1000000000000000)"


def started(command, **options):
    """With the signals as a terminal has them, whatever started the tests."""

    def usual():
        for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(each, signal.SIG_DFL)

    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=usual, **options)


def busy_export(desk, out):
    running = started([*PROGRAM, "export", "-w", desk.warehouse, "--sql", ENDLESS, "--out", out])
    while not list(out.parent.glob(".nysettle-*/.held-on-*")):
        assert running.poll() is None, running.stderr.read()
        time.sleep(0.02)
    return running


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGHUP], ids=lambda stop: stop.name)
def test_a_signal_while_duckdb_is_busy(all_rules, tmp_path, stop):
    (out := tmp_path / "a.parquet").write_text("older")
    with busy_export(all_rules, out) as running:
        running.send_signal(stop)
        running.send_signal(stop)
        said = running.communicate()[1]
    assert running.returncode == 128 + stop
    assert said == f"Error: Interrupted by {stop.name}. Nothing is lost: run the command again to finish.\n"
    assert (list(tmp_path.iterdir()), out.read_text()) == ([out], "older")


def test_a_signal_while_polars_never_returns(tmp_path):
    script = """
import pathlib
import polars as pl
from nysettle.cli import main, stopping
from nysettle.market.scratch import scratch_folder

def endless():
    rows = pl.LazyFrame({"a": range(3_000_000)})
    pairs = rows.join(rows, how="cross").select((pl.col("a") ^ pl.col("a_right")).sum())
    with scratch_folder(pathlib.Path()):
        print("busy", flush=True)
        pairs.collect(engine="streaming")

stopping.GRACE_SECONDS, main.main = 0.2, endless
main.program()
"""
    with started([sys.executable, "-c", script], cwd=tmp_path, stdout=subprocess.PIPE) as running:
        running.stdout.readline()
        time.sleep(0.2)
        running.terminate()
        said = running.communicate()[1]
    assert (running.returncode, said.count("Interrupted by SIGTERM"), list(tmp_path.iterdir())) == (143, 1, [])


def test_what_a_kill_leaves_goes_with_the_next_file_but_a_live_runs_stays(all_rules, tmp_path):
    with busy_export(all_rules, tmp_path / "a.parquet") as running:
        try:
            all_rules.run("export", "--out", tmp_path / "b.csv")
            assert len(list(tmp_path.glob(".nysettle-*"))) == 1
        finally:
            running.kill()
    all_rules.run("export", "--out", tmp_path / "b.csv")
    assert [each.name for each in tmp_path.iterdir()] == ["b.csv"]


@pytest.mark.parametrize(
    ("held", "hours", "stays"),
    [
        (".held-on-another-machine", 23, True),
        (".held-on-another-machine", 25, False),
        ("unfinished", 23, True),
        ("unfinished", 25, False),
        ("my-notes.txt", 25, True),
    ],
)
def test_a_folder_whose_run_cannot_be_asked_goes_after_a_day(tmp_path, held, hours, stays):
    (left := tmp_path / ".nysettle-abcd1234").mkdir()
    (left / held).touch()
    for path in (left / held, left):
        os.utime(path, (time.time() - hours * 3600,) * 2)
    with scratch_folder(tmp_path):
        assert left.exists() == stays


def unread(desk, *arguments, errors_too=False):
    """Its reader has left before it prints."""
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        errors = pipe if errors_too else subprocess.PIPE
        return subprocess.run([*PROGRAM, *arguments, "-w", desk.warehouse], stdout=pipe, stderr=errors, text=True)


@pytest.fixture
def booked(desk):
    desk.ingest(*desk.prices(), desk.write("p.csv", *POSITIONS), desk.write("m.csv", *hourly_meter("L", 5)))
    return desk


def test_a_closed_pipe_costs_no_label_file_warning_or_status(booked):
    assert unread(booked, "settle", DAY, "--label", "initial", errors_too=True).returncode == 0
    booked.add(*hourly_meter("L", 6))
    booked.settle()
    ran = unread(booked, "diff", DAY, "--from", "initial", "--format", "csv", "--out", out := booked.folder / "a.xlsx")
    assert (ran.returncode, "24 lines changed" in ran.stderr, "Error" in ran.stderr) == (0, True, False)
    assert openpyxl.load_workbook(out).sheetnames
    ran = unread(booked, "settle", "2025-07-16")
    assert (ran.returncode, "2025-07-16" in ran.stderr) == (3, True)


def test_results_that_a_disk_does_not_take_are_an_error_and_cost_no_label(booked):
    with booked.write("log", "").open() as only_for_reading:
        command = [*PROGRAM, "settle", DAY, "--label", "initial", "-w", booked.warehouse]
        ran = subprocess.run(command, stdout=only_for_reading, stderr=subprocess.PIPE, text=True)
    assert (ran.returncode, "Standard output is cut short" in ran.stderr) == (1, True)
    booked.run("invoice", DAY, "ACME", "--label", "initial")


def test_a_command_needs_no_standard_streams_at_all(all_rules, tmp_path):
    command = [*PROGRAM, "export", "-w", all_rules.warehouse, "--sql", "SELECT 7 AS a", "--out", tmp_path / "a.csv"]
    assert subprocess.run(command, preexec_fn=lambda: os.closerange(0, 3)).returncode == 0
    assert (tmp_path / "a.csv").read_text() == "a\n7\n"


def test_a_real_limit_on_files_names_the_users(all_rules, tmp_path):
    ran = subprocess.run(
        [*PROGRAM, "export", "-w", all_rules.warehouse, "--out", "a.duckdb"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)),
        capture_output=True,
        text=True,
        cwd=tmp_path,
    )
    assert (ran.returncode, ran.stderr.count("File too large (a.duckdb)"), list(tmp_path.iterdir())) == (1, 1, [])
