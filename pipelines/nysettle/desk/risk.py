"""`risk`: the TCCs of one date, replayed over the days of a period. A gain is positive."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from nysettle.auction.awards.day_ahead import DayAhead
from nysettle.desk.mark import QUANTITY, USD
from nysettle.desk.mark_book import book_on, named, price_doubts, refusals
from nysettle.desk.risk_measures import MEASURES, measured, percentile_rank, running
from nysettle.desk.risk_replay import PAID, replay
from nysettle.market.calendar import describe_days
from nysettle.market.errors import counted
from nysettle.market.exact import from_integers
from nysettle.market.notes import Note
from nysettle.tariff.prices.rules import DAY_AHEAD_TABLES
from nysettle.warehouse.store import Warehouse

COLUMNS = pl.Schema(
    {
        "measure": pl.String(),
        "first_day": pl.Date(),
        "last_day": pl.Date(),
        "usd": USD,
        "days": pl.Int32(),
        "holder": pl.String(),
        "tcc": pl.String(),
        "poi": pl.Int32(),
        "pow": pl.Int32(),
        "mw": QUANTITY,
        "hours": pl.String(),
        "remark": pl.String(),
        "missing": pl.String(),
    }
)
DAY_COLUMNS = pl.Schema(
    {"market_day": pl.Date(), "usd": USD, "running_usd": USD, "drawdown_usd": USD, "missing": pl.String()}
)
_DAY, _USD, _DAYS = pl.col("market_day"), pl.col("usd"), pl.col("days")


@dataclass(frozen=True, eq=False)
class Risk:
    rows: pl.DataFrame
    """`COLUMNS`. Each measure has a row with no `tcc` for the whole book, and then its parts, the worst first."""
    days: pl.DataFrame
    """`DAY_COLUMNS`, for each day of the period."""
    notes: list[Note]


def risk(
    warehouse: Warehouse,
    days: Sequence[date],
    on: date,
    participants: Sequence[str] = (),
    tags: Sequence[str] = (),
    *,
    in_force: bool = False,
) -> Risk:
    """Each TCC counts once, as it is on `on` or else as it starts. With `in_force`, only the former count."""
    prices = DayAhead(warehouse)
    book = book_on(warehouse, prices.resolver, on, participants, tags)
    tccs = book.tccs.filter(pl.col("end_date") >= on).unique("tcc", keep="first")
    tccs = tccs.filter(pl.col("start_date") <= on) if in_force else tccs
    cautions = [*book.notes, *refusals(warehouse, ["tccs", *DAY_AHEAD_TABLES])]
    if tccs.is_empty():
        none = f"No TCC is held on {on}{'' if in_force else ' or later'}. For another date's, add --on DATE."
        return Risk(COLUMNS.to_frame(), DAY_COLUMNS.to_frame(), [Note("notice", none), *cautions])
    each = [replay(tccs, batch) for batch in prices.batches(prices.days().intersection(days), 24 * tccs.height)]
    paid = pl.concat([PAID.to_frame(), *(some.paid for some in each)])
    daily = running(paid.group_by(_DAY).agg(_USD.sum(), lacks=_USD.null_count()))
    left_out = sorted(set(days) - set(daily["market_day"]))
    lacking = paid.filter(_USD.is_null()).unique("tcc")
    notes = [*_about(tccs, on, daily["market_day"].to_list()), *cautions, *price_doubts(warehouse, days)]
    notes += [Note("held", text) for text in (prices.gaps(pl.concat(some.unpriced for some in each)) if each else [])]
    if lacking.height:
        notes.append(
            Note("held", f"The figures lack {counted(lacking.height, 'TCC')} on those days: {named(lacking)}.")
        )
    if left_out:
        notes.append(Note("held", f"Left out, for want of prices: {describe_days(left_out, 50)}."))
    if left_out or lacking.height:
        advice = "Ingest the day-ahead prices that are lacking, or name a period without those days."
        notes.append(Note("error" if prices.refused else "held", advice))
    # A gap anywhere could have held the worst day, so it bears on every measure.
    gaps = [f"{counted(len(left_out), 'day')} of the period"] * bool(left_out)
    gaps += [f"{counted(lacking.height, 'TCC')} on some or all days"] * bool(lacking.height)
    rows = _measures(tccs, paid, daily, f"lacks {', and '.join(gaps)}" if gaps else None)
    return Risk(from_integers(rows, COLUMNS), from_integers(_every_day(days, daily), DAY_COLUMNS), notes)


def _measures(tccs: pl.DataFrame, paid: pl.DataFrame, daily: pl.DataFrame, missing: str | None) -> pl.DataFrame:
    chosen = measured(daily)
    spans = chosen.group_by("measure").agg(first_day=_DAY.min(), last_day=_DAY.max())
    sums = chosen.join(daily, on="market_day").group_by("measure").agg(_USD.sum(), days=pl.len())
    whole_month = pl.col("first_day").dt.days_in_month()
    remark = (
        pl.when(pl.col("measure") == "worst_month", whole_month > _DAYS)
        .then(pl.format("part of a month: {} of {} days", _DAYS, whole_month))
        .when(pl.col("measure") == "percentile_5")
        .then(pl.lit(f"rank {percentile_rank(daily.height):,} of {counted(daily.height, 'day')}"))
        .when(_DAYS.is_null())
        .then(pl.lit("the running total never fell"))
    )
    figures = (
        pl.DataFrame({"measure": MEASURES.categories.cast(MEASURES)})
        .join(spans.join(sums, on="measure"), on="measure", how="left")
        .with_columns(remark=remark, usd=_USD.fill_null(0))
        .with_columns(pl.when(daily.height > 0).then(pl.col("usd", "remark")), _DAYS.fill_null(0))
        .with_columns(missing=pl.lit(missing, pl.String))
    )
    lacks = _USD.null_count()
    parts = (
        chosen.join(paid, on="market_day")
        .group_by("measure", "tcc")
        .agg(
            pl.when((lacks == 0) | (_USD.count() > pl.sum("idle"))).then(_USD.sum()),
            days=_USD.count(),
            missing=pl.when(lacks > 0).then(pl.format("no price on {} of {} days", lacks, pl.len())),
        )
        .join(spans, on="measure")
        .join(tccs, on="tcc")
    )
    rows = pl.concat([figures, parts], how="diagonal")
    return rows.sort("measure", pl.col("tcc").is_not_null(), _USD, "tcc", nulls_last=True)


def _every_day(days: Sequence[date], daily: pl.DataFrame) -> pl.DataFrame:
    lacks = pl.col("lacks")
    some = pl.when(lacks > 0).then(pl.format("no price for {} of the TCCs", lacks))
    rows = pl.DataFrame({"market_day": days}).join(daily, on="market_day", how="left", maintain_order="left")
    return rows.with_columns(missing=pl.when(lacks.is_null()).then(pl.lit("no prices")).otherwise(some))


def _about(tccs: pl.DataFrame, on: date, days: Sequence[date]) -> Iterator[Note]:
    yield Note(
        "info",
        f"This is history, not a forecast: the {counted(tccs.height, 'TCC')} of {on}, replayed over "
        f"{counted(len(days), 'day')}. These are payments, and costs are left out.",
    )
    if (later := tccs.filter(pl.col("start_date") > on)).height:
        yield Note("info", f"Included, though they start later: {named(later)}. To leave them out, add --in-force.")
    if (holders := tccs["holder"].n_unique()) > 1:
        yield Note("info", f"This adds up {holders:,} holders. For one, add --participant NAME.")
