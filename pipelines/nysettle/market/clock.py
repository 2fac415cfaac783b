"""Market time as frame expressions, on epoch seconds. New York's hours start when UTC's do."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from nysettle.market.calendar import HOUR, ONE_DAY, TIME_ZONE, day_start
from nysettle.market.exact import MOMENT
from nysettle.market.frames import streamed


def in_new_york(seconds: str | pl.Expr) -> pl.Expr:
    column = pl.col(seconds) if isinstance(seconds, str) else seconds
    return (column * 1_000_000).cast(MOMENT).dt.convert_time_zone(TIME_ZONE)


def clock(seconds: str | pl.Expr) -> pl.Expr:
    """A time of day for messages, with the zone that tells autumn's two 01:00s apart."""
    return in_new_york(seconds).dt.strftime("%H:%M:%S %Z").str.replace(":00 ", " ", literal=True)


def is_on_peak(seconds: str | pl.Expr) -> pl.Expr:
    """The hours beginning 07:00 to 22:00, Monday to Friday, holidays included (M 8.4)."""
    local = in_new_york(seconds)
    return (local.dt.weekday() <= 5) & local.dt.hour().is_between(7, 22)


def hour_of(seconds: pl.Expr) -> pl.Expr:
    return seconds // HOUR * HOUR


def market_day_of(moments: pl.Series, *, ends: bool = False) -> pl.Series:
    """The market day of each stored time. With `ends`, midnight belongs to the day that it closes.

    Each hour from the first to the last is converted once.
    """
    micros, hour = moments.to_physical(), HOUR * 1_000_000
    first, last = ((bound - ends) // hour if isinstance(bound, int) else 0 for bound in (micros.min(), micros.max()))
    days = pl.select(market_day=in_new_york(pl.int_range(first, last + 1) * HOUR).dt.date()).to_series()
    if days[0] == days[-1] and not micros.has_nulls():
        return days.new_from_index(0, len(micros))
    return days.gather((micros - int(ends)) // hour - first)


def day_bounds(days: Sequence[date]) -> pl.DataFrame:
    """One row a day: `market_day`, `day_start`, `day_end`."""
    return pl.DataFrame(
        [(day, day_start(day), day_start(day + ONE_DAY)) for day in days],
        schema={"market_day": pl.Date, "day_start": pl.Int64, "day_end": pl.Int64},
        orient="row",
    )


def day_hours(days: pl.DataFrame) -> pl.DataFrame:
    """One row an hour, from `day_bounds`: `market_day`, `hour_start`."""
    return days.select("market_day", hour_start=pl.int_ranges("day_start", "day_end", HOUR)).explode("hour_start")


def whole_hour(start: str = "hour_start") -> dict[str, pl.Expr]:
    """The columns that make an hourly value a step: it is flat across its hour."""
    return {"interval_start": pl.col(start), "interval_end": pl.col(start) + HOUR}


def split_at_hours(steps: pl.DataFrame) -> pl.DataFrame:
    """Steps cut so that each lies within one hour, which is added as `hour_start`."""
    start, end = pl.col("interval_start"), pl.col("interval_end")
    steps = steps.with_columns(hour_start=hour_of(start))
    if steps.select((end <= pl.col("hour_start") + HOUR).all()).item():
        return steps
    return (
        steps.with_columns(hour_start=pl.int_ranges("hour_start", end, HOUR))
        .explode("hour_start")
        .with_columns(start.clip(lower_bound="hour_start"), end.clip(upper_bound=pl.col("hour_start") + HOUR))
    )


def within_day(steps: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """Steps clipped to their `market_day`. Those wholly outside it are dropped."""
    start, end = pl.col("interval_start"), pl.col("interval_end")
    reach = steps.lazy().group_by("market_day").agg(start.min(), end.max(), forward=(end > start).all())
    inside = (start >= pl.col("day_start")) & (end <= pl.col("day_end")) & pl.col("forward")
    if streamed(reach).join(days, on="market_day", how="left").select(inside.fill_null(False).all()).item():
        return steps
    return (
        steps.join(days, on="market_day", maintain_order="left")
        .with_columns(start.clip(lower_bound="day_start"), end.clip(upper_bound="day_end"))
        .filter(end > start)
        .drop("day_start", "day_end")
    )


def cut(spans: pl.DataFrame, instants: pl.Series) -> pl.DataFrame:
    """Spans cut at each of `instants` that falls inside them."""
    marks = pl.concat([instants, spans["interval_start"], spans["interval_end"]]).unique().sort()
    pieces = spans.with_columns(
        _mark=pl.int_ranges(marks.search_sorted(spans["interval_start"]), marks.search_sorted(spans["interval_end"]))
    ).explode("_mark")
    return pieces.with_columns(
        interval_start=marks.gather(pieces["_mark"]), interval_end=marks.gather(pieces["_mark"] + 1)
    ).drop("_mark")


def overlaid(spans: pl.DataFrame, rows: pl.DataFrame, series: str, *columns: str) -> pl.DataFrame:
    """Spans, in order, cut where the `rows` of their `series` start or end. One series' rows do not overlap.

    Each piece gains the `columns` of the row that holds through it, or nulls if none does.
    """
    if spans.is_empty() or rows.is_empty():
        return spans.with_columns(pl.lit(None, rows.schema[name]).alias(name) for name in columns)
    # Here, so that `status` can read the charges' declarations without loading NumPy.
    from nysettle.market.steps import overlay

    return overlay(spans, rows, series, columns)
