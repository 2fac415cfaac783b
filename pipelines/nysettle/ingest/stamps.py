"""NYISO's reports give one stamp for each interval. These find the other end, and what is unfinished or faulty."""

from collections.abc import Iterator

import polars as pl

from nysettle.ingest.faults import FileDoubt, faults
from nysettle.market.calendar import HOUR
from nysettle.market.clock import day_bounds
from nysettle.market.exact import MOMENT
from nysettle.market.frames import distinct
from nysettle.market.locations import is_zone
from nysettle_schemas.ancillary import DayAheadAncillaryPrices, RealTimeAncillaryPrices
from nysettle_schemas.base import Table
from nysettle_schemas.nyiso import DayAheadPrices, NyisoHourlyPrices, RealTimePrices

POSTED_SECONDS, ADVISORY_SECONDS = 300, 900
"""A file fetched during its day ends with advisory prices, each for 15 minutes."""
BY_THEIR_ENDS: tuple[type[Table], ...] = (RealTimePrices, RealTimeAncillaryPrices)
"""The reports that stamp each interval with its end."""
_HOURLY: tuple[type[Table], ...] = (DayAheadPrices, NyisoHourlyPrices, DayAheadAncillaryPrices)
_REPORT = ["market_day", "zone"]
_PIECE = ["file", *_REPORT]
_STOPS = "it stops before midnight"
_MICROS = 1_000_000


def _bounds(rows: pl.DataFrame) -> pl.DataFrame:
    return day_bounds(rows["market_day"].unique().to_list())


def _stamps(rows: pl.DataFrame) -> pl.DataFrame:
    """The stamps of each file's zone or generator report, as `stamp`."""
    stamps = distinct(rows.with_columns(zone=is_zone(pl.col("ptid"))), "file", "market_day", "interval_end", "zone")
    return stamps.with_columns(stamp=pl.col("interval_end").dt.epoch("s")).join(_bounds(stamps), on="market_day")


def set_aside(rows: pl.DataFrame, table: type[Table]) -> tuple[pl.DataFrame, pl.DataFrame | None]:
    """The rows of finished reports, and those of any others with their `cause`. Only a file's contents say which."""
    if table not in (*BY_THEIR_ENDS, *_HOURLY):
        return rows, None
    reports = _unfinished(rows) if table in BY_THEIR_ENDS else _cut_short(rows)
    if reports.is_empty():
        return rows, None
    zoned = rows.with_columns(zone=is_zone(pl.col("ptid")))
    zoned = zoned.join(reports.unique(_PIECE), on=_PIECE, how="left", maintain_order="left").drop("zone")
    return zoned.filter(pl.col("cause").is_null()).drop("cause"), zoned.drop_nulls("cause")


def _unfinished(rows: pl.DataFrame) -> pl.DataFrame:
    stamp = pl.col("stamp")

    def cause(over: list[str]) -> pl.Expr:
        before = stamp.filter(stamp < pl.col("day_end")).max().over(over).fill_null(pl.col("day_start"))
        return (
            pl.when(stamp.max().over(over) < pl.col("day_end"))
            .then(pl.lit(_STOPS))
            .when(pl.col("day_end") - before >= ADVISORY_SECONDS)
            .then(pl.lit("it ends with advisory 15-minute prices"))
        )

    # A day may come in pieces. But a piece that repeats the stamps of a finished one is an earlier download.
    stamps = _stamps(rows).with_columns(own=cause(_PIECE))
    stamps = stamps.with_columns(repeats=pl.col("own").is_null().any().over(*_REPORT, "stamp"))
    stamps = stamps.with_columns(alone=pl.when(pl.col("repeats").sum().over(_PIECE) > 1).then("own"))
    merged = stamps.filter(pl.col("alone").is_null()).select(*_PIECE, cause=cause(_REPORT))
    return pl.concat([stamps.select(*_PIECE, cause="alone"), merged]).drop_nulls("cause")


def _cut_short(rows: pl.DataFrame) -> pl.DataFrame:
    """An hourly report that starts its day and does not end it. One that starts later is a correction of some hours."""
    hour, place = pl.col("hour_beginning").dt.epoch("s"), ["market_day", "ptid"]
    spans = rows.group_by("file", *place).agg(first=hour.min(), last=hour.max()).join(_bounds(rows), on="market_day")
    cut = (pl.col("first") == pl.col("day_start")) & (pl.col("last").max().over(place) + HOUR < pl.col("day_end"))
    return spans.filter(cut).select("file", "market_day", zone=is_zone(pl.col("ptid")), cause=pl.lit(_STOPS))


