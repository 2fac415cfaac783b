"""The settings of regulators and DC lines that best relieve some limits.

`effects` has the MW that each MW of a setting puts on each limit, and `room_mw` what the limits have to give.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array, hstack

from nysettle.network.model import Floats
from nysettle.network.solver import LinearProgramme, SolverError

_NOISE_MW = 1e-9


def least_overload(
    effects: Floats, room_mw: Floats, least_mw: Floats, most_mw: Floats, groups: Sequence[object]
) -> Floats:
    """Minimises the sum of each group's worst overload, and then how far the controls move from zero."""
    number = {group: place for place, group in enumerate(dict.fromkeys(groups))}
    members = csr_array((np.ones(len(groups)), (np.arange(len(groups)), [number[group] for group in groups])))
    # A setting is a move up less a move down.
    lower = np.concatenate([np.maximum(least_mw, 0), np.maximum(-most_mw, 0), np.zeros(len(number))])
    upper = np.concatenate([np.maximum(most_mw, 0), np.maximum(-least_mw, 0), np.full(len(number), np.inf)])
    overload = np.arange(len(lower)) >= 2 * len(least_mw)
    programme = LinearProgramme("The setting of the regulators and DC lines", "Check their ranges.", tiny_factors=True)
    programme.start(overload.astype(np.float64), lower, upper)
    rows = csr_array(hstack([csr_array(effects), csr_array(-effects), -members]))
    programme.add_rows(rows, np.full(len(room_mw), -np.inf), room_mw)
    best = programme.solve()[0]
    programme.set_columns(
        (~overload).astype(np.float64), lower, np.where(overload, np.maximum(best, 0) + _NOISE_MW, upper)
    )
    # Where only one setting will do, the solver's tolerance may not find it twice.
    with suppress(SolverError):
        best = programme.solve()[0]
    up, down = np.split(best[~overload], 2)
    return up - down
