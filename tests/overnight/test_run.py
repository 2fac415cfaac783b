"""`nysettle run`, as cron would call it."""

import json
import os
import subprocess
import sys
import time
from datetime import datetime, timedelta

import polars as pl
import pytest

from mirror import drop, drop_book, report, zip_name
from nysettle import api
from nysettle.overnight import auditing, whole_run
from support import DAY, NEW_YORK, hourly_meter, hours, nysettle, read_csv

pytestmark = pytest.mark.slow

TODAY = datetime.now(NEW_YORK).date()
YESTERDAY = str(TODAY - timedelta(days=1))
PATIENT = "[nightly]\ndeadline_hours = 48\nretry_minutes = 5\n"


@pytest.fixture(autouse=True)
def pings(site, monkeypatch):
    """The audit takes seconds, and the DAGs' tests run it."""
    monkeypatch.setattr(auditing, "can_audit", lambda: False)
    for job in ("nightly", "backfill", "true_up"):
        monkeypatch.setenv(f"NYSETTLE_PING_{job.upper()}_URL", f"{site.url}ping/{job}")
        site.post(f"ping/{job}", b"OK")
    return lambda: [name.removeprefix("ping/") for name, *_ in site.requests if name.startswith("ping/")]


def events(site):
    return [(call["event"], call["task_id"]) for call in site.calls]


def program(*arguments, before="", **env):
    code = f"{before}\nfrom nysettle.cli.main import program\nprogram()"
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | env, capture_output=True, text=True, timeout=300)


def test_a_night_fetches_settles_announces_and_pings_and_its_rerun_only_pings(site, desk, pings):
    site.post_month([YESTERDAY])
    drop_book(desk, YESTERDAY)
    (row,) = desk.run("run nightly", "--format", "csv").rows()
    assert (row["market_day"], row["status"], row["version"]) == (YESTERDAY, "published", "1")
    assert desk.usd() == f"{len(hours(YESTERDAY)) * 10 * 40}.00"
    (call,) = site.calls
    assert (call["event"], call["dag_id"], call["versions"]) == ("published", "nysettle_nightly", {YESTERDAY: 1})
    assert "There is no new version to announce." in desk.run("run nightly").err
    assert (len(site.calls), pings()) == (1, ["nightly"] * 2)


def test_a_night_waits_for_its_input(site, desk, monkeypatch):
    site.settings(desk.warehouse, PATIENT)
    site.post_month([YESTERDAY])
    drop_book(desk)
    sleep = time.sleep
    monkeypatch.setattr(time, "sleep", lambda seconds: drop_book(desk, YESTERDAY) if seconds == 300 else sleep(seconds))
    assert desk.run("run nightly").err.count("The next try is in 5.0 min.") == 1
    assert events(site) == [("published", "announce")]


def test_a_night_that_does_not_wait_tells_the_webhook_only_after_the_deadline(site, desk, pings):
    site.settings(desk.warehouse, PATIENT)
    drop_book(desk, YESTERDAY)
    assert f"{YESTERDAY}: waiting." in desk.run("run nightly", "--no-wait", "--no-fetch", status=3).err
    assert (site.calls, site.requests) == ([], [])
    assert "no room for another try" in desk.run("run nightly", "--time-limit", 5, status=3).err
    site.settings(desk.warehouse, "[nightly]\ndeadline_hours = 0\n")
    desk.run("run nightly", "--no-wait", status=3)
    assert (events(site), pings()) == ([("failed", "report")] * 2, [])


def test_a_backfill_that_refuses_a_file_exits_with_1_though_its_days_are_published(site, desk):
    desk.ingest(*desk.prices(), desk.write("p.csv", "position,participant,kind,ptid", "L,LSE,load,61761"))
    drop(desk, "meter.csv", *hourly_meter("L", 5))
    drop(desk, "bad.csv", *hourly_meter("L", "many", "2025-07-16"))
    assert "Error: inbox/refused/bad.csv is refused" in desk.run("run backfill", DAY, "--no-fetch", status=1).err
    assert desk.usd() == "4800.00"  # 24 h × 5 MWh × $40
    assert "is closed" in desk.run("accept", "--subject", "inbox/refused/bad.csv", "--why", "A slip.").err


def test_input_that_cannot_be_read_fails_the_run(site, desk, pings):
    site.post_month([DAY])
    drop_book(desk, DAY)
    (desk.warehouse / "inbox/schedules.csv").symlink_to("nowhere")
    assert "Error: Left in the inbox unread" in desk.run("run nightly", DAY, status=1).err
    assert (("failed", "report") in events(site), pings()) == (True, [])


