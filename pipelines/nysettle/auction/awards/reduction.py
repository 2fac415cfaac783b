"""The reduction of existing rights that are not simultaneously feasible (Attachment M 3; OATT 19.8.2)."""

import polars as pl

from nysettle.auction.curve import fit
from nysettle.auction.feasibility import refuse_infeasible
from nysettle.auction.folder import Auction
from nysettle.auction.register import REDUCIBLE, less
from nysettle.auction.result_files import Outcome
from nysettle.auction.terms import Term, within
from nysettle.market.calendar import ONE_DAY
from nysettle.market.errors import NysettleError
from nysettle.network import InfeasibleError
from nysettle_schemas.award_results import Reductions
from nysettle_schemas.awards import Rights

_ALIKE = ("tcc", "holder", "poi", "pow", "original_mw", "mw", "limited_by")
_FIXED_OVERLOAD = (
    "No reduction is enough: the rights that are not reducible overload the network",
    "Write true in the reducible column for the rights of Table 1, or correct the rights or the ratings.",
)


def reduce_rights(auction: Auction) -> Outcome:
    if auction.rights.is_empty():
        raise NysettleError(
            f"There are no rights to reduce. Put tccs.csv in {auction.folder}, or name a table with --tccs."
        )
    return reduced(auction, auction.rights, REDUCIBLE, "reduction")


def reduced(auction: Auction, rights: pl.DataFrame, reducible: pl.Expr, step: str) -> Outcome:
    """The cuts, and the rights that remain. Each run of days is reduced by itself, and no more than it needs."""
    grid, reducible = auction.grid, reducible & (pl.col("mw") > 0)
    found = [rights.clear().with_columns(original_mw="mw", limited_by=pl.lit(None, pl.String))]
    for days in sorted({Term(*span[:2]) for span in grid.spans([auction.days], rights)}):
        live = within(rights, days)
        claims, fixed = live.filter(reducible), live.filter(~reducible)
        if claims.is_empty():
            continue
        try:
            mw, limited_by = fit(claims, grid.scenarios(fixed, claims), "The reduction", step=1)
        except InfeasibleError:
            refuse_infeasible(grid, fixed, *_FIXED_OVERLOAD, [days])
            raise
        claims = claims.with_columns(
            original_mw="mw", mw=pl.Series(mw), limited_by=pl.Series(limited_by, dtype=pl.String)
        )
        found.append(claims.filter(pl.col("mw") < pl.col("original_mw")))
    cuts = pl.concat(found).sort("tcc", "start_date")
    remaining = less(rights, cuts.with_columns(mw=pl.col("original_mw") - pl.col("mw")))
    refuse_infeasible(grid, remaining, *_FIXED_OVERLOAD)
    apart = pl.col("start_date") != pl.col("end_date").shift().over(_ALIKE) + ONE_DAY
    runs = cuts.with_columns(run=apart.fill_null(True).cum_sum()).group_by("run", *_ALIKE, maintain_order=True)
    return Outcome(
        {Reductions: runs.agg(pl.min("start_date"), pl.max("end_date"), step=pl.lit(step)), Rights: remaining}
    )
