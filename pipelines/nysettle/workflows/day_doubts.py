"""All the doubts of a batch of days that is being settled."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date

import polars as pl

from nysettle.checks.contradictions import contradictions
from nysettle.engine.settlement import Settlement
from nysettle.market.inputs import Inputs
from nysettle.warehouse.doubt_records import Doubt
from nysettle.warehouse.records import Version
from nysettle.warehouse.state import Published
from nysettle.workflows.doubting import in_order, weighed
from nysettle.workflows.review import bearing
from nysettle_schemas.published import Charges, HourlyPrices

_PRICES = "day_ahead_prices", "real_time_prices", "reference_prices", "delivery_factors", "shadow_prices"


def day_doubts(
    inputs: Inputs,
    settlement: Settlement,
    versions: Mapping[date, Version],
    reviewed: pl.DataFrame,
    latest: Mapping[date, Published | None],
    refused: Sequence[Doubt],
) -> dict[date, tuple[Doubt, ...]]:
    """For the days of `versions`. `reviewed` has what other days and files show, and `refused` is for every day."""
    lines, prices = settlement.tables[Charges], settlement.tables[HourlyPrices]
    own = pl.concat([contradictions(inputs), *(each.doubts for each in settlement.findings if each.failures)])
    settled = weighed(_on(own, versions), "settle", inputs.frames, lines, prices)
    rulebooks = {day: version.options.tariff for day, version in versions.items()}
    compared = weighed(bearing(reviewed, rulebooks), "review", inputs.frames, lines, prices)
    return {
        day: in_order([*settled[day], *compared[day], *refused, *_audited(latest[day], version, lines)])
        for day, version in versions.items()
    }


def _on(rows: pl.DataFrame, days: Collection[date]) -> pl.DataFrame:
    return rows.filter(pl.col("market_day").is_in(list(days))) if rows.height else rows


def _audited(latest: Published | None, version: Version, lines: pl.DataFrame) -> list[Doubt]:
    """An audit's finding passes to a new version, unless what it was about has changed: a bill, or the prices."""
    doubts = [doubt for doubt in latest.doubts if doubt.source == "audit"] if latest else []
    if latest is None or not doubts or latest.version.fingerprint == version.fingerprint:
        return doubts
    own = lines.filter(market_day=version.market_day)
    bills = dict(own.group_by("position").agg(pl.col("total_usd").to_physical().sum().abs()).iter_rows())
    repriced = any(latest.version.digests.get(table) != version.digests.get(table) for table in _PRICES)
    return [
        doubt
        for doubt in doubts
        if (
            bills.get(doubt.subject, 0) == (doubt.cents or 0)
            if doubt.participant
            else "price" in doubt.check and not repriced
        )
    ]
