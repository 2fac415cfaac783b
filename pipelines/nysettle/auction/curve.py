"""Fits claims into a network by the tariff's bid curve (Attachment M 3): a line from $1 at no MW to $0 at all of them.

The area under it is MW × (a − a²/2), for the fraction a that remains. To maximise the sum is to minimise
Σ cut² / MW, a least-distance problem, which non-negative least squares solves exactly and without regularising it.
Regulators and DC lines move at almost no cost, from where the last solution left them, until moving gains nothing.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, milp, nnls

from nysettle.market.exact import MW
from nysettle.network import InfeasibleError, Loading, Scenario, SolverError
from nysettle.network.limits import FLOW_TOLERANCE_MW
from nysettle.network.loading import Row
from nysettle.network.model import Floats

UNLIMITED_MW = 100_000
"""The tariff's "large number", for a claim to as much as will fit."""
_NOISE = 1e-10
_SLACK_MW = FLOW_TOLERANCE_MW / 100
_BINDING_MW = 1e-4
_LOOSER, _MOST_PASSES, _FEW_CLAIMS = 300, 40, 20
_ADVICE = "Look for a very large quantity, or a very small rating or reactance."


class Fitted(NamedTuple):
    mw: NDArray[np.int64]
    """In units of 0.0001."""
    limited_by: list[str | None]


