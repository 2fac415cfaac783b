"""What a pass found. Arrays have a column for each period."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nysettle.dispatch.model.programme import Flags
from nysettle.network.model import Floats


class Binding(NamedTuple):
    period: int
    constraint: str
    limit_mw: float
    overload_mw: float
    shadow_price: float
    shift_factors: Floats


@dataclass(frozen=True, eq=False)
class Prices:
    reference: Floats
    delivery_factors: Floats
    binding: list[Binding]
    requirements: Floats

    @property
    def lbmp(self) -> Floats:
        """By bus, unrounded (J I.C)."""
        prices = self.reference * self.delivery_factors
        for each in self.binding:
            prices[:, each.period] -= each.shadow_price * each.shift_factors
        return prices


@dataclass(frozen=True, eq=False)
class Solution:
    on: Flags
    unit_mw: Floats
    block_mw: Floats
    awards_mw: Floats
    """By unit, period and product."""
    stored_mwh: Floats
    shed_mw: Floats
    deficit_mw: Floats
    surplus_mw: Floats
    losses_mw: Floats
    bid_usd: float
    shortage_by_period: Floats
    prices: Prices

    @property
    def shortage_usd(self) -> float:
        return float(self.shortage_by_period.sum())

    @property
    def usd(self) -> float:
        return self.bid_usd + self.shortage_usd

    @property
    def unserved_mw(self) -> Floats:
        return np.asarray(self.shed_mw.sum(axis=0) + self.deficit_mw)

    @property
    def running(self) -> Flags:
        return np.asarray(self.unit_mw > 1e-5)
