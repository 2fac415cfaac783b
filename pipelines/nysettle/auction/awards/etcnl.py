"""The conversion of Existing Transmission Capacity for Native Load into six-month TCCs (Attachment M 5)."""

from decimal import Decimal
from pathlib import Path

import polars as pl

from nysettle.auction.awards.reservation import capped, percent, six_months
from nysettle.auction.feasibility import refuse_unreduced
from nysettle.auction.files import Read, read_file
from nysettle.auction.folder import Auction
from nysettle.auction.register import as_rights, held_throughout, in_mw, less, plus, refuse_awarded
from nysettle.auction.result_files import Outcome
from nysettle.auction.terms import Term
from nysettle.market.errors import NysettleError, nearest
from nysettle.market.exact import MW, to_integers
from nysettle.market.locations import fold_name, zone_ptids
from nysettle.tariff.rights import type_of_right
from nysettle_schemas.award_results import EtcnlConversions
from nysettle_schemas.awards import EtcnlElections, Rights

_SET = ("tcc", "holder", "poi", "pow", "hours")
_POOL = ("holder", "zone", "pow")


def convert_etcnl(auction: Auction, cap: Decimal, elections: Path | None) -> Outcome:
    """Without elections it gives each set's cap, as the ISO's notice does (5.4), and converts nothing."""
    term, rights = six_months(auction), auction.rights
    refuse_unreduced(auction.grid, rights)
    sets = _sets(auction, term)
    pooled = pl.col("zone").is_not_null() & (pl.col("poi").n_unique().over(_POOL) > 1)
    sets = sets.with_columns(
        pool=pl.when(pooled).then(pl.col("tcc").str.join(" + ").over(_POOL)),
        pool_mw=pl.when(pooled).then(pl.sum("etcnl_mw").over(_POOL)).otherwise("etcnl_mw"),
    )
    sets = sets.with_columns(cap_mw=pl.Series([capped(mw, cap) for mw in sets["pool_mw"]]))
    unplaced = sets.filter(pl.col("zone").is_null(), pl.col("poi").n_unique().over("holder", "pow") > 1)
    warnings = [
        f"points.csv gives no zone for point {poi}, so its ETCNL is capped set by set and shares no cap (M 5.2)."
        for poi in unplaced["poi"].unique().sort()
    ]
    if elections is None:
        return Outcome({EtcnlConversions: sets.with_columns(mw=0)}, warnings, (Rights,))
    sets = _elected(sets, read_file(elections, EtcnlElections), cap)
    tcc = pl.format("{}-{}", "tcc", pl.lit(auction.settings.name))
    # An election is final (5.5), so sets that share a cap convert together or not at all.
    elected = (pl.col("mw") > 0).any().over(pl.coalesce("pool", "tcc"))
    refuse_awarded(rights, sets.filter(elected).select(tcc).to_series())
    new = as_rights(sets, tcc=tcc, type=pl.lit("etcnl_tcc"))
    return Outcome({EtcnlConversions: sets, Rights: plus(less(rights, sets), new)}, warnings)


def _sets(auction: Auction, term: Term) -> pl.DataFrame:
    """Each set's MW are those that its owner holds on every day of the term."""
    rows, etcnl = [], auction.rights.filter(type_of_right() == "etcnl")
    for key, own in etcnl.group_by(_SET, maintain_order=True):
        named = dict(zip(_SET, key, strict=True))
        entries = [(Term(*days), mw) for *days, mw in own.select(*Term._fields, "mw").iter_rows()]
        if mw := held_throughout(entries, held := term._replace(hours=named["hours"])):
            rows.append(named | held._asdict() | {"etcnl_mw": mw, "zone": _zone(auction, named["poi"])})
    if not rows:
        raise NysettleError(f"No right of type etcnl is held throughout {term}. Check the TCCs' type and dates.")
    return pl.DataFrame(rows, schema_overrides={"zone": pl.String})


def _zone(auction: Auction, ptid: int) -> str | None:
    buses = list(auction.grid.weights.get(ptid, [ptid]))
    names = {fold_name(zone) for zone in auction.points.filter(pl.col("bus").is_in(buses))["zone"].drop_nulls()}
    zones = {str(zone_ptids().get(name, name)) for name in names}
    return zones.pop() if len(zones) == 1 else None


def _elected(sets: pl.DataFrame, elections: Read, cap: Decimal) -> pl.DataFrame:
    elections.refuse_fractions()
    elections.refuse(~pl.col("tcc").is_first_distinct(), "{} has an election above. Keep one.", "tcc")
    for tcc, row in elections.rows.join(sets, on="tcc", how="anti").select("tcc", "row").sort("row").iter_rows():
        hint = nearest(tcc, sets["tcc"])
        raise elections.error(row, f"{tcc} is not a set of ETCNL held for the six months. Check its id and type.{hint}")
    sets = sets.join(to_integers(elections.rows), on="tcc", how="left", maintain_order="left")
    sets = sets.with_columns(pl.col("mw").fill_null(0))
    totals = sets.with_columns(total=pl.sum("mw").over(pl.coalesce("pool", "tcc")))
    for each in totals.filter(pl.col("mw") > 0).sort("row").iter_rows(named=True):
        if each["total"] > each["cap_mw"]:
            raise elections.error(
                each["row"],
                f"{in_mw(each['total'])} MW are elected from {each['pool'] or each['tcc']}, above the cap of "
                f"{in_mw(each['cap_mw'])} MW: {percent(cap)} of {in_mw(each['pool_mw'])} MW, rounded down "
                "(Attachment M 5.2). Elect no more than that.",
            )
        if each["mw"] > each["etcnl_mw"]:
            whole = in_mw(each["etcnl_mw"] // MW * MW)
            raise elections.error(each["row"], f"{each['tcc']} has only {whole} whole MW. Elect no more than that.")
    return sets
