"""All the prices of a batch of days."""

from dataclasses import dataclass

import polars as pl

from nysettle.market.findings import Finding
from nysettle.market.frames import streamed
from nysettle.market.inputs import Inputs
from nysettle.market.locations import zone_name
from nysettle.tariff.prices.computed import computed_bus_prices, settled_prices
from nysettle.tariff.prices.posted import PRICE_COLUMNS, posted_prices
from nysettle.tariff.prices.zones import zone_prices


@dataclass(frozen=True)
class Prices:
    settled: pl.DataFrame
    """One row for each location and interval: the posted price where there is one, else the computed."""
    computed: pl.DataFrame
    priced: pl.DataFrame
    """One row for each day, market and location in `settled`: its `name`, its `seconds` and whether `posted`."""
    unweighed: pl.DataFrame
    """The buses, by `zone_ptid` and market, for want of whose prices a zone has no computed price."""
    findings: list[Finding]


def build_prices(inputs: Inputs) -> Prices:
    posted = posted_prices(inputs.day_ahead_prices, inputs.real_time_prices)
    buses, findings = computed_bus_prices(inputs, posted)
    zones, unweighed = zone_prices(settled_prices(posted.select(PRICE_COLUMNS), buses), inputs.load_weights)
    computed = _named(settled_prices(zones, buses), inputs.locations)
    settled = settled_prices(posted, computed)
    seconds = pl.col("interval_end") - pl.col("interval_start")
    priced = streamed(
        settled.lazy()
        .group_by("market_day", "market", "ptid")
        .agg(pl.col("name").min(), seconds=seconds.sum(), posted=(pl.col("price_rule") == "posted").any())
        .sort("ptid")
    )
    return Prices(settled, computed, priced, unweighed, findings)


def _named(prices: pl.DataFrame, locations: pl.DataFrame) -> pl.DataFrame:
    location = ["market_day", "ptid"]
    names = (
        prices.lazy()
        .select(location)
        .unique()
        .join(locations.lazy().select(*location, "name"), on=location, how="left")
        .with_columns(name=pl.coalesce("name", zone_name(pl.col("ptid")), pl.col("ptid").cast(pl.String)))
    )
    return streamed(prices.lazy().join(names, on=location, how="left", maintain_order="left"))
