"""Capacity comes month by month, and an absent row is settled as nothing."""

import polars as pl

from nysettle.market.findings import as_doubts

LAPSED = "capacity_is_missing"
_DAY, _LAST = pl.col("market_day"), pl.col("last")


def lapsed_capacity(capacity: pl.DataFrame, positions: pl.DataFrame, accepted: pl.DataFrame) -> pl.DataFrame:
    """`positions` are in force on the days to judge. Rows of 0 MW end the habit, and so does one of `accepted`."""
    months = capacity.group_by(subject="position", last="month").agg(held=pl.col("ucap_mw").sum() > 0).sort("last")
    days = positions.filter(pl.col("requires").ne_missing("none")).select("market_day", subject="position")
    latest = days.sort("market_day").join_asof(
        months, left_on="market_day", right_on="last", by="subject", check_sortedness=False
    )
    lapsed = latest.filter("held", _DAY.dt.month_start() > _LAST)
    marks = accepted.filter(habit=LAPSED).select("subject", ended="market_day")
    ends = lapsed.join(marks, on="subject").filter(pl.col("ended") > _LAST.dt.month_end(), pl.col("ended") <= _DAY)
    # An accepted day keeps its doubt, to show who accepted it.
    ended = ends.filter(~(pl.col("ended") == _DAY).any().over("subject", "market_day"))
    detail = pl.format(
        "It had capacity in {}, and has none for this month. Ingest it. If that is right, accept this doubt, which "
        "ends the habit.",
        _LAST.dt.to_string("%Y-%m"),
    )
    found = lapsed.join(ended, on=["subject", "market_day"], how="anti")
    return as_doubts(found, LAPSED, detail, cause=_LAST.cast(pl.String), habit=pl.lit(LAPSED))
