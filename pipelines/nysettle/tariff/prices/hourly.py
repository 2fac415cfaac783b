"""Hourly prices, weighted by seconds."""

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import day_hours, whole_hour
from nysettle.market.exact import divide, wide
from nysettle.tariff.prices.curves import LBMP, PARTS, PriceCurves

_CENT = 10**4
"""A cent, in the millionths of a dollar that hourly prices are shown in."""


def hourly_prices(priced: pl.DataFrame, curves: PriceCurves, days: pl.DataFrame) -> pl.DataFrame:
    """Σ(price × seconds) / 3600 for the LBMP and each part (B II.2.1.2). One row for each location, market and hour."""
    hours = day_hours(days).join(priced, on="market_day", maintain_order="left_right").with_columns(**whole_hour())
    sums = pl.concat(curves.at_location(hours.filter(market=market), market) for market in ("DA", "RT"))
    return sums.with_columns(lbmp=LBMP).with_columns(
        divide(wide(part) * _CENT, HOUR).alias(part) for part in ("lbmp", *PARTS)
    )
