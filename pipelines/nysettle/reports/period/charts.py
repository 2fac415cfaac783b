"""The few kinds of chart that the report draws, so that one thing has one colour throughout."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from nysettle.documents.page import Figure, literal_labels

BLUE, AMBER, RED, GREEN, GREY, INK = "#2f6690", "#e9a23b", "#b5443c", "#3a9188", "#8794a1", "#1c2733"
PARTS = {"Energy": BLUE, "Loss": AMBER, "Congestion": RED, "Other": GREY}
_BILLIONS = {"tickprefix": "$", "exponentformat": "B", "hoverformat": ",.2f"}
_DOLLARS = {"tickformat": "$~s", "hoverformat": "$,.2f"}
_PRICES = {"tickformat": "$,~f", "hoverformat": "$,.2f"}
_LONGEST_LABEL = 28
# The page draws the legend, since Plotly's does not wrap on a narrow screen.
_FRAME = {"showlegend": False, "margin": {"t": 8}}


def across(rows: pl.DataFrame, bars: Mapping[str, str], *, net: str | None = None, prices: bool = False) -> Figure:
    """A stack of `bars` for each row, which its first column names, and a mark at the `net` column."""
    # Placed by number, so that two long names that are cut alike stay two rows.
    places, names = list(range(rows.height)), rows.to_series(0)
    labels = [name if len(name) <= _LONGEST_LABEL else f"{name[:13]}…{name[-14:]}" for name in names]
    common = {
        "y": places,
        "customdata": names,
        "hovertemplate": "%{customdata}<br>%{fullData.name}: %{x}<extra></extra>",
    }
    data: list[dict[str, Any]] = [
        {"type": "bar", "orientation": "h", "name": name, "x": rows[name], "marker": {"color": colour}, **common}
        for name, colour in _present(rows, bars).items()
    ]
    if net:
        marker = {"color": INK, "symbol": "diamond", "size": 8, "line": {"color": "#fff", "width": 1}}
        data.append({"type": "scatter", "mode": "markers", "name": net, "x": rows[net], "marker": marker, **common})
    ticks = {"tickvals": places, "ticktext": literal_labels(labels), "range": [rows.height - 0.5, -0.5]}
    layout = {
        "barmode": "relative",
        "bargap": 0.3,
        **_FRAME,
        "height": 45 + 26 * rows.height,
        # Plotly would keep 64 pixels for a single bar, and cut the axis off.
        "minreducedheight": 20,
        "xaxis": _PRICES if prices else _dollar_axis(rows),
        "yaxis": {**ticks, "showgrid": False, "zeroline": False, "fixedrange": True},
    }
    return {"data": data, "layout": layout}


def by_day(rows: pl.DataFrame, bars: Mapping[str, str], lines: Mapping[str, str], mode: str = "relative") -> Figure:
    """Dollars on each `market_day`. A day with no row is a gap."""
    rows = rows.sort("market_day").upsample("market_day", every="1d")
    days = rows["market_day"]
    data: list[dict[str, Any]] = [
        {"type": "bar", "name": name, "x": days, "y": rows[name], "marker": {"color": colour}}
        for name, colour in _present(rows, bars).items()
    ]
    drawn = "lines" if rows.drop_nulls(list(lines)).height == rows.height > 45 else "lines+markers"
    data += [
        {"type": "scatter", "mode": drawn, "name": name, "x": days, "y": rows[name], "marker": {"color": colour}}
        for name, colour in lines.items()
    ]
    layout = {
        "barmode": mode,
        **_FRAME,
        "hovermode": "x unified",
        "height": 300,
        "xaxis": day_axis(days.to_list()),
        "yaxis": {**_dollar_axis(rows), "rangemode": "tozero"},
    }
    return {"data": data, "layout": layout}


def dollar_grid(cells: pl.DataFrame) -> Figure:
    """A heat map of gains and losses. The first column names the rows, and an empty cell is left blank."""
    amounts = cells.drop(cells.columns[0])
    reach = amounts.select(pl.max_horizontal(pl.all().abs().max())).item() or 1
    trace = {
        "type": "heatmap",
        "x": amounts.columns,
        "y": cells.to_series(0),
        "z": amounts.rows(),
        "zmin": -reach,
        "zmax": reach,
        "colorscale": [[0, RED], [0.5, "#f7f7f5"], [1, GREEN]],
        "xgap": 1,
        "ygap": 1,
        "hoverongaps": False,
        "hovertemplate": "%{y}, %{x}<br>%{z:$,.2f}<extra></extra>",
        "colorbar": {"thickness": 10, "tickformat": "$~s", "outlinewidth": 0, "xpad": 2},
    }
    axis = {"type": "category", "showgrid": False, "fixedrange": True}
    layout = {
        **_FRAME,
        "height": max(160, 50 + 26 * cells.height),
        "xaxis": {**axis, "tickvals": amounts.columns[::3]},
        "yaxis": {**axis, "autorange": "reversed", "dtick": 1},
    }
    return {"data": [trace], "layout": layout}


def day_axis(days: Sequence[object]) -> dict[str, Any]:
    # Left alone, Plotly marks the hours of a short period.
    ticks = {"dtick": 86_400_000} if len(days) <= 8 else {}
    labels = "%b %Y" if len(days) > 366 else "%-d\n%b"
    return {"type": "date", "tickformat": labels, "hoverformat": "%a %-d %b %Y", "showgrid": False, **ticks}


def _dollar_axis(rows: pl.DataFrame) -> Mapping[str, str]:
    """The usual format would write a billion as 1G."""
    large = rows.select(pl.any_horizontal(pl.selectors.decimal().abs() >= 500_000_000).any()).item()
    return _BILLIONS if large else _DOLLARS


def _present(rows: pl.DataFrame, series: Mapping[str, str]) -> Mapping[str, str]:
    return {name: colour for name, colour in series.items() if (rows[name] != 0).any()} or series


def largest(rows: pl.DataFrame, size: pl.Expr, most: int) -> pl.DataFrame:
    """The `most` largest rows, in their order. The others are summed in a last row, so that totals still hold."""
    if rows.height <= most + 1:
        return rows
    kept = size.abs().fill_null(0).rank("ordinal", descending=True) <= most
    rest = rows.filter(~kept).select(
        pl.format("{} others", pl.len()).alias(rows.columns[0]),
        *known_sums(rows.select(pl.selectors.decimal()).columns),
    )
    return pl.concat([rows.filter(kept), rest], how="diagonal_relaxed")


def known_sums(columns: Sequence[str]) -> list[pl.Expr]:
    """A sum of nothing but gaps is a gap, and not 0."""
    return [pl.when(pl.col(name).is_not_null().any()).then(pl.col(name).sum()) for name in columns]
