"""A day's problems are data, not exceptions, so that they stop no other day."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import polars as pl

Effect = Literal["waiting", "refused", "warning"]
MOST_NAMED = 50


@dataclass(frozen=True)
class Finding:
    """The result of one check on a batch of days."""

    check: str
    effect: Effect
    """What a failure does to its day."""
    failures: Mapping[date, str]
    days: Collection[date] | None = None
    """The days that had something to check; None for all."""


def finding(
    check: str, effect: Effect, faults: pl.DataFrame, item: pl.Expr, message: str, on: pl.DataFrame | None = None
) -> Finding:
    """A finding from one row for each fault, with its `market_day`.

    `item` names a fault, and a day's items take the place of `{}` in `message`. The check ran on the days of `on`.
    """
    failures = {}
    if not faults.is_empty():
        items = faults.select("market_day", item=item).unique().sort("item")
        by_day = items.group_by("market_day").agg(pl.col("item").head(MOST_NAMED), count=pl.len())
        for day, named, count in by_day.iter_rows():
            more = f"; and {count - MOST_NAMED:,} more" if count > MOST_NAMED else ""
            failures[day] = message.replace("{}", "; ".join(named) + more)
    days = None if on is None else {*on["market_day"].unique(), *failures}
    return Finding(check, effect, failures, days)


def blocked_days(findings: Iterable[Finding]) -> set[date]:
    return {day for found in findings if found.effect != "warning" for day in found.failures}


def only_on(findings: Iterable[Finding], days: Collection[date]) -> list[Finding]:
    """Findings of checks that the other days of the batch never reached."""
    return [replace(found, days=days) for found in findings]
