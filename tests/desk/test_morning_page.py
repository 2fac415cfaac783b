"""Follows docs/desk.md from a blotter and an award list to the morning's profit, which the page works out by hand."""

import re
import shlex
import shutil
from fractions import Fraction
from pathlib import Path

from commands.test_participant_pages import DOCS, assert_shows, worked_out
from support import nysettle


def test_the_page(tmp_path, monkeypatch):
    page = (DOCS / "desk.md").read_text("utf-8")
    monkeypatch.chdir(shutil.copytree(DOCS / "examples", tmp_path / "examples"))
    monkeypatch.delenv("NYSETTLE_WAREHOUSE", raising=False)

    files = dict(re.findall(r"^`(\S+\.csv)`.*?```csv\n(.*?)```", page, re.DOTALL | re.MULTILINE))
    assert files == {name: Path(name).read_text("utf-8") for name in ("desk/blotter.csv", "desk/awards.csv")}

    session = "".join(re.findall(r"```console\n(.*?)```", page, re.DOTALL))
    steps = re.findall(r"^\$ nysettle (.*)\n((?:(?!\$ ).*\n)*)", session, re.MULTILINE)
    assert [command.split()[0] for command, _ in steps] == ["ingest", "settle", "pnl", "flash", "mark", "report"]
    for command, shown in steps:
        ran = nysettle(*shlex.split(command))
        assert ran.status == 0, ran.err
        assert_shows(shown, ran.out + ran.err)
    assert "$580.00" in Path("pnl-2025-07-15.html").read_text("utf-8")

    by_hand = re.findall(r"^\| `(\S+)` \| [^|]* \| ([^|]*) \| ([^|]*) \|$", page, re.MULTILINE)
    assert all(worked_out(arithmetic) == worked_out(amount) for _, arithmetic, amount in by_hand)
    rows = nysettle("query", "FROM pnl", "--format", "csv").rows()
    assert {row["position"]: Fraction(row["pnl_usd"]) for row in rows} == {
        position: worked_out(amount) for position, _, amount in by_hand
    }
