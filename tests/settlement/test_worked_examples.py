"""Runs the examples of docs/rules.md, whose figures were worked out on paper."""

import re
from decimal import Decimal
from pathlib import Path

import pytest

from in_memory import published
from nysettle_schemas.published import HourlyPrices, Prices

PAGE = (Path(__file__).parents[2] / "docs" / "rules.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^##+ ([^\n]+)\n(.*?)(?=^##|\Z)", PAGE, re.MULTILINE | re.DOTALL))
EXAMPLES = [title for title, text in SECTIONS.items() if "| Working |" in text]
HOUR, MOMENT = "2025-07-15T14:00:00-04:00", "2025-07-15T14:30:00-04:00"


def files(desk, title):
    paths = []
    for number, block in enumerate(re.findall(r"```csv\n(.*?)```", SECTIONS[title], re.DOTALL)):
        header, *rows = block.splitlines()
        if header.startswith("Time Stamp"):
            rows = [rows[0].replace("14:00", f"{hour:02}:00") for hour in range(24)]
        paths.append(desk.write(f"{title}/{number}damlbmp.csv", header, *rows))
    return paths


def exact(cell):
    return Decimal(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell


@pytest.mark.parametrize("title", EXAMPLES)
def test_example(desk, title):
    table = re.search(r"^\|[^\n]*\| Working \|\n(\|.*\n)+", SECTIONS[title], re.MULTILINE)[0]
    columns, _, *rows = [[cell.strip() for cell in line.split("|")[1:-2]] for line in table.splitlines()]
    scope = "market" if title.startswith("Residuals") else "portfolio"
    settled = published(*files(desk, "The example market"), *files(desk, title), scope=scope)
    if "charge" in columns:
        found = [row for row in settled.rows() if row["hour_start"] == HOUR or row["grain"] == "day"]
    else:
        if "price_rule" in columns:
            found = [row for row in settled.rows(Prices) if row["interval_start"] <= MOMENT < row["interval_end"]]
        else:
            found = [row for row in settled.rows(HourlyPrices) if row["hour_start"] == HOUR]
        found = [row for row in found if [row["market"], row["ptid"]] in [listed[:2] for listed in rows]]
    assert {tuple(exact(row[name]) for name in columns) for row in found} == {tuple(map(exact, row)) for row in rows}


def test_every_rule_has_an_example():
    assert re.findall(r"^### (.+)", PAGE, re.MULTILINE) == EXAMPLES
