"""Warnings about what an auction allows, but its user is unlikely to mean."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path

import polars as pl

from nysettle.auction.files import SUFFIXES, usual_name
from nysettle.auction.schedule import Round
from nysettle.auction.settings import Settings
from nysettle.auction.terms import TERM, Term
from nysettle.market.errors import listed, nearest
from nysettle.market.exact import MW
from nysettle.network import Network
from nysettle.tariff.rights import type_of_right
from nysettle_schemas.auction import AUCTION_INPUTS, Contingencies
from nysettle_schemas.rights import Tccs


def unread_files(folder: Path, settings: Settings) -> Iterator[str]:
    """An optional file with a slip in its name would otherwise be passed over in silence."""
    stems = {Tccs.sql_name(), *(model.sql_name() for model in AUCTION_INPUTS if model is not Contingencies)}
    read = {f"{stem}{suffix}" for stem in stems for suffix in SUFFIXES} | {settings.contingencies}
    absent = [f"{stem}.csv" for stem in sorted(stems) if not (folder / f"{stem}.csv").exists()]
    files = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in SUFFIXES]
    for path in files:
        if not {path.name, usual_name(path)} & read:
            yield f"{path} is not read by this command.{nearest(path.name, absent)}"
        elif path.stem == "interface_shares" and not any(other.stem == "mw_miles" for other in files):
            yield f"{path} has no effect without mw_miles.csv."


def circuits_left_out(network: Network) -> Iterator[str]:
    """`4-5` is one circuit, and is easily taken for all of them."""
    parallel: dict[frozenset[int], list[str]] = defaultdict(list)
    for branch in network.branches:
        parallel[frozenset((branch.from_bus, branch.to_bus))] += [branch.name] * branch.in_service
    for interface in network.interfaces:
        crossed = [names for names in parallel.values() if not interface.branches.keys().isdisjoint(names)]
        if left := [name for names in crossed for name in names if name not in interface.branches]:
            yield f"Interface {interface.name} leaves out {listed(left)}, which joins the same buses as a branch of it."


def rounds_out_of_order(rounds: Sequence[Round]) -> Iterator[str]:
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
