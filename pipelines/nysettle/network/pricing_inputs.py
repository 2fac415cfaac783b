"""Any network's dispatch as the input tables that prices are computed from. A bus's PTID is its number."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

import numpy as np

from nysettle.market.calendar import NEW_YORK
from nysettle.network.dispatch import Dispatch
from nysettle.network.model import Floats, Network, NetworkError
from nysettle.network.points import Points, Weights
from nysettle.network.tables import Cells, Table, decimals, exact_weights, stamp


@dataclass(frozen=True)
class DispatchInterval:
    """A dispatch, and the span within one market day that it prices, in seconds since the epoch."""

    market: Literal["DA", "RT"]
    start: int
    end: int
    dispatch: Dispatch


def dispatch_tables(intervals: Sequence[DispatchInterval], tie_weights: Weights | None = None) -> dict[str, Table]:
    """Reference prices, delivery factors, shadow prices, and each day's shift factors of the constraints that bind."""
    reference_prices: list[Cells] = []
    delivery_factors: list[Cells] = []
    shadow_prices: list[Cells] = []
    binding: dict[tuple[date, str], tuple[Network, Floats]] = {}
    for interval in intervals:
        dispatch = interval.dispatch
        span = interval.market, stamp(interval.start), stamp(interval.end)
        day = datetime.fromtimestamp(interval.start, NEW_YORK).date()
        reference_prices.append((*span, decimals(dispatch.reference_price, 2)))
        delivery_factors += [
            (*span, bus.number, decimals(factor, 8))
            for bus, factor in zip(dispatch.network.buses, dispatch.delivery_factors.tolist(), strict=True)
        ]
        for constraint in dispatch.constraints:
            shadow_prices.append((*span, constraint.name, decimals(constraint.shadow_price, 2)))
            _, factors = binding.setdefault((day, constraint.name), (dispatch.network, constraint.shift_factors))
            if factors is not constraint.shift_factors and not _same(factors, constraint.shift_factors):
                raise NetworkError(
                    f"Constraint {constraint.name} has two sets of shift factors on {day}. "
                    "Give each network its own state, as Network.with_outage does."
                )
    shift_factors: list[Cells] = []
    for (day, name), (network, factors) in sorted(binding.items()):
        # An external bus takes its losses from its ties, but needs shift factors of its own.
        ptids = [*network.bus_index, *(tie_weights or {})]
        by_point = Points(network, tie_weights).average(factors, ptids).tolist()
        shift_factors += [(name, ptid, decimals(f, 8), day, day) for ptid, f in zip(ptids, by_point, strict=True)]
    return {
        "reference-prices": Table("market,interval_start,interval_end,reference_price", reference_prices),
        "delivery-factors": Table("market,interval_start,interval_end,ptid,delivery_factor", delivery_factors),
        "shadow-prices": Table("market,interval_start,interval_end,constraint,shadow_price", shadow_prices),
        "shift-factors": Table("constraint,ptid,shift_factor,start_date,end_date", shift_factors),
    }


def location_tables(
    network: Network, load_weights: Weights | None = None, tie_weights: Weights | None = None, zone: str = "WEST"
) -> dict[str, Table]:
    """Locations, load weights and tie weights. A bus without a zone of its own is put in `zone`."""
    locations = [(bus.number, bus.name or f"BUS_{bus.number}", bus.zone or zone) for bus in network.buses]
    return {
        "locations": Table("ptid,name,zone", locations),
        "load-weights": Table("zone_ptid,ptid,load_weight", _weight_rows(network, load_weights or {})),
        "tie-weights": Table("external_ptid,ptid,tie_weight", _weight_rows(network, tie_weights or {})),
    }


def _weight_rows(network: Network, weights: Weights) -> list[Cells]:
    Points(network, weights)  # Refuses weights that are wrong by more than rounding.
    return [
        (ptid, bus, weight)
        for ptid, shares in weights.items()
        for bus, weight in zip(shares, exact_weights(shares.values()), strict=True)
    ]


def _same(first: Floats, second: Floats) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=0, atol=1e-9)
