"""Of all the shadow prices that support a round's awards, those set by its lowest winning bids (Attachment M 9.5)."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from nysettle.network import InfeasibleError, TransferProgramme
from nysettle.network.limits import hair_mw
from nysettle.network.model import Floats

TIGHTER = 1e-6
# Less than a hair, so that where the two pull against each other the winners decide.
_LOOSER = 0.1
_LOADS = 1e-9


def lowest_winning(programme: TransferProgramme, winners: NDArray[np.bool_], raw: Floats) -> Floats:
    """Solves again with the limits a hair tighter, so that one filled exactly is priced by its last winner.

    `raw` are the solver's own shadow prices. They also support the awards, and stand if no limit can be tightened.
    """
    for loading in (winners, np.zeros_like(winners)):
        with suppress(InfeasibleError):
            while True:
                mw, shadow_prices = programme.solve_within(programme.room_mw - _hairs(programme, loading))
                if not programme.add(list(programme.violated(mw, TIGHTER))):
                    return np.maximum(shadow_prices, 0)
    return np.maximum(np.pad(raw, (0, len(programme.rows) - len(raw))), 0)


def _hairs(programme: TransferProgramme, winners: NDArray[np.bool_]) -> Floats:
    """A limit that fixed rights fill, and no winner loads, is loosened instead.

    Only a losing counterflow could meet it if it were tighter, and that bid, however low, would set its price.
    """
    hairs = hair_mw(programme.limit_mw, TIGHTER)
    for row in np.flatnonzero(programme.room_mw <= hairs):
        if not (programme.loading(int(row))[winners] > _LOADS).any():
            hairs[row] *= -_LOOSER
    return hairs
