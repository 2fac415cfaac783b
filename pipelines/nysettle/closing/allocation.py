"""Shares loads' lines among their customers. Figures are in the engine's units; see `market.exact`."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import day_hours, split_at_hours, within_day
from nysettle.market.exact import FACTOR, MW, READING, divide, largest, room_for, wide
from nysettle.market.frames import streamed
from nysettle.tariff.closing import split
from nysettle.tariff.segments import SECONDS

_LOAD = ["market_day", "position"]
_SPAN = [*_LOAD, "hour_start", "grain"]
"""A day's line stands at its first hour."""
_WHOLE_DAY = 25
"""The slot after those of a day's hours."""
_SHARES_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Weights:
    takers: pl.DataFrame
    """`customer` and a positive `weight`. Those of one span are together, in the order of their ids."""
    spans: pl.DataFrame
    """Each load's hours and days that have takers: the `first` of them, their `count` and their `total_weight`."""
    gaps: pl.DataFrame
    """Each `customer` and `hour_start` that its readings do not fill, with its load."""
    energies: pl.DataFrame
    """Each `customer`'s `energy` in the hours in which it is positive, and how much of that is `weightless`."""


def weigh(customers: pl.DataFrame, readings: pl.DataFrame, days: pl.DataFrame) -> Weights:
    """`customers` have a row for each of `days` on which they are in force. `readings` are in units of `READING`."""
    members = customers.sort(*_LOAD, "customer").with_row_index("member")
    members = members.with_columns(pl.col("loss_factor").fill_null(FACTOR), load=pl.struct(_LOAD).rle_id())
    own = readings.lazy().join(members.lazy().select("market_day", "customer", "member"), on=["market_day", "customer"])
    read = streamed(own.select("market_day", "member", "interval_start", "interval_end", "meter_mw"))
    steps = split_at_hours(within_day(read, days)).lazy().with_columns(seconds=SECONDS)
    room = room_for(largest(read["meter_mw"]) * _WHOLE_DAY * HOUR)
    steps = steps.with_columns(energy=pl.col("meter_mw").cast(room) * pl.col("seconds"))
    hourly = streamed(steps.group_by("member", "hour_start").agg(pl.col("energy", "seconds").sum()))
    daily = members.join(days, on="market_day").join(
        hourly.group_by("member").agg(pl.col("energy", "seconds").sum()), on="member", how="left"
    )
    gaps = (
        daily.filter(pl.col("seconds").ne_missing(pl.col("day_end") - pl.col("day_start")))
        .select("member", "customer", *_LOAD)
        .join(day_hours(days), on="market_day")
        .join(hourly.filter(seconds=HOUR), on=["member", "hour_start"], how="anti")
    )
    energies = [
        hourly.select("member", "hour_start", "energy", slot=pl.col("hour_start") // HOUR % _WHOLE_DAY),
        daily.select("member", hour_start="day_start", energy="energy", slot=pl.lit(_WHOLE_DAY, pl.Int64)),
    ]
    rows = pl.concat(energies).filter(pl.col("energy") > 0)
    rows = rows.hstack(members.select("load", "loss_factor")[rows["member"]]).with_columns(
        weight=divide(wide("energy") * pl.col("loss_factor"), HOUR * FACTOR * (READING // MW)).cast(pl.Int64)
    )
    return Weights(*_takers(members, rows), gaps.drop("member"), _energies(members, rows))


def _energies(members: pl.DataFrame, weighed: pl.DataFrame) -> pl.DataFrame:
    hours = weighed.lazy().filter(pl.col("slot") < _WHOLE_DAY)
    hours = hours.with_columns(weightless=pl.col("energy") * (pl.col("weight") == 0))
    sums = streamed(hours.group_by("member").agg(pl.col("energy", "weightless").sum()))
    return sums.select(wide("energy"), wide("weightless"), customer=members["customer"].gather(sums["member"]))


def _takers(members: pl.DataFrame, weighed: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    # One number for a span, and one to sort by, since a sort by several columns takes four times as long.
    span = pl.col("load").cast(pl.Int64) * (_WHOLE_DAY + 1) + pl.col("slot")
    takers = (
        weighed.select("member", "load", "slot", "hour_start", "weight", span=span)
        .filter(pl.col("weight") > 0)
        .sort(pl.col("span") * members.height + pl.col("member"))
    )
    spans = (
        takers.with_row_index("first")
        .group_by("span")
        .agg(pl.col("first", "load", "slot", "hour_start").first(), count=pl.len(), total_weight=pl.col("weight").sum())
        .join(members.select("load", *_LOAD).unique(), on="load")
        .with_columns(grain=pl.when(slot=_WHOLE_DAY).then(pl.lit("day")).otherwise(pl.lit("hour")))
    )
    named = takers.select(customer=members["customer"].gather(takers["member"]), weight="weight")
    return named, spans.drop("span", "load", "slot")


def touched_gaps(lines: pl.DataFrame, gaps: pl.DataFrame) -> pl.DataFrame:
    """The gaps in the hour or day of some line."""
    hours = lines.filter(grain="hour").select(*_LOAD, "hour_start").unique().with_columns(hourly=True)
    days = lines.filter(grain="day").select(_LOAD).unique().with_columns(daily=True)
    marked = gaps.join(hours, on=[*_LOAD, "hour_start"], how="left").join(days, on=_LOAD, how="left")
    return marked.filter(pl.col("hourly") | pl.col("daily")).select(gaps.columns)


def placed(lines: pl.DataFrame, weights: Weights) -> pl.DataFrame:
    """Adds each line's span, and `unallocated`: `gap`, `no weight`, or null for a line that is shared."""
    hours = weights.gaps.select(*_LOAD, "hour_start").unique().with_columns(in_hour=True)
    days = hours.select(_LOAD).unique().with_columns(in_day=True)
    gap = pl.when(pl.col("grain") == "day").then("in_day").otherwise("in_hour")
    return (
        lines.join(weights.spans, on=_SPAN, how="left")
        .join(hours, on=[*_LOAD, "hour_start"], how="left")
        .join(days, on=_LOAD, how="left")
        .with_columns(
            unallocated=pl.when(gap).then(pl.lit("gap")).when(pl.col("count").is_null()).then(pl.lit("no weight"))
        )
        .drop("in_hour", "in_day")
    )


def shares(lines: pl.DataFrame, weights: Weights) -> Iterator[pl.DataFrame]:
    """The `cents` of each `taker` of each `placed` line that is shared, for a few lines at a time.

    `pot` is the line's place among `lines`, and `taker` a place among `weights.takers`.
    """
    shared = lines.with_row_index("pot").filter(pl.col("unallocated").is_null())
    for _, some in shared.group_by(batch=pl.col("count").cast(pl.Int64).cum_sum() // _SHARES_AT_ONCE):
        takers = pl.int_ranges("first", pl.col("first") + pl.col("count"), dtype=pl.UInt32)
        rows = some.select("pot", "total_usd", "total_weight", taker=takers).explode("taker")
        rows = rows.with_columns(weights.takers["weight"].gather(rows["taker"]), pl.col("pot").set_sorted())
        yield rows.select("pot", "taker", cents=split(rows, "total_usd"))
