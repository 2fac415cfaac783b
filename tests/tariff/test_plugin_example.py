"""Installs the example package, and follows docs/plugins.md."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from nysettle import plugin
from support import nysettle

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples/peak-demand"
PAGE = (ROOT / "docs/plugins.md").read_text("utf-8")


def test_the_page_shows_the_example_and_the_whole_api():
    assert (EXAMPLE / "src/nysettle_peak_demand/__init__.py").read_text("utf-8") in PAGE
    assert re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1] in (EXAMPLE / "pyproject.toml").read_text("utf-8")
    assert [name for name in plugin.__all__ if not re.search(rf"`{name}[`(]", PAGE)] == []


@pytest.mark.slow
def test_the_example_is_installed_and_settles(tmp_path, monkeypatch):
    # The Makefile keeps uv beside .venv. It has the example's build backend in it, so nothing is downloaded.
    uv = shutil.which("uv", path=f"{Path(sys.prefix).parent / '.tools/bin'}{os.pathsep}{os.environ['PATH']}")
    if not uv:
        pytest.skip("uv is not installed: run make install")
    site = tmp_path / "site"
    offline = "--offline", "--no-cache", "--no-deps", "--python", sys.executable
    subprocess.run([uv, "pip", "install", *offline, "--target", site, EXAMPLE], check=True, cwd=tmp_path)
    monkeypatch.syspath_prepend(site)
    shutil.copytree(EXAMPLE / "inputs", tmp_path / "examples/peak-demand/inputs")
    monkeypatch.chdir(tmp_path)

    steps = "".join(re.findall(r"```console\n(.*?)```", PAGE, re.DOTALL)).split("$ ")[1:]
    for command, *shown in map(str.splitlines, steps):
        if not command.startswith("nysettle"):
            subprocess.run(command, shell=True, check=True)
            continue
        ran = nysettle(*shlex.split(command)[1:])
        printed = " ".join((ran.out + ran.err).split())
        assert ran.status == ("refused" in "".join(shown)), printed
        assert [line for line in shown if " ".join(line.split()) not in printed] == [], printed

    # The hour from 17:00 has 12 MW and 12.5 MW for half an hour each: 12.25 MWh × $412.50 = $5,053.125.
    sql = "SELECT version, billed_mwh, total_usd FROM charges_history WHERE charge = 'demand'"
    assert nysettle("query", "-w", "trial", sql, "--format", "csv").out.split()[1:] == ["2,12.2500,5053.13"]
