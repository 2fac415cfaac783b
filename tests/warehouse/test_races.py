"""No result rests on a lock. Of two runs that race for a commit, the loser is told, and decides again."""

import errno
import fcntl
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import duckdb
import pytest

from mirror import report
from nysettle.overnight.fetch_and_inbox import ingest_inbox
from nysettle.warehouse import catalog, inbox
from nysettle.warehouse.commit_log import CommitLog
from nysettle.warehouse.storage.locating import storage_at
from nysettle.warehouse.store import Warehouse
from nysettle.workflows import reading
from support import DAY, hourly_meter, nysettle

pytestmark = pytest.mark.slow

POSITIONS = "position,participant,kind,ptid", "L,LSE,load,61761"
WITHOUT_LOCKS = "import fcntl; fcntl.flock = lambda *_: None; from nysettle.cli.main import program; program()"


@pytest.fixture(params=["disk", "s3"])
def unlocked(request, desk, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    monkeypatch.setattr(inbox, "QUIET_SECONDS", 0)
    return request.getfixturevalue("s3_desk") if request.param == "s3" else desk


@pytest.fixture
def book(unlocked):
    """A load of 5 MWh an hour at $40, ingested and not yet settled."""
    desk = unlocked
    desk.ingest(*desk.prices(), desk.write("p.csv", *POSITIONS), desk.write("m.csv", *hourly_meter("L", 5)))
    return desk


@contextmanager
def overtaken(rival, owner=CommitLog, name="commit", nth=1):
    """Runs the whole of `rival` just before the `nth` call, when the other run has made up its mind."""
    call, calls = getattr(owner, name), []

    def after_the_rival(*arguments, **options):
        calls.append(name)
        if len(calls) == nth:
            # filelock knows which locks a thread has taken.
            with ThreadPoolExecutor(1) as elsewhere:
                elsewhere.submit(rival).result()
        return call(*arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(owner, name, after_the_rival)
        yield
    assert len(calls) >= nth


def history(desk):
    return desk.query("SELECT version, sum(total_usd) FROM charges_history GROUP BY 1 ORDER BY 1")


def status(desk):
    return desk.one("SELECT status FROM day_status")


def test_two_ingests_both_count_and_the_loser_is_the_later(book):
    ours, theirs = book.write("ours.csv", *hourly_meter("L", 7)[:3]), book.write("theirs.csv", *hourly_meter("L", 6))
    with overtaken(lambda: book.ingest(theirs)):
        said = book.ingest(ours, "--format", "csv")
    assert [row["ingest"] for row in said.rows()] == ["3"]
    assert book.query("SELECT ingest, count(*), sum(meter_mw) FROM meter GROUP BY 1 ORDER BY 1") == [
        ("2", "22", "132.0000"),
        ("3", "2", "14.0000"),
    ]
    assert len(storage_at(book.warehouse).entries("inputs/meter")) == 3
    book.run("verify")


def test_the_same_file_twice_at_once_is_one_ingest(book):
    file = book.write("late.csv", *hourly_meter("L", 6))
    with overtaken(lambda: book.ingest(file)):
        assert "unchanged" in book.ingest(file).out
    assert book.one("SELECT max(ingest) FROM ingests") == "2"


def test_an_ingest_that_a_settle_overtakes_makes_its_day_stale_and_stores_nothing_twice(book):
    with overtaken(book.settle):
        book.add(*hourly_meter("L", 6))
    assert (status(book), len(storage_at(book.warehouse).entries("inputs/meter"))) == ("stale", 2)
    book.settle("--stale")
    assert history(book) == [("1", "4800.00"), ("2", "5760.00")]  # 24 h × 5 and 6 MWh × $40


def test_an_ingest_whose_second_commit_is_overtaken_is_still_reported_as_ingested(book):
    book.settle()
    with overtaken(lambda: book.settle(DAY, "--label", "initial"), nth=2):
        said = book.add(*hourly_meter("L", "5.0"))
    assert "ingested" in said.out
    assert book.one("SELECT label FROM labels") == "initial"


def test_a_settle_that_an_ingest_overtakes_publishes_the_correction(book):
    with overtaken(lambda: book.add(*hourly_meter("L", 6))):
        book.settle()
    assert (history(book), status(book)) == ([("1", "5760.00")], "published")


def test_two_settles_make_one_version(book):
    with overtaken(book.settle):
        book.settle()
    assert history(book) == [("1", "4800.00")]
    assert len(storage_at(book.warehouse).entries("published/charges")) == 1


def test_a_retraction_that_a_settle_overtakes_makes_its_day_stale(book):
    book.add(*hourly_meter("L", 6))
    with overtaken(book.settle):
        book.run("retract", "2")
    assert (history(book), status(book)) == ([("1", "5760.00")], "stale")


def test_a_label_is_not_put_on_a_day_that_went_stale_meanwhile(book):
    book.settle()
    with overtaken(lambda: book.add(*hourly_meter("L", 6))):
        assert "Not labelled" in book.settle(DAY, "--label", "final").err
    assert book.query("FROM labels") == []


def test_an_acceptance_outlasts_a_rival(book):
    book.ingest(book.write("bad.csv", *hourly_meter("L", "many")), status=1)
    with overtaken(lambda: book.add("owner,rent_share", "A,1")):
        book.run("accept", "--subject", "bad.csv", "--why", "It was sent by mistake.")
    assert (book.one("SELECT is_open FROM refused_files"), book.one("SELECT owner FROM rent_shares")) == ("false", "A")


def test_the_hours_kept_for_flash_are_withdrawn_despite_a_rival(book):
    book.ingest(
        book.write("20250716realtime_zone.csv", *report("realtime_zone", "2025-07-16", 40).decode().split("\n")[:200])
    )
    assert Warehouse(book.warehouse).state.unfinished
    with overtaken(book.settle):
        book.run("retract", "--unfinished", "2025-07-16")
    assert (Warehouse(book.warehouse).state.unfinished, status(book)) == ({}, "published")


def test_a_slow_run_does_not_leave_an_older_catalog(desk, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    with overtaken(lambda: desk.add("owner,rent_share", "B,1"), catalog, "_build"):
        desk.ingest(desk.write("first.csv", "owner,rent_share", "A,1"))
    with duckdb.connect(desk.warehouse / "settlement.duckdb", read_only=True) as analyst:
        assert analyst.sql("SELECT owner FROM rent_shares").fetchall() == [("B",)]


def take(desk):
    return ingest_inbox(Warehouse(desk.warehouse))


def drop(desk, mwh):
    storage_at(desk.warehouse).write("inbox/meter.csv", "\n".join([*hourly_meter("L", mwh), ""]).encode())


@pytest.mark.parametrize("step", ["list_files", "commit"])
def test_two_runs_take_an_inbox_file_once_and_refuse_nothing(book, step):
    drop(book, 6)
    with overtaken(lambda: take(book), reading if step == "list_files" else CommitLog, step):
        assert take(book) == []
    assert [entry.key for entry in storage_at(book.warehouse).entries("inbox")] == ["inbox/done/meter.csv"]
    assert (book.one("SELECT max(ingest) FROM meter"), book.query("FROM refused_files")) == ("2", [])


def test_a_slow_run_does_not_undo_the_correction_that_took_its_files_place(book):
    drop(book, 6)
    with overtaken(lambda: (drop(book, 7), take(book))):
        take(book)
    assert book.query("SELECT DISTINCT meter_mw FROM meter") == [("7.0000",)]


def test_of_eight_puts_at_once_one_wins(unlocked):
    for turn in range(6):
        with ThreadPoolExecutor(8) as pool:
            won = list(
                pool.map(lambda n, key=str(turn): storage_at(unlocked.warehouse).create(key, b"%d" % n), range(8))
            )
        assert won.count(True) == 1
        assert storage_at(unlocked.warehouse).read(str(turn)) == b"%d" % won.index(True)


def test_a_put_that_meets_itself_has_won(unlocked):
    """As when its answer was lost, and the client tried it again."""
    place = storage_at(unlocked.warehouse)
    assert [place.create("key", content) for content in (b"ours", b"ours", b"theirs")] == [True, True, False]


@pytest.mark.parametrize("fault", [errno.ENOSYS, errno.ENOLCK], ids=errno.errorcode.get)
def test_a_file_system_with_no_locks_gets_no_soft_one(desk, monkeypatch, fault):
    """A soft lock is a file that is there, so one that a killed run left would stop every other for ever."""

    def unsupported(*_):
        raise OSError(fault, os.strerror(fault))

    desk.add("owner,rent_share", "A,1")
    (desk.warehouse / ".writer").write_text("")
    monkeypatch.setattr(fcntl, "flock", unsupported)
    desk.add("owner,rent_share", "B,1")
    assert desk.one("SELECT owner FROM rent_shares") == "B"


def test_a_file_system_with_no_hard_links_is_refused(desk, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.EPERM, os.strerror(errno.EPERM))

    monkeypatch.setattr(os, "link", unsupported)
    assert "no hard links" in desk.add("owner,rent_share", "A,1", status=1).err


@pytest.mark.parametrize("place", ["locks", "no locks", "s3"])
def test_several_runs_at_once_all_succeed_and_make_one_version_a_day(request, desk, place):
    desk = request.getfixturevalue("s3_desk") if place == "s3" else desk
    days, positions = ["2025-06-30", "2025-07-01", "2025-07-02"], desk.write("p.csv", *POSITIONS)
    program = [sys.executable, *(["-c", WITHOUT_LOCKS] if place == "no locks" else ["-m", "nysettle"])]

    def together(*commands):
        machines = ({**os.environ, "NYSETTLE_CACHE": str(desk.folder / str(n))} for n in range(len(commands)))
        runs = [
            subprocess.Popen([*program, *command, "-w", desk.warehouse], stdout=-1, stderr=-2, text=True, env=env)
            for command, env in zip(commands, machines, strict=True)
        ]
        said = [run.communicate()[0] for run in runs]
        assert [run.returncode for run in runs] == [0] * len(runs), said

    meters = {day: desk.write(f"{day}.csv", *hourly_meter("L", 5, day)) for day in days}
    together(*(["ingest", positions, *desk.prices(day), meters[day]] for day in days))
    together(*[["settle", f"{days[0]}..{days[-1]}"]] * 2, ["settle", days[1]])
    assert desk.query("SELECT market_day, version FROM settlement_runs ORDER BY 1") == [(day, "1") for day in days]
    assert desk.one("SELECT sum(total_usd) FROM charges_history") == "14400.00"  # 72 h × 5 MWh × $40
    assert desk.one("SELECT count(*) FROM ingests WHERE table_name = 'positions'") == "1"
    assert nysettle("verify", "-w", desk.warehouse).status == 0
