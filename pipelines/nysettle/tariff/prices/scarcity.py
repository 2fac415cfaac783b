"""Scarcity pricing, when the ISO calls on demand response (J I.A.2)."""

import polars as pl

from nysettle.market.exact import divide, wide
from nysettle.tariff.prices.buses import WEIGHTED, loss_at
from nysettle.tariff.prices.curves import LBMP, PARTS

PRICE_WITHOUT_OFFERS = 500_00


def scarce_intervals(calls: pl.DataFrame, offers: pl.DataFrame) -> pl.DataFrame:
    """One row for each interval in which a rule applies, with its `region` and the `offer_price` that meets its need.

    NYCA comes before EAST.
    """
    need = pl.col("reserve_requirement_mw") - (pl.col("available_reserves_mw") - pl.col("expected_load_reduction_mw"))
    scarce = (
        calls.select("interval", "region", need=need)
        .filter(pl.col("need") > 0)
        .filter((pl.col("region") == "NYCA") | (pl.len().over("interval") == 1))
    )
    marginal = (
        offers.join(scarce, on=["interval", "region"])
        .sort("offer_price")
        .filter(pl.col("offer_mw").cum_sum().over("interval") >= pl.col("need"))
        .group_by("interval")
        .agg(pl.col("offer_price").min())
    )
    return scarce.join(marginal, on="interval", how="left").select(
        "interval", "region", pl.col("offer_price").fill_null(PRICE_WITHOUT_OFFERS)
    )


def with_scarcity(prices: pl.DataFrame) -> pl.DataFrame:
    """Rule A everywhere when NYCA is scarce; else rule B at `east` buses.

    Takes the normal bus prices of scarce intervals, with the columns of `scarce_intervals` and New York City's
    load-weighted `city_factor`.
    """
    rule_a = pl.col("region") == "NYCA"
    marginal_loss, normal = pl.col("factor") - WEIGHTED, pl.col("energy")
    scarce = divide(wide("offer_price") * WEIGHTED, pl.col("city_factor")).cast(pl.Int64)
    energy = pl.max_horizontal(normal, scarce)
    loss = loss_at(marginal_loss, energy)
    lbmp = pl.max_horizontal(LBMP, scarce + loss_at(marginal_loss, scarce))
    east_floor = pl.col("offer_price") - normal - loss_at(pl.col("city_factor") - WEIGHTED, normal)
    parts = {
        "energy": pl.when(rule_a).then(energy).otherwise("energy"),
        "loss": pl.when(rule_a).then(loss).otherwise("loss"),
        "congestion": pl.when(rule_a)
        .then(lbmp - energy - loss)
        .when("east")
        .then(pl.max_horizontal("congestion", east_floor))
        .otherwise("congestion"),
    }
    unchanged = pl.all_horizontal(parts[part] == pl.col(part) for part in PARTS)
    rule = pl.when(unchanged).then("price_rule").when(rule_a).then(pl.lit("scarcity_a")).otherwise(pl.lit("scarcity_b"))
    return prices.with_columns(price_rule=rule, **parts)
