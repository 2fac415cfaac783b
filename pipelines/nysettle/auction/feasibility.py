"""The simultaneous feasibility test (Attachment M 9.7), with the causes of each overload."""

from typing import Any

import numpy as np
import polars as pl

from nysettle.auction.grid import Grid
from nysettle.auction.terms import TERM_SCHEMA, Term, hull, in_force, terms_of
from nysettle.market.errors import NysettleError
from nysettle.market.exact import MW
from nysettle.network import Constraint, Security

CAUSES_NAMED, OVERLOADS_NAMED = 5, 10
_FIGURES = ("flow_mw", "limit_mw", "excess_mw")
_SCHEMA = pl.Schema(
    {"constraint": pl.String, "contingency": pl.String, **dict.fromkeys(_FIGURES, pl.Float64), "causes": pl.String}
)


def overloads(
    grid: Grid, rights: pl.DataFrame, sold: Term, within: Term | None = None, *, every: bool = False
) -> pl.DataFrame:
    """The limits that the rights break `within` a term, or by default at any time, worst first.

    Each span of days, on-peak and off-peak, is its own power flow. So a right takes up capacity whenever it is in
    force, and a counterflow makes room only then. `sold` is the auction's term, which decides the scheduled outages.
    """
    terms = [within] if within else terms_of(rights)
    changes = pl.concat([rights.select(list(TERM_SCHEMA)), pl.select(sold.columns())])
    tested: dict[tuple[int, bytes], list[tuple[Any, ...]]] = {}
    found: dict[tuple[Any, ...], list[Term]] = {}
    for span in grid.spans(terms, changes):
        security, live = grid.security(span, sold), rights.select(in_force(span)).to_series().to_numpy()
        if (key := (id(security), live.tobytes())) not in tested:
            broken = security.violated(grid.injections(rights, span), every=every)
            tested[key] = _explained(grid, security, rights.filter(live), broken)
        for row in tested[key]:
            found.setdefault(row, []).append(span)
    rows = [(*row, *term) for row, own in found.items() for term in _joined(own)]
    frame = pl.DataFrame(rows, schema={**_SCHEMA, **TERM_SCHEMA}, orient="row")
    return frame.sort(-pl.col("excess_mw").round(6), "constraint", "contingency", "start_date", "hours")


def refuse_overloads(found: pl.DataFrame, problem: str, fix: str) -> None:
    """Raises an error that names the worst overloads, if there are any."""
    if found.is_empty():
        return
    lines = [
        f"  {row['constraint']}{' after the loss of ' + row['contingency'] if row['contingency'] else ''}: "
        f"{_mw(row['flow_mw'])} MW against a limit of {_mw(row['limit_mw'])}, "
        f"{Term(row['start_date'], row['end_date'], row['hours'])}. Loaded by {row['causes']}."
        for row in found.head(OVERLOADS_NAMED).iter_rows(named=True)
    ]
    more = [f"  and {len(found) - len(lines)} more."] if len(found) > len(lines) else []
    raise NysettleError("\n".join([f"{problem}:", *lines, *more, fix]))


def _explained(
    grid: Grid, security: Security, rights: pl.DataFrame, broken: dict[Constraint, float]
) -> list[tuple[Any, ...]]:
    if not broken:
        return []
    held = rights.group_by("tcc", "holder", "poi", "pow").agg(pl.sum("mw")).sort("tcc", "holder")
    transfers, held_mw = grid.points.transfers(held["poi"], held["pow"]).T, held["mw"].to_numpy() / MW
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


def _joined(cut: list[Term]) -> list[Term]:
    """Sorted spans, with on-peak joined to off-peak and each to the next where they touch."""
    by_dates: dict[object, list[Term]] = {}
    for span in cut:
        by_dates.setdefault(span[:2], []).append(span)
    joined: list[Term] = []
    for term in map(hull, by_dates.values()):
        if joined and joined[-1].hours == term.hours and term.follows(joined[-1].end_date):
            term = hull([joined.pop(), term])
        joined.append(term)
    return joined


def _mw(value: float) -> str:
    return f"{value:.4f}".rstrip("0").rstrip(".")
