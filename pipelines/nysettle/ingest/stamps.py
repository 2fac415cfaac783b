"""NYISO's reports give one stamp for each interval. These find the other end, and what is unfinished or faulty."""

from collections.abc import Mapping

import polars as pl

from nysettle.ingest.faults import faults
from nysettle.market.calendar import HOUR
from nysettle.market.clock import day_bounds
from nysettle.market.exact import MOMENT
from nysettle.market.frames import distinct
from nysettle.market.locations import is_zone

ADVISORY_SECONDS = 900
"""A file fetched during its day ends with advisory prices, each for 15 minutes."""
_POSTED_EARLY = 300
"""NYISO posts a day's last price as that interval starts."""
_REPORT = ["market_day", "zone"]
_MICROS = 1_000_000


def _bounds(rows: pl.DataFrame) -> pl.DataFrame:
    return day_bounds(rows["market_day"].unique().to_list())


def _stamps(rows: pl.DataFrame) -> pl.DataFrame:
    """The stamps of each file's zone or generator report, as `stamp`."""
    stamps = distinct(rows.with_columns(zone=is_zone(pl.col("ptid"))), "file", "market_day", "interval_end", "zone")
    return stamps.with_columns(stamp=pl.col("interval_end").dt.epoch("s")).join(_bounds(stamps), on="market_day")


def unfinished(rows: pl.DataFrame, modified: Mapping[int, float]) -> pl.DataFrame:
    """`file`, `market_day`, `zone` and `cause`, for the real-time reports that were saved before their day ended."""
    stamp = pl.col("stamp")
    stamps = _stamps(rows).with_columns(saved=pl.col("file").replace_strict(modified, return_dtype=pl.Float64))
    piece = ["file", *_REPORT]

    def cause(over: list[str]) -> pl.Expr:
        before = stamp.filter(stamp < pl.col("day_end")).max().over(over).fill_null(pl.col("day_start"))
        return (
            pl.when(stamp.max().over(over) < pl.col("day_end"))
            .then(pl.lit("it stops before midnight"))
            .when(pl.col("day_end") - before >= ADVISORY_SECONDS)
            .then(pl.lit("it ends with advisory 15-minute prices"))
        )

    early = pl.col("saved").is_between(pl.col("day_start"), pl.col("day_end") - _POSTED_EARLY, closed="left")
    stamps = stamps.with_columns(own=pl.when(early).then(pl.lit("it was saved during the day")).otherwise(cause(piece)))
    # A day may come in pieces. But a piece that repeats the stamps of a finished one is an earlier download.
    repeats = pl.col("own").is_null().any().over(*_REPORT, "stamp")
    stamps = stamps.with_columns(repeats=repeats).with_columns(
        alone=pl.when(early | (pl.col("repeats").sum().over(piece) > 1)).then("own")
    )
    aside = stamps.drop_nulls("alone").select(*piece, cause="alone")
    merged = stamps.filter(pl.col("alone").is_null()).select(*piece, cause=cause(_REPORT)).drop_nulls("cause")
    return pl.concat([aside, merged]).unique()


def without(rows: pl.DataFrame, reports: pl.DataFrame) -> pl.DataFrame:
    """Real-time rows, less those of `unfinished` reports."""
    zoned = rows.with_columns(zone=is_zone(pl.col("ptid")))
    return zoned.join(reports, on=["file", *_REPORT], how="anti", maintain_order="left").drop("zone")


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
