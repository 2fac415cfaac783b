"""scripts/celery_backfill.py: S3, Postgres, Redis, a scheduler and two Celery workers, of which one is killed."""

import contextlib
import re
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import pytest

from support import Desk, hourly_meter

pytestmark = pytest.mark.slow

SCRIPT = Path(__file__).parents[2] / "scripts/celery_backfill.py"
PERIOD = "2025-06-29..2025-07-01"
"""A batch stays within its month, so there is one for each worker."""
GIVE_UP_SECONDS = 1200


@pytest.fixture
def servers_are_installed():
    if not find_spec("airflow"):
        pytest.skip("the airflow extra is not installed")
    from compose_services import find_program
    from s3_server import NOT_INSTALLED, find_weed
    from stack import StackError

    if not find_weed():
        pytest.skip(NOT_INSTALLED)
    try:
        for name in ("initdb", "postgres", "createdb", "pg_isready", "redis-server", "redis-cli"):
            find_program(name)
    except StackError as missing:
        pytest.skip(str(missing))


def watched(command, log):
    """Runs a command. Gives its exit status, where its processes listened, and those that it left running."""
    import psutil
    from stack import listening

    def alive(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    started, addresses, deadline = set(), set(), time.monotonic() + GIVE_UP_SECONDS
    with log.open("w") as out:
        script = psutil.Popen(command, stdout=out, stderr=subprocess.STDOUT)
    try:
        while script.poll() is None and time.monotonic() < deadline:
            family = script.children(recursive=True)
            started.update(family)
            addresses |= listening(family)
            time.sleep(2)
    finally:
        if script.poll() is None:
            script.terminate()
        psutil.wait_procs([script], timeout=120)
        left = list(filter(alive, [script, *started]))
        for process in left:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
    return script.returncode, addresses, left


def test_a_backfill_that_loses_a_worker_gives_the_rows_of_a_plain_settle(servers_are_installed, tmp_path):
    log = tmp_path / "script.log"
    status, addresses, left = watched([sys.executable, SCRIPT, "--period", PERIOD, "--scope", "market"], log)
    said = log.read_text()
    assert status == 0, said
    assert "The other worker did" in said
    (equal,) = re.findall(r"^Every row is equal: (.*)", said, re.MULTILINE)
    rows = {view: int(count.replace(",", "")) for count, view in re.findall(r"([\d,]+) in (\w+)", equal)}
    assert (rows["day_status"], rows["residuals"]) == (3, 3 * 24 * 2)
    assert min(rows["charges_history"], rows["prices"], rows["hourly_prices"]) > 0
    assert addresses == {"127.0.0.1"}
    assert left == []


def test_the_comparison_sees_one_changed_reading(servers_are_installed, tmp_path):
    from celery_backfill import compare
    from stack import StackError

    ours, theirs = Desk(tmp_path / "ours"), Desk(tmp_path / "theirs")
    for desk, last in ((ours, 5), (theirs, 6)):
        load = desk.write("p.csv", "position,participant,kind,ptid", "L,A,load,61761")
        desk.ingest(*desk.prices(), load, desk.write("m.csv", *hourly_meter("L", 5)[:-1], hourly_meter("L", last)[-1]))
        desk.settle()
    with pytest.raises(StackError, match="2 rows of charges_history differ"):
        compare(ours.warehouse, theirs.warehouse)
