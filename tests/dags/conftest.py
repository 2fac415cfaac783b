import json
import os
import shlex
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

import pytest

from mirror import Mirror

OTHER = os.environ.get("NYSETTLE_TEST_AIRFLOW")
"""The virtual environment of another release of Airflow, without nysettle, for test_dags.py."""


class Airflow:
    """Airflow's own command line, on a database of its own."""

    def __init__(self, home, warehouse):
        from stack import airflow_environment, free_port

        self.home, self.env = home, airflow_environment(home, warehouse, free_port())
        if OTHER:
            self.use_program()
            self.env |= {"PATH": f"{OTHER}/bin{os.pathsep}{os.defpath}", "PYTHONPATH": ""}

    def use_program(self, first=""):
        """Names a program in NYSETTLE_PROGRAM, which runs a line of shell and then this checkout's nysettle."""
        path, python = shlex.quote(os.environ.get("PYTHONPATH", "")), shlex.quote(sys.executable)
        program = self.home / "our nysettle"
        program.write_text(f'#!/bin/sh\n{first}\nPYTHONPATH={path} exec {python} -m nysettle "$@"\n')
        program.chmod(0o755)
        self.env["NYSETTLE_PROGRAM"] = str(program)

    def __call__(self, *arguments, status=0):
        ran = subprocess.run(
            ["airflow", *arguments],
            env=self.env,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=600,
        )
        assert ran.returncode == status, ran.stdout[-8000:]
        return ran.stdout

    def select(self, sql):
        with closing(sqlite3.connect(self.home / "airflow.db", isolation_level=None)) as database:
            return database.execute(sql).fetchall()

    def tasks(self):
        """Each task of the last run, by its id or its batch, with its state and its number of tries."""
        rows = self.select(
            "SELECT coalesce(rendered_map_index, task_id), state, try_number FROM task_instance "
            "WHERE run_id = (SELECT run_id FROM dag_run ORDER BY id DESC LIMIT 1)"
        )
        return {name: (state, tries) for name, state, tries in rows}

    def events(self):
        ((table,),) = self.select("SELECT name FROM sqlite_master WHERE name IN ('asset_event', 'dataset_event')")
        return [json.loads(extra) for (extra,) in self.select(f"SELECT extra FROM {table} ORDER BY id")]


@pytest.fixture(scope="module", autouse=True)
def quick_startup():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(__file__).parents[1] / "startup"), prepend=os.pathsep)
        yield


@pytest.fixture(scope="session")
def new_database(tmp_path_factory):
    if not find_spec("airflow"):
        pytest.skip("the airflow extra is not installed")
    home = tmp_path_factory.mktemp("airflow")
    airflow = Airflow(home, home)
    airflow("db", "migrate")
    if OTHER:
        # Older releases leave it to a scheduler to store the asset and to activate it, and these tests start none.
        airflow("dags", "reserialize")
        if airflow.select("SELECT 1 FROM sqlite_master WHERE name = 'asset_active'"):
            airflow.select("INSERT OR IGNORE INTO asset_active (name, uri) SELECT name, uri FROM asset")
    return home / "airflow.db"


@pytest.fixture
def airflow(new_database, desk):
    home = desk.folder / "airflow"
    home.mkdir()
    shutil.copy(new_database, home)
    return Airflow(home, desk.warehouse)


@pytest.fixture
def site(desk):
    with Mirror() as mirror:
        mirror.settings(desk.warehouse)
        yield mirror
