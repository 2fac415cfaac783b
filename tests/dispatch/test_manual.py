"""The examples and defaults of docs/dispatch.md and docs/dispatch-rules.md."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import msgspec
import pytest

from dispatch.day import read
from nysettle.dispatch.folder.settings import Settings

DOCS = Path(__file__).parents[2] / "docs"
MANUAL, RULES = ((DOCS / name).read_text(encoding="utf-8") for name in ("dispatch.md", "dispatch-rules.md"))


@pytest.mark.slow
def test_the_examples_run_as_they_are_printed(tmp_path):
    (tmp_path / "day").mkdir()
    for name, text in re.findall(r"`(day/[\w.]+)`\n```\w+\n(.*?)```", MANUAL, re.DOTALL):
        (tmp_path / name).write_text(text)
    script = "".join(
        each
        for each in re.findall(r"```sh\n(.*?)```", MANUAL + RULES, re.DOTALL)
        if " day " in each or "dearer" in each
    )
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(["bash", "-e", "-c", script], cwd=tmp_path, env=os.environ | path, check=True, capture_output=True)
    printed = re.findall(r"^\| ([A-Z-]+) \| (-?\d+\.\d\d) \|", MANUAL, re.MULTILINE)
    assert [
        (row["participant"], row["change_usd"]) for row in read(tmp_path / "changes" / "bill-changes.csv")
    ] == printed
    moved = [(row["step"], row["position"], row["after_mw"]) for row in read(tmp_path / "result" / "curtailment.csv")]
    assert moved == [("iii", "HYDRO", "75.0000"), ("iii", "STEAM", "55.0000")]


def test_the_settings_are_the_defaults():
    stated = tomllib.loads(re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1])
    settings = msgspec.convert(stated, Settings)
    assert settings == Settings(settings.day, network="case.m", outages=settings.outages, curtail=settings.curtail)
    for section in ("shortage", "mitigation", "curtail"):
        assert tuple(stated[section]) == getattr(settings, section).__struct_fields__
