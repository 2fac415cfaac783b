"""Whatever stops a run, readers see the old state or the new, and a rerun finishes the job."""

import errno
import fcntl
import io
import os
import resource
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pytest
from filelock import FileLock

from nysettle.warehouse import catalog, views
from nysettle.warehouse.inventory import damage, stored_files
from nysettle.warehouse.store import Warehouse
from nysettle.workflows import publishing
from support import DAY, Desk, hourly_meter, nysettle

pytestmark = pytest.mark.slow

STATE = """
    SELECT (SELECT sum(meter_mw) FROM meter), (SELECT sum(total_usd) FROM charges_history),
           (SELECT count(*) FROM prices), (SELECT count(*) FROM ingests WHERE NOT retracted),
           (SELECT string_agg(status) FROM day_status)
"""
PROGRAM = [sys.executable, "-m", "nysettle"]


class Job:
    """A command, with the warehouse before it and the states on either side."""

    def __init__(self, folder, name):
        self.desk = desk = Desk(folder)
        positions = desk.write("p.csv", "position,participant,kind,ptid", "L,LSE,load,61761")
        desk.ingest(*desk.prices(), positions, desk.write("m.csv", *hourly_meter("L", 5)))
        desk.settle()
        correction = desk.write("late.csv", *hourly_meter("L", 6)[:3])
        if name != "ingest":
            desk.ingest(correction)
        self.arguments = [name, {"ingest": correction, "settle": DAY, "retract": "2"}[name], "-w", desk.warehouse]
        self.before = shutil.copytree(desk.warehouse, folder / "before", symlinks=True)
        self.old = self.state()
        assert nysettle(*self.arguments).status == 0
        self.new = self.state()
        assert self.old != self.new

    def restore(self, snapshot=None):
        shutil.rmtree(self.desk.warehouse)
        shutil.copytree(snapshot or self.before, self.desk.warehouse, symlinks=True)

    def state(self):
        with duckdb.connect((self.desk.warehouse / "settlement.duckdb").resolve(), read_only=True) as reader:
            return reader.execute(STATE).fetchall()

    def assert_recovers(self):
        assert self.state() in (self.old, self.new)
        with FileLock(self.desk.warehouse / ".writer", blocking=False):
            pass
        assert nysettle(*self.arguments).status == 0
        assert self.state() == self.new
        warehouse = Warehouse(self.desk.warehouse)
        assert not any(damage(warehouse.root, file) for file in stored_files(warehouse.state))


@pytest.fixture(scope="module", params=["ingest", "settle", "retract"])
def job(request, tmp_path_factory):
    return Job(tmp_path_factory.mktemp(request.param), request.param)


@contextmanager
def at_each_step(step):
    """Calls `step(name, arguments)` before and after every write, rename and sync, one thread at a time."""
    lock, inside = threading.RLock(), []

    def watched(name, call):
        def run(*arguments, **options):
            with lock:
                if inside or (name == "open" and "w" not in str(arguments[1:2])):
                    return call(*arguments, **options)
                inside.append(name)
                try:
                    step(f"before {name}", arguments)
                    result = call(*arguments, **options)
                    step(f"after {name}", arguments)
                    return result
                finally:
                    inside.clear()

        return run

    with pytest.MonkeyPatch.context() as patch:
        for owner, name in [
            (io, "open"),
            (os, "fsync"),
            (os, "replace"),
            (os, "link"),
            (os, "symlink"),
            (views, "build_catalog"),
        ]:
            patch.setattr(owner, name, watched(name, getattr(owner, name)))
        yield


def test_a_kill_at_any_step_with_locks_disabled(job, tmp_path, monkeypatch):
    """A killed process leaves the folder as it then stood, so a copy at each step is every kill at once."""
    snapshots = {}
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)

    def copy(name, arguments):
        listing = frozenset((path, path.lstat().st_size, path.lstat().st_ino) for path in job.desk.warehouse.rglob("*"))
        if listing not in snapshots:
            snapshots[listing] = shutil.copytree(job.desk.warehouse, tmp_path / str(len(snapshots)), symlinks=True)

    job.restore()
    with at_each_step(copy):
        nysettle(*job.arguments)
    seen = []
    for snapshot in snapshots.values():
        job.restore(snapshot)
        seen.append(job.state())
        job.assert_recovers()
    assert (seen[0], seen[-1]) == (job.old, job.new)
    assert len(seen) >= 7


def steps_of(job):
    steps = []

    def note(name, arguments):
        subject = arguments[0]
        path = Path(f"/proc/self/fd/{subject}").readlink() if isinstance(subject, int) else subject
        steps.append((name, path, *arguments[1:]))

    job.restore()
    with at_each_step(note):
        nysettle(*job.arguments)
    return steps


