"""Prices at buses, from the dispatch's outputs."""

import polars as pl

from nysettle.market.exact import FACTOR, divide, wide
from nysettle.market.frames import streamed

WEIGHTED = FACTOR**2
"""The unit of a weight times a factor. Weighted delivery factors are never rounded."""


def internal_buses(factors: pl.DataFrame) -> pl.DataFrame:
    """One row for each bus and interval, with its `factor` and the `marginal_loss` DF − 1 (B I)."""
    factor = wide("delivery_factor") * FACTOR
    return factors.select("interval", "ptid", factor=factor, marginal_loss=factor - WEIGHTED, price_rule=pl.lit("bus"))


def weighted_factors(weights: pl.DataFrame, factors: pl.DataFrame, intervals: pl.DataFrame) -> pl.DataFrame:
    """Weighs the delivery factors of each `owner`'s buses: an external bus's ties (B I), or a zone's loads (J I.A.2).

    One row for each owner and interval. `lacking` names a bus with no factor, and the sums are then of no use.
    """
    weight, factor = wide("weight"), pl.col("delivery_factor")
    return (
        weights.filter(pl.col("weight") != 0)
        .join(intervals.select("market_day", "interval"), on="market_day")
        .join(factors, on=["interval", "ptid"], how="left")
        .group_by("interval", "owner")
        .agg(
            factor=(weight * factor).sum(),
            marginal_loss=(weight * (factor - FACTOR)).sum(),
            lacking=pl.when(factor.is_null()).then("ptid").min(),
        )
    )


def bus_prices(
    buses: pl.DataFrame, intervals: pl.DataFrame, shadow_prices: pl.DataFrame, shift_factors: pl.DataFrame
) -> pl.DataFrame:
    """Energy is λ, loss is (DF − 1) × λ, and congestion is −Σ shift factor × shadow price (B I; J I.C-E).

    One row for each bus and interval. Each part is rounded to the cent.
    """
    congestion = streamed(
        shadow_prices.lazy()
        .join(intervals.lazy().select("interval", "market_day"), on="interval")
        .join(shift_factors.lazy(), on=["market_day", "constraint"])
        .group_by("interval", "ptid")
        .agg(congestion=(wide("shift_factor") * pl.col("shadow_price")).sum())
    )
    return (
        buses.join(intervals, on="interval", maintain_order="left")
        .join(congestion, on=["interval", "ptid"], how="left", maintain_order="left")
        .with_columns(
            energy="reference_price",
            loss=loss_at(pl.col("marginal_loss"), pl.col("reference_price")),
            congestion=divide(0 - pl.col("congestion").fill_null(0), FACTOR).cast(pl.Int64),
        )
    )


def loss_at(marginal_loss: pl.Expr, energy: pl.Expr) -> pl.Expr:
    return divide(marginal_loss * energy, WEIGHTED).cast(pl.Int64)
