"""Zonal prices, as load-weighted averages of bus prices."""

import polars as pl

from nysettle.market.exact import FACTOR, divide, wide
from nysettle.market.frames import streamed
from nysettle.tariff.prices.curves import PARTS, PriceCurves
from nysettle.tariff.prices.posted import PRICE_COLUMNS

_ZONE = ["market_day", "market", "zone_ptid"]


def zone_prices(bus_prices: pl.DataFrame, load_weights: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each part is Σ weight × the bus's part, rounded (B I, "Zonal LBMP Calculation Method").

    A zone's price changes whenever one of its buses' does. Also returns the buses that keep a zone from being priced
    in a market where its other buses have prices.
    """
    weights = load_weights.filter(pl.col("load_weight") != 0).select("market_day", "zone_ptid", "ptid", "load_weight")
    if weights.is_empty():
        return bus_prices.clear(), weights.select("market_day", pl.lit("").alias("market"), "zone_ptid", "ptid")
    bus = ["market_day", "ptid"]
    members = streamed(bus_prices.lazy().join(weights.lazy(), on=bus, how="semi", maintain_order="left"))
    next_start = pl.col("interval_start").shift(-1).over(_ZONE)
    intervals = streamed(
        members.lazy()
        .join(weights.lazy(), on=bus)
        .group_by(*_ZONE, "interval_start")
        .agg(pl.col("interval_end").min())
        .sort("interval_start")
        .with_columns(interval_end=pl.min_horizontal("interval_end", next_start))
    )
    weighed = PriceCurves(members).at_start(intervals.join(weights, on=["market_day", "zone_ptid"]))
    lacking = weighed.filter(pl.col("energy").is_null()).select(*_ZONE, "ptid").unique()
    whole = weighed if lacking.is_empty() else weighed.join(lacking, on=_ZONE, how="anti")
    zones = streamed(
        whole.lazy()
        .group_by(*_ZONE, "interval_start", "interval_end")
        .agg((wide("load_weight") * pl.col(part)).sum().alias(part) for part in PARTS)
        .with_columns(
            *(divide(pl.col(part), FACTOR).cast(pl.Int64).alias(part) for part in PARTS),
            ptid="zone_ptid",
            price_rule=pl.lit("zone"),
        )
        .sort("market", "interval_start", "ptid")
    )
    return zones.select(PRICE_COLUMNS), lacking
