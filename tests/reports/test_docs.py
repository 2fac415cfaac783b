"""Runs the questions and the commands in docs/reports.md."""

import re
import shlex
from pathlib import Path

import polars as pl
import pytest

from nysettle import api
from support import Desk

pytestmark = pytest.mark.slow

PAGE = (Path(__file__).parents[2] / "docs" / "reports.md").read_text("utf-8")
QUESTIONS = PAGE.partition("\n## Questions and their SQL\n")[2]
RECIPES = dict(re.findall(r"^### (.*?)$.*?```sql\n(.*?)```", QUESTIONS, re.S | re.M))
# The demo has no estimates or corrections.
ON_THE_TROUBLED_BOOK = {
    "Which lines still rest on an estimate?": ["O'Brien", "=1+1", "2025-07-16", "2025-07-16", "24"],
    "How far has each day moved since it was first settled?": ["2025-07-15", "O'Brien", "960.00"],  # 1 × 40 × 24
}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The page's demo, on the day when the rent falls short."""
    desk = Desk(tmp_path_factory.mktemp("current-demo"))
    desk.run("demo", "2025-07-23", "--tariff", "current")
    return desk


def test_there_are_a_dozen_questions():
    assert len(RECIPES) == QUESTIONS.count("```sql") >= 12
    assert ON_THE_TROUBLED_BOOK.keys() <= RECIPES.keys()


@pytest.mark.parametrize("question", RECIPES)
def test_each_question_has_an_exact_answer(question, demo, troubled):
    if question in ON_THE_TROUBLED_BOOK:
        assert troubled.query(RECIPES[question]) == [tuple(ON_THE_TROUBLED_BOOK[question])]
    else:
        answer = api.query(RECIPES[question], warehouse=demo.warehouse)
        assert answer.drop_nulls().height > 0
        assert pl.Float64 not in answer.dtypes


def test_the_commands_run_as_written(troubled, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = PAGE.replace("STOOP-LIGHT", "'<b>'").replace("07-21..", "07-15..")
    # That book has no tags or labels.
    for command in re.findall(r"^nysettle ((?:report|export|query) (?!.*--(?:by|label)).*)$", text, re.M):
        troubled.run(*shlex.split(command))
    assert {path.name for path in tmp_path.iterdir()} == {
        *("report-2025-07-15_2025-07-27.html", "stoop-light.html", "july.xlsx", "lines.csv", "prices.parquet"),
        *("july", "peaks.xlsx", "july.duckdb", "assets.xlsx", "first.duckdb"),
    }
