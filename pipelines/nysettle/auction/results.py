"""An auction's results as its published tables."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from nysettle.auction.bidding_rules import REASONS, VALID
from nysettle.auction.folder import Auction
from nysettle.auction.input_warnings import unreleased
from nysettle.auction.mw_mile import congestion, rent_shares
from nysettle.auction.notices import notices
from nysettle.auction.register import consolidated
from nysettle.auction.result_files import typed
from nysettle.auction.revenue import Paid, pay
from nysettle.auction.rounds import Held, hold
from nysettle.auction.terms import TERM, hull
from nysettle.auction.zones import Pair
from nysettle.market.errors import NysettleError
from nysettle.market.exact import FACTOR, MW, divide
from nysettle.market.progress import SILENT, Progress
from nysettle_schemas import auction_results as models
from nysettle_schemas.base import Table
from nysettle_schemas.rights import RentShares, Tccs, TccTrades


@dataclass(frozen=True, eq=False)
class Results:
    tables: dict[str, pl.DataFrame]
    """By file name, without its suffix."""
    warnings: list[str]


def clear(auction: Auction, progress: Progress = SILENT) -> Results:
    held = hold(auction, progress)
    if not held.rounds:
        raise NysettleError("No round is held: stage 2 ends at once, as it has no valid offer. Add one to offers.csv.")
    paid = [pay(auction, traded) for traded in held.rounds]
    awards = _stacked(paid, (p.awards.rename({"participant": "bidder", "clearing": "price"}) for p in paid))
    sales = _stacked(paid, (_by_offer(p.sales) for p in paid))
    revenue = _stacked(paid, map(_revenue, paid))
    prices = (p.traded.cleared.prices.rename({"clearing": "price"}).sort(*TERM, "ptid") for p in paid)
    worst_first = (-pl.col("shadow_price").round(6), "constraint", "contingency", *TERM)
    tables: dict[type[Table], pl.DataFrame] = {
        models.Awards: awards,
        models.Sales: sales,
        models.NodalPrices: _stacked(paid, prices),
        models.BindingConstraints: _stacked(paid, (p.traded.cleared.constraints.sort(worst_first) for p in paid)),
        models.Proofs: _stacked(paid, map(_proof, paid)),
        models.Revenue: revenue,
        models.Notices: notices(auction, awards, sales, revenue),
        Tccs: consolidated(held.ledger, auction.rights, auction.settings.name),
        TccTrades: pl.concat(_trades(auction, each) for each in paid),
    }
    if auction.zones:
        tables[models.InterfaceRevenue] = _stacked(paid, map(_interface_revenue, paid))
        if auction.settings.kind == "centralized":
            cents: Counter[Pair] = Counter()
            for traded in held.rounds:
                cents.update(congestion(auction.grid, auction.zones, traded, traded.awards))
            shares = rent_shares(cents, auction.zones)
            tables[RentShares] = pl.DataFrame(
                {"owner": list(shares), "rent_share": list(shares.values())}
            ).with_columns(hull(each.term for each in auction.rounds).columns())
    named = {model.sql_name(): typed(rows, model) for model, rows in tables.items()}
    return Results(named | {"rejected": rejected(held)}, [*auction.warnings, *_warnings(auction, held, paid)])


def rejected(held: Held) -> pl.DataFrame:
    rows = held.submissions.filter(~VALID).with_columns(
        mw="written_mw", price="written_price", reason=pl.col("rule").replace_strict(REASONS, return_dtype=pl.String)
    )
    return typed(rows, models.Rejected)


def _stacked(paid: list[Paid], frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    named = (rows.with_columns(round=pl.lit(p.traded.round.name)) for p, rows in zip(paid, frames, strict=True))
    return pl.concat(named, how="vertical_relaxed")


def _by_offer(lots: pl.DataFrame) -> pl.DataFrame:
    offers = lots.group_by("offer", "participant", "poi", "pow", *TERM, "clearing").agg(
        pl.sum("mw", "total_usd", "adjustment_usd"), pl.col("tcc").str.join(" + ")
    )
    return offers.sort("participant", "poi", "pow", "offer").rename({"participant": "seller", "clearing": "price"})


def _revenue(paid: Paid) -> pl.DataFrame:
    sale = pl.when("residual").then(pl.lit("residual_sale")).otherwise(pl.lit("sale"))
    owners = pl.DataFrame(
        list(paid.to_owners.items()), {"participant": pl.String, "total_usd": pl.Int128}, orient="row"
    )
    items = ((paid.awards, pl.lit("purchase")), (paid.sales, sale), (owners, pl.lit("mw_mile")))
    return pl.concat(
        rows.with_columns(item=item)
        .group_by("item", "participant")
        .agg(pl.sum("total_usd"))
        .sort("item", "participant")
        for rows, item in items
    )


def _interface_revenue(paid: Paid) -> pl.DataFrame:
    columns = {"interface": pl.String, "congestion_usd": pl.Int128, "owner": pl.String}
    rows = [(*part[:3], round(part.share * FACTOR), part.amount) for part in paid.parts]
    return pl.DataFrame(rows, columns | {"mw_mile_share": pl.Int64, "total_usd": pl.Int128}, orient="row")


def _proof(paid: Paid) -> pl.DataFrame:
    cleared = paid.traded.cleared
    lost = cleared.lp_value - cleared.award_value
    return pl.select(
        scaling_factor=float(paid.traded.round.factor),
        bids=paid.traded.bids,
        awarded_mw=paid.awards["mw"].sum(),
        contingencies=cleared.contingencies,
        overloads=cleared.overloads,
        award_value_usd=cleared.award_value,
        lp_value_usd=cleared.lp_value,
        dual_bound_usd=cleared.dual_bound,
        gap=lost / max(abs(cleared.lp_value), abs(cleared.award_value)) if lost >= 0.005 else 0.0,
    )


def _trades(auction: Auction, paid: Paid) -> pl.DataFrame:
    """A sale's price is what the seller really got, to the cent a MW."""
    prefix = pl.lit(f"{auction.settings.name}-{paid.traded.round.name}")
    same = ("tcc", pl.col("participant").alias("holder"), pl.col("mw") * MW, "start_date", "end_date")
    buys = paid.awards.select(*same, trade="tcc", side=pl.lit("buy"), price_per_mw_period="clearing")
    sells = paid.sales.select(
        *same,
        trade=pl.format("{}-sale-{}", prefix, pl.col("lot") + 1),
        side=pl.lit("sell"),
        price_per_mw_period=divide(0 - pl.col("total_usd"), pl.col("mw")),
    )
    return pl.concat([buys, sells], how="vertical_relaxed")


def _warnings(auction: Auction, held: Held, paid: list[Paid]) -> list[str]:
    found = list(unreleased(held.ledger, auction.rounds, auction.settings))
    if auction.zones is None and any(each.to_owners for each in paid):
        found.append("The folder has no mw_miles.csv, so the owners' revenue is shown as UNALLOCATED.")
    sold = held.ledger.filter(pl.col("mw") < 0).select("tcc")
    if expansions := auction.rights.join(sold, on="tcc")["expansion"].drop_nulls().unique().sort().to_list():
        found.append(
            f"Incremental TCCs of {', '.join(expansions)} were sold. Outage charges are settled on the TCCs that carry "
            "the expansion's id, so they will leave out the MW that were sold."
        )
    return found
