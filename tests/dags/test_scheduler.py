"""What `make airflow` starts: a real scheduler, with the nightly DAG switched on."""

import os
import sys
from datetime import datetime, timedelta

import pytest

from mirror import daily_name, drop_book, report
from nysettle.overnight.dates import yesterday
from support import NEW_YORK, hours

pytestmark = pytest.mark.slow

NIGHTLY = "dags/nysettle_nightly"


def test_switched_on_it_waits_for_yesterday_and_then_publishes_it(airflow, site, desk):
    import psutil
    from stack import CHECKOUT, Api, Processes, admin_password, listening

    site.settings(desk.warehouse, "[nightly]\ndeadline_hours = 72\nretry_minutes = 0.25\n")
    # Before 05:00 the latest scheduled run is still that of the day before.
    days = [str(datetime.now(NEW_YORK).date() - timedelta(days=n)) for n in (2, 1, 0)]
    drop_book(desk, *days)
    options = ["--home", airflow.home, "--warehouse", desk.warehouse, "--port", airflow.env["AIRFLOW__API__PORT"]]
    with Processes(desk.folder) as processes:
        processes.start("make", [sys.executable, CHECKOUT / "scripts/local_airflow.py", *options], os.environ)
        processes.wait_for("Airflow", lambda: "Ctrl-C" in (desk.folder / "make.log").read_text())
        api = Api(airflow.env["AIRFLOW__API__BASE_URL"], admin_password(airflow.env))
        assert api("importErrors")["total_entries"] == 0

        for first, last in (("2024-03-09", "2024-03-12"), ("2024-11-02", "2024-11-05")):
            span = {"from_date": f"{first}T00:00:00Z", "to_date": f"{last}T00:00:00Z"}
            runs = api("backfills/dry_run", "POST", dag_id="nysettle_nightly", **span)["backfills"]
            moments = [datetime.fromisoformat(run["logical_date"]).astimezone(NEW_YORK) for run in runs]
            assert [moment.hour for moment in moments] == [5, 5, 5]
            dated = [datetime.fromisoformat(f"{moment.date()}T00:00Z") for moment in moments]
            assert list(map(yesterday, moments)) == list(map(yesterday, dated))

        api(NIGHTLY, "PATCH", is_paused=False)
        processes.wait_for("a first try", lambda: airflow.select("SELECT 1 FROM task_reschedule"))
        ended, due = airflow.select("SELECT end_date, reschedule_date FROM task_reschedule")[0]
        assert datetime.fromisoformat(due) - datetime.fromisoformat(ended) <= timedelta(minutes=0.25)
        (run,) = api(f"{NIGHTLY}/dagRuns")["dag_runs"]
        day = str(datetime.fromisoformat(run["logical_date"]).astimezone(NEW_YORK).date() - timedelta(days=1))
        assert desk.query("SELECT market_day, status FROM day_status") == [(day, "waiting")]
        for stem in ("damlbmp_zone", "realtime_zone"):
            site.post(daily_name(stem, day), report(stem, day, 40))
        processes.wait_for("its end", lambda: api(f"{NIGHTLY}/dagRuns")["dag_runs"][0]["end_date"])
        # Not the tries: a busy scheduler can take the end of one poke for that of the next, and so retry the sensor.
        assert [state for state, _ in airflow.tasks().values()] == ["success"] * 8
        assert airflow.events() == [{"versions": {day: 1}, "estimated": []}]
        assert desk.one("SELECT sum(total_usd) FROM charges") == f"{len(hours(day)) * 10 * 40}.00"

        family = processes.family("make")
        assert listening(family) == {"127.0.0.1"}
        family[0].terminate()
        _, left = psutil.wait_procs(family, timeout=45)
        assert [process for process in left if process.status() != psutil.STATUS_ZOMBIE] == []
