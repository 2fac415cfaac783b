"""The docs' commands run, their links lead somewhere, and the dictionary is current."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from nysettle.cli.main import build_app
from nysettle_schemas.dictionary import dictionary
from support import nysettle

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
WALK_THROUGH, SAMPLE_MARKET = (ROOT / "docs/getting-started.md").read_text("utf-8").split("\n## The sample market\n")
BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.DOTALL)


def test_the_walk_through(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NYSETTLE_WAREHOUSE", raising=False)
    for folder in ("nyiso", "book"):
        Path(folder).mkdir()
    for path in shared.glob("nyiso/summer-2024/202408*"):
        shutil.copy(path, "nyiso")
    printed = ""
    for number, (kind, text) in enumerate(BLOCK.findall(WALK_THROUGH)):
        if kind == "csv":
            Path(f"book/{number}.csv").write_text(text)
        elif kind == "python":
            exec(text, {})
        elif kind == "text":
            assert printed == text
        for line in text.splitlines() if kind == "sh" else ():
            ran = nysettle(*shlex.split(line)[1:])
            assert ran.status == 0, ran.err
            printed = ran.out


def test_the_sample_markets_examples(shared, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(shared / "grid/pglib/pglib_opf_case5_pjm.m", ".")
    (_, demo), (_, write), (_, dispatch) = BLOCK.findall(SAMPLE_MARKET)
    assert nysettle(*shlex.split(demo)[1:]).status == 0
    exec(write, {})
    assert {path.name for path in Path("sample").iterdir()} == {path.name for path in Path("demo/sample").iterdir()}
    capsys.readouterr()
    exec(dispatch, {})
    assert f"  # {capsys.readouterr().out}" in dispatch
    assert nysettle("ingest", "-w", "five", "five-bus").status == 0


def test_the_dag_file_is_installed_where_the_docs_link_to_it():
    page = (ROOT / "docs/operations.md").read_text("utf-8")
    finding = re.search(r'^installed=\$\(python -c "(.*)"\)$', page, re.MULTILINE)[1]
    folder = subprocess.run([sys.executable, "-c", finding], capture_output=True, text=True, check=True).stdout
    assert Path(folder.strip(), re.search(r'ln -s "\$installed/(.*?)"', page)[1]).is_file()


def test_the_data_dictionary_is_current():
    assert (ROOT / "docs/data-dictionary.md").read_text("utf-8") == dictionary(), "run: make docs"


def test_every_command_is_in_the_reference():
    page = (ROOT / "docs/commands.md").read_text("utf-8")
    assert [name for name in get_command(build_app()).commands if f"| `{name}" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
    assert page.parent.name != "docs" or f"docs/{page.name}" in PAGES[0].read_text("utf-8")
