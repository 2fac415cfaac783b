"""The units as a pass sees them. Arrays are by unit and then by period, and times are counted in periods."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nysettle.dispatch.model.programme import Flags, Places
from nysettle.network.model import Floats

SPIN, NONSYNC, THIRTY, REGULATION = range(4)
"""The products, in the order of the settlement's tables."""


class Storage(NamedTuple):
    units: Places = np.zeros(0, np.intp)
    capacity_mwh: Floats = np.zeros(0)
    efficiency: Floats = np.zeros(0)
    initial_mwh: Floats = np.zeros(0)
    final_mwh: Floats = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Fleet:
    min_mw: Floats
    max_mw: Floats
    min_usd: Floats
    """For an hour at `min_mw`."""
    step_end_mw: Floats
    """Also by step. A curve's last step has no end."""
    step_price: Floats
    steps: Places
    """By unit, the most steps that it has in any period."""
    start_usd: Floats
    """Also by tier, from hot to cold."""
    start_lag: Floats
    """By unit and tier, the time off from which the tier applies."""
    ramp_up_mw: Floats
    """From the period before. Here and below, infinity is no limit."""
    ramp_down_mw: Floats
    start_mw: Floats
    """The most in a period in which it starts."""
    stop_mw: Floats
    """The most in the period before, if this is the first in which it is off."""
    min_up: Floats
    min_down: Floats
    available: Flags
    """An outage ends a minimum run, and leaves no minimum down time."""
    must_run: Flags
    may_run: Flags
    fixed_block: Flags
    """By unit. Such a unit is flexible, from 0 MW, until it is `blocked`."""
    was_on: Flags
    was_for: Floats
    was_low_mw: Floats
    """The output from which it ramps down in the first period; it ramps up from `was_high_mw`."""
    was_high_mw: Floats
    offers: Flags
    """By unit and product, whether it ever offers that."""
    offer_mw: Floats
    """By unit, period and product."""
    offer_price: Floats
    ten_minute_mw: Floats
    """By unit, how far it can move in that time."""
    can_start: Flags
    """Whether it can give 30-minute reserve while it is off."""
    floor_mw: Floats
    """A limit on its output, which leaves its reserves alone, and gives way to the ramp."""
    ceiling_mw: Floats
    storage: Storage = field(default_factory=Storage)
    reserves_use_ramp: bool = False

    def at(self, periods: Places) -> "Fleet":
        arrays = ((each.name, getattr(self, each.name)) for each in fields(self))
        timed = {name: v[:, periods] for name, v in arrays if name not in _UNTIMED and getattr(v, "ndim", 0) > 1}
        return replace(self, **timed)

    def within(self, available: Flags) -> "Fleet":
        """With the units out where they are not available."""
        available = available & self.available
        return replace(self, available=available, min_mw=self.min_mw * available, max_mw=self.max_mw * available)

    def blocked(self, where: Flags) -> "Fleet":
        """With these fixed blocks at their maximum whenever they are on."""
        where = where & self.fixed_block[:, None]
        return replace(
            self,
            min_mw=np.where(where, self.max_mw, self.min_mw),
            min_usd=np.where(where, self.hourly_usd(self.max_mw), self.min_usd),
        )

    @cached_property
    def step_edges_mw(self) -> Floats:
        """Where each step starts, between the minimum and the maximum, and then where the last one ends."""
        low, high = self.min_mw[..., None], self.max_mw[..., None]
        return np.concatenate([low, np.clip(self.step_end_mw, low, high)], axis=2)

    def hourly_usd(self, mw: Floats) -> Floats:
        """The bid for an hour at this output."""
        filled = np.diff(np.minimum(self.step_edges_mw, mw[..., None]))
        return np.asarray(self.min_usd + (filled * self.step_price).sum(axis=2))

    def starts(self, on: Flags) -> Flags:
        return np.asarray(on & ~np.column_stack([self.was_on, on[:, :-1]]))

    def cost_after(self, off_for: Floats) -> Floats:
        """What a start costs in each period, after that long off."""
        tier = (self.start_lag[:, None, :] <= off_for[..., None]).sum(axis=2, keepdims=True) - 1
        return np.asarray(np.take_along_axis(self.start_usd, np.maximum(tier, 0), axis=2)[..., 0])

    def start_costs(self, on: Flags) -> Floats:
        period = np.arange(on.shape[1])
        before = np.where(self.was_on, -1, -1 - self.was_for)[:, None]
        last_on = np.maximum.accumulate(np.column_stack([before, np.where(on, period, before)[:, :-1]]), axis=1)
        return self.starts(on) * self.cost_after((period - last_on - 1).astype(np.float64))

    @cached_property
    def since_outage(self) -> Floats:
        """For how many periods up to this one it has been available. Infinite if it always has."""
        period = np.arange(self.available.shape[1])
        return np.asarray(period - np.maximum.accumulate(np.where(self.available, -np.inf, period), axis=1))


_UNTIMED = ("start_lag", "offers")
