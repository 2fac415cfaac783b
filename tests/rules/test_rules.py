"""Settles each folder here in memory, and compares the result with figures that were worked out on paper.

    NAME/inputs/*.csv           any files that `nysettle ingest` reads
    NAME/expected/charges.csv   or prices.csv, hourly_prices.csv or residuals.csv; one or several
    NAME/scenario.toml          optional: see `Scenario`

NAME is the rule's name. A further folder adds a hyphen and some words, as in `tcc-25-hour-day`.

An expected file has any of its view's columns, and may show its arithmetic in one named `working`. It lists every row
that is not all zeros, in any order. Lines of a charge that it never names are left out, so a new charge spoils no other
folder. Numbers are compared exactly, and a time with no offset is New York's.
"""

import re
import shutil
import tomllib
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest

from current.ancillary_files import ancillary_file
from in_memory import published
from nysettle.tariff.declarations import LineRule
from nysettle.tariff.pools import Pool
from nysettle.tariff.registry import tariff
from nysettle_schemas.published import Charges, HourlyPrices, Prices, Residuals
from support import DAY, NEW_YORK, read_csv

HERE = Path(__file__).parent
FOLDERS = sorted(path.name for path in HERE.iterdir() if path.is_dir() and not path.name.startswith(("_", ".")))
TABLES = {f"{table.sql_name()}.csv": table for table in (Charges, Prices, HourlyPrices, Residuals)}


@dataclass
class Scenario:
    period: str = DAY
    scope: str = "portfolio"
    estimate: bool = False
    tariff: str = "2008"
    ancillary: dict = field(default_factory=dict)
    """Stands for NYISO's long files, as in `ancillary.RT = [{ spin_10 = 4 }]`. See `ancillary_file`."""
    only: dict = field(default_factory=dict)
    """Narrows the rows to compare, as in `only.market = ["DA"]`, in each expected view that has the column."""


def exact(table, column, cell):
    """One spelling for each number and each moment."""
    dtype, text = table.dtypes()[column], str(cell)
    if text and dtype.is_numeric():
        return f"{Decimal(text).normalize() + 0:f}"
    if text and dtype == pl.Datetime:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or NEW_YORK).astimezone(UTC).astimezone(NEW_YORK).isoformat()
    return text


def narrowed(table, rows, only):
    for column in only.keys() & table.dtypes().keys():
        wanted = {exact(table, column, cell) for cell in only[column]}
        rows = [row for row in rows if exact(table, column, row[column]) in wanted]
    return rows


def all_zeros(row):
    amounts = [Decimal(cell) for column, cell in row.items() if column.endswith(("_usd", "_mwh"))]
    return amounts and not any(amounts)


def differences(path, table, rows):
    expected = read_csv(path)
    assert expected, f"{path.name} has no rows"
    assert not any(None in row for row in expected), f"a row of {path.name} is too long: quote a cell that has a comma"
    columns = [column for column in expected[0] if column != "working"]
    assert set(columns) <= set(table.dtypes()), f"{path.name} has a column that its view has not"

    def counted(rows):
        return Counter(", ".join(f"{name}={exact(table, name, row[name])}" for name in columns) for row in rows)

    missing = counted(expected) - counted(rows)
    unlisted = counted(row for row in rows if not all_zeros(row)) - counted(expected)
    return [
        *(f"{path.name} lists, but was not given: {row}" for row in missing.elements()),
        *(f"{path.name} was given, but does not list: {row}" for row in unlisted.elements()),
    ]


def check(folder, scratch):
    rule = tariff().newest.get(folder.name.partition("-")[0])
    assert rule, f"name the folder for one of the rules: {', '.join(tariff().newest)}"
    settings = folder / "scenario.toml"
    scenario = Scenario(**tomllib.loads(settings.read_text(encoding="utf-8") if settings.exists() else ""))
    files = sorted(folder.glob("expected/*"))
    assert files and {path.name for path in files} <= set(TABLES), f"expected/ must hold some of {', '.join(TABLES)}"

    reports = [ancillary_file(scratch, *prices, scenario.period) for prices in scenario.ancillary.items()]
    options = {"scope": scenario.scope, "estimate": scenario.estimate, "tariff": scenario.tariff}
    settled = published(folder / "inputs", *reports, period=scenario.period, **options)
    usual = rule.name if isinstance(rule, LineRule) else "lbmp"
    named = {row.get("charge", usual) for path in files if path.name == "charges.csv" for row in read_csv(path)}
    only = {"charge": named, **scenario.only}
    compared = {path.name: narrowed(TABLES[path.name], settled.rows(TABLES[path.name]), only) for path in files}
    found = [line for path in files for line in differences(path, TABLES[path.name], compared[path.name])]
    assert not found, "\n".join(found)

    assert any(rule.name in day.revisions for day in settled.result.rules.values()), f"{rule.name} was not used"
    if isinstance(rule, LineRule):
        names = {row["charge"] for row in compared.get("charges.csv", ())}
        assert names - set(tariff().built_in) if rule.own_names else rule.name in names, f"no line of {rule.name}"


@pytest.mark.parametrize("name", FOLDERS)
def test_rule(name, tmp_path):
    check(HERE / name, tmp_path)


def test_every_rule_has_a_folder():
    """A pool is tested through the charges that pay into it."""
    rules = {name for name, rule in tariff().newest.items() if not isinstance(rule, Pool)}
    assert rules - {name.partition("-")[0] for name in FOLDERS} == set(), "add tests/rules/NAME for each of these"


@pytest.mark.parametrize(
    ("name", "spoil", "words"),
    [
        ("tuc", lambda text: text.replace("135.00", "135.01"), "was not given: position=CUT"),
        ("tuc", lambda text: re.sub("LATE.*\n", "", text), "does not list: position=LATE"),
        ("tuc", lambda text: re.sub("(LATE.*\n)", r"\1\1", text), "was not given: position=LATE"),
        ("outage", lambda text: text, "outage was not used"),
    ],
    ids=["a cent out", "a line left out", "a line twice", "another rule's folder"],
)
def test_a_wrong_folder_fails(tmp_path, name, spoil, words):
    expected = shutil.copytree(HERE / "tuc", tmp_path / name) / "expected/charges.csv"
    expected.write_text(spoil(expected.read_text(encoding="utf-8")), encoding="utf-8")
    with pytest.raises(AssertionError, match=words):
        check(tmp_path / name, tmp_path)
