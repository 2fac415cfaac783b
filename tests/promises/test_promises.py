"""A program written against a release keeps working, and a warehouse written by one opens whole."""

import json
import shutil
from pathlib import Path

import pytest

from nysettle.warehouse.commit_log import FORMAT
from promises.record import RECORD, interface
from support import DAY, hours

HERE = Path(__file__).parent


def test_nothing_in_the_record_is_gone_and_nothing_is_missing_from_it():
    recorded, now = set(RECORD.read_text().splitlines()), interface()
    assert sorted(recorded - now) == [], "this breaks users' programs"
    assert sorted(now - recorded) == [], "run: python tests/promises/record.py"


@pytest.fixture(params=range(1, FORMAT + 1), ids="format-{}".format)
def released(request, desk):
    """A load of 5 MWh an hour at $40, labelled; one hour corrected to 9; a retracted ingest; and a day that waits."""
    shutil.copytree(HERE / f"format-{request.param}", desk.warehouse)
    assert json.loads((desk.warehouse / "format.json").read_text())["format"] == request.param
    return desk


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
