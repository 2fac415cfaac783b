"""NYISO's posted prices in the tariff's three parts."""

import polars as pl

from nysettle.market.clock import whole_hour

PRICE_COLUMNS = (
    "market_day",
    "market",
    "interval_start",
    "interval_end",
    "ptid",
    "energy",
    "loss",
    "congestion",
    "price_rule",
)


def posted_prices(day_ahead: pl.DataFrame, real_time: pl.DataFrame) -> pl.DataFrame:
    """One row for each location and interval (B I). Energy is the LBMP less its other two parts.

    The sign of congestion was turned to the tariff's at ingest.
    """
    markets = {"DA": day_ahead.with_columns(**whole_hour("hour_beginning")), "RT": real_time}
    return pl.concat(
        rows.with_columns(
            market=pl.lit(market),
            energy=pl.col("lbmp") - pl.col("loss") - pl.col("congestion"),
            price_rule=pl.lit("posted"),
        ).select(*PRICE_COLUMNS, "name")
        for market, rows in markets.items()
    )
