"""Each check's figures, and their scores against the days before.

A check is an expectation in `suites/` on the column of its name. The query of that name in `measures/` gives its
figure for each day and subject. Scores are whole numbers, since Great Expectations is inexact on decimals.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

LEAST_HISTORY = 3
"""Days that a subject needs before it has a usual figure."""
_FOLDER = Path(__file__).parent
_OBSERVED, _USUAL = pl.col("observed"), pl.col("usual")
_SCORES = {
    "percent_of_usual": 100 * _OBSERVED / _USUAL,
    "above_usual": _OBSERVED - _USUAL,
    "hundredths": 100 * _OBSERVED,
}
_FIGURES = {"market_day": pl.Date, "subject": pl.String, "observed": pl.Float64, "planned": pl.Float64}


@dataclass(frozen=True)
class Check:
    name: str
    score: str
    figure: str
    unit: str
    advice: str


@dataclass(frozen=True)
class Suite:
    name: str
    expectations: list[dict[str, Any]]

    @property
    def checks(self) -> list[Check]:
        return [Check(expected["kwargs"]["column"], **expected["meta"]) for expected in self.expectations]


def suites() -> list[Suite]:
    return [Suite(**json.loads(path.read_bytes())) for path in sorted((_FOLDER / "suites").glob("*.json"))]


def measure(connection: duckdb.DuckDBPyConnection, check: Check, days: Sequence[date], history: int) -> pl.DataFrame:
    """`market_day`, `subject`, `observed`, `usual` and `score`, which is null where there is too little history."""
    sql = (_FOLDER / "measures" / f"{check.name}.sql").read_text("utf-8")
    found = connection.sql(sql, params={"first": days[0] - timedelta(days=history), "last": days[-1]}).pl()
    figures = pl.concat([pl.DataFrame(schema=_FIGURES), found], how="diagonal_relaxed").drop_nulls("observed")
    # A day on which a peaker is off says nothing of its size.
    past = _OBSERVED.filter(_OBSERVED != 0) if check.score == "percent_of_usual" else _OBSERVED
    usual = (
        figures.sort("market_day")
        .rolling("market_day", period=f"{history}d", closed="left", group_by="subject")
        .agg(usual=pl.when(past.len() >= LEAST_HISTORY).then(past.median()))
    )
    return (
        figures.filter(pl.col("market_day").is_in(list(days)))
        .join(usual, on=["market_day", "subject"])
        .with_columns(usual=pl.when(_USUAL.is_not_null()).then(pl.max_horizontal("usual", "planned")))
        .select("market_day", "subject", "observed", "usual", score=_SCORES[check.score].round().cast(pl.Int64))
        .sort("market_day", "subject")
    )
