"""The docs' commands run, their links lead somewhere, and the dictionary is current."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from typer.main import get_command

from nysettle.cli.main import build_app
from nysettle_schemas.dictionary import dictionary
from support import nysettle

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_walk_through(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NYSETTLE_WAREHOUSE", raising=False)
    for folder in ("nyiso", "book"):
        Path(folder).mkdir()
    for path in shared.glob("nyiso/summer-2024/202408*"):
        shutil.copy(path, "nyiso")
    printed = ""
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/walk-through.md").read_text("utf-8"), re.DOTALL)
    for number, (kind, text) in enumerate(blocks):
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
