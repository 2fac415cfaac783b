"""The public Python API. But for `nysettle.plugin`, every other module is private, and may change.

`warehouse` is a folder; by default `NYSETTLE_WAREHOUSE`, else `./warehouse`.
"""

import logging
import os
from collections.abc import Iterable, Sequence
from datetime import date

import polars as pl
from msgspec import structs

from nysettle.market.calendar import FIRST_DAY, LAST_DAY, parse_period
from nysettle.market.errors import NysettleError, UsageError
from nysettle.market.file_settings import Conventions
from nysettle.market.options import PriceKind, Rulebook, Scope, check_choice
from nysettle.warehouse.queries import run_query
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.accepting import accept_doubts
from nysettle.workflows.day_results import results_frame
from nysettle.workflows.ingesting import ingest_files
from nysettle.workflows.settling import fallback_note, settle_period, settle_stale
from nysettle.workflows.status import day_statuses

__all__ = ["Incomplete", "NysettleError", "UsageError", "accept", "doubts", "ingest", "query", "settle", "status"]

_Path = str | os.PathLike[str]


class Incomplete(NysettleError):
    """A file was refused, or a day was not published. All the others were done, as `result` shows."""

    def __init__(self, message: str, result: pl.DataFrame) -> None:
        super().__init__(message)
        self.result = result


def ingest(
    paths: _Path | Iterable[_Path],
    *,
    warehouse: _Path | None = None,
    kind: PriceKind | None = None,
    whole_days: bool = False,
    sum_repeats: bool = False,
    check: bool = True,
) -> pl.DataFrame:
    """Reads files, zips and folders into the warehouse, creating it if needed. Returns one row for each file.

    With `whole_days`, a file replaces all of its subjects' rows on its days. With `sum_repeats`, rows with one key add
    up. A refused file raises `Incomplete`, unless `check` is false.
    """
    check_choice("kind", kind, PriceKind)
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    store = Warehouse(warehouse, create=True)
    if sum_repeats:
        files = store.settings.files.overridden(Conventions(sum_repeats=True), None)
        store.settings = structs.replace(store.settings, files=files)
    report = ingest_files(store, listed, kind=kind, whole_days=whole_days)
    return _checked(report.frame(), [f"{file.name}: {file.detail}" for file in report.refused], check)


def settle(
    period: str | date | None = None,
    *,
    warehouse: _Path | None = None,
    scope: Scope | None = None,
    tariff: Rulebook | None = None,
    estimate: bool = False,
    stale: bool = False,
    strict: bool | None = None,
    drop_plugins: str | Sequence[str] = (),
    check: bool = True,
) -> pl.DataFrame:
    """Prices, settles, checks and publishes each day of `period`. Returns one row for each day.

    `tariff` is the rulebook: by default the day's own, else the setting, else `2008`.
    With `stale`, only the published days whose inputs have changed are settled, each with the options that it had.
    With `strict`, which overrides the setting, a day with an open doubt waits. Otherwise `open_doubts` counts them.
    `drop_plugins` names missing plugins whose lines the days may lose. Otherwise a day that had one is refused.
    A day that waits or is refused raises `Incomplete`, unless `check` is false.
    """
    check_choice("scope", scope, Scope)
    check_choice("tariff", tariff, Rulebook)
    days = None if period is None else parse_period(str(period))
    if stale and (scope or tariff or estimate):
        raise UsageError("Stale days keep their own options. Leave out scope, tariff and estimate.")
    dropping = [drop_plugins] if isinstance(drop_plugins, str) else drop_plugins
    if stale:
        results = settle_stale(Warehouse(warehouse), days, strict=strict, dropping=dropping)
    elif days:
        store = Warehouse(warehouse)
        if not tariff and (note := fallback_note(store, days)):
            logging.getLogger("nysettle").warning(note)
        results = settle_period(
            store, days, scope=scope, tariff=tariff, estimate=estimate, strict=strict, dropping=dropping
        )
    else:
        raise UsageError("Give a period, or stale=True.")
    return _checked(results_frame(results), [f"{r.market_day}: {r.reason}" for r in results if r.reason], check)


def status(period: str | date | None = None, *, warehouse: _Path | None = None) -> pl.DataFrame:
    """Says which days are published, stale, waiting, refused or unsettled, why, and what is in doubt."""
    return day_statuses(Warehouse(warehouse), None if period is None else parse_period(str(period)))


def doubts(period: str | date | None = None, *, warehouse: _Path | None = None) -> pl.DataFrame:
    """The rows of the view `doubts`, the largest first. An open one has no `accepted_at`."""
    days = [FIRST_DAY, LAST_DAY] if period is None else parse_period(str(period))
    return query("FROM doubts WHERE market_day BETWEEN ? AND ?", [days[0], days[-1]], warehouse=warehouse)


def accept(
    period: str | date | None = None,
    *,
    why: str,
    warehouse: _Path | None = None,
    check_name: str | None = None,
    subject: str | None = None,
    by: str | None = None,
) -> pl.DataFrame:
    """Accepts the open doubts of `period`, or of all days, and returns them. A refused file's name also closes it."""
    days = None if period is None else parse_period(str(period))
    return accept_doubts(Warehouse(warehouse), days, why, check=check_name, subject=subject, by=by).frame()


def query(sql: str, parameters: Sequence[object] = (), *, warehouse: _Path | None = None) -> pl.DataFrame:
    """Runs one read-only statement on the published tables. `parameters` fill its `?` marks."""
    return run_query(Warehouse(warehouse), sql, parameters)


def _checked(result: pl.DataFrame, problems: Sequence[str], check: bool) -> pl.DataFrame:
    if check and problems:
        more = [f"and {len(problems) - 5:,} more."] if len(problems) > 5 else []
        raise Incomplete("\n".join([*problems[:5], *more]), result)
    return result
