"""Looks into published days: why a line is what it is, what would change it, and whether all is whole."""

from datetime import date, datetime
from pathlib import Path
from typing import Literal, Unpack

import polars as pl

from nysettle.api.arguments import takes_text
from nysettle.api.file_options import FileOptions
from nysettle.api.frame_files import Files, as_files
from nysettle.api.results import PathLike, told
from nysettle.documents.output_path import check_output
from nysettle.market.calendar import parse_period
from nysettle.market.command_name import running
from nysettle.market.errors import UsageError
from nysettle.market.options import PriceKind, Rulebook, check_choice
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.file_options import override_files

_Market = Literal["DA", "RT"]


@takes_text
def explain(
    position: str,
    hour: str | datetime | date,
    *,
    warehouse: PathLike | None = None,
    version: str | int | None = None,
    market: _Market | None = None,
    charge: str | None = None,
    check: bool = True,
) -> pl.DataFrame:
    """The arithmetic of a position's lines in an hour, and where each number came from. Returns one row for each step.

    `hour` is the hour's start, in New York unless it has a zone. A date stands for its first hour, where the daily
    lines are. `version` is a number or a label; by default, the latest. `market` and `charge` keep to some lines.
    A working that does not arrive at the published line raises `Incomplete`, unless `check` is false.
    """
    from nysettle.reports.explain.lookup import parse_hour
    from nysettle.reports.explain.notes import explain_with_notes
    from nysettle.reports.explain.working import steps_frame

    check_choice("market", market, _Market)
    start = parse_hour(hour.isoformat() if isinstance(hour, date) else str(hour))
    named = None if version is None else str(version)
    lines, notes = explain_with_notes(Warehouse(warehouse), position, start, named, market, charge)
    return told(steps_frame(lines), notes, check)


def what_if(
    period: str | date,
    paths: Files = (),
    *,
    warehouse: PathLike | None = None,
    tariff: Rulebook | None = None,
    kind: PriceKind | None = None,
    out: PathLike | None = None,
    check: bool = True,
    **options: Unpack[FileOptions],
) -> pl.DataFrame:
    """What some files or frames, or the rulebook `tariff`, would change. Returns each changed line; stores nothing.

    `kind` and `options` read the files as in `ingest`. `out` is an .xlsx file to write as well. A refused file, or a
    day that would wait or be refused, is left out and raises `Incomplete`, unless `check` is false.
    """
    from nysettle.reports.changes.what_if import try_files
    from nysettle.reports.changes.what_if_notes import what_if_notes, write_what_if

    check_choice("tariff", tariff, Rulebook)
    check_choice("kind", kind, PriceKind)
    days, workbook = parse_period(str(period)), None if out is None else Path(out)
    with as_files(paths) as files:
        if not files and not tariff:
            raise UsageError("Give files to try, or a tariff, or both.")
        check_output(workbook, ".xlsx", taken=files)
        store = Warehouse(warehouse)
        override_files(store, options)
        found = try_files(store, days, files, tariff=tariff, kind=kind)
    if workbook:
        write_what_if(workbook, store.state, days, found)
    return told(found.lines, what_if_notes(store.state, days, found), check)


@running("api.verify")
def verify(
    period: str | date | None = None,
    *,
    warehouse: PathLike | None = None,
    recompute: bool = False,
    check_only: bool = False,
    accept_loss: bool = False,
    check: bool = True,
) -> pl.DataFrame:
    """Checks every stored file against its hash, and rebuilds what can be derived. Returns one row for each problem.

    It also computes the days of `period` again, or with `recompute` every published day. With `check_only`, it rebuilds
    and removes nothing. With `accept_loss`, a log that has lost its newest commits goes on without them.
    A problem, even a mended one, raises `Incomplete`, unless `check` is false.
    """
    from nysettle.workflows.verifying import verify_warehouse

    days, store = [] if period is None else parse_period(str(period)), Warehouse(warehouse, may_be_behind=True)
    again = days or (list(store.state.days) if recompute else [])
    found = verify_warehouse(store, recompute=again, repair=not check_only, accept_loss=accept_loss)
    return told(found.frame(), found.notes(recomputing=bool(days or recompute)), check)


@running("api.audit")
def audit(period: str | date, *, warehouse: PathLike | None = None, check: bool = True) -> pl.DataFrame:
    """Sets each published day against the days before it. Returns one row for each thing that is unusual.

    It needs the `audit` extra. With the setting `audit.fail`, a finding raises `Incomplete`, unless `check` is false.
    """
    from nysettle.audit.auditing import audit_days

    days, store = parse_period(str(period)), Warehouse(warehouse)
    done = audit_days(store, days)
    return told(done.findings, done.notes(store, days), check)
