"""Changes a copy of the source as a contributor would, and runs it."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import DAY

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/adding-a-charge.md").read_text("utf-8")
pytestmark = pytest.mark.slow


class Copy:
    def __init__(self, folder):
        self.folder = folder
        for name in ("pipelines", "schemas", "sql", "data"):
            shutil.copytree(ROOT / name, folder / name)

    def python(self, *arguments, status=0):
        paths = os.pathsep.join(str(self.folder / name) for name in ("pipelines", "schemas"))
        command, variables = [sys.executable, "-m", *map(str, arguments)], {**os.environ, "PYTHONPATH": paths}
        ran = subprocess.run(command, cwd=self.folder, env=variables, capture_output=True, text=True)
        assert ran.returncode == status, ran.stdout + ran.stderr
        return ran.stdout

    def query(self, sql, warehouse):
        return self.python("nysettle", "query", sql, "-w", warehouse, "--format", "csv").splitlines()[1:]


def test_adding_a_charge_takes_one_source_file(tmp_path):
    copy = Copy(tmp_path)
    shutil.copytree(ROOT / "tests", tmp_path / "tests", ignore=shutil.ignore_patterns("promises"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    files = dict(re.findall(r"[Cc]reate `([^`]+)`[^`]*```\w+\n(.*?)```", PAGE, re.DOTALL))
    (source,) = (name for name in files if not name.startswith("tests/"))
    for name, text in files.items():
        assert not (tmp_path / name).exists()
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, "utf-8")
    copy.python("ruff", "check", source)
    assert "1 passed" in copy.python(*shlex.split(re.search(r"`(pytest .*?)`", PAGE)[1]))
    (session,) = re.findall(r"```console\n(.*?)```", PAGE, re.DOTALL)
    for command, *shown in (step.splitlines() for step in session.split("$ ")[1:]):
        assert set(shown) <= set(copy.python(*shlex.split(command)).splitlines())
    rules = shutil.copy(ROOT / "docs/rules.md", tmp_path)
    copy.python("nysettle.documents.charge_table", rules)
    assert "| `grid_fee` | RT | hour | `iso_pool` | A load pays" in Path(rules).read_text("utf-8")


@pytest.mark.parametrize("fixture", ["format-1", "format-1-market"])
def test_a_stored_table_gains_a_column(tmp_path, fixture):
    copy, warehouse = Copy(tmp_path), shutil.copytree(ROOT / "tests/promises" / fixture, tmp_path / "warehouse")
    model, last = tmp_path / "schemas/nysettle_schemas/book.py", '    class Config:\n        name = "meter"\n'
    model.write_text(model.read_text().replace(last, f'    dial: str = field("Made up.", optional=True)\n\n{last}'))
    before = {path: path.read_bytes() for path in warehouse.rglob("*.parquet")}
    load = "L" if fixture == "format-1" else "L4"
    (row,) = copy.query(
        f"SELECT * EXCLUDE (market_day, ingest) FROM meter WHERE position = '{load}' LIMIT 1", warehouse
    )
    assert row.startswith(f"{load},{DAY}") and row.endswith(",")

    def ingest(dial):
        (path := tmp_path / "meter.csv").write_text(
            f"position,interval_start,interval_end,meter_mw,dial\n{row}{dial}\n"
        )
        copy.python("nysettle", "ingest", path, "-w", warehouse)
        stale = copy.query("SELECT market_day FROM day_status WHERE status = 'stale'", warehouse)
        return stale, json.loads((warehouse / "format.json").read_text())["format"]

    assert ingest("") == ([], 1)
    assert ingest("north") == ([DAY], 2)
    assert copy.query("SELECT dial FROM meter WHERE dial IS NOT NULL", warehouse) == ["north"]
    copy.python("nysettle", "verify", "--recompute", "-w", warehouse)
    assert all(path.read_bytes() == content for path, content in before.items())


def test_a_column_that_was_spare_is_read_when_its_file_is_ingested_again(desk):
    path = desk.write("shares.csv", "owner,rent_share,region", "A,1,north")
    desk.ingest(*desk.prices(), path)
    desk.settle(DAY, "--scope", "market")
    copy = Copy(desk.folder / "copy")
    model, last = (
        copy.folder / "schemas/nysettle_schemas/rights.py",
        '    class Config:\n        name = "rent_shares"\n',
    )
    model.write_text(model.read_text().replace(last, f'    region: str = field("Made up.", optional=True)\n\n{last}'))
    copy.python("nysettle", "verify", "--recompute", "-w", desk.warehouse)
    assert copy.query("SELECT owner, region FROM rent_shares", desk.warehouse) == ["A,"]
    copy.python("nysettle", "ingest", path, "-w", desk.warehouse)
    assert copy.query("SELECT owner, region FROM rent_shares", desk.warehouse) == ["A,north"]
