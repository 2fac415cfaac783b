"""Prices at buses, from the dispatch's outputs."""

import numpy as np
import polars as pl

from nysettle.market.exact import FACTOR, divide, largest, room_for, wide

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
        .join(factors.filter(pl.col("ptid").is_in(weights["ptid"].implode())), on=["interval", "ptid"], how="left")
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

    One row for each bus and interval. Each part is rounded to the cent. `intervals` is in the order of its numbers.
    """
    cost = _constraint_costs(buses, intervals, shadow_prices, shift_factors)
    return buses.hstack(intervals.drop("interval")[buses["interval"]]).with_columns(
        energy="reference_price",
        loss=loss_at(pl.col("marginal_loss"), pl.col("reference_price")),
        congestion=divide(0 - pl.lit(cost), FACTOR).cast(pl.Int64),
    )


def _constraint_costs(
    buses: pl.DataFrame, intervals: pl.DataFrame, shadow_prices: pl.DataFrame, shift_factors: pl.DataFrame
) -> pl.Series:
    """Σ shift factor × shadow price for each row of `buses`. Matrices are several times quicker than a join."""
    constraint = ["market_day", "constraint"]
    binding = shadow_prices.with_columns(intervals["market_day"].gather(shadow_prices["interval"]))
    constraints = binding.select(constraint).unique().with_row_index("number")
    binding = binding.join(constraints, on=constraint).sort("interval")
    ptids = buses["ptid"].unique().sort()
    known = shift_factors.filter(pl.col("ptid").is_in(ptids.implode())).join(constraints, on=constraint)
    most = largest(known["shift_factor"]) * largest(binding["shadow_price"]) * constraints.height
    fits = room_for(most) is pl.Int64

    factors = np.zeros((constraints.height, len(ptids)), np.int64)
    cells = known["number"].to_numpy(), ptids.search_sorted(known["ptid"]).to_numpy()
    factors[cells] = known["shift_factor"].to_numpy()
    terms = factors[binding["number"].to_numpy()].astype(np.int64 if fits else object, copy=False)
    terms *= binding["shadow_price"].to_numpy()[:, None]
    bound, first_terms = np.unique(binding["interval"].to_numpy(), return_index=True)
    costs = np.zeros((intervals.height, len(ptids)), terms.dtype)
    costs[bound] = np.add.reduceat(terms, first_terms)
    picked = costs[buses["interval"].to_numpy(), ptids.search_sorted(buses["ptid"]).to_numpy()]
    return pl.Series(picked) if fits else pl.Series(picked.tolist(), dtype=pl.Int128)


def loss_at(marginal_loss: pl.Expr, energy: pl.Expr) -> pl.Expr:
    return divide(marginal_loss * energy, WEIGHTED).cast(pl.Int64)
