"""Residual Capacity Reservation Rights, and their conversion into six-month TCCs (Attachment M 6)."""

from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import polars as pl

from nysettle.auction.awards.reduction import reduced
from nysettle.auction.awards.reservation import capped, percent, six_months
from nysettle.auction.curve import UNLIMITED_MW, fit
from nysettle.auction.feasibility import refuse_infeasible, refuse_unreduced
from nysettle.auction.files import Read, read_file
from nysettle.auction.folder import Auction
from nysettle.auction.grid_files import refuse_unknown_points
from nysettle.auction.register import as_rights, in_mw, plus
from nysettle.auction.result_files import Outcome
from nysettle.market.errors import NysettleError
from nysettle.market.exact import FACTOR, MW, to_integers, wide
from nysettle.market.locations import is_zone, zone_ptids
from nysettle.tariff.rights import type_of_right
from nysettle_schemas.award_results import RcrrAllocations, Reductions
from nysettle_schemas.awards import RcrrElections, RcrrRevenue, Rights

CONTIGUOUS = ("AB", "BC", "DE", "CE", "EF", "FG", "GH", "HI", "IJ", "IK")
"""The ten pairs of 6.1, by their zones' letters."""
_PAIR, _OWNED = ("poi", "pow"), ("poi", "pow", "owner")


def convert_rcrrs(auction: Auction, cap: Decimal, revenue: Path, elections: Path | None) -> Outcome:
    """Without elections it gives each owner's cap, as the ISO's notice does (6.5), and converts nothing."""
    term = six_months(auction)
    # RCRRs are drawn from the capacity behind Original Residual TCCs too, so those do not count as fixed (6.1, 8.1).
    residual = type_of_right().is_in(set(auction.settings.rules.residual_types) - {"etcnl"}).fill_null(False)
    fixed = auction.rights.filter(~residual)
    refuse_unreduced(auction.grid, fixed)
    owners = _owners(auction, read_file(revenue, RcrrRevenue, auction.names))
    owned = _allocated(_pairs(auction, fixed, owners), owners, cap)
    if elections is None:
        return Outcome({RcrrAllocations: owned.with_columns(mw=0)}, outdated=(Rights, Reductions))
    owned = _elected(owned, read_file(elections, RcrrElections, auction.names), cap)
    tcc = pl.format("{}-rcrr-{}-{}-{}", pl.lit(auction.settings.name), *_OWNED)
    new = as_rights(owned.with_columns(term.columns()), tcc=tcc, holder="owner", type=pl.lit("rcrr"))
    refuse_infeasible(
        auction.grid,
        plus(fixed, new),
        "The elected RCRRs need the counterflow of others, which were not elected",
        f"Lower the elections in {elections}.",
    )
    left = reduced(auction, plus(auction.rights, new), residual, "rcrr").tables
    cut = left[Reductions]["tcc"].unique(maintain_order=True)
    return Outcome(
        {RcrrAllocations: owned, **left}, [f"{tcc} is reduced to make room for the RCRR TCCs." for tcc in cut]
    )


def _owners(auction: Auction, revenue: Read) -> pl.DataFrame:
    """Each owner's `revenue` on each pair, and the pair's `total`."""
    if revenue.rows.is_empty():
        raise NysettleError(f"{revenue.path} has no rows. Give each owner's revenue on each pair of zones.")
    refuse_unknown_points(revenue, auction.grid)
    poi, pow_ = pl.col("poi"), pl.col("pow")
    pair = pl.format("{} {}", pl.min_horizontal(poi, pow_), pl.max_horizontal(poi, pow_))
    listed = [" ".join(sorted(str(zone_ptids()[letter]) for letter in letters.lower())) for letters in CONTIGUOUS]
    revenue.refuse(
        (poi == pow_) | (is_zone(poi) & is_zone(pow_) & ~pair.is_in(listed)),
        "{} and {} are not one of the contiguous pairs of zones (Attachment M 6.1). Correct one of them.",
        *_PAIR,
    )
    revenue.refuse(poi != poi.first().over(pair), "{} to {} runs the other way above. Choose one direction.", *_PAIR)
    amount = pl.col("interface_revenue_usd")
    revenue.refuse(amount.sum().over(_OWNED) < 0, "{}'s revenue sums to below zero. Write income as positive.", "owner")
    revenue.refuse(amount.sum().over(_PAIR) == 0, "{} to {} has no revenue to share its RCRRs by. Fill it in.", *_PAIR)
    owners = to_integers(revenue.rows).group_by(_OWNED).agg(revenue=wide(amount).sum()).sort(_OWNED)
    return owners.with_columns(total=pl.sum("revenue").over(_PAIR))


def _pairs(auction: Auction, fixed: pl.DataFrame, owners: pl.DataFrame) -> pl.DataFrame:
    """As many RCRRs as fit on all the pairs at once, on every day of the auction."""
    grid, pairs = auction.grid, owners.select(_PAIR).unique().sort(_PAIR)
    claims = pairs.with_columns(*auction.days.columns(), mw=pl.lit(UNLIMITED_MW * MW, pl.Int64))
    pairs = pairs.with_columns(pair_mw=pl.Series(fit(claims, grid.scenarios(fixed, claims), "The count of RCRRs").mw))
    for poi, pow_, _ in pairs.filter(pl.col("pair_mw") > UNLIMITED_MW * MW // 2).iter_rows():
        raise NysettleError(f"Nothing limits the RCRRs from {poi} to {pow_}. Rate the branches or interface between.")
    return pairs


def _allocated(pairs: pl.DataFrame, owners: pl.DataFrame, cap: Decimal) -> pl.DataFrame:
    rows = []
    for each in owners.join(pairs, on=_PAIR, maintain_order="left").iter_rows(named=True):
        factor = Fraction(each.pop("revenue"), each.pop("total"))
        mw = each["pair_mw"] * factor
        rows.append(each | {"factor": round(factor * FACTOR), "rcrr_mw": int(mw), "cap_mw": capped(mw, cap)})
    return pl.DataFrame(rows, schema_overrides=dict.fromkeys(_PAIR, pl.Int32))


def _elected(owned: pl.DataFrame, elections: Read, cap: Decimal) -> pl.DataFrame:
    elections.refuse_fractions()
    elections.refuse(~pl.struct(_OWNED).is_first_distinct(), "{} has this election above. Keep one.", "owner")
    elected = to_integers(elections.rows)
    for each in elected.join(owned, on=_OWNED, how="left").sort("row").iter_rows(named=True):
        path = f"from {each['poi']} to {each['pow']}"
        if each["cap_mw"] is None:
            raise elections.error(each["row"], f"{each['owner']} has no RCRRs {path}. Check the name and direction.")
        if each["mw"] > each["cap_mw"]:
            raise elections.error(
                each["row"],
                f"{each['owner']} elects {in_mw(each['mw'])} MW {path}, above the cap of {in_mw(each['cap_mw'])} MW: "
                f"{percent(cap)} of {in_mw(each['rcrr_mw'])} RCRRs, rounded down (Attachment M 6.4). "
                "Elect no more than that.",
            )
    return owned.join(elected, on=_OWNED, how="left", maintain_order="left").with_columns(pl.col("mw").fill_null(0))
