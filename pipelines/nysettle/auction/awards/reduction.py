"""The reduction of existing rights that are not simultaneously feasible (Attachment M 3; OATT 19.8.2)."""

import polars as pl

from nysettle.auction.awards.curve import fit, states
from nysettle.auction.awards.outcome import Outcome
from nysettle.auction.awards.outstanding import REDUCIBLE, Outstanding, less
from nysettle.auction.terms import Term
from nysettle.market.calendar import ONE_DAY
from nysettle.market.errors import NysettleError
from nysettle.network import InfeasibleError
from nysettle_schemas.award_results import Reductions
from nysettle_schemas.awards import Rights

_ALIKE = ("tcc", "holder", "poi", "pow", "original_mw", "mw", "limited_by")


def reduce_rights(outstanding: Outstanding) -> Outcome:
    if outstanding.rights.is_empty():
        folder = outstanding.auction.folder
        raise NysettleError(f"There are no rights to reduce. Put tccs.csv in {folder}, or name a table with --tccs.")
    rights, cuts = reduced(outstanding, outstanding.rights, REDUCIBLE)
    return Outcome({Reductions: cuts, Rights: rights}, outstanding.warnings)


def reduced(outstanding: Outstanding, rights: pl.DataFrame, reducible: pl.Expr) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rights that remain, and the cuts. Each run of days is reduced by itself, and no more than it needs."""
    grid, sold = outstanding.auction.grid, outstanding.sold
    reducible = reducible & (pl.col("mw") > 0)
    changes = pl.concat([rights.select(Term._fields), *(pl.select(term.columns()) for term in sold)])
    found = [rights.clear().with_columns(original_mw="mw", limited_by=pl.lit(None, pl.String))]
    for start, end in sorted({span[:2] for span in grid.spans([outstanding.term], changes)}):
        live = rights.filter(pl.col("start_date") <= start, pl.col("end_date") >= end)
        live = live.with_columns(start_date=start, end_date=end)
        claims, fixed = live.filter(reducible), live.filter(~reducible)
        if claims.is_empty():
            continue
        try:
            mw, limited_by = fit(grid, claims, states(grid, fixed, claims, sold), "The reduction", step=1)
        except InfeasibleError:
            _refuse_fixed(outstanding, fixed, Term(start, end))
            raise
        claims = claims.with_columns(
            original_mw="mw", mw=pl.Series(mw), limited_by=pl.Series(limited_by, dtype=pl.String)
        )
        found.append(claims.filter(pl.col("mw") < pl.col("original_mw")))
    cuts = pl.concat(found).sort("tcc", "start_date")
    remaining = less(rights, cuts.with_columns(mw=pl.col("original_mw") - pl.col("mw")))
    _refuse_fixed(outstanding, remaining)
    apart = pl.col("start_date") != pl.col("end_date").shift().over(_ALIKE) + ONE_DAY
    runs = cuts.with_columns(run=apart.fill_null(True).cum_sum()).group_by("run", *_ALIKE, maintain_order=True)
    return remaining, runs.agg(pl.min("start_date"), pl.max("end_date"))


def _refuse_fixed(outstanding: Outstanding, rights: pl.DataFrame, within: Term | None = None) -> None:
    outstanding.refuse_infeasible(
        rights,
        "No reduction is enough: the rights that are not reducible overload the network",
        "Write true in the reducible column for the rights of Table 1, or correct the rights or the ratings.",
        within,
    )