def test_a_run_on_a_mistyped_warehouse_is_no_success(site, tmp_path, monkeypatch, pings):
    site.post_month([DAY])
    monkeypatch.setenv("NYSETTLE_BASE_URL", site.url)
    monkeypatch.setenv("NYSETTLE_WAREHOUSE", str(tmp_path / "boks"))
    for command in (["run", "nightly", DAY], ["status", DAY, "--check"]):
        ran = nysettle(*command)
        assert (ran.status, "so it bills nothing" in ran.err, pings()) == (3, True, [])
    nysettle("init")
    assert (nysettle("run", "nightly", DAY, "--no-fetch").status, pings()) == (0, ["nightly"])


def test_a_run_that_lacks_the_webhooks_address_leaves_the_announcement_to_one_that_has_it(site, desk, monkeypatch):
    site.post_month([DAY])
    drop_book(desk, DAY)
    (desk.warehouse / "nysettle.toml").write_text(f'fetch.base_url = "{site.url}"\nfetch.pause_seconds = 0')
    assert "Announcing: Version 1" in desk.run("run nightly", DAY).err
    monkeypatch.setenv("NYSETTLE_WEBHOOK_URL", f"{site.origin}/hook")
    desk.run("run nightly", DAY)
    assert [call["versions"] for call in site.calls] == [{DAY: 1}]


def test_a_refused_file_or_a_failed_download_is_more_than_waiting(site, desk):
    site.faults[zip_name("realtime_zone", DAY)] = [503] * 3
    assert "503" in desk.run("run nightly", DAY, status=1).err
    drop(desk, "bad.csv", *hourly_meter("L", "ten"))
    assert "Error: inbox/refused/bad.csv is refused" in desk.run("run nightly", DAY, status=1).err


def test_a_backfill_announces_what_it_could_do_and_a_true_up_finds_a_correction(site, desk, pings):
    first = (TODAY.replace(day=1) - timedelta(days=1)).replace(day=20)
    days = [str(first), str(first + timedelta(days=1))]
    site.post_month(days)
    drop_book(desk, days[0])
    desk.run("run backfill", "..".join(days), "--tariff", "2008", status=3)
    assert (events(site), pings()) == ([("failed", "report"), ("published", "announce")], [])
    drop_book(desk, days[1])
    frame = api.run("backfill", "..".join(days), fetch=False)
    assert frame["status"].to_list() == ["published"] * 2
    site.post_zip("realtime_zone", {day: report("realtime_zone", day, 41 if day == days[0] else 40) for day in days})
    desk.run("run true-up")
    ((moved,),) = map(read_csv, (desk.warehouse / "true-ups").iterdir())
    assert moved["change_usd"] == "240.00"  # 24 h × 10 MWh × $1
    assert [call["versions"] for call in site.calls[1:]] == [{days[0]: 1}, {days[1]: 1}, {days[0]: 2}]
    assert pings() == ["backfill", "true_up"]


def test_a_batch_that_crashes_stops_no_other(site, desk, monkeypatch, pings):
    days, settle_batch = ["2025-06-30", "2025-07-01"], whole_run.settle_batch
    for day in days:
        site.post_month([day])
    drop_book(desk, *days)
    monkeypatch.setattr(whole_run, "settle_batch", lambda *given: 1 / 0 if days[0] in given else settle_batch(*given))
    with pytest.raises(api.Incomplete, match="ZeroDivisionError") as stopped:
        api.run("backfill", "..".join(days))
    assert stopped.value.result["status"].to_list() == ["unsettled", "published"]
    assert (events(site), pings()) == ([("failed", "settle"), ("failed", "report"), ("published", "announce")], [])


def test_a_webhook_that_was_down_fails_the_run_and_is_told_by_the_next(site, desk, pings):
    site.post_month([DAY])
    drop_book(desk, DAY)
    site.faults["hook"] = [500] * 3
    assert "The webhook was not told of the new versions" in desk.run("run nightly", DAY, status=1).err
    assert pings() == []
    desk.run("run nightly", DAY)
    assert (site.calls[-1]["versions"], site.calls[-1]["may_repeat"]) == ({DAY: 1}, True)


def test_announcements_can_be_kept_from_the_webhook(site, desk):
    settings = desk.warehouse / "nysettle.toml"
    settings.write_text(settings.read_text().replace("[fetch]", "published = false\n[fetch]"))
    site.post_month([DAY])
    drop_book(desk, DAY)
    assert f"Announcing: Version 1 of {DAY}." in desk.run("run nightly", DAY).err
    assert site.calls == []


