"""Original Residual TCCs (Attachment M 4). Attachment B, IV 5.0 gives the method."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from nysettle.auction.apportion import apportion
from nysettle.auction.curve import fit
from nysettle.auction.feasibility import refuse_unreduced
from nysettle.auction.files import Read, read_file
from nysettle.auction.folder import Auction
from nysettle.auction.grid import Grid
from nysettle.auction.register import NO_RIGHTS, as_rights, plus
from nysettle.auction.result_files import Outcome
from nysettle.auction.terms import Term, terms_of
from nysettle.auction.zones import Zones
from nysettle.market.errors import NysettleError
from nysettle.market.exact import FACTOR, MW, to_integers
from nysettle_schemas.award_results import ResidualCapacity
from nysettle_schemas.awards import Rights, StudyFlows

_PAIR = ("from_zone", "to_zone")


def residual_tccs(auction: Auction, flows: Path) -> Outcome:
    """What the study's flow leaves after the outstanding rights goes to the owners by MW-miles, zone to zone."""
    rights, zones = auction.rights, auction.zones
    if not (zones and zones.mw_miles):
        raise NysettleError(f"{auction.folder} has no mw_miles.csv, by which the capacity is shared. Add it.")
    interfaces = pl.DataFrame(_interfaces(auction, zones, read_file(flows, StudyFlows))).sort(*_PAIR, "start_date")
    grid = auction.grid.selling(terms_of(interfaces))
    refuse_unreduced(grid, rights, terms_of(interfaces))
    claimed = [_claimed(grid, zones, rights, each) for each in interfaces.iter_rows(named=True)]
    claims = interfaces.with_columns(claimed_mw=pl.Series(claimed))
    claims = claims.with_columns(mw=(pl.col("flow_mw") - pl.col("claimed_mw")).clip(0) // MW * MW)
    fitted = fit(claims, grid.scenarios(rights, claims), "The residual capacity")
    rows = []
    for interface in claims.with_columns(residual_mw=pl.Series(fitted.mw)).iter_rows(named=True):
        shares = zones.shares((interface["from_zone"], interface["to_zone"]))
        for owner, mw in apportion(interface["residual_mw"] // MW, shares).items():
            rows.append(interface | {"owner": owner, "share": round(shares[owner] * FACTOR), "mw": mw * MW})
    owned = pl.DataFrame(rows)
    tcc = pl.format("{}-residual-{}-{}-{}", pl.lit(auction.settings.name), "poi", "pow", "owner")
    new = as_rights(owned, tcc=tcc, holder="owner", type=pl.lit("original_residual"))
    return Outcome({ResidualCapacity: owned, Rights: plus(rights, new)})


def _interfaces(auction: Auction, zones: Zones, flows: Read) -> Iterator[dict[str, Any]]:
    seen = list[tuple[tuple[str, str], Term]]()
    if flows.rows.is_empty():
        raise NysettleError(f"{flows.path} has no rows. Give each interface's flow in the operating study.")
    for row in to_integers(flows.rows).iter_rows(named=True):
        start, end = row["from_zone"], row["to_zone"]
        pair = min(start, end), max(start, end)
        term = Term(row["start_date"] or auction.term.start_date, row["end_date"] or auction.term.end_date)
        if pair not in zones.crossings:
            raise flows.error(row["row"], f"no branch joins {start} and {end}. Spell them as the points table does.")
        if term.days < 1:
            raise flows.error(row["row"], f"its days, {term}, run backwards. Give both dates.")
        if any(other == pair and days.overlaps(term) for other, days in seen):
            raise flows.error(row["row"], f"{start} and {end} have a flow for those days above. Keep one.")
        if not zones.shares(pair):
            raise flows.error(row["row"], f"nobody has MW-miles in {start} or {end}. Add them to mw_miles.csv.")
        for zone in pair:
            if len(zones.ptids[zone]) > 1:
                raise flows.error(row["row"], f"zone {zone} has no point. Give it one in points.csv, with its buses.")
        seen.append((pair, term))
        yield row | term._asdict() | {"poi": zones.ptids[start][0], "pow": zones.ptids[end][0]}


def _claimed(grid: Grid, zones: Zones, rights: pl.DataFrame, interface: dict[str, Any]) -> int:
    """The most that the rights, parallel flows and schedules put on the interface."""
    start, end = interface["from_zone"], interface["to_zone"]
    scenarios = grid.scenarios(rights, NO_RIGHTS, [Term(interface["start_date"], interface["end_date"])])
    flows = (zones.across(each.security.steered(mw)) for each in scenarios for mw in each.fixed_mw.T)
    return round(MW * max(each[start, end] if start < end else -each[end, start] for each in flows))
