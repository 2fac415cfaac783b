"""Real-time prices at proxy buses, in hours when a limit bound in the Real-Time Commitment (J I.E)."""

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import cut, hour_of
from nysettle.tariff.prices.curves import LBMP, PriceCurves


def constrained_intervals(
    prices: pl.DataFrame, rtc_prices: pl.DataFrame, locations: pl.DataFrame, day_ahead: PriceCurves
) -> pl.DataFrame:
    """Proxy buses' real-time prices, each with its hour's RTC row if it has one, and that hour's `day_ahead` LBMP."""
    hours = pl.concat([rtc_prices["hour_beginning"], rtc_prices["hour_beginning"] + HOUR])
    rtc = day_ahead.at_start(rtc_prices.with_columns(market=pl.lit("DA"), interval_start="hour_beginning")).select(
        "ptid", "hour_beginning", "binding_limit", "rtc_energy", "rtc_loss", "rtc_congestion", day_ahead=LBMP
    )
    return (
        cut(prices, hours)
        .with_columns(hour_beginning=hour_of(pl.col("interval_start")))
        .join(rtc, on=["ptid", "hour_beginning"], how="left")
        .join(locations.select("market_day", "ptid", "non_competitive"), on=["market_day", "ptid"], how="left")
        .with_columns(bounded=pl.col("non_competitive").fill_null(False) & (pl.col("binding_limit") != "ramp"))
    )


def proxy_prices(intervals: pl.DataFrame) -> pl.DataFrame:
    """Each interval takes the RTC price, which a non-competitive bus bounds by its RTD and day-ahead prices."""
    rtc = pl.col("rtc_energy") + pl.col("rtc_loss") + pl.col("rtc_congestion")
    lbmp = (
        pl.when(rtc.is_null())
        .then(LBMP)
        .when(~pl.col("bounded"))
        .then(rtc)
        .when(pl.col("binding_limit") == "import")
        .then(pl.max_horizontal(rtc, pl.min_horizontal(LBMP, 0)))
        .otherwise(pl.min_horizontal(rtc, pl.max_horizontal(LBMP, "day_ahead")))
    )
    keeps_rtd = lbmp.ne_missing(rtc) & (lbmp == LBMP)
    energy = pl.when(keeps_rtd).then("energy").otherwise("rtc_energy")
    loss = pl.when(keeps_rtd).then("loss").otherwise("rtc_loss")
    rule = (
        pl.when(rtc.is_null())
        .then("price_rule")
        .when(lbmp == rtc)
        .then(pl.lit("proxy_rtc"))
        .otherwise(pl.lit("proxy_non_competitive"))
    )
    return intervals.with_columns(energy=energy, loss=loss, congestion=lbmp - energy - loss, price_rule=rule)
