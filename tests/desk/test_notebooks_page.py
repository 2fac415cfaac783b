"""Runs docs/notebooks.md from top to bottom."""

import io
import re
import shlex
from pathlib import Path

import pytest

from support import nysettle

pytestmark = pytest.mark.slow
PAGE = Path(__file__).parents[2] / "docs/notebooks.md"


def run_shell(block, monkeypatch):
    for file, text, line in re.findall(r"cat > (\S+) <<'SQL'\n(.*?)SQL\n|([^\n]+)\n", block, re.DOTALL):
        if file:
            Path(file).write_text(text)
        elif line.startswith("mkdir "):
            Path(line.split()[1]).mkdir()
        else:
            command, _, piped = line.partition(" < ")
            monkeypatch.setattr("sys.stdin", io.StringIO(Path(piped).read_text() if piped else ""))
            ran = nysettle(*shlex.split(command)[1:])
            assert ran.status == 0 and "left out" not in ran.err, ran.err
            yield ran.out


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NYSETTLE_WAREHOUSE", raising=False)
    names, printed = {}, []
    for language, block in re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL):
        if language == "python":
            exec(block, names)
        else:
            printed += run_shell(block, monkeypatch)
    _, from_file, from_pipe, own_view, _ = printed
    ((trader, owed),) = names["by_trader"].rows()
    assert trader == "Ada" and owed and own_view.split()[-1] == str(-owed)
    assert from_file == from_pipe and len(from_file.splitlines()) == 5
    assert "VS-1" in names["changes"]["position"]
    assert names["lines"]["total_usd"].dtype == "float64"
