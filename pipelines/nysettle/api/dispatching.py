"""Commitment and dispatch. Each writes the same files as its command."""

from datetime import datetime
from pathlib import Path

import polars as pl

from nysettle.api.arguments import takes_text
from nysettle.api.results import PathLike, checked, warn
from nysettle.market.errors import UsageError


@takes_text
def dispatch(
    run: str, source: PathLike, *, out: PathLike, gap: float | None = None, time_limit: float | None = None
) -> pl.DataFrame:
    """One row for each step, with its cost and gap. The other tables are written to `out`.

    `run` is `day-ahead` or `real-time`, for a folder, or `commit`, for an instance of pglib-uc.
    """
    from nysettle.dispatch import runs

    known = {"day-ahead": runs.day_ahead, "real-time": runs.real_time, "commit": runs.commit_instance}
    if run not in known:
        raise UsageError(f"There is no run {run!r}. Give {', '.join(known)}.")
    written = known[run](Path(source), Path(out), gap, time_limit)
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
    check: bool = True,
) -> pl.DataFrame:
    """One row for each position that each step of J III.4 moves.

    If the constraint is still over its limit, it raises `Incomplete`, unless `check` is false.
    """
    from nysettle.dispatch import runs

    written = runs.curtail(Path(folder), Path(out), constraint, None if hour is None else str(hour), limit_mw)
    warn(written.warnings)
    return checked(written.table, [] if written.done else written.warnings[-1:], check)


def compare_dispatches(a: PathLike, b: PathLike, *, out: PathLike | None = None) -> pl.DataFrame:
    """One row for each participant, with its bill in both runs. `out` also gets each changed price and line."""
    from nysettle.dispatch.comparison import compare

    found = compare(Path(a), Path(b), None if out is None else Path(out))
    warn(found.warnings)
    return found.bills
