"""Joins the copies of one unfinished real-time report. Their rows are as `stamps.before_advisory` gives them."""

import polars as pl

from nysettle.ingest.stamps import real_time_intervals
from nysettle.market.calendar import HOUR

_END, _SURE = pl.col("interval_end"), ~pl.col("unsure")
_MOMENT = ["ptid", "interval_end"]


def oldest_first(rows: pl.DataFrame) -> list[pl.DataFrame]:
    """The files of one ingest. NYISO's file only grows, so the one that reaches furthest is the newest."""
    return rows.sort(_END.max().over("file"), "file").partition_by("file", maintain_order=True)


def contradicts(later: pl.DataFrame, earlier: pl.DataFrame) -> bool:
    """A price that may be advisory is bound to change, so it shows nothing."""
    prices = [name for name, dtype in later.schema.items() if dtype.is_decimal()]
    later, earlier = later.filter(_SURE), earlier.filter(_SURE)
    shared = later.join(earlier, on=_MOMENT, how="semi")
    return not shared.join(earlier, on=[*_MOMENT, *prices], how="anti", nulls_equal=True).is_empty()


def laid_over(later: pl.DataFrame, earlier: pl.DataFrame) -> pl.DataFrame:
    """The earlier rows fill only the time before and after the later ones."""
    spans = later.filter(_SURE).group_by("ptid").agg(first=_END.min(), last=_END.max())
    outside = ~_END.is_between("first", "last").fill_null(False)
    earlier = earlier.join(spans, on="ptid", how="left").filter(outside).select(later.columns)
    later = later.join(earlier.filter(_SURE), on=_MOMENT, how="anti")
    return pl.concat([earlier.join(later, on=_MOMENT, how="anti"), later])


def whole_hours(rows: pl.DataFrame) -> pl.DataFrame:
    """With the start of each interval. Two prices for one stamp leave a gap."""
    if rows.is_empty():
        return rows
    rows = real_time_intervals(rows.unique()).filter(pl.len().over(_MOMENT) == 1)
    last_hour_ends = _END.dt.epoch("s").max().over("ptid") // HOUR * HOUR
    return rows.filter(pl.col("interval_start").dt.epoch("s") < last_hour_ends).sort("interval_end", "ptid")
