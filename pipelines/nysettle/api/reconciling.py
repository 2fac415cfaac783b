"""The ISO's statement beside the published lines."""

import os
from contextlib import ExitStack
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Unpack

import polars as pl

from nysettle.api.arguments import takes_text
from nysettle.api.file_options import StatementOptions
from nysettle.api.frame_files import frame_file
from nysettle.api.frames import Frame
from nysettle.api.results import PathLike, warn
from nysettle.ingest.unpack.sources import printable
from nysettle.market.calendar import parse_period
from nysettle.market.options import check_choice
from nysettle.reports.reconcile.request import Request
from nysettle.reports.reconcile.result import Shown
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.file_options import override_files


@takes_text
def reconcile(
    period: str | date,
    statement: PathLike | Frame,
    *,
    warehouse: PathLike | None = None,
    codes: PathLike | None = None,
    tolerance: Decimal | str | int = 0,
    participant: str | None = None,
    version: str | int | None = None,
    against: PathLike | Frame | None = None,
    show: Shown = "lines",
    out: PathLike | None = None,
    carry: PathLike | None = None,
    **options: Unpack[StatementOptions],
) -> pl.DataFrame:
    """Compares a statement, which is a file, a frame or a stored one's name, with the published lines, code by code.

    Returns a row for each comparison, the largest difference first; or, by `show`, the `claims` or the `tie-out`.
    Differences raise nothing: see `status`. `tolerance` is in dollars. With `against`, the other side is another
    statement. `out` names a dispute workbook to write, and `carry` an adjustments table of the codes not computed here.
    """
    check_choice("show", show, Shown)
    days, store = parse_period(str(period)), Warehouse(warehouse)
    override_files(store, options)
    with ExitStack() as written:
        found = Request(
            days,
            _named(statement, written),
            codes=None if codes is None else Path(codes),
            tolerance=str(tolerance),
            participant=participant,
            version=None if version is None else str(version),
            against=None if against is None else _named(against, written),
            show=show,
            out=None if out is None else Path(out),
            carry=None if carry is None else Path(carry),
        ).run(store)
    warn(found.notes)
    return found.shown(show)


def _named(statement: PathLike | Frame, written: ExitStack) -> str:
    if isinstance(statement, str | os.PathLike):
        return os.fspath(statement)
    return printable(written.enter_context(frame_file(statement)))
