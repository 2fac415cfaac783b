"""What the TCCs earned, and in market scope, whether the rent paid for them and what losses left over."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import duckdb
import polars as pl

from nysettle.documents.page import Figure
from nysettle.reports.period.charts import AMBER, BLUE, GREEN, GREY, INK, RED, across, by_day, known_sums, largest

_MOST_ROWS, _MOST_BARS = 500, 16
_AMOUNTS = ["Payments", "Cost", "Profit"]
_UNCOSTED = "Payments, cost unknown"
# A holding's profit is known only if its cost is known on every day.
_HOLDINGS = """
    WITH names AS (SELECT ptid, max(name) AS name FROM hourly_prices GROUP BY 1),
    paths AS (
        SELECT tcc, holder, string_agg(DISTINCT
            coalesce(a.name, poi::VARCHAR) || ' → ' || coalesce(b.name, pow::VARCHAR), ', ') AS path
        FROM tccs LEFT JOIN names AS a ON a.ptid = poi LEFT JOIN names AS b ON b.ptid = pow
        WHERE is_tcc(type) GROUP BY 1, 2
    )
    SELECT tcc AS "TCC", holder AS "Holder", path AS "Path", sum(payments_usd) AS "Payments",
        CASE WHEN count(cost_usd) = count(*) THEN sum(cost_usd) END AS "Cost", "Payments" - "Cost" AS "Profit"
    FROM tcc_pnl LEFT JOIN paths USING (tcc, holder)
    GROUP BY tcc, holder, path ORDER BY coalesce("Profit", "Payments") DESC, 1, 2
"""
_RUNNING = """
    SELECT market_day, sum(sum(payments_usd)) OVER days AS "Payments",
        sum(sum(pnl_usd) FILTER (costed)) OVER days AS "Profit"
    FROM (SELECT *, bool_and(cost_usd IS NOT NULL) OVER (PARTITION BY tcc, holder) AS costed FROM tcc_pnl)
    GROUP BY 1 WINDOW days AS (ORDER BY market_day)
"""
_FUNDING = """
    SELECT market_day, rent_collected_usd + outage_charges_usd AS "Rent and outage charges",
        tcc_payments_usd AS "TCC payments", excess_rent_usd AS "Excess"
    FROM tcc_funding
"""
_LOSSES = """
    SELECT market_day, sum(loss_usd) AS "Collected for losses", sum(energy_usd) AS "Energy residual",
        sum(net_usd) AS "Net"
    FROM residual_losses GROUP BY 1
"""


@dataclass(frozen=True)
class Tccs:
    payments: Decimal
    cost: Decimal | None
    profit: Decimal | None
    """Of the holdings whose cost is known."""
    uncosted: int
    holdings: pl.DataFrame
    holdings_chart: Figure
    running_chart: Figure | None


@dataclass(frozen=True)
class Market:
    funding: dict[str, Any]
    losses: dict[str, Any]
    funding_chart: Figure
    losses_chart: Figure


def tccs(connection: duckdb.DuckDBPyConnection) -> Tccs | None:
    holdings = connection.sql(_HOLDINGS).pl()
    if holdings.is_empty():
        return None
    profit, size = pl.col("Profit"), pl.coalesce("Profit", "Payments")
    total = holdings.select(pl.lit("Total").alias("TCC"), *known_sums(_AMOUNTS))
    bars = holdings.select(
        pl.when(pl.col("TCC").is_duplicated()).then(pl.format("{}, {}", "TCC", "Holder")).otherwise("TCC").alias("TCC"),
        pl.when(profit >= 0).then(profit).alias("Profit"),
        pl.when(profit < 0).then(profit).alias("Loss"),
        pl.when(profit.is_null()).then("Payments").alias(_UNCOSTED),
    )
    uncosted = holdings["Profit"].null_count()
    lines = {"Payments": GREY} if uncosted == holdings.height else {"Profit": GREEN}
    shown = largest(bars, pl.coalesce(bars.columns[1:]), _MOST_BARS)
    running = connection.sql(_RUNNING).pl()
    return Tccs(
        payments=total["Payments"].item(),
        cost=total["Cost"].item(),
        profit=total["Profit"].item(),
        uncosted=uncosted,
        holdings=pl.concat([largest(holdings, size, _MOST_ROWS), total], how="diagonal_relaxed"),
        holdings_chart=across(shown, {"Profit": GREEN, "Loss": RED, _UNCOSTED: GREY}),
        running_chart=by_day(running, {}, lines) if running.height > 1 else None,
    )


def market(connection: duckdb.DuckDBPyConnection) -> Market | None:
    losses, funding = connection.sql(_LOSSES).pl(), connection.sql(_FUNDING).pl()
    if losses.is_empty() or funding.is_empty():
        return None
    return Market(
        funding.drop("market_day").sum().row(0, named=True),
        losses.drop("market_day").sum().row(0, named=True),
        by_day(funding, {"Rent and outage charges": RED, "TCC payments": BLUE}, {"Excess": INK}, "group"),
        by_day(losses, {"Collected for losses": AMBER, "Energy residual": BLUE}, {"Net": INK}),
    )
