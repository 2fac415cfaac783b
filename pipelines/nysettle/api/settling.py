"""Settles days, and says where they stand."""

import os
from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from nysettle.api.arguments import several, takes_text
from nysettle.api.frames import Frame, as_table, is_frame
from nysettle.api.results import PathLike, told, warn
from nysettle.market.calendar import FIRST_DAY, LAST_DAY, parse_period
from nysettle.market.command_name import running
from nysettle.market.errors import NysettleError, UsageError
from nysettle.market.options import Rulebook, Scope, check_choice
from nysettle.warehouse.queries import run_query, run_users_query
from nysettle.warehouse.sql_file import sql_of
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.accepting import accept_doubts
from nysettle.workflows.corrections import check_label, label_days, label_notes
from nysettle.workflows.day_results import results_frame
from nysettle.workflows.due_days import check_due
from nysettle.workflows.outcomes import day_notes, query_notes
from nysettle.workflows.settling import fallback_note, settle_period, settle_stale
from nysettle.workflows.status import day_statuses, status_notes


@takes_text
@running("api.settle")
def settle(
    period: str | date | None = None,
    *,
    warehouse: PathLike | None = None,
    scope: Scope | None = None,
    tariff: Rulebook | None = None,
    estimate: bool = False,
    stale: bool = False,
    strict: bool | None = None,
    label: str | None = None,
    move_label: bool = False,
    drop_plugins: str | Sequence[str] = (),
    check: bool = True,
) -> pl.DataFrame:
    """Prices, settles, checks and publishes each day of `period`. Returns one row for each day.

    `tariff` is the rulebook: by default the day's own, else the setting, else `2008`.
    With `stale`, only the published days whose inputs have changed are settled, each with the options that it had.
    With `strict`, which overrides the setting, a day with an open doubt waits. Otherwise `open_doubts` counts them.
    `label` also names the versions now current. It leaves those that it names already only with `move_label`.
    `drop_plugins` names missing plugins whose lines the days may lose. Otherwise a day that had one is refused.
    A day that waits or is refused raises `Incomplete`, unless `check` is false.
    """
    check_choice("scope", scope, Scope)
    check_choice("tariff", tariff, Rulebook)
    days = None if period is None else parse_period(str(period))
    if stale and (scope or tariff or estimate):
        raise UsageError("Stale days keep their own options. Leave out scope, tariff and estimate.")
    if not stale and not days:
        raise UsageError("Give a period, or stale=True.")
    if label is not None:
        check_label(label)
    elif move_label:
        raise UsageError("move_label needs the label to move. Add label=NAME.")
    store, dropping = Warehouse(warehouse), several(drop_plugins)
    if stale:
        results = settle_stale(store, days, strict=strict, dropping=dropping)
    else:
        if not tariff and (note := fallback_note(store, days or ())):
            warn([note])
        results = settle_period(
            store, days or (), scope=scope, tariff=tariff, estimate=estimate, strict=strict, dropping=dropping
        )
    frame, notes = results_frame(results), list(day_notes(results))
    if label is not None:
        try:
            notes += label_notes(store.state, label, label_days(store, label, days, move=move_label))
        except NysettleError:
            # The days are settled all the same, so their doubts must not be lost.
            told(frame, notes, check=False)
            raise
    return told(frame, notes, check)


def status(period: str | date | None = None, *, warehouse: PathLike | None = None, check: bool = False) -> pl.DataFrame:
    """Says which days are published, stale, waiting, refused or unsettled, why, and what is in doubt.

    It warns of each refused file that is still open, and of missing plugins. With `check`, a day that is due and
    is not published, or has an open doubt, raises `Incomplete`.
    """
    days, store = None if period is None else parse_period(str(period)), Warehouse(warehouse)
    shown, verdict = check_due(store, days) if check else (days, [])
    return told(day_statuses(store, shown), [*status_notes(store.state, days), *verdict])


def labels(period: str | date | None = None, *, warehouse: PathLike | None = None) -> pl.DataFrame:
    """The rows of the view `labels`: the version of each day that each label names, or named before it was moved."""
    return _view_of("labels", period, warehouse).sort("label", "market_day", "labelled_at")


def doubts(period: str | date | None = None, *, warehouse: PathLike | None = None) -> pl.DataFrame:
    """The rows of the view `doubts`, the largest first. An open one has no `accepted_at`."""
    return _view_of("doubts", period, warehouse)


def _view_of(view: str, period: str | date | None, warehouse: PathLike | None) -> pl.DataFrame:
    days = [FIRST_DAY, LAST_DAY] if period is None else parse_period(str(period))
    return run_query(Warehouse(warehouse), f"FROM {view} WHERE market_day BETWEEN ? AND ?", [days[0], days[-1]])


@takes_text
@running("api.accept")
def accept(
    period: str | date | None = None,
    *,
    why: str,
    warehouse: PathLike | None = None,
    check_name: str | None = None,
    subject: str | None = None,
    by: str | None = None,
) -> pl.DataFrame:
    """Accepts the open doubts of `period`, or of all days, and returns them. `why` and `by` are logged.

    `check_name` and `subject` keep to some of them. A refused file's name, as the subject, also closes it.
    """
    days, store = None if period is None else parse_period(str(period)), Warehouse(warehouse)
    done = accept_doubts(store, days, why, check=check_name, subject=subject, by=by)
    return told(done.frame(), done.notes(store.state, days))


def query(
    sql: PathLike,
    parameters: Sequence[object] = (),
    *,
    warehouse: PathLike | None = None,
    frames: Mapping[str, Frame] | None = None,
    **named: object,
) -> pl.DataFrame:
    """Runs one read-only statement, or that of a .sql file, on the published tables. `parameters` fill its `?` marks.

    It can join Polars and pandas frames, by the names that they have in `frames` or as keywords: `mine=frame`.
    """
    if not isinstance(sql, str | os.PathLike):
        raise UsageError(f"Give `sql` as text or as a file's path, not as {sql!r}.")
    if frames is not None and not (isinstance(frames, Mapping) and all(isinstance(name, str) for name in frames)):
        raise UsageError("Give each frame a name as text, as in frames={'mine': frame}.")
    if is_frame(parameters):
        raise UsageError("Give the frame a name, as in query(sql, mine=frame).")
    given = [*(frames or {}).items(), *named.items()]
    tables = [(name, as_table(frame, f"`{name}`")) for name, frame in given]
    statement, store = sql_of(sql), Warehouse(warehouse)
    return told(run_users_query(store, statement, parameters, tables), query_notes(store.state))
