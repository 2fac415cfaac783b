"""What storage holds from one period to the next."""

from typing import NamedTuple

import numpy as np

from nysettle.dispatch.model.fleet import SPIN, THIRTY, Fleet
from nysettle.dispatch.model.output import Output
from nysettle.dispatch.model.programme import Places, Writer, earlier
from nysettle.network.model import Floats


class Stored(NamedTuple):
    charge: Places
    discharge: Places
    level: Places
    """MWh at the end of the period."""
    lacking: Places
    """Of what it should hold at the end."""


def write_storage(writer: Writer, fleet: Fleet, hours: Floats, output: Output, shortage_price: float) -> Stored:
    """The round trip's loss is taken on charging. Reserves must last an hour. No load is shed to fill it."""
    units, capacity, efficiency, initial, final = fleet.storage
    most_in, period = -fleet.min_mw[units], np.arange(len(hours))
    charge, discharge = writer.columns(0, 0, most_in), writer.columns(0, 0, fleet.max_mw[units])
    level, last = writer.columns(0, 0 * most_in, capacity[:, None]), period == period[-1]
    lacking = writer.columns(efficiency[:, None] * shortage_price / 2, 0, final[:, None] * last)
    rows = writer.rows(final[:, None], np.inf, last)
    writer.add(rows, 1, level)
    writer.add(rows, 1, lacking)
    rows = writer.rows(0, np.zeros(most_in.shape))
    for factor, columns in ((1, output.mw[units]), (1, charge), (-1, discharge)):
        writer.add(rows, factor, columns)
    held = initial[:, None] * (period == 0)
    rows = writer.rows(held, held)
    writer.add(rows, 1, level)
    writer.add(rows, -1, earlier(level))
    writer.add(rows, -efficiency[:, None] * hours, charge)
    writer.add(rows, hours, discharge)
    reserves = output.running[units][..., [SPIN, THIRTY]]
    rows = writer.rows(-np.inf, 0, (reserves >= 0).any(axis=2))
    writer.add(rows[..., None], 1, reserves)
    writer.add(rows, -1, level)
    return Stored(charge, discharge, level, lacking)
