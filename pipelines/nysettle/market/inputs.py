"""Everything that a batch of days is settled from."""

from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Self

import polars as pl


@dataclass(frozen=True)
class Inputs:
    """The input rows that count, in the engine's units.

    A table has its model's columns, `market_day`, and its origin: `ingest`, `file` and `row`. A row that is in force
    on several days is there once for each.
    """

    days: pl.DataFrame
    """`market_day`, `day_start`, `day_end`."""
    positions: pl.DataFrame
    schedules: pl.DataFrame
    meter: pl.DataFrame
    base_points: pl.DataFrame
    tccs: pl.DataFrame
    expansion_outages: pl.DataFrame
    partial_outage_tccs: pl.DataFrame
    rent_shares: pl.DataFrame
    locations: pl.DataFrame
    reference_prices: pl.DataFrame
    delivery_factors: pl.DataFrame
    shadow_prices: pl.DataFrame
    shift_factors: pl.DataFrame
    load_weights: pl.DataFrame
    tie_weights: pl.DataFrame
    scarcity_calls: pl.DataFrame
    scr_offers: pl.DataFrame
    rtc_prices: pl.DataFrame
    day_ahead_prices: pl.DataFrame
    real_time_prices: pl.DataFrame
    nyiso_hourly_prices: pl.DataFrame
    zonal_load: pl.DataFrame
    hourly_zonal_load: pl.DataFrame
    rows_today: pl.DataFrame
    """`market_day`, `position`, `rows`: who has which of `DA`, `HA` and `base_points` rows."""
    rows_yesterday: pl.DataFrame
    """The same for the day before each `market_day`."""
    rows_ever: pl.DataFrame
    """`position`, `rows`: the same for any day in the warehouse."""
    posted_ptids: pl.DataFrame
    """`ptid`: the locations that one of NYISO's reports prices on any day."""

    def without(self, days: Collection[date]) -> Self:
        """The inputs of the other days."""
        if not days:
            return self
        frames = {field.name: getattr(self, field.name) for field in fields(self)}
        keep = ~pl.col("market_day").is_in(list(days))
        return replace(self, **{name: rows.filter(keep) for name, rows in frames.items() if "market_day" in rows})
