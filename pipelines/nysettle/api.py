"""The public Python API. Every other module is private, and may change.

`warehouse` is a folder; by default `NYSETTLE_WAREHOUSE`, else `./warehouse`.
"""

import os
from collections.abc import Iterable, Sequence
from datetime import date

import polars as pl

from nysettle.market.calendar import parse_period
from nysettle.market.errors import NysettleError, UsageError
from nysettle.market.options import PriceKind, Scope, check_choice
from nysettle.warehouse.queries import run_query
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.day_results import results_frame
from nysettle.workflows.ingesting import ingest_files
from nysettle.workflows.settling import settle_period, settle_stale
from nysettle.workflows.status import day_statuses

__all__ = ["Incomplete", "NysettleError", "UsageError", "ingest", "query", "settle", "status"]

_Path = str | os.PathLike[str]


class Incomplete(NysettleError):
    """A file was refused, or a day was not published. All the others were done, as `result` shows."""

    def __init__(self, message: str, result: pl.DataFrame) -> None:
        super().__init__(message)
        self.result = result


def ingest(
    paths: _Path | Iterable[_Path], *, warehouse: _Path | None = None, kind: PriceKind | None = None, check: bool = True
) -> pl.DataFrame:
    """Reads files, zips and folders into the warehouse, creating it if needed. Returns one row for each file.

    A refused file raises `Incomplete`, unless `check` is false.
    """
    check_choice("kind", kind, PriceKind)
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    report = ingest_files(Warehouse(warehouse, create=True), listed, kind=kind)
    return _checked(report.frame(), [f"{file.name}: {file.detail}" for file in report.refused], check)


def settle(
    period: str | date | None = None,
    *,
    warehouse: _Path | None = None,
    scope: Scope | None = None,
    estimate: bool = False,
    stale: bool = False,
    check: bool = True,
) -> pl.DataFrame:
    """Prices, settles, checks and publishes each day of `period`. Returns one row for each day.

    With `stale`, only the published days whose inputs have changed are settled, each with the options that it had.
    A day that waits or is refused raises `Incomplete`, unless `check` is false.
    """
    check_choice("scope", scope, Scope)
    days = None if period is None else parse_period(str(period))
    if stale and (scope or estimate):
        raise UsageError("Stale days keep their own options. Leave out scope and estimate.")
    if stale:
        results = settle_stale(Warehouse(warehouse), days)
    elif days:
        results = settle_period(Warehouse(warehouse), days, scope=scope, estimate=estimate)
    else:
        raise UsageError("Give a period, or stale=True.")
    return _checked(results_frame(results), [f"{r.market_day}: {r.reason}" for r in results if r.reason], check)


def status(period: str | date | None = None, *, warehouse: _Path | None = None) -> pl.DataFrame:
    """Says which days are published, stale, waiting, refused or unsettled, and why."""
    return day_statuses(Warehouse(warehouse), None if period is None else parse_period(str(period)))


def query(sql: str, parameters: Sequence[object] = (), *, warehouse: _Path | None = None) -> pl.DataFrame:
    """Runs one read-only statement on the published tables. `parameters` fill its `?` marks."""
    return run_query(Warehouse(warehouse), sql, parameters)


def _checked(result: pl.DataFrame, problems: Sequence[str], check: bool) -> pl.DataFrame:
    if check and problems:
        more = [f"and {len(problems) - 5:,} more."] if len(problems) > 5 else []
        raise Incomplete("\n".join([*problems[:5], *more]), result)
    return result
