"""The DAGs in real Airflow, through `airflow dags test`."""

import ast
import json
import os
import shlex
import shutil
import subprocess
import sys

import pytest

from mirror import drop, drop_book, report, zip_name
from nysettle import api
from support import ALL_RULES, DAY, by_key, hourly_meter, read_csv

pytestmark = pytest.mark.slow

RT = "realtime_zone"
DONE = ("success", 1)


def backfill(airflow, status=0, **conf):
    return airflow("dags", "test", "nysettle_backfill", "-c", json.dumps(conf), status=status)


def test_a_backfill_of_the_inbox_publishes_every_rule(airflow, site, desk, s3_url):
    shutil.copytree(ALL_RULES / "inputs", desk.warehouse / "inbox")
    (desk.warehouse / "nysettle.toml").write_text(
        f'publish = "{desk.folder}/tables"\n[webhook]\nurl = "{site.origin}/hook"'
    )
    site.post("ping", b"OK")
    airflow.env |= {name: value for name, value in os.environ.items() if name.startswith(("AWS_", "NYSETTLE_CACHE"))}
    airflow.env["NYSETTLE_PING_BACKFILL_URL"] = f"{site.url}ping"
    # The first try of `plan` meets a bucket that it cannot reach.
    once = f"mkdir {shlex.quote(str(desk.folder / 'tried'))}"
    airflow.use_program(f"case $3 in *.plan) {once} && export NYSETTLE_WAREHOUSE={s3_url} AWS_ALLOW_HTTP=false;; esac")
    assert "AWS_ALLOW_HTTP=true" in backfill(airflow, period=DAY, scope="market", tariff="2008", fetch=False)
    assert airflow.tasks()["plan"] == ("success", 2)
    assert (desk.folder / "tables/_manifest.json").exists()
    assert desk.lines() == by_key(read_csv(ALL_RULES / "expected/charges.csv"))
    assert [path.name for path in (desk.warehouse / "inbox").iterdir()] == ["done"]
    assert airflow.events() == [{"versions": {DAY: 1}, "estimated": []}]
    assert desk.query("SELECT DISTINCT market_day FROM audits") == [(DAY,)]
    assert ([name for name, *_ in site.requests], site.calls) == (["ping"], [])


def test_a_backfill_outlasts_a_bad_site_and_a_true_up_finds_its_correction(airflow, site, desk):
    days = ["2025-06-30", "2025-07-01", "2025-07-02"]
    drop_book(desk, *days)
    drop(desk, "{{ 7 * 7 }}.part", "text")
    site.post_month(days[:1])
    site.post_month(days[1:2])
    site.faults[zip_name(RT, days[0])], site.faults[zip_name(RT, days[1])] = [503], ["cut off"]
    log = backfill(airflow, period=f"{days[0]}..{days[2]}", status=1)
    assert "2025-07-01: published. Version 1" in log
    assert airflow.tasks() == {
        **dict.fromkeys(["fetch_and_ingest", "plan", days[0], f"{days[1]}..{days[2]}", "announce", "audit"], DONE),
        **dict.fromkeys(["publish", "record_announcement"], DONE),
        "report": ("failed", 1),
        "ping": ("upstream_failed", 0),
    }
    (call,) = site.calls
    assert call["reason"].startswith("2025-07-02: waiting.")
    assert "realtime_zone for 2025-07-02: missing." in call["reason"]
    assert "{{ 7 * 7 }}.part" in call["reason"]
    assert list(airflow.events()[0]["versions"]) == days[:2]

    site.post_month(days[1:])
    site.post_zip(RT, {days[1]: report(RT, days[1], 41), days[2]: report(RT, days[2], 40)})
    site.faults[zip_name(RT, days[1])] = [503, "cut off unseen"]
    airflow("dags", "test", "nysettle_true_up", "2025-08-05")
    assert airflow.events()[1]["versions"] == {days[1]: 2, days[2]: 1}
    ((moved,),) = map(read_csv, (desk.warehouse / "true-ups").iterdir())
    # 240 MWh at $1 more, and a first 240 MWh at $40.
    assert (moved["month"], moved["change_usd"], moved["since_first_usd"]) == ("2025-07", "9840.00", "240.00")


