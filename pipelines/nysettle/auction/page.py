"""Any command's results as one offline page: a section for each table, and after an auction its totals and charts."""

from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl

from nysettle.auction.terms import TERM, Term
from nysettle.documents.page import Figure, render_page, usd
from nysettle.market.locations import is_zone, zone_name
from nysettle_schemas.auction_results import Awards, NodalPrices, Notices, Revenue
from nysettle_schemas.base import Table
from nysettle_schemas.rights import TccTrades

MOST_ROWS, MOST_BARS = 200, 15
_FIRST = ("relief.csv", "funding.csv", "awards.csv", "sales.csv", "constraints.csv")
Named = dict[str, tuple[type[Table], pl.DataFrame]]
"""Tables and their models, by file name."""


def results_page(title: str, days: str, named: Named, warnings: list[str]) -> str:
    tables = dict(named.values())
    cleared = Revenue in tables
    # Notices and trades only repeat the awards and sales.
    shown = [name for name, (model, _) in named.items() if model not in (Notices, TccTrades)]
    shown.sort(key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST))
    return render_page(
        Path(__file__).with_name("auction.html"),
        title=title,
        subtitle=f"{days}Prices are in $/MW for the whole term. Positive money is paid to the ISO.",
        cards=_cards(tables[Awards], tables[Revenue]) if cleared else {},
        warnings=warnings,
        charts={"Prices from the reference bus": _prices(tables), "Largest winners": _winners(tables[Awards])}
        if cleared
        else {},
        sections=[_section(name, *named[name]) for name in shown],
    )


def _section(name: str, model: type[Table], rows: pl.DataFrame) -> dict[str, Any]:
    """Each round gets an equal part of the rows shown. Dates and hours that are the same throughout are said once."""
    shown, stem = rows.head(MOST_ROWS), name.removesuffix(".csv")
    if len(rows) > MOST_ROWS and "round" in rows:
        shown = rows.filter(pl.int_range(pl.len()).over("round") < max(MOST_ROWS // rows["round"].n_unique(), 1))
        shown = shown.head(MOST_ROWS)
    term = [column for column in TERM if column in rows]
    same = term if len(term) > 1 and rows.select(term).n_unique() == 1 else []
    named = (_named(end) for end in ("poi", "pow", "ptid") if end in rows)
    return {
        "id": stem,
        "heading": stem.replace("_", " ")
        .capitalize()
        .replace("Tccs", "TCCs")
        .replace("Etcnl", "ETCNL")
        .replace("Rcrr", "RCRR"),
        "about": (model.__doc__ or "").replace("`", ""),
        "file": name,
        "rows": shown.drop(*same).with_columns(named),
        "count": len(rows),
        "term": Term(*rows.select(same).row(0)) if same else None,
    }


def _cards(awards: pl.DataFrame, revenue: pl.DataFrame) -> dict[str, str]:
    def total(*items: str) -> Decimal:
        return Decimal(revenue.filter(pl.col("item").is_in(items))["total_usd"].sum())

    return {
        "awarded": f"{awards['mw'].sum():,} MW",
        "paid by buyers": usd(total("purchase")),
        "paid to sellers": usd(0 - total("sale", "residual_sale")),
        "left for the transmission owners": usd(0 - total("mw_mile")),
    }


def _named(ptid: str) -> pl.Expr:
    return pl.coalesce(zone_name(pl.col(ptid)), pl.col(ptid).cast(pl.String)).alias(ptid)


def _prices(tables: dict[type[Table], pl.DataFrame]) -> Figure:
    """NYISO's zones if the auction has them; otherwise the points at which the most was awarded."""
    prices, awards = tables[NodalPrices], tables[Awards]
    shown = prices.filter(is_zone(pl.col("ptid")))["ptid"].unique()
    if shown.is_empty():
        ends = pl.concat([awards.select("mw", ptid="poi"), awards.select("mw", ptid="pow")])
        busiest = ends.group_by("ptid").agg(pl.sum("mw")).sort("mw", "ptid", descending=[True, False])["ptid"]
        shown = pl.concat([busiest, prices["ptid"]]).unique(maintain_order=True).head(MOST_BARS)
    # A round's own term covers the others that it prices.
    start, end, hours = (pl.col(name) for name in TERM)
    whole = (start == start.min()) & (end == end.max()) & (hours == hours.min())
    rows = prices.filter(whole.over("round"), pl.col("ptid").is_in(shown.to_list())).with_columns(_named("ptid"))
    data = [
        {"type": "bar", "name": f"Round {name}", "x": own["ptid"], "y": own["price"]}
        for (name,), own in rows.group_by("round", maintain_order=True)
    ]
    return {"data": data, "layout": {"xaxis": {"type": "category"}, "yaxis": {"title": {"text": "$/MW"}}}}


def _winners(awards: pl.DataFrame) -> Figure | None:
    won = awards.group_by("bidder").agg(pl.sum("mw")).sort("mw", "bidder", descending=[True, False]).head(MOST_BARS)
    figure = {
        "data": [{"type": "bar", "orientation": "h", "x": won["mw"], "y": won["bidder"]}],
        "layout": {"yaxis": {"type": "category", "autorange": "reversed"}, "xaxis": {"title": {"text": "MW awarded"}}},
    }
    return figure if len(won) else None
