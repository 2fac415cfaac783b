"""Of all the shadow prices that support a round's awards, those set by its lowest winning bids (Attachment M 9.5)."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from nysettle.network import InfeasibleError, TransferProgramme
from nysettle.network.limits import hair_mw
from nysettle.network.model import Floats

TIGHTER, BINDING = 1e-6, 5e-7
# Less than a hair, so that where the two pull against each other the winners decide.
_LOOSER = 0.1
_LOADS = 1e-9


def lowest_winning(programme: TransferProgramme, exact: Floats, raw: Floats) -> Floats:
    """Solves again with the limits a hair tighter, so that one filled exactly is priced by its last winner.

    `exact` and `raw` are the solver's own MW and shadow prices. Those stand if no limit can be tightened.
    """
    winners = exact[: programme.transfers] > BINDING
    settings = exact * (np.arange(len(exact)) >= programme.transfers)
    for loading in (winners, np.zeros_like(winners)):
        with suppress(InfeasibleError):
            while True:
                mw, shadow_prices = programme.solve_within(programme.room_mw - _hairs(programme, loading, settings))
                if not programme.add(list(programme.violated(mw, TIGHTER))):
                    return np.maximum(shadow_prices, 0)
    return np.maximum(np.pad(raw, (0, len(programme.rows) - len(raw))), 0)


def _hairs(programme: TransferProgramme, winners: NDArray[np.bool_], settings: Floats) -> Floats:
    """A limit that fixed rights and controls fill, and no winner loads, is loosened instead.

    Only a losing counterflow could meet it if it were tighter, and that bid, however low, would set its price. One that
    no bid touches, such as a control's range, stays as it is, or it would undo the tightening of others.
    """
    hairs = hair_mw(programme.limit_mw, TIGHTER)
    for row in np.flatnonzero(programme.room_mw - programme.flows_mw(settings) <= hairs).tolist():
        loading = programme.transfer_factors(np.eye(1, len(hairs), row)[0])
        if not (loading[winners] > _LOADS).any():
            hairs[row] *= -_LOOSER * (np.abs(loading) > _LOADS).any()
    return hairs
