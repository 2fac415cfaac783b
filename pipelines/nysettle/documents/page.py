"""A self-contained HTML page that works offline. Its styles, data and chart library are all inside it.

A template extends `page.html` and fills the block `content`. Everything that it prints is escaped. It may use:

- `table(frame, total=False)`: a Polars frame, under its own column names; with `total`, the last row is set apart.
- `chart(figure, height=360)`: a Plotly figure, as a dict of `data` and `layout`. Names and labels in the traces are
  escaped for you; users' text in `layout` needs `literal_labels`. An axis of names needs `"type": "category"`.
- The macros of `frame/parts.html`: a `card`, a chart with its legend, and what needs attention.
- The filters `usd` (`−$1,234.50`) and `cell` (any value, as a table shows it).
- The classes in `frame/page.css`: `cards` of `card`, `columns`, `note`, `notice`, `good`, `bad`.
"""

import html
import json
from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from importlib.metadata import distribution, version
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from nysettle.market.calendar import NEW_YORK

Figure = Mapping[str, Any]
_FRAME = Path(__file__).parent / "frame"
_LABELS = {"x", "y", "name", "text", "hovertext", "customdata", "labels"}


def render_page(template: Path, *, title: str, subtitle: str = "", **values: object) -> str:
    """The page's HTML. Plotly's 5 MB go in only if it has a chart."""
    loader = FileSystemLoader([template.parent, _FRAME])
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    figures: list[Figure] = []

    def chart(figure: Figure, height: int = 360) -> Markup:
        traces = [{k: literal_labels(v) if k in _LABELS else v for k, v in trace.items()} for trace in figure["data"]]
        figures.append({"data": traces, "layout": figure.get("layout", {})})
        return Markup('<div class="chart" style="height: {}px"></div>').format(height)

    def table(frame: pl.DataFrame, total: bool = False) -> Markup:
        kinds = ["number" if dtype.is_numeric() else "text" if dtype == pl.String else "time" for dtype in frame.dtypes]
        return Markup(pages.get_template("table.html").render(frame=frame, kinds=kinds, total=total))

    pages.filters |= {"usd": usd, "cell": cell}
    pages.policies["json.dumps_kwargs"] = {"default": _plottable, "separators": (",", ":")}
    pages.globals |= {"chart": chart, "table": table, "figures": figures, "plotly": _plotly}
    page = pages.get_template(template.name)
    return page.render(title=title, subtitle=subtitle, nysettle_version=version("nysettle"), **values)


def usd(amount: Decimal) -> str:
    return f"{'−' * (amount < 0)}${abs(amount):,.2f}"


def usd_of_cents(cents: int) -> str:
    return usd(Decimal(cents).scaleb(-2))


def cell(value: object) -> str:
    """Whole numbers get no separators, since most are ids and versions."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Decimal | float):
        return (f"{value:,f}" if isinstance(value, Decimal) else f"{value:,.2f}").replace("-", "−")
    if isinstance(value, datetime):
        return f"{value.astimezone(NEW_YORK) if value.tzinfo else value:%Y-%m-%d %H:%M %Z}".strip()
    return "" if value is None else str(value)


def literal_labels(value: object) -> object:
    """Plotly draws tags such as `<b>` in a label, unless they are escaped."""
    if isinstance(value, pl.Series | np.ndarray | list | tuple):
        return [literal_labels(item) for item in value]
    return html.escape(value, quote=False) if isinstance(value, str) else value


def _plottable(value: object) -> object:
    """Plotly knows no time zones, so a time goes in as New York's clock shows it."""
    if isinstance(value, pl.Series | np.ndarray):
        return list(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, datetime):
        return f"{value.astimezone(NEW_YORK) if value.tzinfo else value:%Y-%m-%d %H:%M:%S}"
    return json.loads(f"{value:f}") if isinstance(value, Decimal) else str(value)


def _plotly() -> Markup:
    script = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
    return Markup(script.read_text("utf-8"))
