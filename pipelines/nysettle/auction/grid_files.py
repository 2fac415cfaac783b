"""Builds the grid from a folder's case, and the tables that describe how it is operated."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Any

import polars as pl

from nysettle.auction.files import Names, Read, read_file, read_optional
from nysettle.auction.grid import Change, Grid
from nysettle.auction.register import as_rights
from nysettle.auction.settings import GridSettings, Settings
from nysettle.auction.terms import Term
from nysettle.market.errors import NysettleError, nearest
from nysettle.market.exact import to_integers
from nysettle.network import Branch, Contingency, Control, Interface, Network, NetworkError, Points, read_network
from nysettle.network.points import Weights
from nysettle_schemas.auction import Contingencies, DcLines, Interfaces, ParallelFlows, Ratings, Regulators


def read_grid(file: Path, settings: GridSettings, points: Read, names: Names) -> Grid:
    """`file` holds the settings, and the grid's own files lie beside it."""
    folder = file.parent
    network = read_network(folder / settings.network, settings.reference_bus, may_split=True)
    network, dc_lines = _dc_lines(network, read_optional(folder, DcLines))
    try:
        network = replace(network, may_split=False)
    except NetworkError as error:
        raise NetworkError(f"{folder / settings.network}: {error}") from None
    network = _with_interfaces(network, read_optional(folder, Interfaces))
    contingencies: tuple[Contingency, ...] | None
    if settings.contingencies in ("all", "none"):
        contingencies = None if settings.contingencies == "all" else ()
    elif (listed := folder / settings.contingencies).is_file():
        contingencies = _contingencies(network, read_file(listed, Contingencies))
    else:
        raise NysettleError(
            f'{file}: contingencies is {settings.contingencies!r}. Write "all", "none", '
            "or the name of a file in this folder."
        )
    changes = (
        *_ratings(network, read_optional(folder, Ratings)),
        *_regulators(network, read_optional(folder, Regulators)),
        *dc_lines,
    )
    grid = Grid(network, _weights(network, points), contingencies, changes)
    return replace(grid, parallel_flows=_parallel_flows(grid, read_optional(folder, ParallelFlows, names)))


def scheduled_outages(file: Path, settings: Settings, network: Network) -> tuple[tuple[Term, str], ...]:
    outages = []
    for outage in settings.outages:
        try:
            if outage.end_date < outage.start_date:
                raise NetworkError(f"{outage.branch} comes back before it goes out. Put the earlier day first.")
            outages.append((Term(outage.start_date, outage.end_date), oriented(network, outage.branch)[0]))
        except NetworkError as error:
            raise NetworkError(f"{file}: outages: {error}") from None
    return tuple(outages)


def refuse_unknown_points(table: Read, grid: Grid) -> None:
    for end in ("poi", "pow"):
        table.refuse(
            ~pl.col(end).is_in(grid.points.ptids),
            f"the {end} {{}} is an unknown point. Use a bus of the network, or give the point buses in points.csv.",
            end,
        )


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


def oriented(network: Network, written: str) -> tuple[str, float]:
    """The branch's own name, and −1 if it was written from its far end."""
    if written in network.branch_index:
        return written, 1.0
    if (turned := re.sub(r"^(DC |)(\d+)-(\d+)", r"\g<1>\3-\2", written)) in network.branch_index:
        return turned, -1.0
    raise NetworkError(
        f"the network has no branch {written!r}. Name it by its buses, as in 4-5, or 4-5#2 for a second circuit."
    )


def _branch(network: Network, table: Read, row: dict[str, Any]) -> tuple[str, float]:
    if row["branch"] is None and None in (row["from_bus"], row["to_bus"]):
        raise table.error(row["row"], "it names no branch. Fill in branch, or from_bus and to_bus.")
    circuit = "" if row["circuit"] in (None, 1) else f"#{row['circuit']}"
    try:
        return oriented(network, (row["branch"] or f"{row['from_bus']}-{row['to_bus']}") + circuit)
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


def _dated(table: Read, found: list[tuple[dict[str, Any], str, Change]], what: str) -> list[tuple[Term, Change]]:
    """Each row's change with its days, which by default are all. `found` also has the name of what it changes."""
    dated = [
        (name, Term(row["start_date"] or date.min, row["end_date"] or date.max), row, new) for row, name, new in found
    ]
    dated.sort(key=lambda each: each[:2])
    for (name, term, row, _), (other, later, next_row, _) in pairwise(dated):
        if name == other and term.overlaps(later):
            when = f"on {later.start_date}" if next_row["start_date"] else "at once"
            raise table.error(
                max(row["row"], next_row["row"]), f"{name} has two {what} {when}. Make their dates not overlap."
            )
    return [(term, new) for _, term, _, new in dated]


