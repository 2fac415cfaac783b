"""Warnings about what an auction allows, but its user is unlikely to mean."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path

import polars as pl

from nysettle.auction.files import SUFFIXES, usual_name
from nysettle.auction.grid import Grid
from nysettle.auction.schedule import Round
from nysettle.auction.settings import Settings
from nysettle.auction.terms import TERM, Term, hull, terms_of
from nysettle.market.errors import counted, listed, nearest
from nysettle.market.exact import MW
from nysettle.network import Branch, Network
from nysettle.tariff.rights import type_of_right
from nysettle_schemas.auction import AUCTION_INPUTS, Contingencies, Oversale
from nysettle_schemas.awards import PREPARING
from nysettle_schemas.rights import Tccs


def unread_files(folder: Path, settings: Settings, named: Sequence[Path | None], *, prepared: bool) -> Iterator[str]:
    """An optional file with a slip in its name would otherwise be passed over in silence."""
    stems = {Tccs.sql_name(), *(model.sql_name() for model in AUCTION_INPUTS if model is not Contingencies)}
    read = {f"{stem}{suffix}" for stem in stems for suffix in SUFFIXES} | {settings.contingencies}
    read |= {path.name for path in named if path and path.resolve().parent == folder.resolve()}
    preparing = {model.sql_name() for model in PREPARING}
    absent = [f"{stem}.csv" for stem in sorted(stems | preparing) if not (folder / f"{stem}.csv").exists()]
    files = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in SUFFIXES]
    for path in files:
        if {path.name, usual_name(path)} & read:
            if path.stem == "interface_shares" and not any(other.stem == "mw_miles" for other in files):
                yield f"{path} has no effect without mw_miles.csv."
        elif Path(usual_name(path)).stem == Oversale.sql_name():
            yield f"{path} is read only by `nysettle auction buy-back`."
        elif Path(usual_name(path)).stem not in preparing:
            yield f"{path} is not read by this command.{nearest(path.name, absent)}"
        elif not prepared:
            yield f"{path} is read only by `nysettle auction prepare`. Run that, and give its tccs.csv with --tccs."


def grid_warnings(grid: Grid) -> Iterator[str]:
    yield from _circuits_left_out(grid.network)
    if shut := sorted({each.name for _, each in grid.changes if isinstance(each, Branch) and not each.rating_mw}):
        yield (
            f"A rating of 0 in ratings.csv lets nothing flow on {listed(shut)}, which stays in service. To take a "
            "branch out, list it under [[outages]]. To lift its limit, give a large one."
        )
    for period in grid.periods:
        if points := sorted(grid.cut_off(period)):
            yield f"Scheduled outages cut off point {listed([*map(str, points)])} in {period}."


def untested_outages(grid: Grid, rights: pl.DataFrame) -> Iterator[str]:
    sold = hull(grid.sold)
    for term, branch in grid.outages:
        if not term.overlaps(sold) and any(map(term.overlaps, terms_of(rights))):
            yield f"The outage of {branch} in {term} lies outside the auction's dates, so it is not tested."


def _circuits_left_out(network: Network) -> Iterator[str]:
    """`4-5` is one circuit, and is easily taken for all of them."""
    parallel: dict[frozenset[int], list[str]] = defaultdict(list)
    for branch in network.branches:
        parallel[frozenset((branch.from_bus, branch.to_bus))] += [branch.name] * (
            branch.in_service and not branch.is_dc_line
        )
    for interface in network.interfaces:
        crossed = [names for names in parallel.values() if not interface.branches.keys().isdisjoint(names)]
        if left := [name for names in crossed for name in names if name not in interface.branches]:
            yield f"Interface {interface.name} leaves out {listed(left)}, which joins the same buses as a branch of it."


def round_warnings(rounds: Sequence[Round], settings: Settings) -> Iterator[str]:
    fewest, counts = settings.rules.fewest_rounds, Counter(each.term for each in rounds if each.stage == 1)
    if settings.kind == "centralized" and (
        few := [f"{counted(count, 'round')} for {term}" for term, count in counts.items() if count < fewest]
    ):
        yield (
            f"Stage 1 has {listed(few)}, fewer than {fewest}. The tariff asks for four unless all the transmission "
            "owners consent (Attachment M 2, 8.4). If they have, set fewest_rounds under [rules]."
        )
    for earlier, later in combinations((each for each in rounds if each.first), 2):
        if earlier.term.overlaps(later.term) and earlier.term.days < later.term.days:
            yield f"Round {later.name} sells a longer term than round {earlier.name}, so M 8.4 would hold it first."


def unreleased(ledger: pl.DataFrame, rounds: Sequence[Round], settings: Settings) -> Iterator[str]:
    """ETCNL and residual TCCs that take up room in the auction, and earn their owner nothing."""
    if settings.kind != "centralized" or not settings.rules.release_residual:
        return
    unsold = (pl.col("mw") >= 0).all().over("tcc")
    rows = ledger.filter(unsold, pl.col("mw") >= MW, type_of_right().is_in(settings.rules.residual_types))
    on_sale = [each.term for each in rounds if each.first]
    if kept := {tcc for tcc, *term in rows.select("tcc", *TERM).rows() if any(map(Term(*term).overlaps, on_sale))}:
        yield (
            f"None of {listed(sorted(kept))} was sold. ETCNL and residual TCCs are released only in whole MW, "
            "and for a term that they cover throughout."
        )
