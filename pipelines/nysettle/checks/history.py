"""What some days are set against: the weeks around them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from nysettle_schemas.base import Habit

WEEK = timedelta(days=7)
MEMORY = timedelta(days=28)
"""How far back a habit is looked for."""
AHEAD = timedelta(days=14)
"""How far forward, where there is under a week of history."""
MARKS = {"market_day": pl.Date, "subject": pl.String, "habit": pl.String}


@dataclass(frozen=True)
class History:
    days: Sequence[date]
    """Those to judge, in order."""
    known: Collection[date]
    """The days around them with any of the user's own rows. The absence of rows on other days shows nothing."""
    first_day: date
    """The first such day of the warehouse."""
    since: date
    """The first day that was read."""
    profiles: Mapping[str, pl.DataFrame]
    """By table with a habit."""
    present: Mapping[str, Collection[date]]
    """By table, the days on which it has rows."""
    positions: pl.DataFrame
    """Those in force, once for each day."""
    accepted: pl.DataFrame
    """`MARKS` of the breaks that were accepted."""
    doubted: pl.DataFrame
    """`MARKS` of the open doubts on `days` and just before. Those carry a habit that is older than what was read."""


def habit_name(check: str, table: str) -> pl.Expr:
    """What an acceptance ends, for a subject. It takes the row's `market`."""
    return pl.lit(f"{check} {table} ") + pl.col("market")


def rows_name(habit: Habit) -> pl.Expr:
    """What messages call a row's kind, such as DA schedules."""
    return (pl.col("market") + f" {habit.rows}").str.strip_chars_start()


def marked(marks: pl.DataFrame) -> pl.Expr:
    """True for a row that has the values of one of `marks`."""
    return pl.struct(marks.columns).is_in(marks.to_struct().implode())
