"""Follows docs/ledger.md."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from commands.test_participant_pages import DOCS, assert_shows
from support import nysettle


@pytest.mark.slow
def test_the_ledger_page(tmp_path, monkeypatch):
    page = (DOCS / "ledger.md").read_text("utf-8")
    monkeypatch.chdir(shutil.copytree(DOCS / "examples", tmp_path / "examples"))
    monkeypatch.delenv("NYSETTLE_WAREHOUSE", raising=False)
    for name, content in re.findall(r"^`(\S+\.csv)`.*?```csv\n(.*?)```", page, re.DOTALL | re.MULTILINE):
        Path(name).write_text(content, "utf-8")
    session = "".join(re.findall(r"```console\n(.*?)```", page, re.DOTALL))
    for command, shown in re.findall(r"^\$ nysettle (.*)\n((?:(?!\$ ).*\n)*)", session, re.MULTILINE):
        ran = nysettle(*shlex.split(command))
        assert ran.status == 0 and "Warning" not in ran.err, ran.err
        assert_shows(shown, ran.out)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
