"""Follows each participant's page from its files to its bill. The expected amounts are the page's own arithmetic."""

import re
import shlex
import shutil
from fractions import Fraction
from pathlib import Path

import pytest

from support import nysettle

pytestmark = pytest.mark.slow

DOCS = Path(__file__).parents[2] / "docs"


def assert_shows(shown, text):
    """`...` on a line of its own stands for any lines, and at a line's end for the rest of it."""
    lines = (
        r"(?:.*\n)*?" if line == "..." else re.escape(line).replace(r"\.\.\.", ".*") + "\n"
        for line in shown.splitlines()
    )
    assert re.fullmatch("".join(lines), text), f"{shown}\nis not what came:\n{text}"


def worked_out(arithmetic):
    python = arithmetic.replace(",", "").replace("×", "*").replace("−", "-")
    return eval(re.sub(r"[\d.]+", r"Fraction('\g<0>')", python), {"Fraction": Fraction})


@pytest.mark.parametrize("name", ["load", "generator", "storage", "trader"])
def test_the_page(name, tmp_path, monkeypatch):
    page = (DOCS / f"{name}.md").read_text("utf-8")
    monkeypatch.chdir(shutil.copytree(DOCS / "examples", tmp_path / "examples"))
    monkeypatch.delenv("NYSETTLE_WAREHOUSE", raising=False)

    files = dict(re.findall(r"^`(\S+\.csv)`.*?```csv\n(.*?)```", page, re.DOTALL | re.MULTILINE))
    assert set(files) == {str(path) for path in Path(name).iterdir()}
    for path, shown in files.items():
        assert_shows(shown, Path(path).read_text("utf-8"))

    session = "".join(re.findall(r"```console\n(.*?)```", page, re.DOTALL))
    steps = re.findall(r"^\$ nysettle (.*)\n((?:(?!\$ ).*\n)*)", session, re.MULTILINE)
    assert [command.split()[0] for command, _ in steps] == ["ingest", "settle", "explain", "invoice"]
    for command, shown in steps:
        ran = nysettle(*shlex.split(command))
        assert ran.status == 0 and "Warning" not in ran.err, ran.err
        assert_shows(shown, ran.out + ran.err)

    by_hand = {}
    for position, *line, arithmetic, amount in re.findall(
        r"^\| (?:`(\S+)` )?(DA|RT) `(\w+)` \|.*\| (.*) \| (.*) \|$", page, re.MULTILINE
    ):
        assert worked_out(arithmetic) == worked_out(amount), line
        by_hand[position, *line] = worked_out(amount)
    named = any(position for position, _, _ in by_hand)
    billed = nysettle("query", "FROM daily_charges WHERE total_usd <> 0", "--format", "csv").rows()
    assert by_hand == {
        (row["position"] if named else "", row["market"], row["charge"]): Fraction(row["total_usd"]) for row in billed
    }
