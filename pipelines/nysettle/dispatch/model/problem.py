"""All that one pass is given."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from nysettle.dispatch.model.fleet import Fleet
from nysettle.dispatch.model.programme import Flags, Places
from nysettle.network.model import Floats
from nysettle.network.screening import Screen

COUNTS_TOWARD = np.array([[1, 0, 0, 0], [1, 1, 0, 0], [1, 1, 1, 0], [0, 0, 0, 1]], bool)
"""By requirement and product. A better reserve stands in for a worse one."""


class Blocks(NamedTuple):
    """The bids of imports, exports, virtuals and the like. Each is for one period, and may be taken in part."""

    trade: Places = np.zeros(0, np.intp)
    period: Places = np.zeros(0, np.intp)
    mw: Floats = np.zeros(0)
    cost: Floats = np.zeros(0)
    """For each MWh taken. A purchase's is its price, negated."""


class Curve(NamedTuple):
    """What a shortage costs, step by step. The last step has no end."""

    width_mw: Floats
    price: Floats


class Requirement(NamedTuple):
    product: int
    region: str
    buses: Flags
    units: Flags
    mw: Floats
    curve: Curve


class LocalRule(NamedTuple):
    """The weights of the units that are on must add up to the need."""

    weights: Floats
    need: Floats


class Penalties(NamedTuple):
    energy: Curve
    surplus_price: float
    overload_price: float


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays have a column for each period."""

    hours: Floats
    fleet: Fleet
    load_mw: Floats
    """By load."""
    at_buses: csc_array
    """MW injected at each bus, for 1 MW of each unit, then of each trade, and then for 1 MW less of each load."""
    penalties: Penalties
    other_mw: Floats | float = 0.0
    """By bus, injections that no price moves."""
    screens: Sequence[Screen] = ()
    """Each period's network. Without any, all is at one bus."""
    loss_tolerance_mw: float | None = None
    """None is a network without losses."""
    blocks: Blocks = field(default_factory=Blocks)
    requirements: Sequence[Requirement] = ()
    rules: Sequence[LocalRule] = ()
    changing: Flags | bool = True
    """The periods in which units may start or stop."""
    standing_usd: float = 0.0
    """Added to the cost, so that a bid which is not met counts as a loss, and one which is met as nothing."""
    advisory_from: int | None = None
    """The first period whose results bind nobody."""

    @property
    def first_load(self) -> int:
        return int(self.at_buses.shape[1]) - len(self.load_mw)

    def fixed_mw(self) -> Floats:
        """By bus, what is injected before anything is dispatched."""
        return np.asarray(self.other_mw - self.at_buses[:, self.first_load :] @ self.load_mw)
