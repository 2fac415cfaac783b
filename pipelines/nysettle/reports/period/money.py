"""What is owed: by whom, for what, and on which days."""

from dataclasses import dataclass
from decimal import Decimal

import duckdb
import polars as pl

from nysettle.documents.page import Figure
from nysettle.documents.totals import with_total
from nysettle.reports.period.charts import AMBER, BLUE, PARTS, RED, across, by_day, largest

_MOST_PARTICIPANTS, _MOST_KINDS = 500, 18
_KINDS = {
    "load": "Load",
    "generator": "Generation",
    "import": "Imports",
    "export": "Exports",
    "virtual_supply": "Virtual supply",
    "virtual_load": "Virtual load",
    "hub": "Trading hubs",
    "bought": "Capacity bought",
    "sold": "Capacity sold",
}
_MARKETS = """
    coalesce(sum(total_usd) FILTER (market = 'DA'), 0) AS "Day-ahead",
    coalesce(sum(total_usd) FILTER (market = 'RT'), 0) AS "Real-time"
"""
_BY_PARTICIPANT = f"""
    SELECT participant AS "Participant", sum(total_usd) AS "Owed, $", {_MARKETS}, sum(energy_mwh) AS "Net MWh bought"
    FROM charges GROUP BY 1 ORDER BY 2 DESC, 1
"""
_BY_KIND = """
    SELECT charge,
        CASE charge WHEN 'lbmp' THEN position_kind WHEN 'capacity' THEN if(total_usd < 0, 'sold', 'bought') END
            AS whose,
        sum(total_usd) AS "Total", sum(energy_usd) AS "Energy", sum(loss_usd) AS "Loss",
        sum(congestion_usd) AS "Congestion", sum(other_usd) AS "Other"
    FROM charges WHERE position_kind <> 'iso' GROUP BY 1, 2
"""
# Under their own charges, the ISO's lines would cancel those that they are the other side of.
_THE_ISOS = """
    SELECT 'Other side, taken by the ISO', NULL, sum(total_usd), sum(energy_usd), sum(loss_usd),
        sum(congestion_usd), sum(other_usd)
    FROM charges WHERE position_kind = 'iso' HAVING count(*) > 0
"""
_BY_DAY = f"SELECT market_day, {_MARKETS}, sum(total_usd) AS net FROM charges GROUP BY 1"
_BY_CONSTRAINT = """
    SELECT coalesce(constraint_name, 'Not traced') AS "Constraint", sum(congestion_usd) AS "Congestion"
    FROM congestion_by_constraint WHERE charge <> 'tcc' GROUP BY constraint_name ORDER BY 2 DESC, 1
"""


@dataclass(frozen=True)
class Money:
    net: Decimal
    to_iso: Decimal
    """The sum of what the participants who owe the ISO owe it."""
    by_iso: Decimal
    day_ahead: Decimal
    real_time: Decimal
    payers: int
    payees: int
    participants: pl.DataFrame
    kinds: pl.DataFrame
    kinds_chart: Figure
    days_chart: Figure | None
    constraints_chart: Figure | None


def money(connection: duckdb.DuckDBPyConnection) -> Money | None:
    participants = connection.sql(_BY_PARTICIPANT).pl()
    if participants.is_empty():
        return None
    owed = participants["Owed, $"]
    titles = dict(connection.sql("SELECT charge, title FROM charge_types WHERE NOT own_names").fetchall())
    kind = pl.coalesce(pl.col("whose").replace(_KINDS), pl.col("charge").replace(titles)).alias("Kind")
    kinds = connection.sql(f"{_BY_KIND} UNION ALL {_THE_ISOS}").pl().select(kind, pl.exclude("charge", "whose"))
    kinds = kinds.sort(-pl.col("Total"), "Kind")
    days = connection.sql(_BY_DAY).pl()
    shown = largest(participants, pl.col("Owed, $"), _MOST_PARTICIPANTS)
    # In market scope every day nets to 0, which would make a blank chart.
    markets = {"Day-ahead": BLUE, "Real-time": AMBER}
    return Money(
        net=owed.sum(),
        to_iso=owed.filter(owed > 0).sum(),
        by_iso=-owed.filter(owed < 0).sum(),
        day_ahead=participants["Day-ahead"].sum(),
        real_time=participants["Real-time"].sum(),
        payers=(owed > 0).sum(),
        payees=(owed < 0).sum(),
        participants=with_total(shown, shown.columns[1:]).with_columns(
            pl.col("Net MWh bought").round(1, "half_away_from_zero").cast(pl.Decimal(38, 1))
        ),
        kinds=with_total(kinds, kinds.columns[1:]),
        kinds_chart=across(largest(kinds, pl.col("Total"), _MOST_KINDS), PARTS, net="Total"),
        days_chart=by_day(days, markets, {}) if days.height > 1 and (days["net"] != 0).any() else None,
        constraints_chart=_constraints(connection),
    )


def _constraints(connection: duckdb.DuckDBPyConnection) -> Figure | None:
    if not connection.sql("FROM binding_constraints LIMIT 1").fetchall():
        return None
    rows = connection.sql(_BY_CONSTRAINT).pl()
    return None if rows.is_empty() else across(largest(rows, pl.col("Congestion"), 8), {"Congestion": RED})