def _ratings(network: Network, table: Read) -> list[tuple[Term, Change]]:
    known = network.rated
    found: list[tuple[dict[str, Any], str, Change]] = []
    for row in table.rows.iter_rows(named=True):
        name, limit = row["constraint"], float(row["limit_mw"])
        if (rated := known.get(name)) is None:
            raise table.error(row["row"], f"the network has no branch or interface {name!r}.{nearest(name, known)}")
        if row["reverse_limit_mw" if isinstance(rated, Branch) else "emergency_limit_mw"] is not None:
            raise table.error(
                row["row"],
                "only a branch has an emergency limit, and only an interface a reverse one. Empty that cell.",
            )
        if isinstance(rated, Interface):
            reverse = rated.reverse_limit_mw if row["reverse_limit_mw"] is None else float(row["reverse_limit_mw"])
            rated = replace(rated, limit_mw=limit, reverse_limit_mw=reverse)
        elif rated.is_dc_line:
            raise table.error(row["row"], f"{name} is a DC line. Give its range and dates in dc_lines.csv.")
        else:
            rated = replace(rated, rating_mw=limit, emergency_rating_mw=float(row["emergency_limit_mw"] or limit))
        found.append((row, name, rated))
    return _dated(table, found, "ratings")


def _regulators(network: Network, table: Read) -> list[tuple[Term, Change]]:
    least, most = pl.col("min_degrees"), pl.col("max_degrees")
    table.refuse(
        least > most, "the range is empty: {} to {} degrees. Put the lower angle first.", "min_degrees", "max_degrees"
    )
    table.refuse(
        (least.is_null() | most.is_null())
        & (least.is_not_null() | most.is_not_null() | pl.col("scheduled_mw").is_null()),
        "the range is empty. Give both min_degrees and max_degrees, or scheduled_mw.",
    )
    found: list[tuple[dict[str, Any], str, Change]] = []
    for row in table.rows.iter_rows(named=True):
        name, direction = _branch(network, table, row)
        if network.branches[network.branch_index[name]].is_dc_line:
            raise table.error(row["row"], f"{name} is a DC line, which has no angle. Give its range in dc_lines.csv.")
        given = (-math.inf, math.inf) if row["min_degrees"] is None else (row["min_degrees"], row["max_degrees"])
        schedule = None if row["scheduled_mw"] is None else direction * float(row["scheduled_mw"])
        low, high = sorted(direction * float(degrees) for degrees in given)
        found.append((row, name, Control(name, low, high, schedule)))
    return _dated(table, found, "rows")


def _dc_lines(network: Network, table: Read) -> tuple[Network, list[tuple[Term, Change]]]:
    """The network with the lines that its case lacks, and each line's range."""
    for end in ("from_bus", "to_bus"):
        table.refuse(
            ~pl.col(end).is_in(list(network.bus_index)), "bus {} is not in the network. Name one of its buses.", end
        )
    table.refuse(pl.col("from_bus") == pl.col("to_bus"), "it joins bus {} to itself. Correct one end.", "to_bus")
    least, most, schedule = pl.col("min_mw"), pl.col("max_mw"), pl.col("scheduled_mw")
    table.refuse(most.is_null() & schedule.is_null(), "the range is empty. Give max_mw, or scheduled_mw.")
    table.refuse(
        pl.coalesce(least, schedule, 0) > most,
        "the range is empty: max_mw, {}, is below min_mw or the schedule. Correct one.",
        "max_mw",
    )
    table.refuse(
        (schedule < least) | (schedule > most),
        "the schedule of {} MW is outside the range. Correct one.",
        "scheduled_mw",
    )
    branches, found = {each.name: each for each in network.branches}, list[tuple[dict[str, Any], str, Change]]()
    ranges = table.rows.with_columns(low=pl.coalesce(schedule, least, 0), high=pl.coalesce(schedule, most))
    for row in ranges.iter_rows(named=True):
        name = row["line"] or f"DC {row['from_bus']}-{row['to_bus']}"
        line = Branch(name, row["from_bus"], row["to_bus"], reactance=math.inf)
        if branches.setdefault(name, line) != line:
            raise table.error(row["row"], f"{name} is the name of another branch or line. Choose another.")
        found.append((row, name, Control(name, float(row["low"]), float(row["high"]))))
    new = tuple(branches[name] for name in sorted(branches.keys() - network.branch_index))
    return replace(network, branches=network.branches + new), _dated(table, found, "rows")


def _parallel_flows(grid: Grid, table: Read) -> pl.DataFrame:
    """As rights, so that an overload can name them."""
    refuse_unknown_points(table, grid)
    filled = {"start_date": date.min, "end_date": date.max, "hours": "all"}
    rows = table.rows.with_columns(pl.col(name).fill_null(value) for name, value in filled.items())
    pairs = rows.join(rows, on=["flow", "poi", "pow"]).filter(pl.col("row") > pl.col("row_right"))
    Read(table.path, pairs.sort("row")).refuse(
        (pl.col("start_date") <= pl.col("end_date_right"))
        & (pl.col("start_date_right") <= pl.col("end_date"))
        & ((pl.col("hours") == pl.col("hours_right")) | pl.any_horizontal(pl.col("hours", "hours_right") == "all")),
        "{} has this path at the same time above. Keep one row, or give each its own name.",
        "flow",
    )
    return as_rights(to_integers(rows), tcc="flow", holder=pl.lit("parallel flow"))
