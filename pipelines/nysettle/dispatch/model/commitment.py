"""Which units are on: minimum up and down times, and start-up costs by time off.

Three switches for each unit and period make the time limits exact in the relaxation (Rajan and Takriti, 2005). A hot
start is matched to the stop before it (Knueven, Ostrowski and Watson, 2020).
"""

from typing import NamedTuple

import numpy as np

from nysettle.dispatch.model.fleet import Fleet
from nysettle.dispatch.model.programme import Flags, Places, Switch, Writer, earlier, only
from nysettle.dispatch.model.ramps import ramps
from nysettle.network.model import Floats


class Switches(NamedTuple):
    on: Switch
    start: Switch
    stop: Switch


def known_switches(fleet: Fleet, on: Flags) -> Switches:
    before = np.column_stack([fleet.was_on, on[:, :-1]])
    return Switches(on, on & ~before, before & ~on)


def choices(fleet: Fleet) -> tuple[Flags, Flags]:
    """Where a unit must be on, and where it may be. Its own commitment outranks the time that it has been off."""
    period, unbroken = np.arange(fleet.available.shape[1]), np.isinf(fleet.since_outage)
    was_on, was_for = fleet.was_on[:, None], fleet.was_for[:, None]
    must = unbroken & was_on & ((period < fleet.min_up[:, None] - was_for) | ramps(fleet).cannot_stop)
    must = fleet.available & (must | fleet.must_run)
    resting = ~was_on & (period < fleet.min_down[:, None] - was_for) & ~np.logical_or.accumulate(must, axis=1)
    return must, must | (fleet.available & fleet.may_run & ~resting)


def lengthened(fleet: Fleet, wanted: Flags) -> Flags:
    """The wanted commitment, with each run carried on to its minimum, and through any stop that is too short."""
    must, may = choices(fleet)
    wanted, period = (wanted | must) & may, np.arange(wanted.shape[1])
    next_wanted, next_out = (
        np.minimum.accumulate(np.where(flags, period, np.inf)[:, ::-1], axis=1)[:, ::-1]
        for flags in (wanted, ~fleet.available)
    )
    soon = (next_wanted - period < fleet.min_down[:, None]) & (next_wanted < next_out)
    on, up_for = wanted.copy(), np.where(fleet.was_on, np.maximum(fleet.was_for, 1), 0)
    for now in period:
        on[:, now] |= (up_for > 0) & fleet.available[:, now] & ((up_for < fleet.min_up) | soon[:, now])
        up_for = np.where(on[:, now], up_for + 1, 0)
    return on


def write_switches(writer: Writer, fleet: Fleet, hours: Floats, changing: Flags) -> Switches:
    """`changing` has the periods in which a unit may start or stop."""
    must, may = choices(fleet)
    first, was_on = np.arange(len(hours)) == 0, fleet.was_on[:, None]
    on = writer.columns(fleet.min_usd * hours, must, may)
    can_start = may & changing & ~np.column_stack([was_on, must[:, :-1]])
    can_stop = ~must & changing & np.column_stack([was_on, may[:, :-1]])
    start = writer.columns(fleet.start_usd[..., -1], 0, 1, can_start)
    stop = writer.columns(0, 0, 1, can_stop)
    free = (must != may).any(axis=1, keepdims=True) | can_start | can_stop
    rows = writer.rows(first & was_on, first & was_on, free)
    for factor, columns in ((1, on), (-1, earlier(on)), (-1, start), (1, stop)):
        writer.add(rows, factor, columns)

    for switch, times, sign in ((start, fleet.min_up, -1), (stop, fleet.min_down, 1)):
        reach = np.minimum(times[:, None], fleet.since_outage)
        rows = writer.rows(-np.inf, max(sign, 0), free & (may if sign > 0 else ~must))
        writer.add(rows, sign, on)
        for back in range(int(min(max(times.max(), 1), len(hours)))):
            writer.add(only(rows, (back < reach) | (back == 0)), 1, earlier(switch, back))
    _hot_starts(writer, fleet, start, stop)
    return Switches(on, start, stop)


def _hot_starts(writer: Writer, fleet: Fleet, start: Places, stop: Places) -> None:
    """Each start is charged cold, and takes back the saving of the one stop that it is matched to."""
    cold, period = fleet.start_usd[..., -1], np.arange(start.shape[1])
    tiered = (fleet.start_usd[..., 0] < cold).any(axis=1, keepdims=True)
    by_start, by_stop = writer.rows(-np.inf, 0, tiered & (start >= 0)), writer.rows(-np.inf, 0, tiered & (stop >= 0))
    writer.add(by_start, -1, start)
    writer.add(by_stop, -1, stop)
    for off_for in range(1, len(period) if tiered.any() else 0):
        saving = cold - fleet.cost_after(np.full(start.shape, off_for))
        rested = (off_for >= fleet.min_down[:, None]) | (fleet.since_outage <= off_for)
        stops = earlier(by_stop, off_for)
        matched = writer.columns(-saving, 0, 1, (saving > 0) & rested & (by_start >= 0) & (stops >= 0))
        writer.add(by_start, 1, matched)
        writer.add(stops.astype(np.intp), 1, matched)
    saving = cold - fleet.cost_after(fleet.was_for[:, None] + period)
    matched = writer.columns(-saving, 0, 1, (saving > 0) & ~fleet.was_on[:, None] & (by_start >= 0))
    writer.add(by_start, 1, matched)
    writer.add(writer.rows(-np.inf, 1, (matched >= 0).any(axis=1, keepdims=True)), 1, matched)
