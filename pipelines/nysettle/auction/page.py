"""An auction's results as one offline page."""

from decimal import Decimal
from pathlib import Path

import polars as pl

from nysettle.auction.folder import Auction
from nysettle.auction.results import Results
from nysettle.auction.terms import TERM
from nysettle.documents.page import Figure, render_page
from nysettle.market.locations import is_zone, zone_name

MOST_ROWS, MOST_BARS = 200, 15
_USD = pl.col("total_usd")


def results_page(auction: Auction, results: Results) -> str:
    tables = results.tables
    awards, revenue = tables["awards"], tables["revenue"]
    owners = revenue.filter(item="mw_mile").group_by(owner="participant").agg(paid_usd=-_USD.sum()).sort("owner")
    if "rent_shares" in tables:
        shares = tables["rent_shares"].select("owner", "rent_share")
        owners = owners.join(shares, on="owner", how="full", coalesce=True).sort("owner")
    constraints = tables["constraints"].with_columns(pl.col("contingency").fill_null("base case"))
    rounds = [
        {
            "round": each,
            "awards": _listed(awards.filter(round=each.name).sort("total_usd", "tcc", descending=[True, False])),
            "sales": _listed(tables["sales"].filter(round=each.name)),
            "constraints": _listed(constraints.filter(round=each.name)),
        }
        for each in auction.rounds
    ]
    return render_page(
        Path(__file__).with_name("auction.html"),
        title=f"TCC auction {auction.settings.name}",
        subtitle=f"{auction.term}. Prices are in $/MW for the whole term. Positive money is paid to the ISO.",
        awarded_mw=awards["mw"].sum(),
        bought=_total(revenue, "purchase"),
        to_sellers=-_total(revenue, "sale", "residual_sale"),
        to_owners=-_total(revenue, "mw_mile"),
        warnings=results.warnings,
        proof=tables["proof"],
        prices=_prices(auction, tables),
        winners=_winners(awards),
        owners=owners,
        rounds=rounds,
        rejected=tables["rejected"].drop("file", "side"),
        most_rows=MOST_ROWS,
    )


def _total(revenue: pl.DataFrame, *items: str) -> Decimal:
    return Decimal(revenue.filter(pl.col("item").is_in(items))["total_usd"].sum())


def _listed(rows: pl.DataFrame) -> pl.DataFrame:
    """Without the columns that say nothing within one round, and with zones by name."""
    same = [name for name in TERM if rows[name].n_unique() <= 1]
    named = (_named(end) for end in ("poi", "pow") if end in rows)
    return rows.drop("round", *same).with_columns(named)


def _named(ptid: str) -> pl.Expr:
    return pl.coalesce(zone_name(pl.col(ptid)), pl.col(ptid).cast(pl.String)).alias(ptid)


def _prices(auction: Auction, tables: dict[str, pl.DataFrame]) -> Figure:
    """NYISO's zones if the auction has them; otherwise the points at which the most was awarded."""
    prices, awards = tables["nodal_prices"], tables["awards"]
    shown = prices.filter(is_zone(pl.col("ptid")))["ptid"].unique()
    if shown.is_empty():
        ends = pl.concat([awards.select("mw", ptid="poi"), awards.select("mw", ptid="pow")])
        busiest = ends.group_by("ptid").agg(pl.sum("mw")).sort("mw", "ptid", descending=[True, False])["ptid"]
        shown = pl.concat([busiest, prices["ptid"]]).unique(maintain_order=True).head(MOST_BARS)
    rows = prices.filter(pl.col("ptid").is_in(shown.to_list())).with_columns(_named("ptid"))
    data = []
    for each in auction.rounds:
        own = rows.filter(round=each.name, **each.term._asdict())
        data.append({"type": "bar", "name": f"Round {each.name}", "x": own["ptid"], "y": own["price"]})
    return {"data": data, "layout": {"xaxis": {"type": "category"}, "yaxis": {"title": {"text": "$/MW"}}}}


def _winners(awards: pl.DataFrame) -> Figure:
    won = awards.group_by("bidder").agg(pl.sum("mw")).sort("mw", "bidder", descending=[True, False]).head(MOST_BARS)
    return {
        "data": [{"type": "bar", "orientation": "h", "x": won["mw"], "y": won["bidder"]}],
        "layout": {"yaxis": {"type": "category", "autorange": "reversed"}, "xaxis": {"title": {"text": "MW awarded"}}},
    }
