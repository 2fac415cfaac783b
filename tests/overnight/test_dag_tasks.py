"""The program's side of a DAG's task."""

import json
import subprocess
import sys

import pytest

from nysettle.overnight.dag_tasks import answer

pytestmark = pytest.mark.slow

REQUEST = {"protocol": 1, "dag_id": "nysettle_nightly", "run_id": "run", "task_id": "publish", "step": "publish"}


def test_a_dag_file_of_another_release_is_refused_but_can_still_tell_the_webhook(site):
    assert "nysettle dag-file" in answer(REQUEST | {"protocol": 0})["failed"]
    assert answer(REQUEST | {"protocol": 0, "step": "failed", "reason": "It is old."}) == {"result": True}
    assert site.calls[0]["reason"] == "It is old."


def test_only_a_first_task_makes_the_warehouse(site):
    assert answer(REQUEST)["failed"].startswith("There is no warehouse")


def test_the_program_ends_when_its_task_is_killed():
    hang = "from nysettle.overnight import dag_tasks\nimport time\n"
    hang += "dag_tasks.answer = lambda _: (print('busy', flush=True), time.sleep(600))\n"
    command = [sys.executable, "-c", f"{hang}from nysettle.cli.main import program\nprogram()", "run", "task", "name"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            print(json.dumps(REQUEST), file=process.stdin, flush=True)
            assert process.stdout.readline() == "busy\n"
            process.stdin.close()
            assert process.wait(120) == 143
        finally:
            process.kill()
