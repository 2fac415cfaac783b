"""Whole-MW awards that are still feasible.

Rounding down a counterflow can overload a line. Cutting other awards to mend it overloads further lines in turn, so
instead each broken limit is made tighter by its overload, and the programme is solved again. On a full network some
limits are too narrow for that, as when a line has little room either way. Those are met by moving single MW.
"""

import numpy as np

from nysettle.network import InfeasibleError, SolverError, TransferProgramme
from nysettle.network.limits import FLOW_TOLERANCE_MW
from nysettle.network.model import Floats

MOST_ATTEMPTS = 2000
_WHOLE = 1e-7
# A little more than the overload, so that the same line is not broken again and again by a hair.
_OVERSHOOT_MW = 0.02
# In $/MW, far below a cent. It makes a bid win, and an offer sell, at exactly its own price.
_PREFERENCE = 1e-5
_NEAR_MW = 3
_AT_ONCE = 256


def whole_mw(programme: TransferProgramme, values: Floats, most_mw: Floats) -> Floats:
    """Whole MW for each transfer, up to `most_mw`, that break no limit; and then the controls' settings."""
    programme.set_transfers(values + _PREFERENCE, most_mw)
    allowed, margin = most_mw.copy(), np.zeros(len(programme.rows))
    narrow: list[int] = []
    for _ in range(MOST_ATTEMPTS):
        margin[narrow] = 0
        try:
            exact = programme.solve_within(programme.room_mw - margin)[0]
        except InfeasibleError:
            if not margin.any():
                raise
            conflicting = programme.conflict() & (margin > 0)
            narrow += np.flatnonzero(conflicting if conflicting.any() else margin).tolist()
            continue
        whole = np.append(np.floor(np.maximum(exact[: len(values)], 0) + _WHOLE), exact[len(values) :])
        if not (broken := programme.violated(whole)):
            return _filled(programme, whole, values, most_mw)
        programme.add(list(broken))
        over = programme.flows_mw(whole) - programme.room_mw
        overloaded = over > FLOW_TOLERANCE_MW
        # A new limit that the unrounded MW break too needs adding, not tightening. On an old one that is only noise.
        met = programme.flows_mw(exact) - programme.room_mw <= FLOW_TOLERANCE_MW
        by_rounding = overloaded & (met | (np.arange(len(over)) < len(margin)))
        margin = np.pad(margin, (0, len(over) - len(margin))) + by_rounding * (over + _OVERSHOOT_MW)
        if overloaded[narrow].sum() == overloaded.sum():
            nudged = _nudged(programme, whole, values, most_mw)
            if not programme.violated(nudged):
                return _filled(programme, nudged, values, most_mw)
            # The last resort: the counterflows stay rounded down, and the rest must fit them.
            fractions = np.flatnonzero(exact > whole)
            relieving = fractions[(programme.shift_factors(fractions)[overloaded] < 0).any(axis=0)]
            allowed[relieving] = whole[relieving]
            programme.set_transfers(values + _PREFERENCE, allowed)
    raise SolverError(
        f"No whole-MW awards were found in {MOST_ATTEMPTS} attempts. Look for a very small rating or reactance."
    )


def _nudged(programme: TransferProgramme, whole: Floats, values: Floats, most_mw: Floats) -> Floats:
    """Moves one transfer at a time by 1 MW, for as long as that lessens the overloads. Of equal moves, the best."""
    room, movable = programme.room_mw - programme.flows_mw(whole), np.flatnonzero(most_mw)
    near = room < _NEAR_MW
    parts = np.split(movable, range(_AT_ONCE, len(movable), _AT_ONCE))
    factors, room, nudged = np.hstack([programme.shift_factors(part)[near] for part in parts]), room[near], whole.copy()
    transfers, steps = np.tile(movable, 2), np.repeat([1, -1], len(movable))
    while True:
        left = np.concatenate([np.maximum(step * factors - room[:, None], 0).sum(axis=0) for step in (1, -1)])
        mw = nudged[transfers] + steps
        better = np.flatnonzero((left < np.maximum(-room, 0).sum() - _WHOLE) & (mw >= 0) & (mw <= most_mw[transfers]))
        if not len(better):
            return nudged
        move = better[np.lexsort((-(steps * values[transfers])[better], left[better].round(6)))[0]]
        nudged[transfers[move]] = mw[move]
        room -= steps[move] * factors[:, move % len(movable)]


def _filled(programme: TransferProgramme, whole: Floats, values: Floats, most_mw: Floats) -> Floats:
    """Gives the room that rounding left to the transfers that are short, the most valuable first."""
    short = np.flatnonzero((whole[: len(values)] < most_mw) & (values >= 0))
    short = short[np.argsort(-values[short], kind="stable")]
    while True:
        filled, room = whole.copy(), programme.room_mw - programme.flows_mw(whole)
        for first in range(0, len(short), _AT_ONCE):
            transfers = short[first : first + _AT_ONCE]
            for transfer, factors in zip(transfers, programme.shift_factors(transfers).T, strict=True):
                loaded = factors > 1e-12
                fits = np.min((room[loaded] + _WHOLE) / factors[loaded], initial=most_mw[transfer] - whole[transfer])
                if fits >= 1:
                    filled[transfer] += np.floor(fits)
                    room -= np.floor(fits) * factors
        if not (broken := programme.violated(filled)):
            return filled
        if not programme.add(list(broken)):
            return whole
