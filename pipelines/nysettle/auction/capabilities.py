"""Each interface's non-simultaneous transfer capability, and what the rights leave of it (Attachment M 9.8)."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl
from scipy.sparse import csc_array, csr_array

from nysettle.auction.curve import UNLIMITED_MW
from nysettle.auction.folder import Auction
from nysettle.auction.register import NO_RIGHTS
from nysettle.network import InfeasibleError, Loading, Scenario
from nysettle.network.limits import FLOW_TOLERANCE_MW
from nysettle.network.solver import LinearProgramme

_LIMITS_AT_ONCE = 100
_FIGURES = ("capability_mw", "available_before_mw", "available_after_mw")
_SCHEMA = {"interface": pl.String, "start_date": pl.Date, "end_date": pl.Date}
Left = tuple[str, float | None, str | None]
"""An interface in one direction, the MW that it can still carry, and what limits that."""


def capabilities(auction: Auction, after: pl.DataFrame) -> pl.DataFrame:
    """With no rights, with the auction's outstanding ones, and with the register `after`, in each period on sale."""
    grid, rows = auction.grid, []
    for period in grid.periods if grid.network.interfaces or auction.zones else ():
        found = []
        for rights in (NO_RIGHTS, auction.rights, after):
            scenarios = list(grid.scenarios(rights, NO_RIGHTS, [period]))
            found.append([*_within_limits(scenarios), *_between_zones(auction, scenarios)])
        rows += [(own[0][0], *period[:2], *(mw for _, mw, _ in own), own[-1][2]) for own in zip(*found, strict=True)]
    schema = {**_SCHEMA, **dict.fromkeys(_FIGURES, pl.Float64), "limited_by": pl.String}
    return pl.DataFrame(rows, schema, orient="row")


def _within_limits(scenarios: list[Scenario]) -> Iterator[Left]:
    """A listed interface has its own limit, less its flow."""
    room: dict[str, float] = {}
    for scenario in scenarios:
        network = scenario.security.network
        for flows in map(scenario.security.steered, scenario.fixed_mw.T if network.interfaces else ()):
            for each in network.interfaces:
                flow = sum(flows[network.branch_index[name]] * sign for name, sign in each.branches.items())
                left = {each.name: each.limit_mw - flow, f"{each.name} reverse": each.reverse_limit_mw + flow}
                room |= {name: min(mw, room.get(name, math.inf)) for name, mw in left.items()}
    return ((name, mw, name) for name, mw in room.items() if mw < math.inf)


def _between_zones(auction: Auction, scenarios: list[Scenario]) -> Iterator[Left]:
    """Two adjoining zones have the largest transfer from one to the other that every limit allows."""
    if (zones := auction.zones) is None:
        return
    for start, end in sorted({*zones.crossings, *(pair[::-1] for pair in zones.crossings)}):
        ptids = [*zones.ptids[start], *zones.ptids[end]]
        mw = [sign / len(zones.ptids[zone]) for zone, sign in ((start, 1), (end, -1)) for _ in zones.ptids[zone]]
        own = [
            replace(each, injections=csc_array(auction.grid.points_in(each.security).injections(ptids, mw)[:, None]))
            for each in scenarios
        ]
        yield f"{start} to {end}", *_largest(Loading(own), f"The capability from {start} to {end}")


def _largest(loading: Loading, subject: str) -> tuple[float | None, str | None]:
    """The most MW of one transfer, with the controls set to help it, and the limits that stop more."""
    programme = LinearProgramme(subject, "", tiny_factors=True)
    least, most = loading.least_settings, loading.most_settings
    programme.start(np.append(-1.0, np.zeros(len(least))), np.append(0, least), np.append(UNLIMITED_MW, most))
    while True:
        try:
            mw, duals = programme.solve()
        except InfeasibleError:
            return None, "the rights, which are infeasible"
        broken, known = loading.violated(mw), len(loading.rows)
        if not loading.add(sorted(broken.keys() - loading.rows, key=lambda row: (-broken[row], row))[:_LIMITS_AT_ONCE]):
            binding = {title for title, dual in zip(loading.titles(), duals, strict=True) if dual < -1e-9}
            return float(mw[0]) if binding else None, "; ".join(sorted(binding)) or None
        rows = loading.factors()[known:]
        programme.add_rows(csr_array(rows), np.full(len(rows), -np.inf), loading.room_mw[known:] + FLOW_TOLERANCE_MW)
