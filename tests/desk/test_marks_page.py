"""Runs docs/marks.md from top to bottom."""

import re
import shlex
from pathlib import Path

import pytest

from support import nysettle

pytestmark = pytest.mark.slow
PAGE = Path(__file__).parents[2] / "docs/marks.md"


def test_the_examples_print_what_the_page_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NYSETTLE_WAREHOUSE", raising=False)
    names, shown = {}, 0
    for language, block in re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL):
        if language == "python":
            exec(block, names)
        elif language == "sh":
            for file, text, command in re.findall(r"cat > (\S+) <<'CSV'\n(.*?)CSV\n|([^\n]+)\n", block, re.DOTALL):
                if file:
                    Path(file).write_text(text)
                else:
                    ran = nysettle(*shlex.split(command)[1:])
                    assert ran.status == 0 and "Warning" not in ran.err, ran.err
        else:
            assert block.strip() == ran.out.strip()
            shown += 1
    assert (shown, names["book"].height, names["days"].height) == (2, 5, 7)
