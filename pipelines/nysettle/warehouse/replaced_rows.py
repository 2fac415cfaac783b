"""Which rows count: a later ingest replaces the rows of an earlier one, and never erases them."""

import polars as pl

from nysettle_schemas.base import Keys

_INGEST = pl.col("ingest")


def surviving(rows: pl.DataFrame, keys: Keys) -> pl.DataFrame:
    """The rows that no later ingest among `rows` replaces."""
    if rows["ingest"].n_unique() <= 1:
        return rows
    if not keys.by_overlap:
        return rows.filter(_INGEST.max().over(keys.group) == _INGEST)
    rows = rows.with_row_index("_index")
    contested = rows.filter((_INGEST.min() != _INGEST.max()).over(keys.subject))
    return rows.filter(~pl.col("_index").is_in(_overlapped(contested, keys).implode())).drop("_index")


def _overlapped(rows: pl.DataFrame, keys: Keys) -> pl.Series:
    """Cuts each subject's time at every row's ends. A row is replaced if a later ingest has any of its pieces."""
    subject = pl.struct(keys.subject).rank("dense").cast(pl.Int64) * 2**32
    spans = rows.select(
        "_index",
        "ingest",
        start=subject + pl.col("interval_start").dt.epoch("s"),
        end=subject + pl.col("interval_end").dt.epoch("s"),
    )
    marks = pl.concat([spans["start"], spans["end"]]).unique().sort()
    pieces = spans.select(
        "_index", "ingest", piece=pl.int_ranges(marks.search_sorted(spans["start"]), marks.search_sorted(spans["end"]))
    ).explode("piece")
    return pieces.filter(_INGEST.max().over("piece") > _INGEST)["_index"]


def in_force(rows: pl.DataFrame, keys: Keys, days: pl.DataFrame) -> pl.DataFrame:
    """A standing table's rows, once for each of `days` on which they are in force."""
    daily = days.select("market_day").join(rows, how="cross", maintain_order="left_right")
    if keys.timing == "fixed":
        return daily
    day = pl.col("market_day")
    daily = daily.filter((pl.col("start_date") <= day).fill_null(True), (day <= pl.col("end_date")).fill_null(True))
    return _latest_sets(daily, keys) if keys.members else daily


def _latest_sets(daily: pl.DataFrame, keys: Keys) -> pl.DataFrame:
    """A set that starts later takes over from an earlier one that it restates, though that has no end date.

    It restates the earlier set if it names one of its members, or is a whole set of weights by itself. Otherwise the
    two add up, as when one owner's share passes to another.
    """
    subject = ["market_day", *keys.subject]
    since = pl.col("start_date").cast(pl.Int32).fill_null(-(2**31))
    restates = since > since.min().over(*subject, *keys.members)
    if keys.weight:
        restates |= (pl.col(keys.weight).sum().over(*subject, "start_date") - 1).abs() <= 0.000001
    daily = daily.with_columns(_since=since, _takes_over=pl.when(restates).then(since))
    current = (pl.col("_since") >= pl.col("_takes_over").max().over(subject)).fill_null(True)
    return daily.filter(current).drop("_since", "_takes_over")
