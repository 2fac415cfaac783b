"""Runs the examples of docs/rules.md, whose figures were worked out on paper."""

import re
from decimal import Decimal
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "rules.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^##+ ([^\n]+)\n(.*?)(?=^##|\Z)", PAGE, re.MULTILINE | re.DOTALL))
EXAMPLES = [title for title, text in SECTIONS.items() if "| Working |" in text]
HOUR, MOMENT = "'2025-07-15 14:00-04'", "'2025-07-15 14:30-04'"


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
    desk.ingest(*files(desk, "The example market"), *files(desk, title))
    desk.settle("2025-07-15", "--scope", "market" if title.startswith("Residuals") else "portfolio")
    if "charge" in columns:
        source = f"charges WHERE hour_start = {HOUR}"
    else:
        listed = f"market = '{rows[0][0]}' AND ptid IN ({', '.join(row[1] for row in rows)})"
        in_force = f"prices WHERE interval_start <= {MOMENT} AND {MOMENT} < interval_end"
        source = f"{in_force if 'price_rule' in columns else f'hourly_prices WHERE hour_start = {HOUR}'} AND {listed}"
    found = desk.query(f"SELECT {', '.join(columns)} FROM {source}")
    assert {tuple(map(exact, row)) for row in found} == {tuple(map(exact, row)) for row in rows}


def test_every_rule_has_an_example():
    assert re.findall(r"^### (.+)", PAGE, re.MULTILINE) == EXAMPLES
