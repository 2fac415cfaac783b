"""Checks on weights, shares and shift factors."""

import polars as pl

from nysettle.market.exact import FACTOR, shown
from nysettle.market.findings import Finding, finding
from nysettle.market.inputs import Inputs
from nysettle.market.locations import place
from nysettle.market.options import Scope

_TOLERANCE = FACTOR // 1_000_000


def factor_findings(inputs: Inputs, scope: Scope) -> list[Finding]:
    found = [
        _sum_to_one(inputs.load_weights, "load_weight", place("zone_ptid")),
        _sum_to_one(inputs.tie_weights, "tie_weight", place("external_ptid")),
        finding(
            "constraints_have_shift_factors",
            "refused",
            inputs.shadow_prices.join(inputs.shift_factors, on=["market_day", "constraint"], how="anti"),
            pl.format("'{}'", "constraint"),
            "A constraint has a shadow price but no shift factors: {}. Ingest them, or correct its name.",
            on=inputs.shadow_prices,
        ),
    ]
    if scope == "market":
        found.append(_sum_to_one(inputs.rent_shares, "rent_share", pl.lit("the owners")))
    return found


def _sum_to_one(weights: pl.DataFrame, column: str, whose: pl.Expr) -> Finding:
    sums = weights.with_columns(whose=whose).group_by("market_day", "whose").agg(pl.col(column).sum())
    return finding(
        f"{column}s_sum_to_one",
        "refused",
        sums.filter((pl.col(column) - FACTOR).abs() > _TOLERANCE),
        pl.format("those of {} sum to {}", "whose", shown(column, 8).str.strip_chars_end("0").str.strip_suffix(".")),
        f"The {column.replace('_', ' ')}s must sum to 1 within 0.000001: {{}}. Correct them, and ingest the whole set.",
        on=weights,
    )