@pytest.mark.parametrize(
    "words",
    [["nightly", "2025-07"], ["backfill", "last summer"], ["backfill"], ["true-up", "--time-limit", "0"], ["weekly"]],
)
def test_wrong_usage_touches_nothing(site, tmp_path, words):
    assert nysettle("run", *words, "-w", tmp_path / "new").status == 2
    assert (site.calls, (tmp_path / "new").exists()) == ([], False)


@pytest.mark.parametrize(
    "given", [{"period": DAY, "job": "true-up"}, {"job": "nightly", "scope": "market"}, {"job": None}]
)
def test_the_function_refuses_what_the_command_has_no_way_to_say(given):
    with pytest.raises(api.UsageError):
        api.run(**given)


def test_a_bad_setting_is_told_to_the_webhook(site, desk):
    site.settings(desk.warehouse, "[nightly]\ndeadline = 1\n")
    desk.run("run nightly", status=2)
    assert "deadline_hours" in site.calls[0]["reason"]


def test_the_time_limit_stops_a_step_that_hangs(site, monkeypatch, pings):
    monkeypatch.setattr(whole_run, "try_night", lambda *_: time.sleep(600))
    with pytest.raises(api.NysettleError, match=r"stopped at its time limit of 0\.01 min"):
        api.run("nightly", time_limit=0.01)
    assert "time limit" in site.calls[0]["reason"]
    assert (len(site.calls), pings()) == (1, [])


def test_the_time_limit_ends_a_process_that_no_signal_reaches(site):
    stuck = (
        "import signal, time\nfrom nysettle.overnight import steps, time_limit\ntime_limit.GRACE_SECONDS = 0.5\n"
        "steps.begin = lambda *_: (signal.signal(signal.SIGALRM, signal.SIG_IGN), time.sleep(600))"
    )
    ran = program("run", "nightly", "--time-limit", 0.02, before=stuck)
    assert (ran.returncode, events(site)) == (1, [("failed", "name_the_day")])
    assert "Error: The run was stopped at its time limit" in ran.stderr


def test_a_run_that_is_terminated_tells_the_webhook(site):
    stopped = "import signal\nfrom nysettle.overnight import whole_run\n"
    stopped += "whole_run.try_night = lambda *_: signal.raise_signal(signal.SIGTERM)"
    assert program("run", "nightly", before=stopped).returncode == 143
    (call,) = site.calls
    assert call["reason"].startswith("The run was stopped before it ended.")


def logged(err):
    records = [json.loads(line) for line in err.splitlines()]
    assert all(datetime.fromisoformat(record["time"]).utcoffset() == timedelta(0) for record in records)
    return [(record["level"], record["message"]) for record in records]


def test_every_line_of_a_json_log_is_json(site, desk, monkeypatch):
    drop(desk, "two\nlines.csv", *hourly_meter("L", "ten"))
    lines = logged(desk.run("run nightly", DAY, "--log-format", "json", status=1).err)
    assert {level for level, _ in lines} == {"info", "warning", "error"}
    assert logged(nysettle("run", "backfill", "--log-format=json").err)[-1] == ("error", "Missing argument 'PERIOD'.")
    monkeypatch.setenv("NYSETTLE_LOG_FORMAT", "json")
    assert logged(desk.run("status", "never", status=2).err)[0][0] == "error"
    assert desk.run("run nightly", "never", "--log-format", "plain", status=2).err.startswith("Error: ")


def test_a_crash_and_a_librarys_warning_are_json_too(site):
    crash = (
        "import warnings\nfrom nysettle.overnight import steps\nsteps.begin = lambda *_: (warnings.warn('odd'), 1 / 0)"
    )
    ran = program("run", "true-up", before=crash, NYSETTLE_LOG_FORMAT="json")
    *_, warned, (level, message) = logged(ran.stderr)
    assert (ran.returncode, warned[0], level) == (1, "warning", "error")
    assert message.endswith("ZeroDivisionError: division by zero\n")
    assert site.calls[0]["reason"] == "ZeroDivisionError: division by zero"


def test_a_run_publishes_before_it_announces_and_announces_nothing_that_it_could_not_publish(site, desk, pings):
    tables, settings = desk.folder / "tables", desk.warehouse / "nysettle.toml"
    settings.write_text(f'publish = "{tables}"\n{settings.read_text()}')
    site.post_month([DAY])
    drop_book(desk, DAY)
    tables.mkdir()
    (tables / "charges").write_text("in the way")
    assert "charges" in desk.run("run nightly", DAY, status=1).err
    assert (events(site), pings()) == ([("failed", "publish")], [])
    (tables / "charges").unlink()
    desk.run("run nightly", DAY)
    assert pl.read_parquet(tables / "charges/*.parquet")["total_usd"].sum() == 24 * 10 * 40
    assert (site.calls[1]["versions"], pings()) == ({DAY: 1}, ["nightly"])
