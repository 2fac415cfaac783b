"""The simultaneous feasibility test (Attachment M 9.7), with the causes of each overload."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from nysettle.auction.grid import Grid
from nysettle.auction.register import NO_RIGHTS
from nysettle.auction.terms import TERM_SCHEMA, Term, in_force, joined, terms_of
from nysettle.market.errors import NysettleError
from nysettle.market.exact import MW
from nysettle.network import Constraint, Security

CAUSES_NAMED, OVERLOADS_NAMED = 5, 10
_FIGURES = ("flow_mw", "limit_mw", "excess_mw")
_SCHEMA = pl.Schema(
    {"constraint": pl.String, "contingency": pl.String, **dict.fromkeys(_FIGURES, pl.Float64), "causes": pl.String}
)


def overloads(
    grid: Grid, rights: pl.DataFrame, within: Iterable[Term] | None = None, *, every: bool = False
) -> pl.DataFrame:
    """The limits that the rights break `within` some terms, or by default at any time, worst first.

    Each span of days, on-peak and off-peak, is its own power flow. So a right takes up capacity whenever it is in
    force, and a counterflow makes room only then.
    """
    tested: dict[tuple[Security, bytes], list[tuple[Any, ...]]] = {}
    found: dict[tuple[Any, ...], list[Term]] = {}
    for span in grid.spans(list(within or terms_of(rights)), rights):
        security, live = grid.security(span), pl.concat([rights.filter(in_force(span)), grid.parallel_flows_in(span)])
        if (key := (security, live.hash_rows().to_numpy().tobytes())) not in tested:
            broken: dict[Constraint, float] = {}
            for injections in grid.injections(rights, span):
                for constraint, excess in security.violated(injections, every=every).items():
                    broken[constraint] = max(excess, broken.get(constraint, 0))
            tested[key] = _explained(grid, security, live, broken)
        for row in tested[key]:
            found.setdefault(row, []).append(span)
    rows = [(*row, *term) for row, own in found.items() for term in joined(own)]
    frame = pl.DataFrame(rows, schema={**_SCHEMA, **TERM_SCHEMA}, orient="row")
    return frame.sort(-pl.col("excess_mw").round(6), "constraint", "contingency", "start_date", "hours")


def refuse_infeasible(
    grid: Grid, rights: pl.DataFrame, problem: str, fix: str, within: Iterable[Term] | None = None
) -> None:
    """Raises an error that names the worst overloads, if there are any `within` some terms, or those on sale."""
    if (found := overloads(grid, rights, terms := list(within or grid.sold))).is_empty():
        return
    if not (unloaded := overloads(grid, NO_RIGHTS, terms)).is_empty():
        found, problem = unloaded, "The schedules and parallel flows overload the network, with no rights on it"
        fix = "Correct their rows in regulators.csv, dc_lines.csv or parallel_flows.csv, or the ratings."
    lines = [
        f"  {row['constraint']}{' after the loss of ' + row['contingency'] if row['contingency'] else ''}: "
        f"{_mw(row['flow_mw'])} MW against a limit of {_mw(row['limit_mw'])}, "
        f"{Term(row['start_date'], row['end_date'], row['hours'])}. Loaded by {row['causes'] or 'schedules alone'}."
        for row in found.head(OVERLOADS_NAMED).iter_rows(named=True)
    ]
    more = [f"  and {len(found) - len(lines)} more."] if len(found) > len(lines) else []
    raise NysettleError("\n".join([f"{problem}:", *lines, *more, fix]))


def refuse_unreduced(grid: Grid, rights: pl.DataFrame, within: Iterable[Term] | None = None) -> None:
    fix = "Run `nysettle auction reduce` first, and give its tccs.csv with --tccs."
    refuse_infeasible(grid, rights, "The outstanding rights are infeasible", fix, within)


def _explained(
    grid: Grid, security: Security, rights: pl.DataFrame, broken: dict[Constraint, float]
) -> list[tuple[Any, ...]]:
    if not broken:
        return []
    held = rights.group_by("tcc", "holder", "poi", "pow").agg(pl.sum("mw")).sort("tcc", "holder")
    transfers, held_mw = grid.transfers(security, held).T, held["mw"].to_numpy() / MW
    weights, limits = security.weights(list(broken)), security.limits_mw(list(broken))
    rows = []
    for place, (constraint, excess) in enumerate(broken.items()):
        added = transfers @ security.power_flow.shift_factors(weights[[place]].toarray()[0]) * held_mw
        order = np.argsort(-added.round(6), kind="stable")[: (added >= 0.5 / MW).sum()].tolist()
        causes = [f"{held['tcc'][n]} ({held['holder'][n]}) {_mw(added[n])} MW" for n in order[:CAUSES_NAMED]]
        if rest := order[CAUSES_NAMED:]:
            causes.append(f"{len(rest)} more, {_mw(added[rest].sum())} MW")
        name, contingency = security.names(constraint)
        rows.append((name, contingency or None, limits[place] + excess, limits[place], excess, "; ".join(causes)))
    return rows


def _mw(value: float) -> str:
    return f"{value:z.4f}".rstrip("0").rstrip(".")
