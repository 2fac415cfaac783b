"""Incremental TCCs for an expansion, and its partial outage TCCs (Attachment M 2C)."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from nysettle.auction.awards.capability import Capability
from nysettle.auction.awards.expansion import EXPANSION_FILE, Expansion, OutageState, RequestedPath
from nysettle.auction.feasibility import refuse_infeasible
from nysettle.auction.files import Names
from nysettle.auction.folder import Auction, read_auction
from nysettle.auction.grid import Grid
from nysettle.auction.periods import period_of, periods_in, season_of
from nysettle.auction.register import as_rights, plus, refuse_awarded
from nysettle.auction.result_files import Outcome
from nysettle.auction.settings import read_toml
from nysettle.auction.terms import Term
from nysettle.market.errors import NysettleError, nearest
from nysettle.market.exact import MW
from nysettle.market.locations import fold_name, zone_ptids
from nysettle.network import Branch, Control, Interface, NetworkError
from nysettle_schemas.award_results import IncrementalAwards
from nysettle_schemas.awards import Rights
from nysettle_schemas.base import Table
from nysettle_schemas.rights import PartialOutageTccs


def incremental_tccs(auction: Auction, folder: Path) -> Outcome:
    """`folder` is a copy of the auction's with the expansion built, and the request."""
    path, names, fix = folder / EXPANSION_FILE, auction.names, "See the keys in docs/tcc-awards.md."
    request = read_toml(path, Expansion, if_absent=fix, if_wrong=fix)
    before, rights = auction.grid, auction.rights
    after = replace(read_auction(folder, names).grid, sold=before.sold)
    _refuse_unlike(before, after, rights, folder)
    sold, term, temporary = auction.term, request.term, request.award == "temporary"
    paths, capability = _paths(path, request.paths, after, names), Capability(before, rights)
    periods = pl.DataFrame(periods_in(term), orient="row")
    periods = periods.with_columns(season=pl.Series([season_of(day) for day in periods["start_date"]]))
    prefix = f"{request.name}-temporary" if temporary else request.name
    tcc = pl.format("{}-{}-{}", pl.lit(prefix), "poi", "pow")
    refuse_awarded(rights, paths.select(tcc).to_series())
    found = []
    for (season,), own in periods.group_by("season", maintain_order=True):
        terms = [Term(*row) for row in own.select(Term._fields).iter_rows()]
        award = capability.added(after, paths, terms)
        found.append(award.with_columns(season=pl.lit(season), outage_state=pl.lit(None, pl.String)))
        for state in () if temporary else request.outage_states:
            asked = _paths(path, state.paths, after, names) if state.paths else award.drop("without_mw")
            try:
                left = capability.added(_weakened(after, state, term), asked, terms)
            except NetworkError as cause:
                raise NetworkError(f"{path}: outage state {state.name}: {cause}") from None
            found.append(left.with_columns(season=pl.lit(season), outage_state=pl.lit(state.name)))
    awards = pl.concat(found).with_columns(expansion=pl.lit(request.name)).sort("outage_state", "season", "poi", "pow")
    dated = _dated(awards, periods, term)
    kind = pl.lit("temporary_incremental" if temporary else "incremental")
    new = as_rights(dated.filter(pl.col("outage_state").is_null()), tcc=tcc, holder=pl.lit(request.expander), type=kind)
    refuse_infeasible(
        after,
        register := plus(rights, new),
        f"The expansion in {folder} makes the existing rights infeasible",
        "Check its branches and ratings; or run `nysettle auction reduce` on it, and give that tccs.csv with --tccs.",
        [term],
    )
    warnings = (
        [] if new["mw"].sum() else ["The expansion adds no whole MW to this set of paths, so nothing is awarded."]
    )
    if request.in_service > (latest := period_of(sold.start_date, 2).end_date):
        warnings.append(
            f"{request.name} enters service after {latest}, when the auction's next like capability period ends. "
            "The ISO would not yet estimate or make its award (Attachment M 2C.2, 2C.4)."
        )
    partial = dated.drop_nulls("outage_state").rename({"mw": "partial_mw"})
    tables: dict[type[Table], pl.DataFrame] = {IncrementalAwards: awards}
    if request.award != "estimate":
        tables |= {Rights: register} | ({PartialOutageTccs: partial} if len(partial) else {})
    return Outcome(tables, warnings, (Rights, PartialOutageTccs))


