"""An auction's results as tables."""

from collections import Counter
from collections.abc import Iterable

import polars as pl

from nysettle.auction.bidding_rules import REASONS, VALID
from nysettle.auction.capabilities import capabilities
from nysettle.auction.feasibility import overloads
from nysettle.auction.folder import Auction
from nysettle.auction.input_warnings import round_warnings, unreleased
from nysettle.auction.mw_mile import congestion_sold, rent_shares
from nysettle.auction.notices import notices
from nysettle.auction.register import consolidated
from nysettle.auction.result_files import Outcome, Tables
from nysettle.auction.revenue import Paid, pay
from nysettle.auction.rounds import Held, hold
from nysettle.auction.terms import TERM, hull
from nysettle.auction.zones import Pair, Zones
from nysettle.documents.page import usd_of_cents
from nysettle.market.errors import NysettleError, listed
from nysettle.market.exact import FACTOR, MW, divide
from nysettle.market.progress import SILENT, Progress
from nysettle_schemas import auction_results as models
from nysettle_schemas.awards import Rights
from nysettle_schemas.rights import RentShares, TccTrades

_SOMETIMES = (RentShares, models.InterfaceRevenue, models.ControlSettings)


def clear(auction: Auction, progress: Progress = SILENT) -> Outcome:
    held = hold(auction, progress)
    if not held.rounds:
        raise NysettleError("No round is held: stage 2 ends at once, as it has no valid offer. Add one to offers.csv.")
    paid = [pay(auction, traded) for traded in held.rounds]
    tables = trade_tables(auction, held, paid)
    tables[models.Revenue] = _stacked(paid, map(_revenue, paid))
    tables[models.Capabilities] = capabilities(auction, tables[Rights])
    if tables[models.ControlSettings].is_empty():
        del tables[models.ControlSettings]
    if auction.zones and auction.zones.mw_miles:
        tables[models.InterfaceRevenue] = _stacked(paid, map(_interface_revenue, paid))
        if auction.centralized:
            tables[RentShares] = _rent_shares(auction, auction.zones, held)
    warnings = [*round_warnings(auction.rounds, auction.settings), *held.warnings, *_warnings(auction, held, paid)]
    return Outcome(tables, warnings, _SOMETIMES)


def trade_tables(auction: Auction, held: Held, paid: list[Paid]) -> Tables:
    """The rounds' own reports, and what any trading leaves: awards, sales, rejections, notices and the register."""
    awards = _stacked(paid, (p.awards.rename({"participant": "bidder", "clearing": "price"}) for p in paid))
    sales = _stacked(paid, (_by_offer(p.sales) for p in paid))
    reports = {model: _stacked(paid, (p.traded.reports[model] for p in paid)) for model in paid[0].traded.reports}
    return reports | {
        models.Awards: awards,
        models.Sales: sales,
        models.Rejected: rejected(held),
        models.Notices: notices(auction, awards, sales, _stacked(paid, map(_revenue, paid))),
        Rights: consolidated(held.ledger, auction.rights, auction.settings.name),
        TccTrades: pl.concat(_trades(auction, each) for each in paid),
    }


def rejected(held: Held) -> pl.DataFrame:
    return held.submissions.filter(~VALID).with_columns(
        mw="written_mw", price="written_price", reason=pl.col("rule").replace_strict(REASONS, return_dtype=pl.String)
    )


def _rent_shares(auction: Auction, zones: Zones, held: Held) -> pl.DataFrame:
    cents: Counter[Pair] = Counter()
    for traded in held.rounds:
        cents.update(congestion_sold(auction.grid, zones, traded, auction.rights["tcc"]))
    shares, term = rent_shares(cents, zones), hull(each.term for each in auction.rounds)
    return pl.DataFrame({"owner": list(shares), "rent_share": list(shares.values())}).with_columns(term.columns())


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
    if unfunded := sum(each.unfunded for each in paid):
        found.append(
            f"The revenue is {usd_of_cents(unfunded)} short. ETCNL or residual TCCs sold at a negative "
            "price, which their owner never pays (Attachment B, V 3.5), so that amount is shown as UNALLOCATED."
        )
    if not (auction.zones and auction.zones.mw_miles) and any(sum(p.to_owners.values()) != p.unfunded for p in paid):
        found.append("The folder has no mw_miles.csv, so the owners' revenue is shown as UNALLOCATED.")
    for each in paid:
        if each.traded.warnings and (short := sum(each.to_owners.values()) - each.unfunded) > 0:
            found.append(f"The owners pay {usd_of_cents(short)} in round {each.traded.round.name}.")
    # Scaled rounds test only scaled flows.
    left = overloads(auction.grid, held.ledger, [each.round.term for each in held.rounds])
    if names := sorted(set(left.filter(pl.col("excess_mw") * MW >= 1)["constraint"])):
        found.append(
            f"The rights after the auction overload {listed(names)}. `nysettle auction check` gives the causes."
        )
    sold = held.ledger.filter(pl.col("mw") < 0).select("tcc")
    if expansions := auction.rights.join(sold, on="tcc")["expansion"].drop_nulls().unique().sort().to_list():
        found.append(
            f"Incremental TCCs of {', '.join(expansions)} were sold. Outage charges are settled on the TCCs that carry "
            "the expansion's id, so they will leave out the MW that were sold."
        )
    return found
