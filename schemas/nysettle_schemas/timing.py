"""Checks that tables placed in time share."""

import polars as pl

from nysettle_schemas.base import MAX_INTERVAL_DAYS, Table, rule

_START, _END = pl.col("interval_start"), pl.col("interval_end")
_HOUR = 3_600_000_000
"""In microseconds, as times are stored."""
HOUR_BEGINNING = "Start of the hour."
INTERVAL_START = "Start of the interval."
INTERVAL_END = "End of the interval, which is the start of the next."
START_DATE = "First market day in force."
END_DATE = "Last market day in force."


def on_the_hour(column: str) -> pl.Expr:
    return pl.col(column).to_physical() % _HOUR == 0


class Hourly(Table):
    whole_hour = rule(
        "hour_beginning", on_the_hour("hour_beginning"), "it is not on the hour. Give the hour's start, such as 14:00."
    )


class Intervals(Table):
    runs_forward = rule(
        "interval_end", _END > _START, "the interval does not end after it starts. Check the two columns' order."
    )
    not_too_long = rule(
        "interval_end",
        _END.to_physical() - _START.to_physical() <= MAX_INTERVAL_DAYS * 24 * _HOUR,
        f"the interval is longer than {MAX_INTERVAL_DAYS} days. Check its year, or split it.",
    )


class Dated(Table):
    runs_forward = rule(
        "end_date", pl.col("end_date") >= pl.col("start_date"), "it is before start_date. Check the two dates."
    )
