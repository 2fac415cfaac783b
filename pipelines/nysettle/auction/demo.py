"""`auction demo`: clears the sample auction, ingests its awards, and settles a week of them."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from nysettle.auction.folder import read_auction
from nysettle.auction.publishing import publish
from nysettle.auction.result_files import Tables
from nysettle.auction.results import clear
from nysettle.auction.sample import write_sample_auction
from nysettle.market.calendar import parse_period
from nysettle.market.errors import NysettleError
from nysettle.market.exact import MW, divide, from_integers, to_integers, wide
from nysettle.market.progress import SILENT, Progress
from nysettle.sample import DEFAULT_PERIOD, DEFAULT_SEED
from nysettle.sample.demo import ingest_sample
from nysettle.tariff.charges.residuals import congestion_rent
from nysettle.warehouse.queries import run_query
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.day_results import DayResult
from nysettle.workflows.ingesting import ingest_files
from nysettle.workflows.settling import settle_period
from nysettle_schemas.auction_results import Awards, Revenue
from nysettle_schemas.rights import RentShares, TccTrades

DEMO_FOLDER = "auction-demo"
_PAID = """
    SELECT participant, position AS tcc, charge, -sum(total_usd)::DECIMAL(18, 2) AS paid
    FROM charges WHERE market_day BETWEEN ? AND ? GROUP BY ALL
"""
_MONEY = pl.Decimal(18, 2)


@dataclass(frozen=True, eq=False)
class Story:
    inputs: Path
    out: Path
    results: Tables
    days: list[DayResult]
    holders: pl.DataFrame
    owners: pl.DataFrame


def run_demo(warehouse: Warehouse, progress: Progress = SILENT) -> Story:
    days = parse_period(DEFAULT_PERIOD)
    tariff = ingest_sample(warehouse, days, DEFAULT_SEED, progress)
    inputs, out = warehouse.root.local / DEMO_FOLDER / "inputs", warehouse.root.local / DEMO_FOLDER / "results"
    write_sample_auction(inputs)
    auction = read_auction(inputs)
    results = publish("TCC auction", clear(auction, progress), out, auction).tables
    report = ingest_files(warehouse, [out / f"{name}.csv" for name in ("tccs", "tcc_trades", "rent_shares")])
    if report.refused:
        raise NysettleError(f"{report.refused[0].name} is refused: {report.refused[0].detail}")
    settled = settle_period(warehouse, days, scope="market", tariff=tariff, progress=progress)
    paid = to_integers(run_query(warehouse, _PAID, [days[0], days[-1]]))
    return Story(inputs, out, results, settled, _holders(results, paid, len(days)), _owners(results, paid))


def _holders(results: Tables, paid: pl.DataFrame, days: int) -> pl.DataFrame:
    """What each winner's awards paid in the days settled, against those days' part of their cost."""
    awards = results[Awards]
    trades = to_integers(results[TccTrades]).filter(pl.col("tcc").is_in(awards["tcc"].to_list()))
    mw = pl.when(pl.col("side") == "buy").then("mw").otherwise(-pl.col("mw"))
    term_days = (pl.col("end_date") - pl.col("start_date")).dt.total_days() + 1
    cost = wide(mw) * pl.col("price_per_mw_period") // MW
    bought = trades.group_by("holder").agg(
        mw=mw.sum() // MW, term_cost_usd=cost.sum(), week_cost_usd=divide(cost * days, term_days).sum()
    )
    earned = (
        paid.filter(pl.col("tcc").is_in(awards["tcc"].to_list()), charge="tcc")
        .group_by(holder="participant")
        .agg(pl.sum("paid"))
    )
    rows = bought.join(earned, on="holder", how="left").with_columns(week_paid_usd=pl.col("paid").fill_null(0))
    rows = rows.with_columns(week_profit_usd=pl.col("week_paid_usd") - pl.col("week_cost_usd"))
    money = dict.fromkeys(("term_cost_usd", "week_cost_usd", "week_paid_usd", "week_profit_usd"), _MONEY)
    return from_integers(rows.sort("holder"), {"holder": pl.String(), "mw": pl.Int64(), **money})


def _owners(results: Tables, paid: pl.DataFrame) -> pl.DataFrame:
    revenue = to_integers(results[Revenue]).with_columns(paid=-pl.col("total_usd"))
    rows = to_integers(results[RentShares])
    sources = {
        "etcnl_usd": revenue.filter(item="residual_sale"),
        "mw_mile_usd": revenue.filter(item="mw_mile"),
        "week_rent_usd": paid.filter(charge=congestion_rent.name),
    }
    for name, source in sources.items():
        by_owner = source.group_by(owner="participant").agg(pl.sum("paid").alias(name))
        rows = rows.join(by_owner, on="owner", how="left").with_columns(pl.col(name).fill_null(0))
    dtypes = {"owner": pl.String(), "rent_share": pl.Decimal(18, 8), **dict.fromkeys(sources, _MONEY)}
    return from_integers(rows.sort("owner"), dtypes)
