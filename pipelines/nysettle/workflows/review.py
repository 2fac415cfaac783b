"""Sets days against other days and files. It reads a few weeks around them, and never the whole history."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from datetime import date, timedelta
from functools import partial

import polars as pl

from nysettle.checks.habits import habit_doubts
from nysettle.checks.history import AHEAD, MARKS, MEMORY, WEEK, History
from nysettle.checks.lapsed_capacity import lapsed_capacity
from nysettle.checks.profiles import NO_PROFILE, profile
from nysettle.checks.sizes import size_doubts
from nysettle.market.calendar import ONE_DAY, days_between
from nysettle.market.findings import NO_DOUBTS
from nysettle.market.options import Rulebook
from nysettle.warehouse.batches import batches
from nysettle.warehouse.parts import by_part
from nysettle.warehouse.profiles import profile_of
from nysettle.warehouse.replaced_rows import in_force
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.state import Day, State
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.alike_ids import alike_id_doubts
from nysettle.workflows.suspicions import suspected
from nysettle_schemas.base import CURRENT
from nysettle_schemas.tables import BOOK_TABLES, HABITS, STORED_TABLES

CARRIED = timedelta(days=14)
"""A habit that was last kept before this is carried by the doubts of the days since."""
_COLD_START = timedelta(days=366)
"""How far back to look where those days were never settled."""
_Mark = tuple[date, str, str]


def review(warehouse: Warehouse, resolver: Resolver, days: Set[date]) -> pl.DataFrame:
    """The doubts that no day's own inputs could show, under any rulebook. See `bearing`."""
    state, found = warehouse.state, [NO_DOUBTS.with_columns(rulebook=pl.lit(None, pl.String))]
    ended = state.acceptances.ended
    accepted = _marks((day, subject, habit) for (habit, subject), some in ended.items() for day in some)
    for run in batches(days, lambda day: 0):
        before = days_between(run[0] - CARRIED, run[0] - ONE_DAY)
        stored = (
            (day, subject, doubt.habit)
            for day in (*(day for day in before if day not in days), *run)
            for doubt in state.open_doubts(day)
            for subject in doubt.subjects
        )
        fresh = (each.select(*MARKS).filter(pl.col("market_day").is_in(before)) for each in found)
        doubted = pl.concat([_marks(stored), *fresh]).filter(pl.col("habit") != "")
        back = MEMORY + CARRIED if _is_carried(state, run, days) else _COLD_START
        history = _history(warehouse, resolver, run, back, accepted, doubted)
        if history:
            found += [*habit_doubts(history), *size_doubts(history)]
        found += suspected(state, resolver, run)
        if resolver.has("capacity"):
            lapsed = lapsed_capacity(resolver.counted("capacity"), _positions(resolver, run), accepted)
            found.append(lapsed.with_columns(rulebook=pl.lit(CURRENT)))
    return pl.concat([*found, alike_id_doubts(resolver, state.live_ingests(), sorted(days))], how="diagonal")


def bearing(reviewed: pl.DataFrame, rulebooks: Mapping[date, Rulebook]) -> pl.DataFrame:
    """The doubts of these days, each under its own rulebook."""
    if reviewed.height:
        own = pl.col("market_day").replace_strict(rulebooks, default=None, return_dtype=pl.String)
        reviewed = reviewed.filter(own == pl.col("rulebook").fill_null(own)) if rulebooks else reviewed.clear()
    return reviewed.drop("rulebook")


def _positions(resolver: Resolver, days: Sequence[date]) -> pl.DataFrame:
    return in_force(
        resolver.counted("positions"), STORED_TABLES["positions"].keys(), pl.DataFrame({"market_day": days})
    )


def _is_carried(state: State, run: Sequence[date], days: Set[date]) -> bool:
    """True if any old habit that these days break would show in the doubts at hand."""
    before = days_between(run[0] - WEEK, run[0] - ONE_DAY)
    if any(day in days or state.days.get(day, Day()).examined for day in before):
        return True
    own = (state.days.get(day, Day()) for day in run)
    return all(entry.examined and not any(doubt.habit for doubt in entry.doubts) for entry in own)


def _marks(marks: Iterable[_Mark]) -> pl.DataFrame:
    return pl.DataFrame(list(marks), schema=MARKS, orient="row")


def _history(
    warehouse: Warehouse,
    resolver: Resolver,
    days: Sequence[date],
    back: timedelta,
    accepted: pl.DataFrame,
    doubted: pl.DataFrame,
) -> History | None:
    present = {table.sql_name(): resolver.days(table.sql_name()) for table in BOOK_TABLES if table.keys().timed}
    if not any(present.values()):
        return None
    near = days_between(days[0] - back, days[-1] + AHEAD)
    known = [day for day in near if any(day in some for some in present.values())]
    profiles = {table: _profiles(warehouse, resolver, table, known) for table in HABITS}
    return History(
        days,
        known,
        min(min(some) for some in present.values() if some),
        near[0],
        profiles,
        present | {table: set(rows["market_day"].unique()) for table, rows in profiles.items()},
        _positions(resolver, sorted({*known, *days})),
        accepted,
        doubted,
    )


def _profiles(warehouse: Warehouse, resolver: Resolver, table: str, days: Sequence[date]) -> pl.DataFrame:
    return pl.concat([NO_PROFILE, *_of_parts(warehouse, resolver, table, days)], rechunk=True)


def _of_parts(warehouse: Warehouse, resolver: Resolver, table: str, days: Sequence[date]) -> Iterator[pl.DataFrame]:
    """From the parts that the views show: a day's only one, or else the rows that count of several."""
    merged = warehouse.state.counted.get(table, {})
    shown = {day: merged.get(day) or resolver.parts(table, [day])[-1] for day in days if day in resolver.days(table)}
    for part, some in by_part(shown):
        rows = profile_of(warehouse.root, part, partial(profile, table=STORED_TABLES[table]))
        yield rows if len(some) == len(part.days) else rows.filter(pl.col("market_day").is_in(some))
