"""A schedule's prices in whole cents, from the rounded figures that settlement is given (B I; J I.C)."""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nysettle.dispatch.folder.locations import EVERYWHERE
from nysettle.dispatch.folder.reading import MarketDay
from nysettle.dispatch.model.problem import COUNTS_TOWARD
from nysettle.dispatch.schedule import Schedule
from nysettle.market.exact import FACTOR
from nysettle.network.model import Floats

Integers = NDArray[np.int64]


class Rounded(NamedTuple):
    """Arrays are by point, in the order of `Locations.ptids`, and by interval. Factors have eight decimals."""

    reference: Integers
    delivery_factors: Integers
    limits: pl.DataFrame
    """The schedule's, with their shadow prices in cents."""
    shift_factors: dict[str, Integers]
    load_weights: dict[int, Integers]
    """For each zone, by bus."""
    loss: Integers
    congestion: Integers
    marginal_cost: Floats

    @property
    def lbmp(self) -> Integers:
        return self.reference + self.loss + self.congestion


def whole(values: Floats, scale: int) -> Integers:
    """Half away from zero, once the solver's noise is gone."""
    scaled = np.round(np.asarray(values) * scale, 4)
    return np.asarray(np.sign(scaled) * np.floor(np.abs(scaled) + 0.5), np.int64)


def rounded_prices(day: MarketDay, schedule: Schedule) -> Rounded:
    weights, limits = day.locations.points.weights, schedule.limits
    reference, factors = whole(schedule.reference_prices, 100), weights @ schedule.delivery_factors
    shift_factors = {name: weights @ each for name, each in sorted(schedule.shift_factors.items())}
    by_limit = np.array([*shift_factors.values()]).reshape(-1, len(factors))
    cells = np.searchsorted([*shift_factors], limits["constraint"].to_list()), limits["period"].to_numpy()
    shadow = np.zeros((len(by_limit), len(reference)))
    shadow[cells] = limits["shadow_price"].to_numpy()
    loss = _divided((whole(factors, FACTOR) - FACTOR) * reference)
    congestion, zones = _divided(-whole(by_limit, FACTOR).T @ whole(shadow, 100)), {}
    buses = day.locations.buses
    for zone, row in zip(day.locations.load_zones, day.locations.points.rows(day.locations.load_zones), strict=True):
        zones[zone] = own = whole(weights[[row]].toarray()[0], FACTOR)
        own[own.argmax()] += FACTOR - own.sum()
        loss[row], congestion[row] = _divided(own @ loss[:buses]), _divided(own @ congestion[:buses])
    return Rounded(
        reference,
        whole(factors, FACTOR),
        limits.with_columns(shadow_price=pl.Series(whole(shadow[cells], 100))),
        {name: whole(each, FACTOR) for name, each in shift_factors.items()},
        zones,
        loss,
        congestion,
        schedule.reference_prices * factors - by_limit.T @ shadow,
    )


def ancillary_prices(day: MarketDay, schedule: Schedule, zones: list[int]) -> Integers:
    """By zone, interval and product: the sum of the shadow prices of the requirements that it would help to meet."""
    prices = np.zeros((len(zones), len(schedule.starts), 4))
    for each, shadow in zip(day.requirements, schedule.requirement_prices, strict=True):
        inside = np.isin(zones, day.locations.bus_zone[each.buses]) | (each.region == EVERYWHERE)
        prices[inside] += shadow[:, None] * COUNTS_TOWARD[each.product]
    return whole(prices, 100)


def _divided(product: Integers) -> Integers:
    return np.asarray(np.sign(product) * ((np.abs(product) + FACTOR // 2) // FACTOR))
