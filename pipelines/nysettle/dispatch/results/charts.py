"""The charts of a run. Time is in hours since the day began, so that autumn's repeated hour has its own place."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl

from nysettle.dispatch.folder.reading import MarketDay
from nysettle.dispatch.schedule import Schedule
from nysettle.documents.page import Figure, literal_labels
from nysettle.market.calendar import HOUR, NEW_YORK
from nysettle.network.model import Floats

MOST_IN_STACK, MOST_UNITS, STEADY = 14, 60, 0.15
COLOURS = (
    *("#2f6690", "#e9a23b", "#b5443c", "#3a9188", "#7d6aa8", "#86b6d9", "#7a5c3e", "#d98fb0", "#8fbf5a", "#1c3f5f"),
    *("#f0cf7a", "#d9735a", "#7cc4b8", "#b7a9d6", "#8794a1", "#c5ccd3"),
)
_REASONS = {"day-ahead": 0, "pass 1": 0, "itself": 3, "pass 2": 1, "pass 3": 2, "pass 5": 4, "minimum run": 5}
"""Each one's colour. All else is a start in real time."""


def time_axis(hour_starts: Sequence[int]) -> dict[str, Any]:
    ticks = list(range(0, len(hour_starts), 3))
    labels = [f"{datetime.fromtimestamp(hour_starts[n], NEW_YORK):%H:%M}" for n in ticks]
    return {"tickvals": ticks, "ticktext": labels, "range": [0, len(hour_starts)]}


def stack(day: MarketDay, schedule: Schedule, day_ahead: Schedule) -> Figure:
    """Of a large fleet, the units that move most day-ahead. What takes energy, other than load, is below zero."""
    edges, mw, planned = _edges(day, schedule), schedule.unit_mw, day_ahead.unit_mw
    swing = planned.std(axis=1) / (np.abs(planned).mean(axis=1) + 1e-9) + ~planned.any(axis=1)
    shown = np.argsort(-planned.std(axis=1), kind="stable")[:MOST_IN_STACK]
    shown, others = shown[np.argsort(swing[shown], kind="stable")], ~np.isin(np.arange(len(mw)), shown)
    net = day.at_buses.sum(axis=0)[len(mw) :][: len(schedule.trade_mw)] * (day.trades.rows["kind"] != "load").to_numpy()
    layers = [("Steady units", mw[others & (swing < STEADY)].sum(axis=0), "#5a6875")]
    layers += [(day.units.names[unit], mw[unit], colour) for unit, colour in zip(shown, COLOURS, strict=False)]
    layers += [("Other units", mw[others & (swing >= STEADY)].sum(axis=0), COLOURS[-2])]
    layers += [("Net imports and virtuals", net @ schedule.trade_mw, COLOURS[-1])]
    bar = {"type": "bar", "x": edges[:-1], "width": np.diff(edges), "offset": 0, "hovertemplate": "%{y:,.1f} MW"}
    data: list[dict[str, Any]] = [
        bar | {"name": name, "y": own.round(1), "marker": {"color": colour, "line": {"width": 0}}}
        for name, own, colour in layers
        if np.abs(own).max() > 0.05
    ]
    data.append(_steps("Load", edges, schedule.load_mw.sum(axis=0).round(1), "#1c2733"))
    return {"data": data, "layout": _layout(day, "MW", 380) | {"barmode": "relative"}}


def commitment(day: MarketDay, schedule: Schedule) -> Figure | None:
    """A bar for each run, of the units that start or stop in the day, or that pass 1 did not commit."""
    reasons, edges = np.where(schedule.on, schedule.committed_by, ""), _edges(day, schedule)
    usual = np.isin(reasons, ("day-ahead", "pass 1", "itself")).all(axis=1) | ~schedule.on.any(axis=1)
    shown = np.flatnonzero(~usual)
    shown = shown[np.argsort(-schedule.unit_mw[shown].max(axis=1), kind="stable")][:MOST_UNITS]
    if not len(shown):
        return None
    shown = shown[np.argsort(-schedule.on[shown].sum(axis=1), kind="stable")]
    own, names = reasons[shown], [day.units.names[unit] for unit in shown]
    changes = np.pad(own[:, 1:] != own[:, :-1], ((0, 0), (1, 1)), constant_values=True)
    (unit, first), last = np.nonzero(changes[:, :-1]), np.nonzero(changes[:, 1:])[1] + 1
    data = [
        {
            "type": "bar",
            "orientation": "h",
            "name": reason.replace("_", " "),
            "y": [names[n] for n in unit[kept]],
            "base": edges[first[kept]],
            "x": (edges[last] - edges[first])[kept],
            "marker": {"color": COLOURS[_REASONS.get(reason, 1 if reason == "commitment" else 2)]},
            "hovertemplate": "%{y}",
        }
        for reason in sorted(set(own.ravel().tolist()) - {""})
        for kept in [own[unit, first] == reason]
    ]
    axis = {"type": "category", "categoryorder": "array", "categoryarray": literal_labels(names[::-1]), "dtick": 1}
    return {"data": data, "layout": _layout(day, "", 70 + 18 * len(shown)) | {"yaxis": axis, "barmode": "overlay"}}


def zone_prices(day: MarketDay, schedule: Schedule, rows: pl.DataFrame) -> Figure:
    zones = rows.filter(market=schedule.market).group_by("zone", maintain_order=True)
    data = [
        _steps(name, _edges(day, schedule), own["lbmp"].cast(pl.Float64).to_numpy(), colour)
        for ((name,), own), colour in zip(zones, COLOURS, strict=False)
    ]
    return {"data": data, "layout": _layout(day, "$/MWh", 320)}


def _edges(day: MarketDay, schedule: Schedule) -> Floats:
    return np.asarray((np.append(schedule.starts, schedule.ends[-1]) - day.hours.starts[0]) / HOUR).round(4)


def _steps(name: str, edges: Floats, values: Floats, colour: str) -> dict[str, Any]:
    line = {"type": "scatter", "mode": "lines", "line": {"shape": "hv", "width": 1.8}, "hovertemplate": "%{y:,.2f}"}
    return line | {"name": name, "x": edges, "y": np.append(values, values[-1]), "marker": {"color": colour}}


def _layout(day: MarketDay, unit: str, height: int) -> dict[str, Any]:
    axes = {"xaxis": time_axis(day.hours.starts.tolist()), "yaxis": {"title": {"text": unit}}}
    return axes | {"height": height, "showlegend": False, "margin": {"t": 8}}
