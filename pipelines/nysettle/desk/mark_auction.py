"""A holding's value at NYISO's nodal prices: the POW's less the POI's, pro rata by hours."""

from datetime import date

import polars as pl

from nysettle.desk.mark_book import HOLDING
from nysettle.desk.mark_hours import Remaining, spans, valued
from nysettle.market.calendar import HOUR, ONE_DAY, TIME_ZONE
from nysettle.market.exact import to_integers
from nysettle.market.locations import place
from nysettle_schemas.tcc_history import AUCTION_ROUND

_TERM = [*AUCTION_ROUND, "start_date", "end_date"]
_PATH, _PIECE = ["poi", "pow"], [*HOLDING, "first"]
_START, _END, _POSTED = pl.col("start_date"), pl.col("end_date"), pl.col("posted_date")


def auction_values(remaining: Remaining, nodal: pl.DataFrame, on: date) -> pl.DataFrame:
    """Each open holding's `value` and `source`, or what is `missing`. It is `late` if a round was posted after `on`.

    One term that covers all the remaining days comes before pieces of several. Then a round that was known on `on`
    comes before one that was not, so that a past date's mark stays as it was when later results are ingested.
    """
    nodal = to_integers(nodal.filter(on < _END))
    terms = _latest_first(nodal, on)
    pieces = remaining.pieces(pl.concat([terms["start_date"], terms["end_date"] + ONE_DAY]))
    at = nodal.join(terms, on=_TERM).select("term", "ptid", "price_per_mw_period")
    offers = (
        pieces.select(_PATH)
        .unique()
        .join(at.select("term", poi="ptid", at_poi="price_per_mw_period"), on="poi")
        .join(at.select("term", pow="ptid", at_pow="price_per_mw_period"), on=["term", "pow"])
        .join(terms, on="term")
    )
    best = (
        pieces.with_columns(since=pl.min("first").over(HOLDING), until=pl.max("last").over(HOLDING))
        .join(offers, on=_PATH)
        .filter(pl.col("first").is_between(_START, _END))
        .sort((pl.col("since") < _START) | (pl.col("until") > _END), "term")
        .unique(_PIECE, keep="first")
        .select(*_PIECE, "per", "source", "late", cents=pl.col("at_pow") - pl.col("at_poi"))
    )
    pieces = pieces.join(best, on=_PIECE, how="left")
    return (
        valued(pieces)
        .join(_sources(pieces.drop_nulls("cents")), on=HOLDING)
        .join(_gaps(pieces.filter(pl.col("cents").is_null()), nodal), on=HOLDING, how="full", coalesce=True)
    )


def _latest_first(nodal: pl.DataFrame, on: date) -> pl.DataFrame:
    """Each round's terms, numbered as `term`, with their hours as `per`. An undated one counts from its start."""
    start, end = (day.cast(pl.Datetime).dt.replace_time_zone(TIME_ZONE) for day in (_START, _END + ONE_DAY))
    late = (on < _POSTED).fill_null(False)
    posted = pl.format(", posted {}", _POSTED).fill_null(", undated")
    flag = pl.when(late).then(pl.lit(f", which is after {on}")).otherwise(pl.lit(""))
    number = pl.col("round").str.extract(r"(?i)round\D*([0-9]{1,9})").cast(pl.Int32).fill_null(0)
    return (
        nodal.group_by(_TERM)
        .agg(pl.max("posted_date", "ingest"))
        .with_columns(
            late=late,
            per=(end - start).dt.total_seconds() // HOUR,
            source=pl.format("{} {}, {}, term {}..{}{}{}", *_TERM, posted, flag),
        )
        .sort(~late, pl.coalesce(_POSTED, _START), number, -pl.col("per"), "ingest", *_TERM, descending=True)
        .with_row_index("term")
    )


def _sources(pieces: pl.DataFrame) -> pl.DataFrame:
    each = pl.when(pl.len() > 1).then(pl.format("{}: {}", "days", "source")).otherwise("source")
    named = spans(pieces, "source").group_by(HOLDING).agg(source=each.str.join("; "))
    about = pieces.group_by(HOLDING).agg(pl.col("late").any(), whole=(pl.col("hours") == "all").all())
    remark = pl.when(~pl.col("whole")).then(pl.lit("the price is for all hours, and is taken pro rata"))
    return named.join(about, on=HOLDING).select(
        *HOLDING, "late", source=pl.concat_str("source", remark, separator="; ", ignore_nulls=True)
    )


def _gaps(pieces: pl.DataFrame, nodal: pl.DataFrame) -> pl.DataFrame:
    """Where there are nodal prices for the days, it is the location that they lack."""
    terms = nodal.group_by(_TERM).agg("ptid")
    covered = pieces.join(terms, how="cross").filter(pl.col("first").is_between(_START, _END))
    ends = (covered.filter(~pl.col("ptid").list.contains(pl.col(end))).select(*_PIECE, end=end) for end in _PATH)
    lacked = pl.concat(ends).unique().sort("end").group_by(_PIECE).agg(at=place("end").str.join(" or "))
    gaps = spans(pieces.join(lacked, on=_PIECE, how="left").with_columns(pl.format(" at {}", "at").fill_null("")), "at")
    return gaps.group_by(HOLDING).agg(missing=pl.format("no nodal price{} for {}", "at", "days").str.join("; "))
