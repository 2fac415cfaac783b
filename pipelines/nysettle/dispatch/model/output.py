"""What each unit gives: energy along its bid curve, regulation and reserves, within its limits and ramp rate.

With the commitment known, every factor here is 1 or −1. So one pass differs from the next only in bounds and costs.
"""

from typing import NamedTuple

import numpy as np

from nysettle.dispatch.model.commitment import Switches, choices
from nysettle.dispatch.model.fleet import NONSYNC, REGULATION, SPIN, THIRTY, Fleet
from nysettle.dispatch.model.programme import Flags, Places, Writer, earlier, only
from nysettle.dispatch.model.ramps import Ramps, ramp_at, ramps
from nysettle.network.model import Floats

_MOST_PERIODS_BACK = 5


class Output(NamedTuple):
    mw: Places
    steps: Places
    running: Places
    """By unit, period and product: what it gives while it is on."""
    standing: Places
    """What it gives by being ready to start."""


def write_output(writer: Writer, fleet: Fleet, hours: Floats, switches: Switches) -> Output:
    on, limits = switches.on, ramps(fleet)
    known = on.dtype == np.bool_
    widths = np.diff(fleet.step_edges_mw)
    must, may = (on.astype(bool), on.astype(bool)) if known else choices(fleet)
    unbroken = np.logical_and.accumulate(may, axis=1) & fleet.was_on[:, None]
    high = np.clip(fleet.ceiling_mw, fleet.min_mw + limits.lowest * unbroken, fleet.max_mw)
    mw = writer.columns(0, np.clip(fleet.floor_mw, fleet.min_mw, high) * must, high * may)
    used = np.arange(widths.shape[2]) < fleet.steps[:, None, None] if known else widths > 0
    steps = writer.columns(fleet.step_price * hours[:, None], 0, widths, used)
    rows = writer.rows(0, np.zeros(mw.shape))
    _above_minimum(writer, rows, 1, fleet, mw, switches)
    writer.add(rows[..., None], -1, steps)

    cost, block, product = fleet.offer_price * hours[:, None], fleet.fixed_block[:, None, None], np.arange(4)
    offers, standing_mw = fleet.offers[:, None, :], fleet.offer_mw * fleet.can_start[..., None]
    running = writer.columns(cost, 0, fleet.offer_mw, offers & ~block & (product != NONSYNC))
    standing = writer.columns(cost, 0, standing_mw, offers & np.isin(product, (NONSYNC, THIRTY)))
    output = Output(mw, steps, running, standing)
    _upper_limits(writer, fleet, output, switches, limits)
    _reserve_limits(writer, fleet, output, switches)
    _ramp_limits(writer, fleet, output, switches, limits)
    if not known:
        _step_limits(writer, fleet, steps, switches, limits)
        _offer_limits(writer, fleet, output, switches, (may & ~must)[..., None] & ~block)
    return output


def _above_minimum(
    writer: Writer, rows: Places, sign: int, fleet: Fleet, mw: Places, switches: Switches, back: int = 0
) -> None:
    writer.add(rows, sign, earlier(mw, back))
    writer.add(rows, -sign * np.roll(fleet.min_mw, back, axis=1), earlier(switches.on, back))


def _next_stop(limits: Ramps) -> Floats:
    return np.roll(limits.at_stop, -1, axis=1)


def _upper_limits(writer: Writer, fleet: Fleet, output: Output, switches: Switches, limits: Ramps) -> None:
    """Output and reserves fit under the maximum, which is lower just after a start and just before a stop."""
    room, known = fleet.max_mw - fleet.min_mw, switches.on.dtype == np.bool_
    at_start, at_stop = room - limits.at_start, np.maximum(room - _next_stop(limits), 0)
    brief = (fleet.min_up < 2)[:, None] & np.ones(room.shape, bool)
    kinds: list[tuple[Flags, Floats, Floats]] = [
        (np.ones(room.shape, bool), at_start, np.where(brief, np.maximum(at_stop - at_start, 0), at_stop))
    ]
    # A unit that may run for one period alone needs a second row, unless it is known whether it does.
    if known:
        lost = np.maximum(at_start * switches.start, at_stop * earlier(switches.stop, -1))
        kinds = [(kinds[0][0], lost, np.where(switches.start, 0, lost))]
    else:
        kinds.append((brief & (at_start > 0) & (at_stop > 0), np.maximum(at_start - at_stop, 0), at_stop))
    for where, by_start, by_stop in kinds:
        rows = writer.rows(-np.inf, 0, where)
        writer.add(rows, 1, output.mw)
        writer.add(rows[..., None], 1, output.running)
        writer.add(rows, -fleet.max_mw, switches.on)
        writer.add(rows, by_start, switches.start)
        writer.add(rows, by_stop, earlier(switches.stop, -1))
        if known:
            continue
        # Still climbing from an earlier start. This changes no schedule, and tightens the relaxation.
        climbs = ~fleet.offers.any(axis=1, keepdims=True) | fleet.reserves_use_ramp
        reach = limits.at_start
        for back in range(1, _MOST_PERIODS_BACK):
            reach = np.roll(reach, 1, axis=1) + limits.up
            still_on = (back + 2 <= fleet.min_up[:, None]) & (back < fleet.since_outage)
            writer.add(only(rows, climbs & still_on), np.maximum(room - reach, 0), earlier(switches.start, back))


