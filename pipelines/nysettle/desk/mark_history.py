"""A holding's value at the mean day-ahead congestion of the same calendar months and hour class in earlier years."""

from datetime import date

import polars as pl

from nysettle.auction.awards.day_ahead import DayAhead
from nysettle.desk.mark_book import HOLDING
from nysettle.desk.mark_hours import Remaining, valued
from nysettle.market.locations import place

_CLASS = ["poi", "pow", "hours"]
_WANTED = [*_CLASS, "month", "before"]
_DAY, _FIRST = pl.col("market_day"), pl.col("first")
_SUMS = pl.Schema(
    {
        "market_day": pl.Date(),
        "ptid": pl.Int32(),
        "hours": pl.String(),
        "congestion": pl.Int128(),
        "seconds": pl.Int64(),
    }
)


def history_days(remaining: Remaining, prices: DayAhead, on: date) -> list[date]:
    """The days up to `on` that may have prices, in a month that some holding has left in a later year."""
    before = dict(remaining.by_month().group_by(_FIRST.dt.month()).agg(year=_FIRST.dt.year().max()).iter_rows())
    return [day for day in prices.days() if day <= on and day.year < before.get(day.month, 0)]


def history_values(remaining: Remaining, prices: DayAhead, days: list[date], on: date) -> pl.DataFrame:
    """Each open holding's `value` and `source`, or what is `missing`, from the `history_days`.

    Each hour of a month's history weighs the same, whatever its year. `all` is one class, with one mean.
    """
    # Every year after that of `on` has the same history.
    pieces = remaining.by_month().with_columns(month=_FIRST.dt.month(), before=_FIRST.dt.year().clip(None, on.year + 1))
    sums = prices.daily_sums(days, {*pieces["poi"], *pieces["pow"]}) if days else _SUMS.to_frame()
    past = (
        _by_month(pieces.select(_CLASS).unique(), sums.select(*_SUMS))
        .join(pieces.select(_WANTED).unique(), on=[*_CLASS, "month"])
        .filter(pl.col("year") < pl.col("before"))
    )
    means = past.group_by(_WANTED).agg(cents=pl.sum("congestion"), per=pl.sum("seconds"))
    pieces = pieces.join(means, on=_WANTED, how="left")
    return (
        valued(pieces)
        .join(_sources(pieces.join(past, on=_WANTED)), on=HOLDING)
        .join(_gaps(pieces.filter(pl.col("cents").is_null()), sums), on=HOLDING, how="full", coalesce=True)
    )


def _by_month(classes: pl.DataFrame, sums: pl.DataFrame) -> pl.DataFrame:
    """Over the days on which both ends have a price."""
    keys = ["market_day", "hours"]
    daily = (
        classes.select("poi", "pow")
        .unique()
        .join(sums.rename({"ptid": "pow"}), on="pow")
        .join(sums.select(*keys, poi="ptid", at_poi="congestion"), on=[*keys, "poi"])
        .with_columns(pl.col("congestion") - pl.col("at_poi"))
    )
    return pl.concat(
        rows.join(classes, on=_CLASS, how="semi")
        .group_by(*_CLASS, year=_DAY.dt.year(), month=_DAY.dt.month())
        .agg(pl.sum("congestion", "seconds"), days=_DAY.n_unique())
        for rows in (daily, daily.with_columns(hours=pl.lit("all")))
    )


def _sources(used: pl.DataFrame) -> pl.DataFrame:
    """With several months it names the thinnest, which the total would hide."""
    months = (
        used.unique([*HOLDING, "year", "month"])
        .group_by(*HOLDING, "month")
        .agg("year", pl.sum("days"), pl.min("first"))
        .sort("days", "month")
    )
    days, years = pl.sum("days"), pl.col("year").list.explode().unique().sort().cast(pl.String).str.join(", ")
    mean = pl.format("mean of {} day{} in {}", days, pl.when(days > 1).then(pl.lit("s")).otherwise(pl.lit("")), years)
    thinnest = pl.format("fewest in {}: {}", _FIRST.first().dt.strftime("%B"), pl.first("days"))
    source = pl.concat_str(mean, pl.when(pl.len() > 1).then(thinnest), separator="; ", ignore_nulls=True)
    return months.group_by(HOLDING).agg(source=source)


def _gaps(pieces: pl.DataFrame, sums: pl.DataFrame) -> pl.DataFrame:
    """An end that has no price on any of the days read is named, if another location has one."""
    priced = sums["ptid"].unique().to_list()
    ends = pl.concat(pieces.select(*HOLDING, end=end) for end in ("poi", "pow")).unique().sort("end")
    lacked = ends.filter(~pl.col("end").is_in(priced), bool(priced)).group_by(HOLDING)
    months = pieces.sort("first").group_by(HOLDING).agg(_FIRST.dt.strftime("%B").unique(maintain_order=True))
    names = pl.when(_FIRST.list.len() == 12).then(pl.lit("any month")).otherwise(_FIRST.list.join(", "))
    return months.join(lacked.agg(at=place("end").str.join(" or ")), on=HOLDING, how="left").select(
        *HOLDING, missing=pl.format("no history{} for {}", pl.format(" at {}", "at").fill_null(""), names)
    )
