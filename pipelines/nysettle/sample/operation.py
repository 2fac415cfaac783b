"""Runs one day: the day-ahead market, the hour-ahead run that schedules the neighbours, and real-time dispatch."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from nysettle.market.calendar import HOUR
from nysettle.network import Dispatch, Dispatcher, DispatchInterval
from nysettle.network.model import Floats
from nysettle.sample.clock import INTERVAL, PER_HOUR, Clock, hourly_mean
from nysettle.sample.conditions import Conditions
from nysettle.sample.grid import Grid
from nysettle.sample.offer_book import OfferBook
from nysettle.sample.participants import Participants

# Half of the 0.1 MW that schedules and base points are written to.
LOSS_TOLERANCE_MW = 0.05
CURTAILED_HOUR = 19
# After the day-ahead market closes, this neighbour's tie is limited to a share of what it offers.
LIMITED_NEIGHBOUR, LIMITED_HOUR, LIMITED_SHARE = "H Q", 14, 0.5


@dataclass(frozen=True)
class RtcPrice:
    ptid: int
    hour_start: int
    energy: float
    loss: float
    congestion: float


@dataclass(frozen=True)
class Extras:
    """What the dispatch must work around, beyond its loads and bilaterals."""

    day_ahead_mw: Mapping[int, Floats] = field(default_factory=dict)
    """Injections that no price sets, by PTID and hour."""
    real_time_mw: Mapping[int, Floats] = field(default_factory=dict)
    """The same, by interval."""
    failed_share: Floats | None = None
    """How much of its hour-ahead schedule each neighbour's bidder fails to flow, by interval."""


@dataclass(frozen=True)
class Operation:
    """MW by bidder, negative when bought: a row per hour day-ahead, and per interval in real time."""

    intervals: list[DispatchInterval]
    day_ahead_mw: Floats
    real_time_mw: Floats
    failed_mw: Floats
    rtc_prices: list[RtcPrice]


def operate(grid: Grid, participants: Participants, clock: Clock, conditions: Conditions, extras: Extras) -> Operation:
    bidders = participants.bidders
    book = OfferBook(bidders, conditions.price_factors)
    must_run = np.array([bidder.mw if bidder.fuel == "nuclear" else np.nan for bidder in bidders])
    physical = np.where([bidder.virtual for bidder in bidders], 0.0, must_run)
    external = np.array([bidder.ptid in grid.tie_weights for bidder in bidders])
    limited = next(n for n, bidder in enumerate(bidders) if bidder.ptid == grid.ptids[LIMITED_NEIGHBOUR])
    hourly_load, hourly_available = hourly_mean(conditions.load_mw), hourly_mean(conditions.available_mw)
    # New for each day, so that no day depends on the one before it.
    dispatchers = {
        network.state: Dispatcher(network, grid.weights, loss_tolerance_mw=LOSS_TOLERANCE_MW)
        for network in (grid.network, *(outage.network for outage in grid.outages))
    }

    day_ahead, real_time, rtc_prices = [], [], []
    failed_mw = np.zeros_like(conditions.available_mw)
    for hour, (start, local) in enumerate(zip(clock.hour_starts, clock.local_hours, strict=True)):
        dispatcher = dispatchers[outage.network.state if (outage := grid.outage_at(local)) else ""]
        curtailed = local.hour == CURTAILED_HOUR
        planned = _at(extras.day_ahead_mw, hour)

        dispatch = dispatcher.dispatch(
            book.offers(conditions.forecast_available_mw[hour], must_run),
            _withdrawals(participants, conditions.forecast_load_mw[hour], planned, curtailed=False),
        )
        day_ahead.append(DispatchInterval("DA", start, start + HOUR, dispatch))

        fixed = physical.copy()
        if local.hour == LIMITED_HOUR:
            fixed[limited] = LIMITED_SHARE * bidders[limited].mw
        dispatch = dispatcher.dispatch(
            book.offers(hourly_available[hour], fixed),
            _withdrawals(participants, hourly_load[hour], planned, curtailed=curtailed),
        )
        if local.hour == LIMITED_HOUR:
            offer_price = book.marginal_price(limited, LIMITED_SHARE)
            rtc = _rtc_price(dispatcher, dispatch, bidders[limited].ptid, start, offer_price)
            # The limit binds only where more imports would have been worth taking.
            if rtc.congestion < 0:
                rtc_prices.append(rtc)
        fixed = np.where(external, book.cleared_mw(dispatch).round(1), physical)

        for interval in range(hour * PER_HOUR, (hour + 1) * PER_HOUR):
            if extras.failed_share is not None:
                failed_mw[interval] = np.where(external, fixed * extras.failed_share[interval], 0).round(1)
            injected = _at(extras.real_time_mw, interval)
            dispatch = dispatcher.dispatch(
                book.offers(conditions.available_mw[interval], fixed - failed_mw[interval]),
                _withdrawals(participants, conditions.load_mw[interval], injected, curtailed=curtailed),
            )
            begins = clock.interval_starts[interval]
            real_time.append(DispatchInterval("RT", begins, begins + INTERVAL, dispatch))

    return Operation(
        day_ahead + real_time,
        np.array([book.cleared_mw(each.dispatch) for each in day_ahead]).round(1),
        np.array([book.cleared_mw(each.dispatch) for each in real_time]).round(1),
        failed_mw,
        rtc_prices,
    )


def _at(mw: Mapping[int, Floats], row: int) -> dict[int, float]:
    return {ptid: float(values[row]) for ptid, values in mw.items()}


def _withdrawals(
    participants: Participants, load_mw: Floats, injected_mw: Mapping[int, float], *, curtailed: bool
) -> dict[int, float]:
    """MW by PTID. A bilateral's source and sink are already in the dispatch, so only its external ends count."""
    withdrawals: dict[int, float] = defaultdict(float)
    for load, mw in zip(participants.loads, load_mw.tolist(), strict=True):
        withdrawals[load.ptid] += mw
    for ptid, mw in injected_mw.items():
        withdrawals[ptid] -= mw
    for bilateral in participants.bilaterals:
        if not bilateral.source:
            withdrawals[bilateral.poi] -= bilateral.mw - (bilateral.curtailed_mw if curtailed else 0)
        if not bilateral.sink:
            withdrawals[bilateral.pow] += bilateral.mw
    return withdrawals


def _rtc_price(dispatcher: Dispatcher, dispatch: Dispatch, ptid: int, hour_start: int, offer_price: float) -> RtcPrice:
    """Behind a full tie the last import taken sets the price, and congestion is what remains."""
    energy = round(dispatch.reference_price, 2)
    loss = round(float(dispatcher.points.average(dispatch.delivery_factors, [ptid])[0] - 1) * energy, 2)
    return RtcPrice(ptid, hour_start, energy, loss, offer_price - energy - loss)