def _step_limits(writer: Writer, fleet: Fleet, steps: Places, switches: Switches, limits: Ramps) -> None:
    """Each step is scaled by the switches too, so that half a unit cannot sell only its cheap steps."""
    edges = fleet.step_edges_mw - fleet.min_mw[..., None]
    rows = writer.rows(-np.inf, 0, (steps >= 0) & ((steps >= 0).sum(axis=2, keepdims=True) > 1))
    widths = np.diff(edges)
    by_start, by_stop = (
        widths - np.diff(np.minimum(edges, mw[..., None])) for mw in (limits.at_start, _next_stop(limits))
    )
    writer.add(rows, 1, steps)
    writer.add(rows, -widths, switches.on[..., None])
    writer.add(rows, by_start, switches.start[..., None])
    writer.add(rows, by_stop * (fleet.min_up >= 2)[:, None, None], earlier(switches.stop, -1)[..., None])


def _offer_limits(writer: Writer, fleet: Fleet, output: Output, switches: Switches, undecided: Flags) -> None:
    """Nor can half a unit give a whole offer of reserve, running or standing by."""
    for awards, sign in ((output.running, -1), (output.standing, 1)):
        less = undecided & (awards >= 0) & (fleet.offer_mw < (fleet.max_mw - fleet.min_mw * (sign < 0))[..., None])
        rows = writer.rows(-np.inf, fleet.offer_mw * (sign > 0), less)
        writer.add(rows, 1, awards)
        writer.add(rows, sign * fleet.offer_mw, switches.on[..., None])


def _reserve_limits(writer: Writer, fleet: Fleet, output: Output, switches: Switches) -> None:
    regulation, standing = output.running[..., REGULATION], (output.standing >= 0).any(axis=2)
    rows = writer.rows(0, np.inf, regulation >= 0)
    _above_minimum(writer, rows, 1, fleet, output.mw, switches)
    writer.add(rows, -1, regulation)

    both = output.running[..., [SPIN, THIRTY]]
    rows = writer.rows(-np.inf, 3 * fleet.ten_minute_mw[:, None], (both >= 0).all(axis=2))
    writer.add(rows[..., None], 1, both)

    # A flexible block stands by with whatever it does not produce.
    block = fleet.fixed_block[:, None]
    rows = writer.rows(-np.inf, fleet.max_mw, standing)
    writer.add(rows[..., None], 1, output.standing)
    writer.add(only(rows, block), 1, output.mw)
    writer.add(only(rows, ~block), fleet.max_mw, switches.on)


def _ramp_limits(writer: Writer, fleet: Fleet, output: Output, switches: Switches, limits: Ramps) -> None:
    on, start, stop = switches
    first, known = np.arange(on.shape[1]) == 0, on.dtype == np.bool_
    room, limited = fleet.max_mw - fleet.min_mw, np.isfinite(fleet.ramp_up_mw).any(axis=1, keepdims=True)
    rows = writer.rows(-np.inf, first * limits.first_high[:, None], limited & (known | (limits.up < room)))
    _above_minimum(writer, rows, 1, fleet, output.mw, switches)
    _above_minimum(writer, rows, -1, fleet, output.mw, switches, back=1)
    writer.add(rows, -limits.up, on)
    writer.add(rows, limits.up - ramp_at(limits.at_start, fleet.start_mw, fleet.ramp_up_mw), start)
    if fleet.reserves_use_ramp:
        writer.add(rows, 1, output.running[..., SPIN])

    before = first * (limits.down * fleet.was_on[:, None] - limits.first_low[:, None])
    rows = writer.rows(-np.inf, before, limited & (known | (limits.down < limits.room_before)))
    _above_minimum(writer, rows, -1, fleet, output.mw, switches)
    _above_minimum(writer, rows, 1, fleet, output.mw, switches, back=1)
    writer.add(rows, -limits.down, earlier(on))
    writer.add(rows, limits.down - limits.stop_from, stop)
