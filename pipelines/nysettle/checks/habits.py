"""Rows that a subject has on other days, and lacks on these. A table takes part by the `Habit` on its model."""

from collections.abc import Collection, Iterator
from datetime import date, timedelta

import polars as pl

from nysettle.checks.breaks import breaks, repeated_misses
from nysettle.checks.history import History, habit_name, rows_name
from nysettle.checks.patchy import due_days, regular
from nysettle.checks.profiles import KEY, subject_column
from nysettle.market.calendar import HOUR
from nysettle.market.findings import as_doubts
from nysettle_schemas.base import Habit
from nysettle_schemas.tables import HABITS, STORED_TABLES

MISSING, SHORT = "rows_are_missing", "day_is_short"
_DAY, _MARKET, _SECONDS = pl.col("market_day"), pl.col("market"), pl.col("seconds")
_FULL = pl.col("length") == _SECONDS
_BEGINS_WITHIN = timedelta(days=9)
"""A subject whose rows begin this soon after its book, or its term, was due to have them from the start."""
_ENDS_IT = "If that is right, accept this doubt, which ends the habit."


def habit_doubts(history: History) -> Iterator[pl.DataFrame]:
    for table, habit in HABITS.items():
        needed = history.present[habit.needed_with] if habit.needed_with else None
        if needed is not None:
            yield _unanswered(table, habit, history, needed)
        rows = history.profiles[table]
        carried = history.doubted.filter(pl.col("habit").str.starts_with(f"{MISSING} {table} "))
        if rows.is_empty() and carried.is_empty():
            continue
        carried = carried.select("subject", market=pl.col("habit").str.split(" ").list.last())
        days = sorted({*history.days, *history.known})
        grid = _grid(table, rows, carried, [day for day in days if needed is None or day in needed], history)
        judged = regular(table, due_days(table, grid, history)) if habit.patchy else grid
        found = [
            _missing(table, habit, _by_level(table, grid, habit) if habit.often_empty else judged, history),
            *_short(table, habit, grid.drop_nulls("rows"), history),
        ]
        yield from (
            each.with_columns(rulebook=pl.lit(STORED_TABLES[table].keys().rulebook, pl.String)) for each in found
        )


def _grid(table: str, rows: pl.DataFrame, carried: pl.DataFrame, days: list[date], history: History) -> pl.DataFrame:
    """Each subject's profile on each day on which it could have rows."""
    keys = STORED_TABLES[table].keys()
    subjects = pl.concat([rows.select(KEY), carried]).unique()
    if subject_column(keys) == "position":
        could = history.positions.filter(pl.col("requires").ne_missing("none"))
        could = _with_a_stand_in(could, history) if table == "meter" else could
        could = could.select("market_day", "start_date", subject="position").join(subjects, on="subject")
    else:
        could = pl.DataFrame({"market_day": days}, {"market_day": pl.Date}).join(subjects, how="cross")
        could = could.with_columns(start_date=pl.lit(None, pl.Date))
    began = pl.max_horizontal("start_date", pl.lit(history.first_day))
    # Days past the table's last may be yet to come.
    arrived = _DAY.is_in(history.days) | (max(history.present[table], default=date.min) >= _DAY)
    return (
        could.filter(arrived)
        .join(rows, on=["market_day", *KEY], how="left")
        .with_columns(hit=_SECONDS.is_not_null(), full=_FULL, plain=True, expected=began + _BEGINS_WITHIN)
    )


def _with_a_stand_in(positions: pl.DataFrame, history: History) -> pl.DataFrame:
    """A gap in a meter holds its day, unless a share of its zone or telemetry takes its place."""
    shares, telemetry = positions.drop_nulls("zone_load_share"), history.profiles["telemetry"]
    if telemetry.is_empty():
        return shares
    days = pl.concat([telemetry, history.profiles["meter"].join(telemetry, on="subject", how="semi")])
    measured = positions.join(days, left_on=["market_day", "position"], right_on=["market_day", "subject"], how="semi")
    return pl.concat([shares, measured.filter(pl.col("zone_load_share").is_null())])


