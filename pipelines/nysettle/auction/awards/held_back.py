"""Residual capacity that LIPA need not release into a centralized auction (OATT 19.8.3.4)."""

from pathlib import Path

import polars as pl

from nysettle.auction.awards.reservation import six_months
from nysettle.auction.curve import UNLIMITED_MW, fit
from nysettle.auction.files import Read, read_file
from nysettle.auction.folder import Auction
from nysettle.auction.grid_files import refuse_unknown_points
from nysettle.auction.periods import periods_in
from nysettle.auction.register import as_rights, in_mw, plus
from nysettle.auction.result_files import Outcome
from nysettle.market.exact import MW, to_integers
from nysettle.tariff.rights import HELD_BACK
from nysettle_schemas.awards import HeldBack, Rights

_PATH = ("owner", "poi", "pow")


def hold_back(auction: Auction, path: Path) -> Outcome:
    """In each capability period on sale, the MW asked for, as far as they fit beside all the rights."""
    six_months(auction)
    table, grid = read_file(path, HeldBack, auction.names), auction.grid
    refuse_unknown_points(table, grid)
    table.refuse(pl.col("poi") == pl.col("pow"), "the POI and the POW are the same point. Correct one.")
    table.refuse(~pl.struct(_PATH).is_first_distinct(), "{} has this path above. Keep one row.", "owner")
    if table.rows.is_empty():
        return Outcome({})
    periods = pl.DataFrame(periods_in(auction.days), orient="row")
    claims = to_integers(table.rows).sort(_PATH).join(periods, how="cross", maintain_order="left_right")
    claims = claims.with_columns(asked="mw", mw=pl.col("mw").fill_null(UNLIMITED_MW * MW))
    mw, limited_by = fit(claims, grid.scenarios(auction.rights, claims), "The capacity held back", step=1)
    kept = claims.with_columns(mw=pl.Series(mw), limited_by=pl.Series(limited_by, dtype=pl.String))
    Read(table.path, kept).refuse(
        pl.col("asked").is_null() & (pl.col("mw") > UNLIMITED_MW * MW // 2), "nothing limits this path. Give its mw."
    )
    warnings = [
        f"{each['owner']} holds back {in_mw(each['mw'])} MW from {each['poi']} to {each['pow']} from "
        f"{each['start_date']}, not {in_mw(each['asked'])}: the rights leave no more of {each['limited_by']}."
        for each in kept.filter(pl.col("mw") < pl.col("asked")).iter_rows(named=True)
    ]
    tcc = pl.format("{}-held-back-{}-{}-{}", pl.lit(auction.settings.name), *_PATH)
    return Outcome(
        {Rights: plus(auction.rights, as_rights(kept, tcc=tcc, holder="owner", type=pl.lit(HELD_BACK)))}, warnings
    )
