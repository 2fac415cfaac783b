"""Changes a copy of the source as a contributor would, and runs it."""

import csv
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import DAY, hours
from tariff.made_up import loads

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
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    files = dict(re.findall(r"[Cc]reate `([^`]+)`[^`]*```\w+\n(.*?)```", PAGE, re.DOTALL))
    (source,) = (name for name in files if not name.startswith("tests/"))
    for name, text in files.items():
        assert not (tmp_path / name).exists()
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, "utf-8")
    copy.python("ruff", "check", source)
    assert "1 passed" in copy.python(*shlex.split(re.search(r"`(pytest .*?)`", PAGE)[1]))
    copy.python("pytest", "tests/rules")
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


def test_a_column_with_a_default_counts_only_where_it_has_another_value(desk):
    desk.ingest(*loads(desk, L=1))
    desk.settle()
    copy, warehouse = Copy(desk.folder / "copy"), ("-w", desk.warehouse)
    model, last = copy.folder / "schemas/nysettle_schemas/book.py", '    class Config:\n        name = "positions"\n'
    column = '    hue: str = choice("Made up.", "red", "blue", optional=True, default="red")\n\n'
    model.write_text(model.read_text().replace(last, column + last))
    copy.python("nysettle", "verify", "--recompute", *warehouse)
    for hue, seen in (("", "red,published"), ("red", "red,published"), ("blue", "blue,stale")):
        desk.run("status")
        path = desk.write("p.csv", "position,participant,kind,ptid,hue", f"L,L,load,61761,{hue}")
        copy.python("nysettle", "ingest", path, *warehouse)
        assert copy.query("SELECT hue, status FROM positions, day_status", desk.warehouse) == [seen]
    assert "has the column positions.hue, which this nysettle does not know" in desk.run("status", status=1).err


RATES = '''
from typing import Annotated
import polars as pl
from nysettle_schemas.base import Keys, Moment, Table, field, number

class FeeRates(Table):
    """Made up."""
    hour_beginning: Moment = field("The hour.")
    scheme: str = field("Which fee.")
    fee_rate: Annotated[pl.Decimal, 18, 6] = number("$/MWh.", 0, 100)

    class Config:
        name = "fee_rates"
        metadata = {"keys": Keys("hour", ("scheme",))}
'''
AT_THOSE_RATES = '''
import polars as pl
from nysettle.tariff.declarations import RT, charge
from nysettle.tariff.pools import ISO
from nysettle.tariff.revisions import ALL
from nysettle.tariff.segments import at_rate

@charge("fee", title="Fee", section="made up", markets=RT, grain="hour", pool=ISO, rulebooks=ALL, revision=1,
        kinds=("load",), quantity="billed")
def fee(book, fee_rates):
    """A load pays the hour's rate."""
    rates = fee_rates.select("fee_rate", hour_start="hour_beginning")
    return at_rate(book.accounts, book.actual("load").join(rates, on="hour_start", how="left"), pl.col("fee_rate"), 6)
'''


def test_a_charge_with_a_table_of_rates_takes_three_source_files(desk):
    copy, warehouse = Copy(desk.folder / "copy"), ("-w", desk.warehouse)
    (copy.folder / "schemas/nysettle_schemas/fee_rates.py").write_text(RATES)
    (copy.folder / "pipelines/nysettle/tariff/charges/fee.py").write_text(AT_THOSE_RATES)
    tables = copy.folder / "schemas/nysettle_schemas/tables.py"
    listed = tables.read_text().replace("    book,\n", "    book,\n    fee_rates,\n")
    tables.write_text(listed.replace("    book.Meter,\n", "    book.Meter,\n    fee_rates.FeeRates,\n"))

    def rates(rate, some):
        return desk.write(f"{len(some)}.csv", "hour_beginning,scheme,fee_rate", *(f"{h},grid,{rate}" for h in some))

    copy.python("nysettle", "ingest", *loads(desk, L=100), rates("0.123456", hours()[1:]), *warehouse)
    copy.python("nysettle", "settle", DAY, *warehouse, status=3)
    assert "Waiting for rates: RT fee of 'L', in fee_rates" in copy.query("FROM day_status", desk.warehouse)[0]
    copy.python("nysettle", "ingest", rates("0.123456", hours()[:1]), *warehouse)
    copy.python("nysettle", "settle", DAY, *warehouse)
    assert copy.query("SELECT DISTINCT total_usd FROM charges WHERE charge = 'fee'", desk.warehouse) == ["12.35"]
    dearer = rates("0.2", hours()[:1])
    tried = copy.python("nysettle", "what-if", DAY, dearer, *warehouse, "--format", "csv")
    (row,) = csv.DictReader(tried.splitlines())
    assert (row["quantity_effect_usd"], row["price_effect_usd"]) == ("0.00", "7.65")  # 20.00 − 12.35
    assert row["cause"] == f"fee_rates ({dearer})"
    assert "has the table fee_rates, which this nysettle does not know" in desk.settle("--stale", status=1).err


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
