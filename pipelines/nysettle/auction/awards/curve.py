"""Fits claims into a network by the tariff's bid curve (Attachment M 3): a line from $1 at no MW to $0 at all of them.

The area under it is MW × (a − a²/2), for the fraction a that remains. To maximise the sum is to minimise
Σ cut² / MW, a least-distance problem, which non-negative least squares solves exactly and without regularising it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, milp, nnls

from nysettle.auction.grid import Grid
from nysettle.auction.terms import Term, in_force, terms_of
from nysettle.market.exact import MW
from nysettle.network import InfeasibleError, Scenario, Security, SolverError, TransferProgramme
from nysettle.network.limits import FLOW_TOLERANCE_MW
from nysettle.network.model import Floats

UNLIMITED_MW = 100_000
"""The tariff's "large number", for a claim to as much as will fit."""
_NOISE = 1e-10
_SLACK_MW = FLOW_TOLERANCE_MW / 100
_BINDING_MW = 1e-4
_ADVICE = "Look for a very large quantity, or a very small rating or reactance."


class Fitted(NamedTuple):
    mw: NDArray[np.int64]
    """In units of 0.0001."""
    limited_by: list[str | None]


class State(NamedTuple):
    """One power flow that the claims must fit into."""

    security: Security
    fixed_mw: Floats
    active: NDArray[np.bool_]


def states(grid: Grid, fixed: pl.DataFrame, claims: pl.DataFrame, sold: Sequence[Term]) -> Iterator[State]:
    """The power flows of the claims' terms, under the scheduled outages of each term `sold`."""
    changes = pl.concat([fixed.select(Term._fields), *(pl.select(term.columns()) for term in sold)])
    for span in grid.spans(terms_of(claims), changes):
        injections, active = grid.injections(fixed, span), claims.select(in_force(span)).to_series().to_numpy()
        for term in [term for term in sold if term.overlaps(span)] or sold[:1]:
            yield State(grid.security(span, term), injections, active)


def fit(grid: Grid, claims: pl.DataFrame, flows: Iterable[State], subject: str, step: int = MW) -> Fitted:
    """What remains of each claim's `mw`, in multiples of `step`. Raises `InfeasibleError` if no amounts would do."""
    grouped: dict[tuple[Security, bytes], list[State]] = defaultdict(list)
    for state in flows:
        grouped[state.security, state.active.tobytes()].append(state)
    scenarios = [
        Scenario(own[0].security, np.unique(np.column_stack([each.fixed_mw for each in own]), axis=1), own[0].active)
        for own in grouped.values()
    ]
    most = claims["mw"].to_numpy() / MW
    injections = grid.points.transfers(claims["poi"], claims["pow"])
    programme = TransferProgramme(injections, np.zeros(len(most)), most, scenarios, subject)
    exact, factors = most, np.zeros((0, len(most)))
    while programme.add(list(programme.violated(exact))):
        factors = _factors(programme, len(most))
        exact = _nearest(factors, _room(programme), most, subject)
    binding = np.flatnonzero(factors @ exact > programme.room_mw - _BINDING_MW)
    names = [" after ".join(filter(None, scenarios[n].security.names(row))) for n, row in programme.rows]
    limited_by = ["; ".join(sorted({names[row] for row in binding if own[row] > 0})) or None for own in factors.T]
    steps = _rounded(programme, exact, claims["mw"].to_numpy() // step, step / MW, subject)
    return Fitted(steps * step, limited_by)


def _factors(programme: TransferProgramme, claims: int) -> Floats:
    factors = programme.shift_factors(np.arange(claims))
    return np.where(np.abs(factors) > _NOISE, factors, 0)


def _room(programme: TransferProgramme) -> Floats:
    """A limit that the fixed rights fill to the brim has no room, not less than none."""
    room = programme.room_mw
    return np.where(room > -FLOW_TOLERANCE_MW, np.maximum(room, 0), room) + _SLACK_MW


def _nearest(factors: Floats, room: Floats, most: Floats, subject: str) -> Floats:
    """The amounts from 0 to `most` with the least Σ cut² / most, within these limits."""
    # In these units the cuts of any solution have a length of at most 1, which tells it from no solution.
    scale = np.sqrt(most * most.sum())
    rows, least = factors * scale, factors @ most - room
    grown, negative = np.zeros(len(most), bool), np.zeros(len(most), bool)
    while True:
        bounds = np.diag(scale)
        system = np.column_stack(
            [
                np.vstack([rows, bounds[grown], -bounds[negative]]),
                np.concatenate([least, np.zeros(grown.sum()), -most[negative] - _SLACK_MW]),
            ]
        )
        system /= np.maximum(np.linalg.norm(system, axis=1, keepdims=True), _NOISE)
        target = np.append(np.zeros(len(most)), 1)
        try:
            weights, distance = nnls(system.T, target, maxiter=100 * max(system.shape))
        except RuntimeError:
            raise SolverError(f"{subject} stopped short of optimal. {_ADVICE}") from None
        if distance < 0.5:
            raise InfeasibleError(f"{subject} has no solution. The fixed rights overload the network.")
        residual = system.T @ weights - target
        amounts = most + scale * residual[:-1] / residual[-1]
        over, under = (amounts > most + _NOISE) & ~grown, (amounts < -_NOISE) & ~negative
        if not (over.any() or under.any()):
            return np.asarray(np.clip(amounts, 0, most), dtype=np.float64)
        grown, negative = grown | over, negative | under


def _rounded(
    programme: TransferProgramme, exact: Floats, most: NDArray[np.int64], step_mw: float, subject: str
) -> NDArray[np.int64]:
    """Whole steps, rounded down. Where that takes away a needed counterflow, the fewest steps are moved to mend it."""
    floor = np.minimum(np.floor((exact + FLOW_TOLERANCE_MW / 4) / step_mw), most)
    steps, mended = floor, False
    while broken := programme.violated(steps * step_mw):
        if not programme.add(list(broken)) and mended:
            raise SolverError(f"{subject} could not be rounded to a feasible set. {_ADVICE}")
        factors, mended = _factors(programme, len(floor)), True
        room = (_room(programme) - factors @ floor * step_mw) / step_mw
        moves = milp(
            np.repeat([0.75, 1], len(floor)),
            constraints=LinearConstraint(np.hstack([factors, -factors]), ub=room),
            integrality=np.ones(2 * len(floor), int),
            bounds=Bounds(0, np.concatenate([most - floor, floor])),
            options={"mip_rel_gap": 0.5},
        )
        if not moves.success:
            raise InfeasibleError(f"{subject} has no solution in steps of {step_mw:g} MW. {_ADVICE}")
        up, down = np.split(moves.x.round(), 2)
        steps = floor + up - down
    return np.asarray(steps, dtype=np.int64)
