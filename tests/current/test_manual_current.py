"""Runs the examples of docs/current-tariff.md, whose figures were worked out on paper."""

import re
from decimal import Decimal
from pathlib import Path

import pytest

from current.ancillary_files import ancillary_file
from in_memory import published

PAGE = (Path(__file__).parents[2] / "docs" / "current-tariff.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^##+ ([^\n]+)\n(.*?)(?=^##|\Z)", PAGE, re.MULTILINE | re.DOTALL))
MARKET = SECTIONS["The example market"]
HOUR = "2025-07-15T14:00:00-04:00"


def first_table(text):
    lines = re.search(r"^(\|.*\n)+", text, re.MULTILINE)[0].splitlines()
    columns, _, *rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]
    return [{name: cell for name, cell in zip(columns, row, strict=True) if cell and name != "Working"} for row in rows]


def exact(cell):
    return Decimal(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell


@pytest.mark.parametrize("title", re.findall(r"^### (.+)", PAGE, re.MULTILINE))
def test_example(desk, title):
    blocks = re.findall(r"```csv\n(.*?)\n```", MARKET + SECTIONS[title], re.DOTALL)
    files = [desk.write(f"{number}.csv", block) for number, block in enumerate(blocks)]
    files += (ancillary_file(desk.folder, prices.pop("market"), [prices]) for prices in first_table(MARKET))
    listed = first_table(SECTIONS[title])
    found = [
        {name: row[name] for name in listed[0]}
        for row in published(*files, tariff="current").rows()
        if row["charge"] in {line["charge"] for line in listed} and (row["hour_start"] == HOUR or row["grain"] == "day")
    ]
    assert {tuple(map(exact, row.values())) for row in found} == {tuple(map(exact, row.values())) for row in listed}
