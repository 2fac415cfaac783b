"""Whole-MW awards that are still feasible.

Rounding down a counterflow can overload a line. Cutting other awards to mend it overloads further lines in turn, so
instead each broken limit is made tighter by its overload, and the programme is solved again.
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
_FILLED_AT_ONCE = 256


def whole_mw(programme: TransferProgramme, values: Floats, most_mw: Floats) -> Floats:
    """Whole MW for each transfer, up to `most_mw`, that break no limit."""
    programme.set_transfers(values + _PREFERENCE, most_mw)
    allowed, margin, cornered = most_mw.copy(), np.zeros(len(programme.rows)), False
    for _ in range(MOST_ATTEMPTS):
        room = programme.room_mw - margin
        # Once margins ask for counterflow that nobody bid, they take only the room that there is.
        exhausted = (room <= 0) & (programme.room_mw >= -FLOW_TOLERANCE_MW) & cornered
        try:
            exact = programme.solve_within(np.where(exhausted, np.minimum(programme.room_mw, 0), room))[0]
        except InfeasibleError:
            if cornered:
                raise
            cornered = True
            continue
        whole = np.floor(np.maximum(exact, 0) + _WHOLE)
        if not (broken := programme.violated(whole)):
            return _filled(programme, whole, values, most_mw)
        programme.add(list(broken))
        over = programme.flows_mw(whole) - programme.room_mw
        stuck = np.flatnonzero(exhausted & (over[: len(room)] > FLOW_TOLERANCE_MW))
        margin = np.pad(margin, (0, len(over) - len(margin))) + (over > FLOW_TOLERANCE_MW) * (over + _OVERSHOOT_MW)
        if len(stuck):
            # No margin is left to give, so the counterflows stay rounded down and the rest must fit them.
            fractions = np.flatnonzero(exact > whole)
            relieving = fractions[(programme.shift_factors(fractions)[stuck] < 0).any(axis=0)]
            allowed[relieving] = whole[relieving]
            programme.set_transfers(values + _PREFERENCE, allowed)
    raise SolverError(
        f"No whole-MW awards were found in {MOST_ATTEMPTS} attempts. Look for a very small rating or reactance."
    )


def _filled(programme: TransferProgramme, whole: Floats, values: Floats, most_mw: Floats) -> Floats:
    """Gives the room that rounding left to the transfers that are short, the most valuable first."""
    short = np.flatnonzero((whole < most_mw) & (values >= 0))
    short = short[np.argsort(-values[short], kind="stable")]
    while True:
        filled, room = whole.copy(), programme.room_mw - programme.flows_mw(whole)
        for first in range(0, len(short), _FILLED_AT_ONCE):
            transfers = short[first : first + _FILLED_AT_ONCE]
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
