"""Follows the pages on awards, the network and oversales from top to bottom. Their figures were worked out on paper."""

import re
import shlex
import shutil
from decimal import Decimal
from pathlib import Path

import pytest

from nysettle.cli.commands.auction import auction_app
from support import nysettle, read_csv

pytestmark = pytest.mark.slow

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "tcc-awards.md").read_text(encoding="utf-8")
STEP = re.compile(
    r"^(?:`(?P<file>\S+)`\n)?(?:```(?P<language>\w+)\n(?P<code>(?s:.*?))```|(?P<table>(?:\|.*\n)+))", re.M
)


def exact(cell):
    return Decimal(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell


def run(line):
    program, *arguments = shlex.split(line)
    if program == "cp":
        return shutil.copytree(*arguments[1:]) if arguments[0] == "-r" else shutil.copy(*arguments)
    ran = nysettle(*arguments, *(["--format", "csv"] if arguments[0] == "auction" else []))
    assert ran.status == 0, f"{line}\n{ran.err}"
    return ran.rows() if arguments[0] in ("auction", "query") else None


def copy_auction_file(rows):
    for number, row in enumerate(rows[1:]):
        text = Path("market/auction.csv").read_text()
        for first, other in zip(rows[0], row, strict=True):
            text = text.replace(first, other)
        Path(f"market/auction-{number}.csv").write_text(text)


def prepare_with_fixed_prices():
    """The page's elections put 25 + 10 − 5 MW on the line of 200, which with OLD's 50 leaves the ETCNL 120."""
    shutil.copytree("auction", "later")
    shutil.copy("elections.csv", "later/fixed_price_elections.csv")
    shutil.copy("deflator.csv", "later")
    with Path("later/points.csv").open("a") as points:
        points.write("N.Y.C.,3,1,CENTRL\nLONGIL,3,1,CENTRL\n")
    steps = run("nysettle auction prepare later --out later-out")
    assert [Decimal(row["change_mw"]) for row in steps[:2]] == [40, -60]
    assert read_csv(Path("later-out/fixed_prices.csv")) == read_csv(Path("fixed/fixed_prices.csv"))


@pytest.mark.parametrize("name", ["tcc-awards", "network", "oversale"])
def test_every_example(tmp_path, monkeypatch, name):
    page = (DOCS / f"{name}.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NYSETTLE_WAREHOUSE", raising=False)
    printed, checked = None, 0
    for step in STEP.finditer(page):
        if step["language"] == "sh":
            printed = [run(line) for line in step["code"].splitlines()][-1]
        elif step["language"]:
            Path(step["file"]).parent.mkdir(exist_ok=True)
            Path(step["file"]).write_text(step["code"])
        else:
            header, _, *rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in step["table"].splitlines()]
            if header[0] == "Season":
                copy_auction_file(rows)
            elif header[-1] == "Working":
                found = read_csv(Path(step["file"])) if step["file"] else printed
                shown = [[exact(row[column]) for column in header[:-1]] for row in found]
                assert shown == [list(map(exact, row[:-1])) for row in rows]
                checked += 1
    assert checked == page.count("| Working |") > 1
    # What the examples wrote goes into an auction and a warehouse as it is.
    if page == PAGE:
        run("nysettle auction check auction prepared/tccs.csv")
        run("nysettle auction check new-line built/tccs.csv")
        prepare_with_fixed_prices()
    for folder in set(re.findall(r"^nysettle auction .* --out (\S+)", page, re.M)):
        ran = nysettle("ingest", "-w", f"{folder}-warehouse", folder)
        assert ran.status == 0 and "not used" not in ran.err, ran.err


def test_the_map_of_attachment_m_names_every_command_and_no_other():
    named = set(re.findall(r"`auction ([\w-]+)`", PAGE.partition("\n## Attachment M\n")[2]))
    nysettle("auction", "--help")
    commands = {each.name or each.callback.__name__.replace("_", "-") for each in auction_app.registered_commands}
    assert named == commands - {"demo"}
