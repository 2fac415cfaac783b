"""Prices: their parts by zone, and every hour of the period as a heat map."""

from dataclasses import dataclass
from typing import Any

import duckdb
import polars as pl

from nysettle.documents.page import Figure
from nysettle.market.calendar import TIME_ZONE
from nysettle.market.locations import NEW_YORK_CITY, zones
from nysettle.reports.period.charts import PARTS, across, day_axis

_MOST_CELLS = 400_000
"""Keeps the page small: over a long period, fewer locations are offered in the heat map."""
_MARKETS = {"DA": "Day-ahead", "RT": "Real-time"}
_SPREAD = "Day-ahead less real-time"
_WARM = [[0, "#fbf8ee"], [0.3, "#f3d27f"], [0.6, "#e08a3c"], [0.85, "#b5443c"], [1, "#5c1a26"]]
_TWO_WAYS = [[0, "#b5443c"], [0.5, "#f7f7f5"], [1, "#2f6690"]]
_LOCATIONS = """
    SELECT ptid FROM (SELECT DISTINCT ptid FROM hourly_prices)
    LEFT JOIN (SELECT ptid, sum(abs(total_usd)) AS usd FROM charges GROUP BY 1) USING (ptid)
    ORDER BY usd DESC NULLS LAST, ptid
"""
_AVERAGES = """
    SELECT max(name) AS "Location", market, divide_usd(sum(lbmp), count(*)) AS "LBMP",
        divide_usd(sum(energy), count(*)) AS "Energy", divide_usd(sum(loss), count(*)) AS "Loss",
        divide_usd(sum(congestion), count(*)) AS "Congestion"
    FROM hourly_prices WHERE list_contains($1, ptid) GROUP BY ptid, market ORDER BY ptid
"""
_HOURS = """
    SELECT market_day, hour_start, ptid, name, market, round(lbmp, 2) AS lbmp
    FROM hourly_prices WHERE list_contains(?, ptid) ORDER BY hour_start, ptid, market
"""


@dataclass(frozen=True)
class Prices:
    parts_charts: dict[str, Figure]
    """By market."""
    peaks: list[dict[str, Any]]
    """Each market's highest hour."""
    heat_chart: Figure
    heat_maps: dict[str, dict[str, dict[str, Any]]]
    """By location and measure, what the heat map shows when the reader picks them."""


def prices(connection: duckdb.DuckDBPyConnection) -> Prices | None:
    """For NYISO's zones, or if none is priced, the locations with the most money."""
    priced = connection.sql(_LOCATIONS).pl()["ptid"].to_list()
    known = set(zones()["ptid"])
    ptids = [ptid for ptid in priced if ptid in known] or priced[: len(known)]
    if not ptids:
        return None
    averages = connection.sql(_AVERAGES, params=[ptids]).pl()
    hours = connection.sql(_HOURS, params=[ptids]).pl().with_columns(pl.col("market").replace(_MARKETS))
    parts = {name: colour for name, colour in PARTS.items() if name in averages}
    charts = {
        title: across(rows, parts, net="LBMP", prices=True)
        for market, title in _MARKETS.items()
        if not (rows := averages.filter(market=market)).is_empty()
    }
    # One scale, so that the two markets can be compared by eye.
    stacks = averages.select(
        low=pl.sum_horizontal(pl.col(*parts).clip(upper_bound=0)).min(),
        high=pl.sum_horizontal(pl.col(*parts).clip(lower_bound=0)).max(),
    ).cast(pl.Float64)
    low, high = stacks.row(0)
    for chart in charts.values():
        chart["layout"]["xaxis"] = {**chart["layout"]["xaxis"], "range": [low * 1.05 - 1, high * 1.05 + 1]}
    peaks = hours.group_by("market").agg(pl.all().get(pl.col("lbmp").arg_max())).sort("market").to_dicts()
    return Prices(charts, peaks, *_heat_maps(hours, sorted(ptids, key=lambda ptid: ptid != NEW_YORK_CITY)))


def _heat_maps(hours: pl.DataFrame, ptids: list[int]) -> tuple[Figure, dict[str, dict[str, dict[str, Any]]]]:
    local = pl.col("hour_start").dt.convert_time_zone(TIME_ZONE)
    # Autumn's repeated hour has a row of its own, so that neither hides the other.
    repeated = local.dt.hour() == (local - pl.duration(hours=1)).dt.hour()
    hours = hours.with_columns(
        hour=local.dt.to_string("%H:00") + pl.when(repeated).then(pl.lit(" EST")).otherwise(pl.lit(""))
    )
    labels = sorted({*(f"{hour:02}:00" for hour in range(24)), *hours["hour"].unique()})
    days = pl.date_range(hours["market_day"][0], hours["market_day"][-1], eager=True)
    grid = pl.DataFrame({"hour": labels}).join(days.to_frame("market_day"), how="cross", maintain_order="left_right")
    maps = {}
    for ptid in ptids[: max(1, _MOST_CELLS // (3 * grid.height))]:
        rows = hours.filter(ptid=ptid)
        wide = rows.pivot("market", index=grid.columns, values="lbmp", sort_columns=True)
        if all(market in wide for market in _MARKETS.values()):
            wide = wide.with_columns((pl.col("Day-ahead") - pl.col("Real-time")).alias(_SPREAD))
        cells = grid.join(wide, on=grid.columns, how="left", maintain_order="left").drop(grid.columns)
        maps[rows["name"][-1]] = {
            column.name: _colours(column.cast(pl.Float64).round(2), len(days))
            for column in cells
            if column.null_count() < len(column)
        }
    trace = {
        "type": "heatmap",
        "x": days,
        "y": labels,
        "hoverongaps": False,
        "hovertemplate": "%{x}, %{y}<br>%{z:$,.2f} per MWh<extra></extra>",
        "colorbar": {"thickness": 10, "tickformat": "$,~f", "outlinewidth": 0, "xpad": 2},
        **next(iter(next(iter(maps.values())).values())),
    }
    hour_axis = {"type": "category", "autorange": "reversed", "tickvals": [f"{n:02}:00" for n in range(0, 24, 3)]}
    layout = {
        "height": 380,
        "margin": {"t": 8},
        "xaxis": day_axis(days.to_list()),
        "yaxis": {**hour_axis, "showgrid": False},
    }
    return {"data": [trace], "layout": layout}, maps


def _colours(cells: pl.Series, days: int) -> dict[str, Any]:
    """The scale ends at the 2nd and 98th percentiles, or one spike would leave all other hours the same colour."""
    low, high = (cells.quantile(share) or 0 for share in (0.02, 0.98))
    if cells.name == _SPREAD:
        low, high = -max(-low, high, 1), max(-low, high, 1)
    scale = _TWO_WAYS if cells.name == _SPREAD else _WARM
    return {"z": cells.reshape((-1, days)).to_list(), "zmin": low, "zmax": max(high, low + 1), "colorscale": scale}
