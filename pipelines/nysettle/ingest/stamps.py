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
_ADVISORY = "it ends with advisory 15-minute prices"
_BESIDE_ADVISORY = "another piece of its day ends with advisory 15-minute prices"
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
            .then(pl.lit(_ADVISORY))
        )

    # A day may come in pieces. But a piece that repeats the stamps of a finished one is an earlier download.
    stamps = _stamps(rows).sort("stamp").with_columns(own=cause(_PIECE), step=_step(_REPORT))
    stamps = stamps.with_columns(repeats=pl.col("own").is_null().any().over(*_REPORT, "stamp"))
    stamps = _with_tails(stamps).with_columns(beside_tail=pl.col("tail").any().over(_REPORT))
    repeating = pl.col("repeats").sum().over(_PIECE) > 1
    stamps = stamps.with_columns(alone=pl.when("tail").then(pl.lit(_ADVISORY)).when(repeating).then("own"))
    # The other pieces make no day if only the one that is set aside had some of its time.
    left = _step(_REPORT)
    hole = pl.col("beside_tail") & (left > ADVISORY_SECONDS) & (left > pl.col("step"))
    merged = stamps.filter(pl.col("alone").is_null()).with_columns(hole=hole)
    beside = pl.when(pl.col("hole").any().over(_REPORT)).then(pl.lit(_BESIDE_ADVISORY))
    merged = merged.select(*_PIECE, cause=pl.coalesce(cause(_REPORT), beside))
    return pl.concat([stamps.select(*_PIECE, cause="alone"), merged]).drop_nulls("cause")


def _step(over: list[str]) -> pl.Expr:
    """In sorted stamps, the seconds since the one before."""
    stamp = pl.col("stamp")
    before = pl.when(stamp != stamp.shift()).then(stamp.shift()).forward_fill().over(over)
    return stamp - before.fill_null(pl.col("day_start"))


def _with_tails(stamps: pl.DataFrame) -> pl.DataFrame:
    """Adds `tail`: whether a piece ends with an advisory interval. `step` is that of all the pieces together."""
    on_a_quarter, own = pl.col("stamp") % ADVISORY_SECONDS == 0, pl.col("own_step")
    stamps = stamps.with_columns(own_step=pl.col("stamp").diff().over(_PIECE))
    # A piece that skips stamps here and there is no download, so its own steps show nothing.
    scattered = ((own >= 2 * POSTED_SECONDS) & ~on_a_quarter).any().over(_PIECE)
    stamps = stamps.with_columns(pl.when(~scattered).then(own).fill_null(pl.col("step")))
    return stamps.with_columns(tail=(on_a_quarter & (own == ADVISORY_SECONDS)).last().over(_PIECE))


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

    The last stamp that is left is `unsure` if the tail follows it.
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
        .with_columns(unsure=pl.col("tail") & (stamp == pl.col("firm")))
        .drop("zone", "stamp", "firm", "tail")
    )


def advisory_ends(rows: pl.DataFrame) -> Iterator[tuple[int, FileDoubt]]:
    """Long intervals that may be advisory: the last of a day or of a piece, and a run of them within a file."""
    start, end = pl.col("interval_start"), pl.col("interval_end")
    long = rows.filter(end - start > pl.duration(seconds=POSTED_SECONDS), end.dt.epoch("s") % ADVISORY_SECONDS == 0)
    if long.is_empty():
        return
    piece = ["file", "market_day"]
    long = long.join(rows.group_by(piece).agg(last=end.max()), on=piece).join(_bounds(long), on="market_day")
    in_a_run = start == end.shift().over(*piece, "ptid")
    long = long.sort("interval_end").filter((end == pl.col("last")) | in_a_run)
    found = long.group_by(piece).agg(closes=(end.dt.epoch("s") == pl.col("day_end")).all())
    for file, day, closes in found.sort(piece).iter_rows():
        what = (
            f"the last interval of {day} is over 300 s long, so its price may be advisory"
            if closes
            else f"on {day} it ends with an interval of over 300 s, or has a run of them, so prices may be advisory"
        )
        yield file, FileDoubt("last_price_may_be_advisory", f"{what}. Download the day again.", days=(day,))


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
