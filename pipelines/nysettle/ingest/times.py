"""Parses dates and times. A time with no offset is Eastern prevailing time."""

import polars as pl

from nysettle.ingest.distinct import Distinct
from nysettle.market.calendar import FIRST_DAY, HOUR, LAST_DAY, TIME_ZONE

_PARTS = (
    r"^(?<date>[\d/-]+)(?:[T ]+(?<hour>\d\d?):(?<minute>[0-5]\d)(?::(?<second>[0-5]\d)(?:\.0+)?)?)?"
    r" *(?<zone>Z|UTC|E[SD]T|[+-]\d\d(?::?[0-5]\d)?)?$"
)
_ZONES = {"Z": 0, "UTC": 0, "EST": -5 * HOUR, "EDT": -4 * HOUR}
_DAY = 24 * HOUR


def _parts(texts: pl.DataFrame) -> pl.DataFrame:
    """`day`, `clock` in seconds if a time is given, and `zone`."""
    date, hour = pl.col("date"), pl.col("hour").cast(pl.Int64)
    day = (
        pl.when(date.str.contains(r"^\d{4}[-/]\d\d?[-/]\d\d?$"))
        .then(date.str.replace_all("/", "-").str.to_date("%Y-%m-%d", strict=False))
        .when(date.str.contains(r"^\d\d?/\d\d?/\d{4}$"))
        .then(date.str.to_date("%m/%d/%Y", strict=False))
    )
    clock = hour * HOUR + pl.col("minute").cast(pl.Int64) * 60 + pl.col("second").cast(pl.Int64).fill_null(0)
    return (
        texts.select(pl.col("text").str.strip_chars().str.to_uppercase().str.extract_groups(_PARTS))
        .unnest("text")
        .select("zone", day=pl.when(day.dt.year() >= 1900).then(day), clock=clock)
    )


def parse_dates(texts: pl.Series) -> pl.Series:
    distinct = Distinct(texts)
    at_midnight = pl.when(pl.col("clock").fill_null(0) == 0, pl.col("zone").is_null()).then("day")
    return distinct.spread(_parts(distinct.texts).select(at_midnight).to_series())


def offset_of(zone: pl.Expr) -> pl.Expr:
    """Seconds ahead of UTC, from a zone's name or an ISO offset."""
    digits = zone.str.replace(":", "", literal=True)
    hours, minutes = (digits.str.slice(at, 2).cast(pl.Int64, strict=False) for at in (1, 3))
    size = pl.when(hours <= 14).then(hours * HOUR + minutes.fill_null(0) * 60)
    signed = pl.when(zone.str.starts_with("-")).then(-size).when(zone.str.starts_with("+")).then(size)
    return zone.replace_strict(_ZONES, default=None, return_dtype=pl.Int64).fill_null(signed)


def parse_times(texts: pl.Series, zones: pl.Series | None = None) -> pl.DataFrame:
    """For each cell, in epoch seconds: its `wall` clock, and the `early` and `late` instants that it may mean.

    They differ only in autumn's repeated hour, and are null in the hour that spring skips. `zones` is a column of
    time zones, for times that have none of their own.
    """
    if zones is not None:
        own = pl.col("text").str.contains(r"(?i):\d\d.*[a-z+-]")
        both = pl.when(own).then("text").otherwise(pl.concat_str("text", "zone", separator=" ", ignore_nulls=True))
        texts = pl.DataFrame({"text": texts, "zone": zones}).select(both).to_series()
    distinct = Distinct(texts)
    offset = offset_of(pl.col("zone"))
    valid = pl.col("day").is_between(FIRST_DAY, LAST_DAY) & (pl.col("clock") <= _DAY)
    valid &= pl.col("zone").is_null() | offset.is_not_null()
    wall = pl.col("wall")
    local = (wall * 1000).cast(pl.Datetime("ms"))
    instants = (
        _parts(distinct.texts)
        .select(wall=pl.when(valid).then(pl.col("day").cast(pl.Int64) * _DAY + pl.col("clock")), offset=offset)
        .select(
            "wall",
            **{
                name: (wall - pl.col("offset")).fill_null(
                    local.dt.replace_time_zone(TIME_ZONE, ambiguous=pl.lit(which), non_existent="null").dt.epoch("s")
                )
                for name, which in (("early", "earliest"), ("late", "latest"))
            },
        )
    )
    return pl.DataFrame([distinct.spread(column) for column in instants])
