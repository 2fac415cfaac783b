"""Builds the grid from an auction's case, points, interfaces, contingencies and ratings."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from nysettle.auction.files import Read, read_file, read_optional
from nysettle.auction.grid import Grid
from nysettle.auction.settings import SETTINGS_FILE, Settings
from nysettle.auction.terms import Term
from nysettle.market.errors import NysettleError, nearest
from nysettle.network import Branch, Contingency, Interface, Network, NetworkError, Points, read_network
from nysettle.network.points import Weights
from nysettle_schemas.auction import Contingencies, Interfaces, Ratings


def read_grid(folder: Path, settings: Settings, points: Read) -> Grid:
    network = read_network(folder / settings.network, settings.reference_bus)
    network = _with_interfaces(network, read_optional(folder, Interfaces))
    contingencies: tuple[Contingency, ...] | None
    if settings.contingencies in ("all", "none"):
        contingencies = None if settings.contingencies == "all" else ()
    elif (listed := folder / settings.contingencies).is_file():
        contingencies = _contingencies(network, read_file(listed, Contingencies))
    else:
        raise NysettleError(
            f'{folder / SETTINGS_FILE}: contingencies is {settings.contingencies!r}. Write "all", "none", '
            "or the name of a file in this folder."
        )
    outages = []
    for outage in settings.outages:
        try:
            if outage.end_date < outage.start_date:
                raise NetworkError(f"{outage.branch} comes back before it goes out. Put the earlier day first.")
            outages.append((Term(outage.start_date, outage.end_date), _oriented(network, outage.branch)[0]))
        except NetworkError as error:
            raise NetworkError(f"{folder / SETTINGS_FILE}: outages: {error}") from None
    ratings = _ratings(network, read_optional(folder, Ratings))
    return Grid(network, _weights(network, points), contingencies, ratings, tuple(outages))


def _weights(network: Network, points: Read) -> Weights:
    points.refuse(
        ~pl.col("bus").is_in(list(network.bus_index)), "bus {} is not in the network. Name one of its buses.", "bus"
    )
    points.refuse(
        ~pl.struct("ptid", "bus").is_first_distinct(), "point {} has bus {} twice. Keep one row.", "ptid", "bus"
    )
    weights: dict[int, dict[int, float]] = defaultdict(dict)
    for ptid, bus, weight in points.rows.sort("ptid", "bus").select("ptid", "bus", "weight").iter_rows():
        weights[ptid][bus] = float(weight)
    try:
        Points(network, weights)
    except NetworkError as error:
        raise NetworkError(f"{points.path}: {error}") from None
    # Weights a millionth short of 1 would send that much of every TCC to the reference bus.
    return {ptid: {bus: w / sum(own.values()) for bus, w in own.items()} for ptid, own in weights.items()}


def _oriented(network: Network, written: str) -> tuple[str, float]:
    """The branch's own name, and −1 if it was written from its far end."""
    if written in network.branch_index:
        return written, 1.0
    if (turned := re.sub(r"^(\d+)-(\d+)", r"\2-\1", written)) in network.branch_index:
        return turned, -1.0
    raise NetworkError(
        f"the network has no branch {written!r}. Name it by its buses, as in 4-5, or 4-5#2 for a second circuit."
    )


def _branch(network: Network, table: Read, row: dict[str, Any]) -> tuple[str, float]:
    if row["branch"] is None and None in (row["from_bus"], row["to_bus"]):
        raise table.error(row["row"], "it names no branch. Fill in branch, or from_bus and to_bus.")
    circuit = "" if row["circuit"] in (None, 1) else f"#{row['circuit']}"
    try:
        return _oriented(network, (row["branch"] or f"{row['from_bus']}-{row['to_bus']}") + circuit)
    except NetworkError as error:
        raise table.error(row["row"], str(error)) from None


def _with_interfaces(network: Network, table: Read) -> Network:
    limits = pl.struct("limit_mw", "reverse_limit_mw")
    table.refuse(
        limits != limits.first().over("interface"), "interface {} has other limits above. Make them agree.", "interface"
    )
    table.refuse(
        pl.col("interface").is_in(list(network.branch_index)), "{} is a branch's name. Choose another.", "interface"
    )
    interfaces = []
    for (name,), rows in table.rows.sort("interface", "row").group_by("interface", maintain_order=True):
        directions: dict[str, float] = {}
        for row in rows.iter_rows(named=True):
            branch, direction = _branch(network, table, row)
            if branch in directions:
                raise table.error(row["row"], f"interface {name} has branch {branch} twice. Keep one row.")
            directions[branch] = direction
        reverse = math.inf if row["reverse_limit_mw"] is None else float(row["reverse_limit_mw"])
        interfaces.append(Interface(str(name), dict(sorted(directions.items())), float(row["limit_mw"]), reverse))
    return replace(network, interfaces=tuple(interfaces))


def _contingencies(network: Network, table: Read) -> tuple[Contingency, ...]:
    lost: dict[str, set[str]] = defaultdict(set)
    for row in table.rows.iter_rows(named=True):
        branch = _branch(network, table, row)[0]
        lost[row["contingency"] or branch].add(branch)
    return tuple(Contingency(name, tuple(sorted(lost[name]))) for name in sorted(lost))


def _ratings(network: Network, table: Read) -> tuple[tuple[Term, Branch | Interface], ...]:
    known: dict[str, Branch | Interface] = {each.name: each for each in network.branches}
    known |= {each.name: each for each in network.interfaces}
    ratings: list[tuple[Term, Branch | Interface]] = []
    for row in table.rows.sort("constraint", "start_date").iter_rows(named=True):
        name, term, limit = row["constraint"], Term(row["start_date"], row["end_date"]), float(row["limit_mw"])
        if (rated := known.get(name)) is None:
            raise table.error(row["row"], f"the network has no branch or interface {name!r}.{nearest(name, known)}")
        if ratings and ratings[-1][1].name == name and ratings[-1][0].overlaps(term):
            raise table.error(row["row"], f"{name} has two ratings on {term.start_date}. Make their dates not overlap.")
        if row["reverse_limit_mw" if isinstance(rated, Branch) else "emergency_limit_mw"] is not None:
            raise table.error(
                row["row"],
                "only a branch has an emergency limit, and only an interface a reverse one. Empty that cell.",
            )
        if isinstance(rated, Branch):
            emergency = float(row["emergency_limit_mw"] or limit)
            rated = replace(rated, rating_mw=limit or math.inf, emergency_rating_mw=emergency or math.inf)
        else:
            reverse = rated.reverse_limit_mw if row["reverse_limit_mw"] is None else float(row["reverse_limit_mw"])
            rated = replace(rated, limit_mw=limit, reverse_limit_mw=reverse)
        ratings.append((term, rated))
    return tuple(ratings)
