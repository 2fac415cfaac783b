"""Ramp limits, as MW above the minimum, loosened only where no schedule could meet them."""

from typing import NamedTuple

import numpy as np

from nysettle.dispatch.model.fleet import Fleet
from nysettle.dispatch.model.programme import Flags
from nysettle.network.model import Floats


class Ramps(NamedTuple):
    up: Floats
    down: Floats
    at_start: Floats
    at_stop: Floats
    """In the period before, with reserves. Its output alone is also within `stop_from`."""
    stop_from: Floats
    room_before: Floats
    """The range from minimum to maximum in the period before."""
    first_low: Floats
    """By unit, where it ramps down from in the first period."""
    first_high: Floats
    lowest: Floats
    """How low a unit that has been on from the beginning can have come."""
    cannot_stop: Flags


def ramps(fleet: Fleet) -> Ramps:
    """A change in a unit's limits outranks its ramp rate, and an outage stops it from any output."""
    room, rise = fleet.max_mw - fleet.min_mw, np.diff(fleet.min_mw, prepend=fleet.min_mw[:, :1])
    first_low = np.where(fleet.was_on, np.maximum(fleet.was_low_mw - fleet.min_mw[:, 0], 0), 0)
    first_high = np.where(fleet.was_on, np.clip(fleet.was_high_mw - fleet.min_mw[:, 0], 0, room[:, 0]), 0)
    room_before = np.column_stack([np.maximum(room[:, 0], first_low), room[:, :-1]])
    up, down = np.clip(fleet.ramp_up_mw - rise, 0, room), np.clip(fleet.ramp_down_mw + rise, 0, room_before)
    at_start = np.clip(fleet.start_mw - fleet.min_mw, 0, room)
    at_stop = np.where(fleet.available, np.clip(fleet.stop_mw - (fleet.min_mw - rise), 0, room_before), room_before)
    lowest, cannot_stop = np.zeros_like(room), np.zeros(room.shape, bool)
    low = first_low
    stop_from = ramp_at(at_stop, np.where(fleet.available, fleet.stop_mw, np.inf), fleet.ramp_down_mw)
    for period in range(room.shape[1]):
        cannot_stop[:, period] = low > stop_from[:, period] + 1e-9
        down[:, period] = np.maximum(down[:, period], low - room[:, period])
        low = lowest[:, period] = np.maximum(low - down[:, period], 0)
    return Ramps(up, down, at_start, at_stop, stop_from, room_before, first_low, first_high, lowest, cannot_stop)


def ramp_at(limit: Floats, stated_mw: Floats, ramp_mw: Floats) -> Floats:
    """A start or stop that has a limit also keeps to the ramp rate."""
    return np.where(np.isinf(stated_mw), limit, np.minimum(limit, ramp_mw))
