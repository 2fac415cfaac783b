"""The page's virtuals: where they made their money, and in which hours."""

from dataclasses import dataclass

import duckdb
import polars as pl

from nysettle.desk.places import Places
from nysettle.documents.page import Figure
from nysettle.documents.totals import with_total
from nysettle.reports.period.charts import dollar_grid

_MOST_ZONES = 30
_HOURS = """
    SELECT market_day, participant, position, position_kind, ptid, poi, pow, hour(new_york(hour_start)) AS hour,
        coalesce(sum(abs(energy_mwh)) FILTER (market = 'DA'), 0) AS mwh, -sum(total_usd) AS gain
    FROM charges WHERE position_kind IN ('virtual_supply', 'virtual_load') GROUP BY ALL
"""


@dataclass(frozen=True)
class Virtuals:
    zones: pl.DataFrame
    hours_chart: Figure


def virtuals(connection: duckdb.DuckDBPyConnection, places: Places) -> Virtuals | None:
    lines = connection.sql(_HOURS).pl()
    if lines.is_empty():
        return None
    lines = places.with_zone(lines).with_columns(Zone=pl.coalesce("zone", places.name("ptid")))
    sides = {"Supply": pl.col("position_kind") == "virtual_supply", "Load": pl.col("position_kind") == "virtual_load"}
    zones = (
        lines.group_by("Zone")
        .agg(
            *(pl.col("mwh").filter(own).sum().alias(f"{side}, MWh") for side, own in sides.items()),
            *(pl.col("gain").filter(own).sum().alias(f"{side}, $") for side, own in sides.items()),
            pl.sum("gain").alias("Profit, $"),
        )
        .sort(-pl.col("Profit, $"), "Zone")
    )
    hours = (pl.col("gain").filter(hour=hour) for hour in range(24))
    grid = lines.group_by("Zone").agg(
        pl.when(gain.len() > 0).then(gain.sum()).alias(f"{hour:02}:00") for hour, gain in enumerate(hours)
    )
    largest = zones.filter(pl.col("Profit, $").abs().rank("ordinal", descending=True) <= _MOST_ZONES).select("Zone")
    energy = pl.selectors.ends_with("MWh").round(1, "half_away_from_zero").cast(pl.Decimal(38, 1))
    return Virtuals(
        with_total(zones, zones.columns[1:]).with_columns(energy),
        dollar_grid(largest.join(grid, on="Zone", maintain_order="left")),
    )
