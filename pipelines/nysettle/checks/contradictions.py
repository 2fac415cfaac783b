"""Books that cannot be right. They are checked beside the engine, so that older versions can still be recomputed."""

from collections.abc import Collection, Iterator
from datetime import date

import polars as pl

from nysettle.market.clock import clock
from nysettle.market.exact import MW, shown
from nysettle.market.findings import Finding, as_doubts, doubts_by_subject, finding
from nysettle.market.frames import matching
from nysettle.market.inputs import Inputs
from nysettle.market.locations import place
from nysettle.tariff.quantities.schedules import POSITION

_FOLLOWED = "output_is_followed_once"
_FOLLOWERS = pl.format("{} follow '{}'", "followers", "position")
_TWICE = "Each of two bilaterals would take all of one generator's output: {}. Leave follows_output on one of them."
_VAST_MW, _DEAR_CAPACITY = 5000, 100
_MOST_MW = (
    ("ancillary_awards", "award_mw", _VAST_MW),
    ("interval_schedules", "real_time_mw", _VAST_MW),
    ("capacity", "ucap_mw", 20_000),
)
_IF_RIGHT = "If it is right, accept this doubt."
_SCHEDULED = pl.col("scheduled_mwh")


def shared_output(inputs: Inputs, days: Collection[date]) -> Finding:
    """Refuses those of `days` on which it is so."""
    shared = _followed_twice(inputs.positions).filter(pl.col("market_day").is_in(list(days)))
    return finding(_FOLLOWED, "refused", shared, _FOLLOWERS, _TWICE)


def contradictions(inputs: Inputs) -> pl.DataFrame:
    """Doubts. What is now refused is among them, for the days and files that an earlier release let through."""
    bilaterals = inputs.positions.filter(kind="bilateral")
    odd = inputs.schedules.filter((_SCHEDULED < 0) | (pl.col("supplied_mwh").abs() > _SCHEDULED.abs()))
    return pl.concat(
        [
            _vast_tccs(inputs.tccs),
            *(_vast_figures(inputs) if inputs.rulebook == "current" else ()),
            *(_of_bilaterals(bilaterals, inputs.positions) if bilaterals.height else ()),
            *(_of_schedules(odd, inputs.positions) if odd.height else ()),
        ]
    )


def _vast_tccs(tccs: pl.DataFrame) -> pl.DataFrame:
    vast = tccs.filter(pl.col("mw") >= _VAST_MW * MW)
    detail = f"It is for {_VAST_MW:,} MW or more. Look for kW in place of MW. {_IF_RIGHT}"
    return as_doubts(vast, "size_is_unusual", detail, subject=pl.col("tcc"), cause=pl.col("mw"))


def _vast_figures(inputs: Inputs) -> Iterator[pl.DataFrame]:
    """Figures of the current rulebook's tables that are far beyond New York's, or ten times the unit's own limit."""
    limits = inputs.positions.select(*POSITION, "upper_limit_mw")
    for table, column, most in _MOST_MW:
        peaks = inputs.frames[table].group_by(POSITION).agg(peak=pl.col(column).abs().max()).join(limits, on=POSITION)
        peak, limit = pl.col("peak"), pl.col("upper_limit_mw")
        vast = peaks.filter((peak >= most * MW) | ((limit > 0) & (peak > 10 * limit)))
        detail = pl.format(f"Its {column} reaches {{}}. Look for kW in place of MW. {_IF_RIGHT}", shown("peak", 4))
        yield as_doubts(
            vast, "size_is_unusual", detail, subject=pl.col("position"), cause=pl.format(f"{column} {{}}", peak)
        )
    dear = inputs.capacity_prices.filter(pl.col("price_per_kw_month").abs() > _DEAR_CAPACITY * 100)
    paying = inputs.capacity.join(dear, on=["market_day", "locality", "auction"])
    advice = f"Its capacity is priced above ${_DEAR_CAPACITY} a kW-month. Look for $/MW in place of $/kW. {_IF_RIGHT}"
    yield as_doubts(paying, "size_is_unusual", advice, subject=pl.col("position"), cause=pl.col("price_per_kw_month"))


def _followed_twice(positions: pl.DataFrame) -> pl.DataFrame:
    following = positions.filter("follows_output")
    return (
        following.filter(pl.len().over("market_day", "source") > 1)
        .group_by("market_day", "source")
        .agg(followers=pl.format("'{}'", "position").sort().str.join(" and "))
        .rename({"source": "position"})
    )


def _of_bilaterals(bilaterals: pl.DataFrame, positions: pl.DataFrame) -> list[pl.DataFrame]:
    ends = pl.concat(
        bilaterals.select(*POSITION, end=pl.lit(end), point=pl.lit(point), named=end, at=point)
        for end, point in (("source", "poi"), ("sink", "pow"))
    ).join(positions.select("market_day", "ptid", named="position"), on=["market_day", "named"])
    return [
        doubts_by_subject(_FOLLOWED, _followed_twice(bilaterals), _FOLLOWERS, _TWICE),
        doubts_by_subject(
            "path_misses_its_ends",
            ends.filter(pl.col("at") != pl.col("ptid")),
            pl.format("its {} is {}, and its {} '{}' is at {}", "point", place("at"), "end", "named", place("ptid")),
            "The bilateral does not run between its ends: {}. Correct the positions table.",
        ),
    ]


def _of_schedules(odd: pl.DataFrame, positions: pl.DataFrame) -> list[pl.DataFrame]:
    virtual = positions.filter(pl.col("kind").str.starts_with("virtual"))
    turned = matching(odd.filter(_SCHEDULED < 0), virtual, POSITION).group_by(POSITION).agg(mwh=-_SCHEDULED.sum())
    return [
        as_doubts(
            turned,
            "virtual_is_negative",
            "A negative schedule turns a virtual position round, so that supply buys and load sells. "
            "If the sign only shows the side, ingest the schedules without it.",
            subject=pl.col("position"),
            cause=pl.col("mwh"),
        ),
        doubts_by_subject(
            "supplied_above_schedule",
            odd.filter(pl.col("supplied_mwh").abs() > _SCHEDULED.abs()),
            pl.format("{} {}", "market", clock("hour_beginning")),
            "supplied_mwh is above scheduled_mwh, and a curtailment only lowers a schedule: {}. Ingest the right rows.",
        ),
    ]