def _refuse_unlike(before: Grid, after: Grid, rights: pl.DataFrame, folder: Path) -> None:
    """A limit that is merely left out of the copy would be awarded as new capability."""

    def described(grid: Grid) -> set[str]:
        tested = ["the contingencies"] if grid.contingencies != () else []
        changes = [*grid.network.controls, *(each for _, each in grid.changes)]
        rated = [f"the range of {c.branch}" if isinstance(c, Control) else f"the ratings of {c.name}" for c in changes]
        parallel = [f"the parallel flow {name}" for name in grid.parallel_flows["tcc"]]
        out = [f"the outage of {name}" for name in frozenset[str]().union(*grid.periods.values())]
        return {*tested, *rated, *parallel, *out, *(f"interface {each.name}" for each in grid.network.interfaces)}

    points = sorted({*rights["poi"], *rights["pow"]} - set(after.points.ptids))
    if lacking := [*sorted(described(before) - described(after)), *(f"point {ptid}" for ptid in points)]:
        raise NysettleError(
            f"{folder} lacks {', '.join(lacking[:10])}. Copy the auction's whole folder, then add the expansion there."
        )


def _paths(file: Path, requested: Sequence[RequestedPath], grid: Grid, names: Names) -> pl.DataFrame:
    known, rows = {**(names or {}), **zone_ptids()}, dict[tuple[int, int], int]()

    def point(end: int | str) -> int:
        ptid = int(end) if str(end).isdecimal() else known.get(fold_name(str(end)), -1)
        if ptid not in grid.points.ptids:
            raise NysettleError(f"{file}: {end} is an unknown point. Use a bus, or give the point buses in points.csv.")
        return ptid

    for each in requested:
        ends = point(each.poi), point(each.pow)
        if ends in rows or ends[::-1] in rows or ends[0] == ends[1]:
            raise NysettleError(f"{file}: the path {each.poi} to {each.pow} repeats a point or a path. Remove it.")
        rows[ends] = each.mw * MW
    schema = {"poi": pl.Int32, "pow": pl.Int32, "mw": pl.Int64}
    return pl.DataFrame([(*ends, mw) for ends, mw in sorted(rows.items())], schema, orient="row")


def _weakened(grid: Grid, state: OutageState, term: Term) -> Grid:
    """The grid with the state's branches out, and its limits in force, throughout the award."""
    network, known = grid.network, grid.network.rated
    replace(network, may_split=True).with_outage(state.branches)
    derated: list[Branch | Interface] = []
    for name, limit in state.limits.items():
        if (each := known.get(name)) is None:
            raise NetworkError(f"the network has no branch or interface {name!r}.{nearest(name, known)}")
        if isinstance(each, Interface):
            derated.append(replace(each, limit_mw=limit))
        elif not limit:
            raise NetworkError(f"branch {name} has a limit of 0. List it under branches, as out.")
        else:
            derated.append(replace(each, rating_mw=limit, emergency_rating_mw=limit))
    changes = (*grid.changes, *((term, each) for each in derated))
    return replace(grid, changes=changes, outages=tuple((term, name) for name in state.branches), sold=(term,))


def _dated(awards: pl.DataFrame, periods: pl.DataFrame, term: Term) -> pl.DataFrame:
    """A row for each capability period; or one for the whole term, where the seasons agree on every path."""
    level = (pl.n_unique("mw").over("outage_state", "poi", "pow") == 1).all().over("outage_state")
    whole = awards.filter(level).unique(["outage_state", "poi", "pow"]).with_columns(term.columns())
    rows = pl.concat([whole, awards.filter(~level).join(periods, on="season")])
    return rows.sort("outage_state", "start_date", "poi", "pow")
