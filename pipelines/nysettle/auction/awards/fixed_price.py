"""Fixed Price TCCs (Attachment M 2A): their price, their feasibility and their annual payments."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import polars as pl

from nysettle.auction.awards.day_ahead import DayAhead
from nysettle.auction.awards.deflator import Deflators
from nysettle.auction.awards.eligibility import eligible
from nysettle.auction.awards.past_auctions import PastAuctions
from nysettle.auction.awards.price_basis import Item, Question, price_basis
from nysettle.auction.curve import fit
from nysettle.auction.feasibility import refuse_infeasible
from nysettle.auction.files import Read, read_file
from nysettle.auction.folder import Auction
from nysettle.auction.grid_files import refuse_unknown_points
from nysettle.auction.periods import anniversary
from nysettle.auction.register import NO_RIGHTS, REDUCIBLE, as_rights, in_mw, plus, refuse_awarded
from nysettle.auction.result_files import Outcome
from nysettle.auction.terms import terms_of
from nysettle.market.calendar import ONE_DAY
from nysettle.market.exact import MW, rounded, wide
from nysettle.market.locations import fold_name, zone_ptids
from nysettle.network import InfeasibleError
from nysettle.warehouse.store import Warehouse
from nysettle_schemas.award_results import FixedPrices, PriceWorking
from nysettle_schemas.awards import Deflator, FixedPriceElections, Rights
from nysettle_schemas.rights import TccTrades

_CENT = 10**4
"""A cent, in the millionths of a dollar that the working is shown in."""


def fixed_price_tccs(warehouse: Warehouse, path: Path, deflator: Path, auction: Auction | None) -> Outcome:
    prices = DayAhead(warehouse)
    auctions, elections = PastAuctions(prices.resolver), read_file(path, FixedPriceElections, prices.ptids())
    rows = eligible(elections).with_columns(holder="lse", elected_mw="mw", hours=pl.lit("all"))
    zones = auctions.zones() | dict(prices.resolver.counted("locations").select("ptid", "zone").rows())
    asked = {
        row["tcc"]: Question(row["poi"], row["pow"], row["notice_date"], _in_zone_k(elections, row, zones))
        for row in rows.iter_rows(named=True)
    }
    deflators = Deflators(read_file(deflator, Deflator))
    basis = price_basis(set(asked.values()), prices, auctions, deflators)
    warnings = ["Feasibility was not tested (Attachment M 2A.1). To test it, name an auction's folder with --folder."]
    if auction:
        refuse_unknown_points(elections, auction.grid)
        rows, warnings = _feasible(auction, rows)
    rows = rows.hstack(pl.DataFrame([_price(basis[asked[tcc]], deflators) for tcc in rows["tcc"]]).cast(pl.Int64))
    rows = rows.with_columns(annual_usd=wide("mw") // MW * pl.col("price"))
    working = [_working(tcc, item, deflators) for tcc, question in asked.items() for item in basis[question]]
    new = as_rights(rows, type=pl.lit("fixed_price"))
    tables = {
        FixedPrices: rows,
        PriceWorking: pl.DataFrame(working, infer_schema_length=None),
        Rights: plus(auction.rights if auction else NO_RIGHTS, new),
        TccTrades: _annual_payments(rows),
    }
    return Outcome(tables, warnings)


def _in_zone_k(elections: Read, row: dict[str, Any], zones: dict[int, str]) -> bool:
    known = zone_ptids()
    zone = row["pow_zone"] or zones.get(row["pow"], "")
    ptid = row["pow"] if row["pow"] in known.values() else known.get(fold_name(zone))
    if ptid is None:
        raise elections.error(
            row["row"],
            f"the zone of {row['pow']} is not known, and Zone K has its own price. Give pow_zone, such as K or CAPITL.",
        )
    return ptid == known["k"]


def _price(items: list[Item], deflators: Deflators) -> dict[str, int | None]:
    """The mean of the two parts, or in Zone K the second alone; never below 0. It is rounded once, to the cent."""
    auctions = [item.adjusted(deflators) for item in items if item.part == "auction"]
    congestion = sum((item.adjusted(deflators) for item in items if item.part == "congestion"), Fraction(0)) / 2
    auction = sum(auctions, Fraction(0)) / len(auctions) if auctions else None
    return {
        "auction_price": None if auction is None else rounded(auction * _CENT),
        "congestion_price": rounded(congestion * _CENT),
        "price": max(rounded(congestion if auction is None else (auction + congestion) / 2), 0),
    }


def _working(tcc: str, item: Item, deflators: Deflators) -> dict[str, Any]:
    return item._asdict() | {
        "tcc": tcc,
        "amount": rounded(item.amount * _CENT),
        "deflator": deflators.at(item.start_date),
        "base_deflator": deflators.at(item.base),
        "adjusted": rounded(item.adjusted(deflators) * _CENT),
    }


def _feasible(auction: Auction, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """The elections give way to existing TCCs, by the bid curve. Reducible rights give way to them later (M 3)."""
    grid, fixed = auction.grid.selling(terms_of(rows)), auction.rights.filter(~REDUCIBLE)
    refuse_awarded(auction.rights, rows["tcc"])
    try:
        mw, limited_by = fit(rows, grid.scenarios(fixed, rows), "The conversion")
    except InfeasibleError:
        refuse_infeasible(
            grid, fixed, "The existing TCCs are infeasible", "Correct them or the ratings.", terms_of(rows)
        )
        raise
    cuts = [
        f"{tcc} is reduced from {in_mw(elected)} to {in_mw(int(left))} MW, to stay within {limit or 'the limits'}."
        for tcc, elected, left, limit in zip(rows["tcc"], rows["mw"], mw, limited_by, strict=True)
        if left < elected
    ]
    return rows.with_columns(mw=pl.Series(mw)), cuts


def _annual_payments(rows: pl.DataFrame) -> pl.DataFrame:
    """Equal payments, one for each year of the term (2A.3)."""
    years = [
        (tcc, year + 1, anniversary(start, year), anniversary(start, year + 1) - ONE_DAY)
        for tcc, start, count in rows.select("tcc", "start_date", "years").iter_rows()
        for year in range(count)
    ]
    held = rows.filter(pl.col("mw") > 0).select("tcc", "holder", "mw", price_per_mw_period="price")
    payments = pl.DataFrame(years, ["tcc", "year", "start_date", "end_date"], orient="row")
    return payments.join(held, on="tcc", maintain_order="left").with_columns(
        trade=pl.format("{}-year-{}", "tcc", "year"), side=pl.lit("buy")
    )
