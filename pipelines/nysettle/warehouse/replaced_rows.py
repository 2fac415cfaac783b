"""Which rows count: a later ingest replaces the rows of an earlier one, and never erases them."""

from collections.abc import Collection

import polars as pl

from nysettle.market.clock import day_bounds, market_day_of
from nysettle.market.exact import MOMENT
from nysettle_schemas.base import Keys

_INGEST, _START, _END = pl.col("ingest"), pl.col("interval_start"), pl.col("interval_end")
_SINCE = pl.col("start_date").cast(pl.Int32).fill_null(-(2**31))
_SUBJECT = 2**32


def surviving(rows: pl.DataFrame, keys: Keys) -> pl.DataFrame:
    """The rows of which no later ingest among `rows` replaces any part."""
    if rows["ingest"].n_unique() <= 1:
        return rows
    if not keys.by_overlap:
        return rows.filter((_INGEST.max().over(keys.group) if keys.group else _INGEST.max()) == _INGEST)
    rows = rows.with_row_index("_index")
    return rows.filter(~pl.col("_index").is_in(_pieces(rows, keys).filter("lost")["_index"].implode())).drop("_index")


def standing(rows: pl.DataFrame, keys: Keys, erasing: Collection[int] = (), *, by_day: bool = False) -> pl.DataFrame:
    """The rows that count: the `surviving`, and what later ingests leave of the other intervals.

    A row of an `erasing` ingest leaves nothing of those that it overlaps. With `by_day`, a row that spans several days
    stays as it was on those that no later row touches, so that they do not seem to have changed.
    """
    if not keys.by_overlap or rows["ingest"].n_unique() <= 1:
        return surviving(rows, keys)
    rows = rows.with_row_index("_index")
    pieces = _pieces(rows, keys)
    erased = _INGEST.filter(_INGEST.is_in(list(erasing))).max().over("piece") > _INGEST if erasing else pl.lit(False)
    pieces = pieces.with_columns(erased=erased.fill_null(False)).filter(pl.col("lost").any().over("_index"))
    whole = rows.filter(~pl.col("_index").is_in(pieces["_index"].implode()))
    pieces = pieces.filter((~pl.col("lost").all() & ~pl.col("erased").any()).over("_index"))
    if pieces.is_empty():
        return whole.drop("_index")
    bounds = day_bounds(rows["market_day"].unique().to_list()).with_columns(_moment(pl.col("day_start", "day_end")))
    spans = (
        pieces.group_by("_index", "lost", run=pl.col("lost").rle_id())
        .agg(_START.min(), _END.max())
        .join(rows.drop("interval_start", "interval_end"), on="_index")
        .join(bounds, on="market_day")
        .filter(pl.col("day_end") > _START, pl.col("day_start") < _END)
    )
    left = spans.filter(~pl.col("lost")).with_columns(carried=pl.col("day_start") > _START).select(rows.columns)
    if by_day:
        touched = pl.col("_index").is_in(spans.filter("lost")["_index"].implode())
        left = pl.concat([left.filter(touched), rows.join(left.filter(~touched), on="_index", how="semi")])
    return pl.concat([whole, left]).sort("_index", "interval_start").drop("_index")


def _pieces(rows: pl.DataFrame, keys: Keys) -> pl.DataFrame:
    """Cuts each contested subject's time at every row's ends. A piece is `lost` if a later ingest has it too."""
    subject = pl.struct(keys.subject).rank("dense").cast(pl.Int64) * _SUBJECT
    spans = rows.filter((_INGEST.min() != _INGEST.max()).over(keys.subject)).select(
        "_index", "ingest", start=subject + _START.dt.epoch("s"), end=subject + _END.dt.epoch("s")
    )
    marks = pl.concat([spans["start"], spans["end"]]).unique().sort()
    pieces = spans.select(
        "_index", "ingest", piece=pl.int_ranges(marks.search_sorted(spans["start"]), marks.search_sorted(spans["end"]))
    ).explode("piece")
    return pieces.with_columns(
        lost=_INGEST.max().over("piece") > _INGEST,
        interval_start=_moment(pl.lit(marks).gather(pl.col("piece")) % _SUBJECT),
        interval_end=_moment(pl.lit(marks).gather(pl.col("piece") + 1) % _SUBJECT),
    )


