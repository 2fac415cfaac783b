"""Quantities that are not of their position's size: a wrong unit, a mark for a missing reading, a register."""

from collections.abc import Iterator

import polars as pl

from nysettle.checks.history import AHEAD, MEMORY, WEEK, History, habit_name, marked, rows_name
from nysettle.market.calendar import HOUR
from nysettle.market.exact import MW, shown
from nysettle.market.findings import NO_DOUBTS, as_doubts
from nysettle_schemas.tables import HABITS, STORED_TABLES

UNUSUAL, UNPLANNED, UNMETERED = "size_is_unusual", "meter_is_unlike_plan", "telemetry_is_unlike_meter"
_TIMES, _TIMES_FOR_A_LOAD, _TIMES_SMALLER, _TIMES_THE_PLAN, _AGREES = 100, 50, 200, 300, 10
_ALL_NEW_YORK = 40_000 * MW
"""The state's record load is 33,956 MW."""
_NINES = 9999 * MW, 99999 * MW, 999999 * MW, 9999999 * MW, 99999000, 99999900, 9999000, 9999900
MARKS = [999 * MW, *{mark * an_hour // unit for mark in _NINES for an_hour in (1, 2, 4, 12) for unit in (1, 1000)}]
"""In MW or kW, or as energy in an hour or a part of one."""
_DAY, _PEAK, _USUAL, _LOW, _HIGH = map(pl.col, ("market_day", "peak", "usual", "low", "high"))
_LOAD, _POSITION = pl.col("kind") == "load", ["market_day", "subject"]
PEAK_IS_A_MARK = _HIGH.is_in(MARKS) & (5 * pl.col("mwh") * HOUR / pl.col("seconds").clip(1) < _HIGH)
"""Of a day's profile."""
_WHO = ["subject", "habit"]
_FIX = "Look for a wrong unit or a slip, and ingest the right rows. If it is right, accept this doubt."


def size_doubts(history: History) -> Iterator[pl.DataFrame]:
    """A position's day has at most one of these for each table and market."""
    kinds = history.positions.select("market_day", "kind", subject="position")
    sized = [
        history.profiles[table].with_columns(
            noun=rows_name(habit),
            read=STORED_TABLES[table].keys().readings,
            measured=table == "telemetry",
            patchy=habit.patchy,
            habit=habit_name(UNUSUAL, table),
        )
        for table, habit in HABITS.items()
        if habit.sized_by
    ]
    rows = pl.concat(sized).with_columns(peak=pl.max_horizontal(_HIGH, -_LOW))
    if rows.is_empty():
        return
    rows = rows.join(kinds, on=_POSITION)
    # A meter is set against its schedules and base points, they against it, and the other tables against both.
    read, further = pl.col("read"), pl.col("measured") | pl.col("patchy")
    meter, plan = (pl.when(each & ~further).then(_PEAK).max().over(_POSITION) for each in (read, ~read))
    rows = rows.with_columns(
        other=pl.when(further).then(pl.max_horizontal(meter, plan)).when(read).then(plan).otherwise(meter)
    )
    readings = rows.filter(read)
    found = pl.concat(
        [
            _marks(rows),
            registers(readings),
            _unusual(rows, history),
            _impossible(rows),
            _unplanned(readings, history, UNPLANNED, "schedules and base points"),
            _unplanned(rows.filter("measured"), history, UNMETERED, "meter and plans"),
        ]
    ).filter(_DAY.is_in(history.days))
    yield found.unique([*_POSITION, "file"], keep="first", maintain_order=True).with_columns(file=pl.lit(""))


def _doubts(rows: pl.DataFrame, check: str, detail: pl.Expr | str, **columns: pl.Expr) -> pl.DataFrame:
    """Until the doubts of one day are compared, `file` holds what they are about."""
    return as_doubts(rows, check, detail, file=pl.col("noun"), cause=pl.format("{} {}", "noun", "peak"), **columns)


def _mw(value: pl.Expr) -> pl.Expr:
    return shown(value.cast(pl.Int64), 4).str.strip_chars_end("0").str.strip_suffix(".")


def _marks(rows: pl.DataFrame) -> pl.DataFrame:
    low, high = (-_LOW).is_in(MARKS), PEAK_IS_A_MARK & (_HIGH > 999 * MW)
    return _doubts(
        rows.filter(low | high),
        "value_is_a_mark",
        pl.format(
            "Its {} have {} MW, which looks like a mark for a missing value. Ingest the right one; or ingest the file "
            "without that row, with --whole-days.",
            "noun",
            _mw(pl.when(low).then(_LOW).otherwise(_HIGH)),
        ),
        habit=pl.lit(""),
        mwh=_PEAK * pl.col("seconds") // pl.col("rows") // HOUR,
    )


def registers(readings: pl.DataFrame) -> pl.DataFrame:
    """Readings that rise at nearly every step, or that never fall and go on from the day before."""
    steps, rises = pl.col("rows") - 1, pl.col("rises")
    rising = readings.filter(steps >= 11, 3 * rises >= steps, 20 * pl.col("falls") <= steps, _LOW >= 0)
    if rising.is_empty():
        return NO_DOUBTS
    for name, days in (("last_high", 1), ("next_low", -1)):
        near = readings.select(_DAY + pl.duration(days=days), "subject", (_HIGH if days > 0 else _LOW).alias(name))
        rising = rising.join(near.unique(_POSITION), on=_POSITION, how="left")
    goes_on = pl.any_horizontal(pl.col("last_high") <= _LOW, pl.col("next_low") >= _HIGH)
    # A load may climb all day and drop at midnight. A register that is reset then starts from next to nothing.
    alone = pl.col("last_high").is_null() & pl.col("next_low").is_null()
    from_nothing = _LOW * steps <= 3 * (_HIGH - _LOW)
    always = (10 * rises >= 9 * steps) & (pl.col("seconds") >= 12 * HOUR)
    found = rising.filter((always & (alone | from_nothing | goes_on)) | (goes_on & (pl.len().over("subject") > 1)))
    return _doubts(
        found.with_columns(noun=pl.lit("readings"), peak=_HIGH),
        "readings_only_rise",
        "Its readings only rise, as a register's running total does. Ingest each interval's own energy.",
        habit=pl.lit(""),
    )


def _impossible(rows: pl.DataFrame) -> pl.DataFrame:
    detail = pl.format(f"Its {{}} reach {{}} MW, which is more than all New York takes. {_FIX}", "noun", _mw(_PEAK))
    return _doubts(rows.filter(_PEAK > _ALL_NEW_YORK), UNUSUAL, detail, habit=pl.lit(""))


def _agree(one: pl.Expr, other: pl.Expr) -> pl.Expr:
    return ((one <= _AGREES * other) & (other <= _AGREES * one)).fill_null(False)


def _unusual(rows: pl.DataFrame, history: History) -> pl.DataFrame:
    # An idle generator draws a little power, which says nothing of its size.
    sizes = rows.filter(_HIGH > 0, (_PEAK.max() >= _TIMES_FOR_A_LOAD * _HIGH.filter(_HIGH > 0).min()).over(_WHO))
    plan = pl.col("other")
    days = rows.filter(_DAY.is_in(history.days), _PEAK > 0, ~_agree(_PEAK, plan))
    if sizes.is_empty():
        return _spikes(days)

    def unlike(size: pl.Expr) -> pl.Expr:
        large = size * pl.when(_LOAD & pl.col("read")).then(_TIMES_FOR_A_LOAD).otherwise(_TIMES) <= _PEAK
        # Any position but a load may have a quiet day. That seldom has many rows, each a thousandth of the usual.
        thousandth = (size / _PEAK).is_between(300, 3000) & (pl.col("rows") >= 4) & plan.ne_missing(0)
        active = (_LOAD | (plan >= _TIMES_SMALLER * _PEAK) | thousandth) & ~pl.col("patchy")
        return pl.when(large | ((size >= _PEAK * _TIMES_SMALLER) & (_LOW >= 0) & active)).then(size)

    found = days.join(_usual_sizes(days, sizes, history.accepted), on=["market_day", *_WHO])
    found = found.with_columns(usual=pl.coalesce(unlike(pl.col("past")), unlike(pl.col("around"))))
    return pl.concat([_against_usual(found.drop_nulls("usual")), _spikes(days)])


def _usual_sizes(days: pl.DataFrame, sizes: pl.DataFrame, accepted: pl.DataFrame) -> pl.DataFrame:
    """`past` is of the earliest week in sight, so that a wrong unit does not soon become the usual one.

    With under a week of that, `around` is of all the days in sight. A day of a size that was accepted has neither.
    """
    sizes = sizes.join(accepted.with_columns(right=True), on=accepted.columns, how="left")
    others = sizes.select(*_WHO, pl.col("right").fill_null(False), then="market_day", size="high")
    then, size, right = pl.col("then"), pl.col("size"), pl.col("right")
    possible = size <= _ALL_NEW_YORK
    earlier = size.filter(then < _DAY, possible)
    return (
        days.join(others, on=_WHO)
        .filter(then.is_between(_DAY - MEMORY, _DAY + AHEAD))
        .sort("then")
        .group_by("market_day", *_WHO)
        .agg(
            past=earlier.head(WEEK.days).median(),
            around=pl.when(earlier.len() < WEEK.days).then(size.filter(possible).quantile(0.5, "lower")),
            known=(right & _agree(size, _PEAK)).any() & ~(right & (then == _DAY)).any(),
        )
        .filter(~pl.col("known"))
    )


def _spikes(days: pl.DataFrame) -> pl.DataFrame:
    """One reading of a load, against its others of that day."""
    rest = (pl.col("mwh") * HOUR / pl.col("seconds").clip(1) * pl.col("rows") - _PEAK) / (pl.col("rows") - 1)
    loads = days.filter("read", _LOAD, pl.col("rows") >= 12, _LOW != 0).with_columns(usual=rest.round())
    return _against_usual(loads.filter(_USUAL >= 1, _TIMES_FOR_A_LOAD * _USUAL <= _PEAK))


def _against_usual(rows: pl.DataFrame) -> pl.DataFrame:
    detail = pl.format(f"Its {{}} reach {{}} MW, against a usual {{}}. {_FIX}", "noun", _mw(_PEAK), _mw(_USUAL))
    return _doubts(rows, UNUSUAL, detail, mwh=_off_by(_USUAL))


def _off_by(size: pl.Expr) -> pl.Expr:
    return pl.col("mwh") * (1 - size / _PEAK).abs()


def _unplanned(readings: pl.DataFrame, history: History, check: str, others: str) -> pl.DataFrame:
    """It needs no other day. A bilateral's end may schedule only its small remainder."""
    plan = pl.col("other")
    large, small = _TIMES_THE_PLAN * plan <= _PEAK, (plan >= _PEAK * _TIMES_THE_PLAN) & (_LOW >= 0) & (_PEAK > 0)
    # Telemetry may cover only the hours in which its unit was idle.
    small &= pl.col("read") | (pl.col("seconds") == pl.col("length"))
    found = readings.filter(plan > 0, large | (small & (_LOAD | (plan < _PEAK * _TIMES_THE_PLAN * _AGREES))))
    if found.is_empty():
        return NO_DOUBTS
    ends = pl.concat(history.positions.select("market_day", subject=end) for end in ("source", "sink"))
    found = found.join(ends.with_columns(end=True).unique(), on=_POSITION, how="left").filter(
        small | pl.col("end").is_null() | pl.col("measured")
    )
    accepted = history.accepted.filter(habit=check)
    first = accepted.group_by("subject").agg(ended=_DAY.min())
    found = found.join(first, on="subject", how="left").filter(
        (pl.col("ended") >= _DAY).fill_null(True) | marked(accepted.select(_POSITION))
    )
    detail = pl.format(f"Its {{}} reach {{}} MW, and its {others} {{}}. {_FIX}", "noun", _mw(_PEAK), _mw(plan))
    return _doubts(found, check, detail, habit=pl.lit(check), mwh=_off_by(plan))