@pytest.mark.skipif(sys.platform != "linux", reason="it names open files through /proc")
def test_a_power_cut_cannot_leave_a_commit_without_its_files(job):
    synced, unsynced_folders, commits = set(), set(), 0
    for name, path, *more in steps_of(job):
        if name == "after fsync":
            synced.add(path)
            unsynced_folders.discard(path)
        elif name in ("before replace", "before link") and Path(more[0]).name != "settlement.duckdb":
            target = Path(more[0])
            assert Path(path) in synced
            assert (target.parent.name == "log") == (name == "before link")
            if target.parent.name in ("log", "head"):
                assert not unsynced_folders
                commits += 1
            unsynced_folders.add(target.parent)
    assert commits
    assert not unsynced_folders


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()], ids=repr)
def test_a_full_disk_or_ctrl_c_at_each_rename(job, fault):
    """A fault in a write or a sync takes the same way out as one in the rename that follows it."""
    when = [f"{'before' if isinstance(fault, OSError) else 'after'} {call}" for call in ("replace", "link")]
    renames = [step for step in steps_of(job) if step[0] in when]
    for failing in range(len(renames)):
        countdown = [failing]

        def fail(name, arguments, countdown=countdown):
            countdown[0] -= name in when
            if name in when and countdown[0] < 0:
                raise fault

        job.restore()
        with at_each_step(fail):
            ran = nysettle(*job.arguments)
        assert (ran.status, "No space left" in ran.err) == ((1, True) if isinstance(fault, OSError) else (130, False))
        assert list(job.desk.warehouse.rglob("*.tmp")) == []
        job.assert_recovers()


@pytest.mark.parametrize("most_bytes", [100, 100_000])
def test_a_disk_that_really_takes_no_more(job, most_bytes):
    """The smaller limit stops the first write, and the larger stops DuckDB's."""
    job.restore()
    ran = subprocess.run(
        [*PROGRAM, *job.arguments],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes)),
        capture_output=True,
        text=True,
    )
    assert (ran.returncode, "Nothing is lost" in ran.stderr, "Traceback" in ran.stderr) == (1, True, False), ran.stderr
    assert (".tmp" in ran.stderr, list(job.desk.warehouse.rglob("*.tmp*"))) == (False, [])
    job.assert_recovers()


@pytest.mark.parametrize("most_bytes", [0, 100_000])
def test_a_query_works_on_a_full_disk_though_the_catalog_is_behind(desk, most_bytes):
    desk.add("owner,rent_share", "A,1")
    (desk.warehouse / "views").mkdir()
    (desk.warehouse / "views/mine.sql").write_text("CREATE VIEW mine AS SELECT owner FROM rent_shares")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(catalog, "replace_catalog", lambda *_: None)
        desk.add("owner,rent_share", "B,1")
    ran = subprocess.run(
        [*PROGRAM, "query", "FROM mine", "--format", "csv", "-w", desk.warehouse],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes)),
        capture_output=True,
        text=True,
    )
    assert (ran.returncode, ran.stdout.split(), ran.stderr) == (0, ["owner", "B"], "")


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT], ids=lambda stop: stop.name)
def test_a_real_signal_just_after_the_commit(job, stop):
    script = (
        "import os, signal, time; from nysettle.cli.main import program\n"
        "from nysettle.warehouse.store import Warehouse\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler); commit = Warehouse.commit\n"
        f"Warehouse.commit = lambda *given: (commit(*given), os.kill(os.getpid(), {stop.value}), time.sleep(9))\n"
        "program()"
    )
    job.restore()
    ran = subprocess.run([sys.executable, "-c", script, *job.arguments], capture_output=True, text=True)
    assert (ran.returncode, "Traceback" in ran.stderr) == (-9 if stop == signal.SIGKILL else 130, False)
    job.assert_recovers()


def test_a_read_only_folder_can_be_read_and_not_written(job):
    job.restore()
    paths = [job.desk.warehouse, *job.desk.warehouse.rglob("*")]
    # Root writes anywhere, unless it gives that up.
    as_user = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
    if as_user and not shutil.which("setpriv"):
        pytest.skip("root needs setpriv to meet a read-only folder")
    for path in paths:
        path.chmod(0o555)
    try:
        wrote = subprocess.run([*as_user, *PROGRAM, *job.arguments], capture_output=True, text=True)
        read = subprocess.run([*as_user, *PROGRAM, "query", STATE, "-w", job.desk.warehouse], capture_output=True)
    finally:
        for path in paths:
            path.chmod(0o755)
    assert (wrote.returncode, "Permission denied" in wrote.stderr, "Traceback" in wrote.stderr) == (1, True, False)
    assert (read.returncode, job.state()) == (0, job.old)
    job.assert_recovers()


def test_an_ingest_during_a_settle_is_not_missed(desk, monkeypatch):
    positions = desk.write("p.csv", "position,participant,kind,ptid", "L,LSE,load,61761")
    desk.ingest(*desk.prices(), positions, desk.write("m.csv", *hourly_meter("L", 5)))
    settle_days, corrections = publishing.settle_days, [desk.write("late.csv", *hourly_meter("L", 6))]

    def overtaken(*arguments):
        if corrections:
            subprocess.run([*PROGRAM, "ingest", corrections.pop(), "-w", desk.warehouse], check=True)
        return settle_days(*arguments)

    monkeypatch.setattr(publishing, "settle_days", overtaken)
    desk.settle()
    assert desk.query("SELECT version, sum(total_usd) FROM charges_history GROUP BY 1") == [("1", "5760.00")]


def test_ctrl_c_that_a_library_turns_into_its_own_error():
    script = """
import signal
from nysettle.cli import main

def query():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise RuntimeError("Query interrupted") from None

signal.signal(signal.SIGINT, signal.default_int_handler)
main.main = query
main.program()
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ran.returncode, "Traceback" in ran.stderr, "Interrupted" in ran.stderr) == (130, False, True)