def _moment(seconds: pl.Expr) -> pl.Expr:
    return (seconds * 1_000_000).cast(MOMENT)


def subject_text(keys: Keys) -> pl.Expr:
    """What a row is about, as the log keeps it: a timed table's subject, or a standing table's group."""
    names = keys.subject if keys.timed else keys.group
    parts = [pl.col(name).cast(pl.String).fill_null("") for name in names]
    return pl.concat_str(parts, separator="\x1f") if parts else pl.repeat("", pl.len())


def with_clearings(rows: pl.DataFrame, keys: Keys, cleared: pl.DataFrame) -> pl.DataFrame:
    """`cleared` has `market_day`, `subject` and the `ingest` that takes its earlier rows away.

    An interval may reach into other days. So it is left to be replaced by a row for the whole day, with no `file`.
    """
    on = ["market_day", "subject"] if keys.timed else ["subject"]
    latest = cleared.group_by(on).agg(by=_INGEST.max())
    marked = rows.with_columns(subject=subject_text(keys)).join(latest, on=on, how="left", maintain_order="left")
    goes = (pl.col("by") > _INGEST).fill_null(False)
    if not keys.by_overlap:
        return marked.filter(~goes).select(rows.columns)
    days = marked.filter(goes).unique(on).join(day_bounds(latest["market_day"].unique().to_list()), on="market_day")
    blanks = days.with_columns(
        interval_start=_moment(pl.col("day_start")),
        interval_end=_moment(pl.col("day_end")),
        ingest="by",
        file=pl.lit(None, pl.Int32),
    )
    return pl.concat([rows, blanks.select(rows.columns)])


def in_force(rows: pl.DataFrame, keys: Keys, days: pl.DataFrame) -> pl.DataFrame:
    """A standing table's rows, once for each of `days` on which they are in force."""
    days, day = days.select("market_day"), pl.col("market_day")
    if keys.timing == "month":
        return (
            days.with_columns(month=day.dt.month_start())
            .join(rows, on="month", maintain_order="left_right")
            .select("market_day", *rows.columns)
        )
    hourly = []
    if "hour_beginning" in rows:
        some = rows.drop_nulls("hour_beginning")
        hourly = [days.join(some.with_columns(market_day_of(some["hour_beginning"])), on="market_day")]
        rows = rows.filter(pl.col("hour_beginning").is_null())
    daily = days.join(rows, how="cross", maintain_order="left_right")
    if keys.timing == "fixed":
        return daily
    daily = daily.filter((pl.col("start_date") <= day).fill_null(True), (day <= pl.col("end_date")).fill_null(True))
    if keys.superseded:
        daily = daily.filter(_SINCE.max().over("market_day", *keys.subject) == _SINCE)
    return pl.concat([_latest_sets(daily, keys) if keys.members else daily, *hourly])


def _latest_sets(daily: pl.DataFrame, keys: Keys) -> pl.DataFrame:
    """A set that starts later takes over from an earlier one that it restates, though that has no end date.

    It restates the earlier set if it names one of its members, or is a whole set of weights by itself. Otherwise the
    two add up, as when one owner's share passes to another.
    """
    subject = ["market_day", *keys.subject]
    restates = _SINCE.min().over(*subject, *keys.members) < _SINCE
    if keys.weight:
        restates |= (pl.col(keys.weight).sum().over(*subject, "start_date") - 1).abs() <= 0.000001
    daily = daily.with_columns(_since=_SINCE, _takes_over=pl.when(restates).then(_SINCE))
    current = (pl.col("_since") >= pl.col("_takes_over").max().over(subject)).fill_null(True)
    return daily.filter(current).drop("_since", "_takes_over")