def real_time_intervals(rows: pl.DataFrame) -> pl.DataFrame:
    """An interval starts at its report's stamp before, so a location that lacks a stamp has a gap."""
    before = pl.col("stamp").shift().over(_REPORT).fill_null(pl.col("day_start"))
    grid = (
        _stamps(rows)
        .unique([*_REPORT, "stamp"])
        .sort("stamp")
        .select("zone", "interval_end", interval_start=(before * _MICROS).cast(MOMENT))
    )
    zoned = rows.select("interval_end", zone=is_zone(pl.col("ptid")))
    key = pl.col("interval_end").to_physical() + pl.col("zone")
    grid = grid.select("interval_start", key=key).sort("key")
    found = grid["key"].search_sorted(zoned.select(key).to_series())
    return rows.with_columns(grid["interval_start"].gather(found))


def before_advisory(rows: pl.DataFrame) -> pl.DataFrame:
    """Unfinished reports without their advisory tails: the last run of long intervals that end on quarter hours.

    `reach` is each location's last stamp that is left. It is `unsure` if the tail follows it, and it closes an hour.
    """
    stamp = pl.col("stamp")
    seconds = stamp - stamp.shift().over(_PIECE).fill_null(pl.col("day_start"))
    advisory = (seconds > POSTED_SECONDS) & (stamp % ADVISORY_SECONDS == 0)
    stamps = _stamps(rows).sort("stamp").with_columns(advisory=advisory)
    ends = stamps.group_by(_PIECE).agg(firm=stamp.filter(~pl.col("advisory")).max(), tail=pl.col("advisory").last())
    rows = rows.with_columns(zone=is_zone(pl.col("ptid")), stamp=pl.col("interval_end").dt.epoch("s"))
    return (
        rows.join(ends, on=_PIECE)
        .filter(stamp <= pl.col("firm"))
        .with_columns(reach=stamp.max().over("file", "market_day", "ptid"))
        .with_columns(unsure=pl.col("tail") & (stamp == pl.col("firm")) & (stamp % HOUR == 0))
        .drop("zone", "stamp", "firm", "tail")
    )


def advisory_ends(rows: pl.DataFrame) -> Iterator[tuple[int, FileDoubt]]:
    """A finished real-time day ends with an interval of 300 s or less. A longer one may have an advisory price."""
    long = rows.filter(pl.col("interval_end") - pl.col("interval_start") > pl.duration(seconds=POSTED_SECONDS))
    last = long.join(_bounds(long), on="market_day").filter(pl.col("interval_end").dt.epoch("s") == pl.col("day_end"))
    for file, day in last.select("file", "market_day").unique().sort(pl.all()).iter_rows():
        detail = f"the last interval of {day} is over 300 s long, so its price may be advisory. Download the day again."
        yield file, FileDoubt("last_price_may_be_advisory", detail, days=(day,))


def load_intervals(rows: pl.DataFrame) -> pl.DataFrame:
    """A value holds until its zone's next stamp. One that would hold for over an hour is a gap, with no `load_mw`.

    So is a day's last value, if midnight is further off than any other step: the file was saved during its day.
    """
    zone_day = ["market_day", "ptid"]
    start = pl.col("interval_start").dt.epoch("s")
    step = pl.col("next") - start
    longest = step.max().over(zone_day).fill_null(0).clip(ADVISORY_SECONDS, HOUR)
    end = pl.col("next").fill_null(pl.col("day_end"))
    return (
        rows.sort("interval_start", maintain_order=True)
        .join(_bounds(rows), on="market_day", maintain_order="left")
        .with_columns(next=start.shift(-1).over(zone_day))
        .with_columns(pl.when(end - start <= longest).then("load_mw"), interval_end=(end * _MICROS).cast(MOMENT))
        .select(rows.columns)
    )


def load_gaps(rows: pl.DataFrame) -> pl.DataFrame:
    """Faults for the load rows that have no PTID or no usable value."""
    cause = (
        pl.when(pl.col("ptid").is_null())
        .then(pl.lit("it names no zone's PTID, so it is not used."))
        .otherwise(pl.format("zone {} has no value, two values, or none for long after. That time is a gap.", "ptid"))
    )
    return faults(rows.filter(pl.any_horizontal(pl.col("ptid", "load_mw").is_null())), "", cause)