def test_a_bad_period_fails_the_run_at_once(airflow, site):
    backfill(airflow, period="last summer", status=1)
    tasks = airflow.tasks()
    assert (tasks["fetch_and_ingest"], tasks["report"]) == (("failed", 1), ("failed", 1))
    assert "'last summer' is not a period" in site.calls[0]["reason"]


def test_a_night_settles_the_25_hour_day_and_a_refused_one_fails_at_once(airflow, site, desk):
    days = ["2024-11-03", "2024-11-04"]
    site.post_month(days)
    drop_book(desk, *days)
    drop(desk, "tcc.csv", "tcc,holder,poi,pow,mw,start_date,end_date", f"KW,A,61752,61761,9000,{days[0]},{days[0]}")
    airflow("dags", "test", "nysettle_nightly", "2024-11-04")
    assert site.calls.pop()["text"].startswith("nysettle_nightly published days with open doubts: 1 open doubt on")
    desk.run("accept", "--why", "it is that large")
    assert desk.query("SELECT market_day, sum(total_usd) FROM charges GROUP BY 1") == [(days[0], "10000.00")]

    drop(desk, "stray.csv", *hourly_meter("NOBODY", 1, days[1]))
    site.post_zip(RT, {days[0]: report(RT, days[0], 41), days[1]: report(RT, days[1], 40)})
    site.faults[zip_name(RT, days[0])] = [503, "cut off"]
    airflow("dags", "test", "nysettle_nightly", "-c", json.dumps({"day": days[1]}), status=1)
    assert airflow.tasks()["report"] == ("failed", 1)
    (call,) = site.calls
    assert call["text"].startswith("nysettle_nightly failed in report: 2024-11-04: refused.")
    assert [event["versions"] for event in airflow.events()] == [{days[0]: 1}, {days[0]: 2}]


def test_a_task_that_hangs_is_stopped_with_its_program_and_the_webhook_is_told(airflow, site, desk):
    import psutil

    pids = desk.folder / "pids"
    airflow.use_program(f"case $3 in *.name_the_day) echo $$ >> {shlex.quote(str(pids))}; exec sleep 600;; esac")
    airflow.env["NYSETTLE_TASK_MINUTES"] = "0.03"
    airflow("dags", "test", "nysettle_nightly", status=1)
    assert airflow.tasks()["name_the_day"] == ("failed", 3)
    assert {psutil.pid_exists(int(pid)) for pid in pids.read_text().split()} == {False}
    (call,) = site.calls
    assert call["reason"].startswith("The task was stopped at its time limit of 0.03 min.")


def test_the_dag_file_needs_only_airflow_and_runs_on_its_oldest_python(desk):
    desk.run("dag-file", "-o", out := desk.folder / "dags/ours.py")
    assert out.read_text() == desk.run("dag-file").out == api.dag_file()["text"].item()
    nodes = list(ast.walk(ast.parse(out.read_text(), feature_version=(3, 9))))
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert {name.partition(".")[0] for name in names} - sys.stdlib_module_names == {"airflow"}


def test_every_task_has_a_time_limit_and_only_so_many_batches_queue(airflow):
    airflow.env |= {"NYSETTLE_BATCHES_AT_ONCE": "3", "NYSETTLE_POOL": "settlement"}
    look = (
        "import json, nysettle_dags as d\n"
        "tasks = [t for dag in (d.nysettle_nightly, d.nysettle_backfill, d.nysettle_true_up) for t in dag().tasks]\n"
        "print(json.dumps([[t.task_id, t.execution_timeout.seconds, t.pool, t.max_active_tis_per_dag] for t in tasks]))"
    )
    env = airflow.env | {"PYTHONDONTWRITEBYTECODE": "1"}
    printed = subprocess.check_output(["python", "-c", look], env=env, cwd=env["AIRFLOW__CORE__DAGS_FOLDER"])
    tasks = json.loads(printed.splitlines()[-1])
    assert {(seconds, pool) for _, seconds, pool, _ in tasks} == {(120 * 60, "settlement")}
    assert [(name, most) for name, _, _, most in tasks if most] == [("settle", 3)] * 2
