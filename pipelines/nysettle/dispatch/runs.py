"""Each command's whole work, from a folder to its results."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from nysettle.auction.files import Names
from nysettle.auction.result_files import typed
from nysettle.dispatch import curtailment
from nysettle.dispatch.day_ahead import run_day_ahead
from nysettle.dispatch.folder.conditions import read_conditions
from nysettle.dispatch.folder.reading import MarketDay, file_name, read_market_day
from nysettle.dispatch.model.clearing import Clearing
from nysettle.dispatch.model.fleet import SPIN
from nysettle.dispatch.model.search import Effort, commit
from nysettle.dispatch.pglib import read_instance
from nysettle.dispatch.real_time import WarmStarts, run_real_time
from nysettle.dispatch.results.record import RUN_FILE, read_day_ahead
from nysettle.dispatch.results.writing import Written, check_destination, check_unused, text_of, write_run
from nysettle.dispatch.schedule import LEAST_SHORTAGE_MW, Step
from nysettle.documents.output import write_outputs
from nysettle.market.errors import UsageError, listed
from nysettle.market.progress import SILENT, Progress
from nysettle_schemas.dispatch_results import Curtailments, Steps

PGLIB_GAP = 0.01
USUAL_GAPS = ((20, 1e-5), (100, 1e-3), (math.inf, 1e-2))
"""By the number of units, since a large fleet cannot be searched as far."""
USUAL_SECONDS, REAL_TIME_SECONDS, REAL_TIME_GAP = 600.0, 30.0, 1e-4


def day_ahead(
    folder: Path,
    out: Path,
    gap: float | None = None,
    time_limit: float | None = None,
    names: Names = None,
    progress: Progress = SILENT,
) -> Written:
    check_unused(out)
    day = read_market_day(folder, names)
    effort = _effort(_gap(day, gap), time_limit, progress)
    schedule = run_day_ahead(day, effort)
    return write_run(out, day, schedule, None, None, [*_unfinished(schedule.steps, effort)])


def real_time(
    folder: Path,
    out: Path,
    gap: float | None = None,
    time_limit: float | None = None,
    names: Names = None,
    progress: Progress = SILENT,
) -> Written:
    check_destination(out)
    day = read_market_day(folder, names)
    effort = _effort(_gap(day, gap, REAL_TIME_GAP), REAL_TIME_SECONDS if time_limit is None else time_limit, progress)
    planned = read_day_ahead(day, out)
    conditions = read_conditions(day, planned.forecast_mw)
    schedule = run_real_time(day, planned, conditions, effort, WarmStarts())
    warnings = [*conditions.warnings, *_unfinished(schedule.steps, effort)]
    return write_run(out, day, planned, schedule, conditions.digests, warnings)


def commit_instance(
    file: Path, out: Path, gap: float | None = None, time_limit: float | None = None, progress: Progress = SILENT
) -> Written:
    check_destination(out)
    if (out / RUN_FILE).exists():
        raise UsageError(f"{out} holds a day's dispatch, whose summary this would replace. Name another --out.")
    effort = _effort(PGLIB_GAP if gap is None else gap, time_limit, progress)
    names, problem = read_instance(file)
    progress.start(f"Committing {len(names):,} units", 1, "instances")
    solution, reached = commit(problem, Clearing(), effort)
    unit, period = np.indices(solution.on.shape).reshape(2, -1)
    reserve_mw = solution.awards_mw[..., SPIN]
    rows = pl.DataFrame(
        {"unit": pl.Series(names).gather(unit), "period": period + 1, "on": solution.on.ravel().astype(np.int8)}
    )
    mw = {"mw": solution.unit_mw, "reserve_mw": reserve_mw}
    rows = rows.with_columns(
        pl.Series(name, each.ravel().round(8) + 0).cast(pl.Decimal(18, 8)) for name, each in mw.items()
    )
    step = Step("1A", "Commits for the demand", solution.bid_usd, solution.shortage_usd, reached)
    summary = typed(pl.DataFrame([step._asdict()]).with_columns(market=pl.lit("DA")), Steps)
    write_outputs(out, {"commitment.csv": text_of(rows), file_name(Steps): text_of(summary)})
    missing = {
        "A shortage of energy": solution.unserved_mw,
        "A surplus": solution.surplus_mw,
        "A shortage of reserve": problem.requirements[0].mw - reserve_mw.sum(axis=0),
    }
    warnings = [
        f"{what}, of up to {each.max():,.2f} MW, in period {listed(periods)}."
        for what, each in missing.items()
        if (periods := [str(n + 1) for n in np.flatnonzero(each > LEAST_SHORTAGE_MW)])
    ]
    return Written(summary, [*warnings, *_unfinished([step], effort)], [f"Wrote {out / 'commitment.csv'}."])


def curtail(
    folder: Path,
    out: Path,
    constraint: str | None = None,
    hour: str | None = None,
    limit_mw: float | None = None,
    names: Names = None,
    progress: Progress = SILENT,
) -> Written:
    """From the day-ahead result in `out`. If it has none, one is made."""
    check_unused(out)
    day = read_market_day(folder, names)
    violation = curtailment.violation_of(day, constraint, hour, limit_mw)
    warnings = (
        day.warnings if (out / RUN_FILE).exists() else day_ahead(folder, out, names=names, progress=progress).warnings
    )
    found = curtailment.curtail(day, read_day_ahead(day, out), violation)
    table = typed(found.actions, Curtailments)
    write_outputs(out, {file_name(Curtailments): text_of(table)})
    flows = f"{violation.name} carried {found.before_mw:,.2f} MW against a limit of {violation.limit_mw:,.2f}"
    if not found.relieved:
        return Written(
            table,
            [*warnings, f"{flows}. Every step is used up, and it still carries {found.after_mw:,.2f}."],
            [],
            False,
        )
    result = f"Step {table['step'][-1]} relieves it" if len(table) else "It needs no relief"
    return Written(table, warnings, [f"{flows}. {result}. Wrote {out / file_name(Curtailments)}."])


def _gap(day: MarketDay, given: float | None, most: float = 1) -> float:
    usual = next(gap for most_units, gap in USUAL_GAPS if len(day.units.names) <= most_units)
    return next(gap for gap in (given, day.settings.gap, min(usual, most)) if gap is not None)


def _effort(gap: float, time_limit: float | None, progress: Progress) -> Effort:
    if not 0 <= gap < 1:
        raise UsageError(f"The gap is {gap:g}. Give a share from 0 to below 1, such as 0.01 for 1%.")
    if time_limit is not None and not time_limit >= 0:
        raise UsageError(f"The time limit is {time_limit:g}. Give it in seconds, from 0 up.")
    return Effort(gap, USUAL_SECONDS if time_limit is None else time_limit, progress)


def _unfinished(steps: Iterable[Step], effort: Effort) -> Iterator[str]:
    for step in steps:
        if step.gap > effort.gap + 1e-7:
            yield (
                f"The search in step {step.step} stopped at a gap of {step.gap:.3%}, above the {effort.gap:.3%} asked "
                "for. Its schedule is the best that it found. A longer --time-limit may find a better one."
            )
