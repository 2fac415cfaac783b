"""The doubts that a settle would raise on a flash's lines, without those that only say that the day is young."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from nysettle.checks.contradictions import contradictions
from nysettle.checks.habits import MISSING, SHORT
from nysettle.checks.profiles import subject_column
from nysettle.desk.flash_refusals import unplaced_refusals
from nysettle.engine.lacks import REAL_TIME_TABLES
from nysettle.engine.so_far import SoFar
from nysettle.market.clock import whole_hour
from nysettle.market.inputs import Inputs
from nysettle.market.options import Options
from nysettle.tariff.prices.curves import LBMP
from nysettle.tariff.segments import SECONDS
from nysettle.warehouse.doubt_records import Doubt
from nysettle.warehouse.state import State
from nysettle.workflows.doubting import in_order, refusal_doubts, weighed
from nysettle.workflows.review import bearing
from nysettle_schemas.tables import STORED_TABLES

_WHOSE = ["market_day", "subject", "market"]
_PRICES_MAY_COME = ("rtc_prices_are_used", "zones_have_their_buses")
_CENT = 10_000
"""In the millionths of a dollar that hourly prices have."""


def flash_doubts(
    state: State, inputs: Inputs, options: Options, so_far: SoFar, reviewed: pl.DataFrame
) -> dict[date, list[Doubt]]:
    """The open ones. `reviewed` has what other days and files show."""
    days = inputs.days["market_day"].to_list()
    own = pl.concat([contradictions(inputs), *(each.doubts for each in so_far.warnings)])
    compared = bearing(reviewed, dict.fromkeys(days, options.tariff))
    prices = so_far.prices.select("market_day", lbmp=LBMP * _CENT)
    waiting = so_far.lines.filter("shown").drop_nulls("missing")["market_day"].unique().implode()
    own = own.filter(~(pl.col("check").is_in(_PRICES_MAY_COME) & pl.col("market_day").is_in(waiting)))
    settled = weighed(own, "settle", inputs.frames, so_far.lines, prices)
    others = weighed(_bearing_on_amounts(compared, inputs, so_far.lines), "review", inputs.frames, so_far.lines, prices)
    refused = refusal_doubts(unplaced_refusals(state, options))
    found = {}
    for day in days:
        audited = (doubt for doubt in state.open_doubts(day) if doubt.source == "audit")
        doubts = in_order([*settled[day], *others[day], *refused, *audited])
        found[day] = [doubt for doubt in doubts if not state.acceptances.of(day, doubt)]
    return found


def _bearing_on_amounts(doubts: pl.DataFrame, inputs: Inputs, lines: pl.DataFrame) -> pl.DataFrame:
    """Absent rows are a doubt only where an amount was worked out without them."""
    absent = pl.col("check").is_in([MISSING, SHORT, "hour_25_is_missing"])
    if doubts.filter(absent).is_empty():
        return doubts
    # The doubt about the 25th hour names its habit only in its cause.
    words = pl.col("cause").str.split(" ")
    table, market = (words.list.get(at, null_on_oob=True) for at in (1, 2))
    rows = doubts.filter(absent).with_columns(table=table, rows=market.fill_null(""))
    real_time = pl.col("table").is_in(REAL_TIME_TABLES) | pl.col("rows").is_in(["HA", "RT"])
    rows = rows.with_columns(market=pl.when(real_time.fill_null(True)).then(pl.lit("RT")).otherwise(pl.lit("DA")))
    reached = lines.group_by("market_day", "market", subject="position").agg(pl.max("through"), has_lines=True)
    anyones = lines.group_by("market_day", "market").agg(anyones=pl.max("through"))
    rows = (
        rows.join(reached, on=_WHOSE, how="left")
        .join(anyones, on=["market_day", "market"], how="left")
        .join(inputs.days, on="market_day")
        .with_columns(through=pl.when("has_lines").then("through").otherwise("anyones"))
        .drop_nulls("through")
    )
    return pl.concat([doubts.filter(~absent), *(each.select(doubts.columns) for each in _not_covered(rows, inputs))])


def _not_covered(doubts: pl.DataFrame, inputs: Inputs) -> Iterator[pl.DataFrame]:
    """Without those whose rows fill the hours that the amounts cover."""
    partial = (pl.col("check") != MISSING) & (pl.col("through") < pl.col("day_end"))
    yield doubts.filter(~partial)
    for (table,), some in doubts.filter(partial).group_by("table"):
        rows = inputs.frames[table]
        rows = rows if "interval_start" in rows else rows.with_columns(**whole_hour("hour_beginning"))
        rows = rows.select(
            "market_day",
            "interval_start",
            "interval_end",
            subject=pl.col(subject_column(STORED_TABLES[table].keys())).cast(pl.String),
            rows="market" if "market" in rows else pl.lit(""),
        )
        key = ["market_day", "subject", "rows"]
        spans = rows.unique().join(some.select(*key, "day_start", "through").unique(), on=key)
        spans = spans.with_columns(pl.col("interval_start", "interval_end").clip("day_start", "through"))
        filled = spans.group_by(key).agg(full=SECONDS.sum() >= (pl.col("through") - pl.col("day_start")).first())
        yield some.join(filled.filter("full"), on=key, how="anti")
