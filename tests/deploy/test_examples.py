"""The examples' own command lines do a night's work. No scheduler or container is started."""

import os
import re
import shlex
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import pytest
import yaml

from mirror import QUICK, Mirror
from nysettle.warehouse.storage.locating import storage_at
from support import NEW_YORK, hourly_meter, nysettle

ROOT = Path(__file__).parents[2]
CRON = re.findall(r"(?m)^((?:[\d*]+ ){5})(.*)", (ROOT / "examples/cron/crontab").read_text())
KUBERNETES = {path.stem: list(yaml.safe_load_all(path.read_text())) for path in ROOT.glob("examples/kubernetes/*")}
EVERY_JOB = KUBERNETES["every-job"][0]["spec"]
VARIABLES = dict(each.split("=") for each in KUBERNETES["kustomization"][0]["configMapGenerator"][0]["literals"])


def container(spec):
    (only,) = spec["jobTemplate"]["spec"]["template"]["spec"]["containers"]
    return only


JOBS = [(job["spec"]["schedule"], container(job["spec"])["args"]) for job in KUBERNETES["cronjobs"]]


def test_cron_and_kubernetes_do_the_same_at_the_same_times():
    lines = [(when.strip(), shlex.split(re.search(r"&& nysettle (.*?)\)", line)[1])) for when, line in CRON]
    assert lines == [(when, [word.replace("$(BACKUP)", "$BACKUP") for word in words]) for when, words in JOBS]
    assert not any("%" in line for _, line in CRON), "cron reads that as a new line"


def test_a_night_stops_itself_before_kubernetes_does_and_before_midnight():
    when, words = JOBS[0]
    active = EVERY_JOB["jobTemplate"]["spec"]["activeDeadlineSeconds"]
    starts, limit = int(when.split()[1]) * 3600, int(words[-1]) * 60
    assert 12 * 3600 - starts < limit < active
    assert starts + EVERY_JOB["startingDeadlineSeconds"] + active <= 23 * 3600


def test_the_pod_can_write_where_the_small_image_does():
    image = (ROOT / "docker/small.Dockerfile").read_text()
    user = EVERY_JOB["jobTemplate"]["spec"]["template"]["spec"]["securityContext"]["runAsUser"]
    assert f"\nUSER {user}\n" in image
    assert "airflow" not in re.sub("#.*", "", image)
    mounted = {mount["mountPath"] for mount in container(EVERY_JOB)["volumeMounts"]}
    assert mounted == {re.search(r"HOME=(\S+)", image)[1], VARIABLES["NYSETTLE_CACHE"]}


@pytest.fixture
def site():
    with Mirror() as mirror:
        yield mirror


def prepare(site, warehouse):
    """A load of 10 MWh an hour at $40 yesterday, which is due at once."""
    day = str(datetime.now(NEW_YORK).date() - timedelta(days=1))
    site.post_month([day])
    site.post("ping", b"OK")
    root = storage_at(warehouse)
    assert nysettle("init", "-w", warehouse).status == 0
    settings = f'nightly.deadline_hours = 0\nping.nightly_url = "{site.url}ping"\n[fetch]\nbase_url = "{site.url}"\n'
    root.write("nysettle.toml", (settings + QUICK).encode())
    root.write("inbox/positions.csv", b"position,participant,kind,ptid\nL,ACME,load,61761\n")
    meter = hourly_meter("L", 10, day)
    root.write("inbox/meter.csv", "\n".join([*meter, ""]).encode())
    return f"{(len(meter) - 1) * 10 * 40}.00"


def billed(warehouse):
    return nysettle("query", "SELECT sum(total_usd) usd FROM charges", "-w", warehouse, "--format", "csv").rows()[0][
        "usd"
    ]


@pytest.mark.slow
def test_the_cronjobs_work_on_s3(site, s3_url, monkeypatch):
    monkeypatch.setenv("NYSETTLE_WAREHOUSE", f"{s3_url}/books")
    usd = prepare(site, f"{s3_url}/books")
    assert nysettle(*JOBS[1][1]).status == 3
    for _, words in JOBS:
        ran = nysettle(*(word.replace("$(BACKUP)", f"{s3_url}/backup") for word in words))
        assert ran.status == 0, ran.err
    assert (billed(f"{s3_url}/backup"), site.answers("ping")) == (usd, [200])


@pytest.mark.slow
def test_a_line_of_the_crontab_prints_only_if_it_fails(tmp_path):
    def mailed(line):
        kept = {name: os.environ[name] for name in ("PYTHONPATH", "NYSETTLE_BASE_URL") if name in os.environ}
        variables = {**kept, "HOME": str(tmp_path), "PATH": f"{Path(sys.executable).parent}:/usr/bin:/bin"}
        ran = subprocess.run(["/bin/sh", "-c", line], env=variables, cwd=tmp_path, capture_output=True, text=True)
        return ran.stdout + ran.stderr

    (_, nightly), (_, check), _, (_, backup) = CRON
    assert "The nightly run exited with" in mailed(nightly)
    example = (ROOT / "examples/cron/nysettle.env").read_text()
    (tmp_path / "nysettle.env").write_text(example.replace("=/", f"={tmp_path}/"))
    assert nysettle("init", "-w", tmp_path / "srv/nysettle/books").status == 0
    assert "Due, but unsettled" in mailed(check)
    assert mailed(backup) == ""
    assert (tmp_path / "mnt/safe/books/backup.json").exists()
