"""Commitment and dispatch. Each writes the same files as its command."""

from datetime import datetime
from pathlib import Path

import polars as pl

from nysettle.api.arguments import takes_text
from nysettle.api.results import PathLike, checked, warn
from nysettle.market.errors import UsageError


@takes_text
def dispatch(
    run: str,
    source: PathLike,
    *,
    out: PathLike,
    gap: float | None = None,
    time_limit: float | None = None,
    warehouse: PathLike | None = None,
) -> pl.DataFrame:
    """One row for each step, with its cost and gap. The other tables are written to `out`.

    `run` is `day-ahead` or `real-time`, for a folder, or `commit`, for an instance of pglib-uc.
    """
    from nysettle.auction.files import known_names
    from nysettle.dispatch import runs

    markets = {"day-ahead": runs.day_ahead, "real-time": runs.real_time}
    if run == "commit":
        written = runs.commit_instance(Path(source), Path(out), gap, time_limit)
    elif run in markets:
        written = markets[run](Path(source), Path(out), gap, time_limit, known_names(warehouse))
    else:
        raise UsageError(f"There is no run {run!r}. Give day-ahead, real-time or commit.")
    warn(written.warnings)
    return written.table


@takes_text
def curtail(
    folder: PathLike,
    *,
    out: PathLike,
    constraint: str | None = None,
    hour: str | datetime | None = None,
    limit_mw: float | None = None,
    warehouse: PathLike | None = None,
    check: bool = True,
) -> pl.DataFrame:
    """One row for each position that each step of J III.4 moves.

    If the constraint is still over its limit, it raises `Incomplete`, unless `check` is false.
    """
    from nysettle.auction.files import known_names
    from nysettle.dispatch import runs

    time = None if hour is None else str(hour)
    written = runs.curtail(Path(folder), Path(out), constraint, time, limit_mw, known_names(warehouse))
    warn(written.warnings)
    return checked(written.table, [] if written.done else written.warnings[-1:], check)


def compare_dispatches(a: PathLike, b: PathLike, *, out: PathLike | None = None) -> pl.DataFrame:
    """One row for each participant, with its bill in both runs. `out` also gets each changed price and line."""
    from nysettle.dispatch.comparison import compare

    found = compare(Path(a), Path(b), None if out is None else Path(out))
    warn(found.warnings)
    return found.bills
