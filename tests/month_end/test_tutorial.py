"""Runs docs/month-end.md in a shell, as its reader would."""

import csv
import os
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

TUTORIAL = Path(__file__).parents[2] / "docs" / "month-end.md"
FAILING = {"nysettle settle $PERIOD\n": 3, "nysettle reconcile": 4}


def commands():
    """Each command, with the output that the tutorial shows for it."""
    for block in re.findall(r"```console\n(.*?)```", TUTORIAL.read_text("utf-8"), re.DOTALL):
        for command, shown in re.findall(r"^\$ (.*\n(?:> .*\n)*)((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
            yield command.replace("\n> ", "\n"), shown


def shape(text):
    """Without its figures, which the sample market's solver may give otherwise on another machine."""
    return re.sub(r"[ -]+", " ", re.sub(r"J\d{6}-[0-9a-f]{8}|-?\d+([,.]\d+)*", "#", text)).strip()


def amount(text, after):
    return Decimal(re.search(rf"^{after} .*?(-?[\d.]+)$", text, re.MULTILINE)[1])


def test_the_tutorial(tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    environment.pop("NYSETTLE_WAREHOUSE", None)
    printed = {}
    for command, shown in commands():
        if exported := re.fullmatch(r"export (\w+)=(\S+)\n", command):
            environment[exported[1]] = exported[2]
            continue
        shell = ["bash", "-c", f"exec 2>&1\n{command}"]
        ran = subprocess.run(shell, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True)
        assert ran.returncode == next((status for start, status in FAILING.items() if command.startswith(start)), 0), (
            ran.stdout
        )
        lines = [shape(line) for line in ran.stdout.splitlines()]
        for line in shown.splitlines():
            start = shape(line.removesuffix("..."))
            assert any(ours.startswith(start) if line.endswith("...") else ours == start for ours in lines), (
                line,
                ran.stdout,
            )
        printed.setdefault(command.split()[1], []).append(ran.stdout)

    invoice, true_up = printed["invoice"]
    before, now, change = map(Decimal, re.search(r"^Total .*", true_up, re.MULTILINE)[0].split()[1:])
    assert before == amount(invoice, "Total") and before + change == now and change != 0
    (foreseen,) = printed["what-if"]
    assert change == amount(foreseen, "TRILLIUM-RETAIL")
    first, carried = printed["reconcile"]
    claims = re.findall(r"^[\w-]+/([\w-]+)/\S+ +(\w+) +(\d)", first, re.MULTILINE)
    assert claims == [("CENTRAL-LOAD", "quantity", "2"), ("NORTH-LOAD", "price", "1"), ("WIND-TO-MOHAWK", "sign", "1")]
    with (tmp_path / "statement.csv").open() as file:
        billed = -sum(Decimal(row["total_usd"]) for row in csv.DictReader(file))
    assert amount(first, "Statement total") == billed == now + amount(first, "Differences") + 1250
    assert amount(carried, "Our matching total") == now + 1250

    sides = re.findall(r" 2100 NYISO +([\d.]+) +([\d.]+) ", printed["journal"][0])
    assert sum(Decimal(credit) - Decimal(debit) for debit, credit in sides) == now + 1250
    shares = re.findall(r"^(?:MILL|TOWNS) .* (\S+)$", printed["allocate"][0], re.MULTILINE)
    load = re.findall(r"^CAPITAL-LOAD +(?:\S+ +){5}(\S+)", true_up, re.MULTILINE)
    assert sum(map(Decimal, shares)) == sum(map(Decimal, load)) + 1250
    assert all((tmp_path / name).exists() for name in ("dispute.xlsx", "invoice.html", "journal.xlsx"))