def fit(claims: pl.DataFrame, scenarios: Iterable[Scenario], subject: str, step: int = MW) -> Fitted:
    """What remains of each claim's `mw`, in multiples of `step`. Raises `InfeasibleError` if no amounts would do."""
    curve = _Curve(Loading(list(scenarios)), claims["mw"].to_numpy() / MW, subject)
    loading, exact = curve.loading, curve.nearest(np.zeros(0))
    binding = np.flatnonzero(curve.factors @ exact > loading.room_mw - _BINDING_MW)
    names = loading.titles()
    limited_by = [
        "; ".join(sorted({names[row] for row in binding if own[row] > 0})) or None
        for own in curve.factors.T[: len(claims)]
    ]
    return Fitted(curve.rounded(exact, claims["mw"].to_numpy() // step, step / MW) * step, limited_by)


class _Curve:
    """The unknowns are the claims' MW, and then the controls' settings."""

    def __init__(self, loading: Loading, most: Floats, subject: str) -> None:
        self.loading, self._subject, self._claims = loading, subject, len(most)
        self._lower, self._upper = np.append(0 * most, loading.least_settings), np.append(most, loading.most_settings)
        self._centre = np.append(most, np.clip(0, loading.least_settings, loading.most_settings))
        # In these units the moves of any solution have a length of about 1 at most, which tells it from no solution.
        scale, ranges = np.sqrt(most * most.sum()), np.minimum(self._upper - self._lower, UNLIMITED_MW)[len(most) :]
        self._scale = np.append(scale, _LOOSER * np.maximum(ranges, scale.max(initial=0)))
        self.factors: Floats = np.zeros((0, len(self._centre)))

    def nearest(self, margin: Floats) -> Floats:
        """The amounts with the least Σ cut² / MW, within the limits less a `margin` on the first of them."""
        mw, passes, moving = self._centre, 0, bool(len(margin))
        while self._learns(self.loading.violated(mw)) or moving:
            last, mw = mw, self._projected(self._room() - np.pad(margin, (0, len(self.factors) - len(margin))))
            self._centre = np.append(self._centre[: self._claims], mw[self._claims :])
            passes += 1
            moved = np.abs(mw - last)[: self._claims].max(initial=0) > _SLACK_MW
            moving = len(mw) > self._claims and bool(moved) and passes < _MOST_PASSES
        return mw

    def rounded(self, exact: Floats, most: NDArray[np.int64], step_mw: float) -> NDArray[np.int64]:
        """Whole steps, rounded down, and mended where that takes away a needed counterflow."""
        count, unit = self._claims, np.where(np.arange(len(exact)) < self._claims, step_mw, 1)

        def floored(mw: Floats) -> Floats:
            return np.append(np.minimum(np.floor((mw[:count] + FLOW_TOLERANCE_MW / 4) / step_mw), most), mw[count:])

        steps, margin = floored(exact), np.zeros(0)
        # Among many claims the search below would not end. There, the limits that rounding breaks are made tighter.
        with suppress(InfeasibleError):
            for _ in range(_MOST_PASSES * (count > _FEW_CLAIMS)):
                if not (broken := self.loading.violated(steps * unit)):
                    break
                self._learns(broken)
                over = self.factors @ (steps * unit) - self._room()
                margin = np.pad(margin, (0, len(over) - len(margin))) + np.where(over > 0, over + step_mw / 2, 0)
                steps = floored(self.nearest(margin))
        floor, mended = floored(exact), False
        while broken := self.loading.violated(steps * unit):
            if not self._learns(broken) and mended:
                raise SolverError(f"{self._subject} could not be rounded to a feasible set. {_ADVICE}")
            steps, mended = self._mended(floor, unit, np.append(most, self._upper[count:]), step_mw), True
        return steps[:count].astype(np.int64)

    def _mended(self, floor: Floats, unit: Floats, most: Floats, step_mw: float) -> Floats:
        """Moves the fewest steps, up by preference. The controls move freely."""
        whole, factors = np.arange(len(floor)) < self._claims, self.factors * unit / step_mw
        moves = milp(
            np.concatenate([0.75 * whole, whole]),
            constraints=LinearConstraint(np.hstack([factors, -factors]), ub=self._room() / step_mw - factors @ floor),
            integrality=np.tile(whole, 2).astype(int),
            bounds=Bounds(0, np.maximum(np.concatenate([most - floor, floor - self._lower]), 0)),
            options={"mip_rel_gap": 0.5},
        )
        if not moves.success:
            raise InfeasibleError(f"{self._subject} has no solution in steps of {step_mw:g} MW. {_ADVICE}")
        up, down = np.split(moves.x, 2)
        return np.asarray(floor + np.where(whole, (up - down).round(), up - down))

    def _learns(self, broken: Iterable[Row]) -> bool:
        """Takes up these limits, and says whether any is new."""
        if new := self.loading.add(list(broken)):
            factors = self.loading.factors()
            self.factors = np.where(np.abs(factors) > _NOISE, factors, 0)
        return new

    def _room(self) -> Floats:
        """A limit that the fixed rights fill to the brim has no room, not less than none."""
        room = self.loading.room_mw
        return np.where(room > -FLOW_TOLERANCE_MW, np.maximum(room, 0), room) + _SLACK_MW

    def _projected(self, room: Floats) -> Floats:
        centre, lower, upper, scale = self._centre, self._lower, self._upper, self._scale
        rows, least = self.factors * scale, self.factors @ centre - room
        above, below = np.zeros(len(centre), bool), np.zeros(len(centre), bool)
        while True:
            bounds = np.diag(scale)
            system = np.column_stack(
                [
                    np.vstack([rows, bounds[above], -bounds[below]]),
                    np.concatenate([least, (centre - upper)[above], (lower - centre)[below] - _SLACK_MW]),
                ]
            )
            system /= np.maximum(np.linalg.norm(system, axis=1, keepdims=True), _NOISE)
            target = np.append(np.zeros(len(centre)), 1)
            try:
                weights, distance = nnls(system.T, target, maxiter=100 * max(system.shape))
            except RuntimeError:
                raise SolverError(f"{self._subject} stopped short of optimal. {_ADVICE}") from None
            if distance < 0.5:
                raise InfeasibleError(f"{self._subject} has no solution. The fixed rights overload the network.")
            residual = system.T @ weights - target
            amounts = centre + scale * residual[:-1] / residual[-1]
            over, under = (amounts > upper + _NOISE) & ~above, (amounts < lower - _NOISE) & ~below
            if not (over.any() or under.any()):
                return np.asarray(np.clip(amounts, lower, upper), dtype=np.float64)
            above, below = above | over, below | under