def _by_level(table: str, grid: pl.DataFrame, habit: Habit) -> pl.DataFrame:
    """The table, each of its markets, and each subject. Each is judged on the days on which the one above has rows."""
    hit, columns = pl.col("hit"), ["market_day", *KEY, "hit", "full", "plain", "expected", "mwh", "seconds"]

    def summed(rows: pl.DataFrame, market: pl.Expr) -> pl.DataFrame:
        days = rows.group_by("market_day", market=market).agg(hit.any(), pl.col("expected", "mwh").max())
        return days.with_columns(subject=pl.lit(table), full=False, plain=True, seconds=pl.lit(None, pl.Int64)).select(
            columns
        )

    whole = summed(grid, _MARKET.str.head(0)).filter(habit.needed_with is None)
    markets = summed(grid.filter(hit.any().over("market_day"), _MARKET != ""), _MARKET)
    own = grid.filter(hit.any().over("market_day", "market"), pl.col("subject") != table)
    # A constraint that binds for some hours of its first few days has shown no habit.
    return pl.concat([whole, markets, own.with_columns(plain=pl.col("full").all().over(KEY)).select(columns)])


def _missing(table: str, habit: Habit, grid: pl.DataFrame, history: History) -> pl.DataFrame:
    grid = grid.with_columns(habit=habit_name(MISSING, table))
    found = breaks(grid, history)
    if habit.patchy:
        found = pl.concat([found, repeated_misses(grid, history)], how="diagonal").unique(["market_day", *KEY])
    detail = pl.format(
        f"There are no {{}}, though other such days have them. Ingest them. {_ENDS_IT}", rows_name(habit)
    )
    return as_doubts(found, MISSING, detail, cause=pl.col("habit"), mwh=_energy(habit, pl.col("usual_mwh")))


def _short(table: str, habit: Habit, rows: pl.DataFrame, history: History) -> Iterator[pl.DataFrame]:
    if rows.filter(_DAY.is_in(history.days), ~_FULL).is_empty():
        return
    stops_early = (pl.col("first") == 0) & (pl.col("last") == _SECONDS)
    rows = rows.with_columns(hit=_FULL, plain=stops_early, habit=habit_name(SHORT, table))
    one_hour_short = (pl.col("length") == 25 * HOUR) & (_SECONDS == 24 * HOUR) & _DAY.is_in(history.days)
    cut = pl.lit(True)
    if habit.patchy:
        # Holes come by chance, and so does one hour at the end. A file that was cut lacks more, all at one end.
        cut = (pl.col("last") - pl.col("first") == _SECONDS) & (pl.col("length") - _SECONDS > 2 * HOUR)
        one_hour_short &= (((~_FULL).sum() == 1) & _FULL.any()).over(KEY)
    cause = pl.format("{} {}", "habit", "seconds")
    lacking = _energy(habit, pl.col("mwh") * ((pl.col("length") - _SECONDS) / _SECONDS.clip(1)))
    yield as_doubts(
        breaks(rows, history).filter(~one_hour_short, cut),
        SHORT,
        pl.format(
            f"The {{}} fill other days, and only part of this one. Ingest the rest. {_ENDS_IT}", rows_name(habit)
        ),
        cause=cause,
        mwh=lacking,
    )
    yield as_doubts(
        rows.filter(one_hour_short),
        "hour_25_is_missing",
        pl.format("Its {} cover 24 of this day's 25 hours. Ingest the other: 01:00 comes twice.", rows_name(habit)),
        cause=cause,
        habit=pl.lit(""),
        mwh=lacking,
    )


def _energy(habit: Habit, mwh: pl.Expr) -> pl.Expr:
    """With 0 a doubt gets no figure. Neither the LBMP nor the whole bill says what awards or bids are worth."""
    return mwh if habit.sized_by and not habit.patchy else pl.lit(0 if habit.patchy else None, pl.Int64)


def _unanswered(table: str, habit: Habit, history: History, needed: Collection[date]) -> pl.DataFrame:
    days = [day for day in history.days if day in needed and day not in history.present[table]]
    detail = f"The day has rows in {habit.needed_with}, and no {habit.rows}. Ingest them, or accept this doubt."
    return as_doubts(pl.DataFrame({"market_day": days}), MISSING, detail, subject=pl.lit(table))
