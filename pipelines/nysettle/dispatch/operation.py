"""The state of the system between real-time runs, and each run's problem."""

from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nysettle.dispatch.day_ahead import loss_tolerance_mw
from nysettle.dispatch.folder.conditions import Conditions
from nysettle.dispatch.folder.reading import MarketDay
from nysettle.dispatch.folder.trades import VIRTUAL
from nysettle.dispatch.model.commitment import choices
from nysettle.dispatch.model.fleet import REGULATION, Fleet, Storage
from nysettle.dispatch.model.problem import Problem
from nysettle.dispatch.model.programme import Flags, Places
from nysettle.dispatch.offers import decremental_usd, hourly_fleet
from nysettle.dispatch.schedule import Schedule
from nysettle.dispatch.timeline import INTERVAL, QUARTER, Event, Run
from nysettle.market.calendar import HOUR
from nysettle.network.model import Floats

LOSS_TOLERANCE = 3e-6
"""As a share of the peak load."""
QUICK_MINUTES, CAM_MINUTES = 15, 10


class Operation:
    """Slow units follow their day-ahead commitment. Storage and transactions follow their day-ahead schedules."""

    def __init__(self, day: MarketDay, day_ahead: Schedule, conditions: Conditions) -> None:
        self.day, self._planned, self._conditions = day, day_ahead, conditions
        units, fleet = day.units, hourly_fleet(day, day.bids)
        # A local rule holds in real time too. A fixed block meets it by standing ready.
        held, forecast_mw = np.zeros_like(day_ahead.on), day_ahead.forecast_mw.sum(axis=0)
        for rule in day.rules:
            held |= np.outer(rule.members & ~units.fixed_block, forecast_mw >= rule.from_load_mw)
        self._fleet = fleet = replace(fleet, must_run=fleet.must_run | (held & day_ahead.on))
        self._hourly_on = day_ahead.on | fleet.must_run
        self.decremental_usd = decremental_usd(day)
        self._quick = units.starts_within(QUICK_MINUTES) & ~fleet.must_run.all(axis=1)
        self._min_up, self._min_down = (HOUR * units.figure(name, 0) for name in ("min_up_hours", "min_down_hours"))
        physical = day.trades.rows.select(~VIRTUAL & (pl.col("kind") != "load")).to_series().to_numpy()
        self._traded_mw = day_ahead.trade_mw * physical[:, None]
        trades = day.at_buses[:, len(units.names) :][:, : len(physical)]
        self._other_mw = day.parallel_mw + trades @ self._traded_mw
        # The most that each unit could have at midnight, and still ramp down for each later derating and stop.
        stop_mw = np.maximum(fleet.min_mw - fleet.ramp_down_mw * INTERVAL / HOUR, 0)
        ends_at = np.where(self._hourly_on & fleet.available, fleet.max_mw, stop_mw)
        since = day.hours.starts - day.hours.starts[0] + INTERVAL
        reach = np.where(self._quick[:, None] & ~self._hourly_on, np.inf, ends_at + fleet.ramp_down_mw * since / HOUR)
        later = np.column_stack([reach[:, 1:], np.full(len(reach), np.inf)])
        self._glide_mw = np.minimum.accumulate(later[:, ::-1], axis=1)[:, ::-1]

        self._was_on, self._mw = fleet.was_on, units.figure("initial_mw", np.nan)
        self._changed = day.hours.starts[0] - HOUR * fleet.was_for
        """When each last started or stopped."""
        self._was_out = np.zeros(len(self._mw), bool)
        """Since then. An outage leaves no minimum down time."""
        self._wanted = np.where(np.isnan(self._mw), choices(fleet)[0][:, 0] | day_ahead.on[:, 0], fleet.was_on)
        """Which of the quick-start units are to be on."""
        self._stored_mwh, self._reasons = fleet.storage.initial_mwh, np.full(len(self._mw), "", object)
        self.pricing_mw: Floats | None = None

    def traded_mw(self, starts: Places) -> Floats:
        return np.asarray(self._traded_mw[:, self.day.hours.of(starts)])

    def problem(self, run: Run) -> tuple[Problem, Flags]:
        """With fixed blocks flexible; and the units that are on."""
        day, starts, ends, now = self.day, run.starts, run.ends, run.event.time
        hour, fleet = day.hours.of(starts), self._fleet_for(run)
        on = (
            np.where(self._quick[:, None], self._wanted[:, None] | fleet.must_run, self._hourly_on[:, hour])
            & fleet.available
        )
        rested = self._rested(now)
        suspended = run.event.is_pickup
        problem = Problem(
            hours=(ends - starts) / HOUR,
            fleet=replace(fleet, can_start=fleet.can_start & ~on & rested[:, None]),
            load_mw=self._conditions.load_mw(starts, ends),
            at_buses=day.at_buses,
            penalties=day.penalties,
            other_mw=self._other_mw[:, hour],
            screens=day.outages.screens(starts, ends, now),
            loss_tolerance_mw=loss_tolerance_mw(day, LOSS_TOLERANCE),
            requirements=[
                each._replace(mw=each.mw[hour] * (not suspended or each.product != REGULATION))
                for each in day.requirements
            ],
            standing_usd=float(self.decremental_usd[hour] @ (ends - starts)) / HOUR,
            advisory_from=1,
        )
        return problem, on

    def commitment_problem(self, run: Run) -> Problem | None:
        """None if no unit may start or stop. A start's cost is spread over the unit's minimum run."""
        if not self._quick.any():
            return None
        event, (problem, on) = run.event, self.problem(run)
        hours, now, fleet = self.day.hours, event.time, problem.fleet
        on, waited = on[:, 0], now - self._changed
        rested = self._rested(now)
        if event.mode in ("normal", "resequencing"):
            # A unit is not stopped if it could then not be back for its day-ahead schedule.
            back = (hours.starts + HOUR > run.ends[-1]) & (hours.starts < (now + self._min_down)[:, None])
            needed = (self._planned.on & back).any(axis=1) & (self._min_down > run.ends[-1] - now)
            high = self._mw > np.maximum(fleet.min_mw[:, 0], fleet.ten_minute_mw / 2) + 1e-6
            may_stop = self._quick & ~fleet.must_run[:, 0] & ~(self._was_on & ((waited < self._min_up) | needed | high))
            may_start = self._quick & (rested | self._was_on)
        else:
            may_stop = np.zeros_like(on)
            may_start = self._quick & rested & self.day.units.starts_within(CAM_MINUTES) & event.units
        whole = np.ones(fleet.available.shape, bool)
        fleet = fleet.within(whole & fleet.available.all(axis=1, keepdims=True))
        must, may = (on & ~may_stop) & fleet.available[:, 0], (on | may_start) & fleet.available[:, 0]
        if (must == may).all():
            return None
        share = np.minimum(problem.hours.sum() * HOUR / np.maximum(self._min_up, QUARTER), 1)
        start_usd = self._start_usd(now) * share * ~self._planned.on[:, hours.of(run.starts)[0]]
        fleet = replace(
            fleet.blocked(whole),
            must_run=whole & must[:, None],
            may_run=whole & may[:, None],
            can_start=whole & (self.day.units.starts_within(30) & rested)[:, None],
            start_usd=(whole * start_usd[:, None])[..., None],
        )
        return replace(problem, fleet=fleet, changing=np.arange(len(run.ends)) == 0, advisory_from=0)

    def decide(self, on: Flags, event: Event) -> None:
        self._wanted = on
        self._reasons[on & ~self._was_on] = "commitment" if event.mode in ("normal", "resequencing") else event.mode

    def start_usd(self, on: Flags, now: int) -> float:
        return float(self._start_usd(now) @ (on & ~self._was_on))

    def advance(self, run: Run, on: Flags, available: Flags, mw: Floats, pricing_mw: Floats) -> NDArray[np.str_]:
        """Each unit reaches its base point. Says why each is on."""
        now, storage = run.event.time, self._fleet.storage
        planned = self._planned.on[:, self.day.hours.of(run.starts)[0]]
        self._changed = np.where(on != self._was_on, now, self._changed)
        self._was_out, self._wanted = ~on & (self._was_out | ~available), on | (self._wanted & ~available)
        self._was_on, self._mw, self.pricing_mw = on, mw, pricing_mw
        taken = -mw[storage.units] * (run.ends[0] - now) / HOUR
        self._stored_mwh = self._stored_mwh + np.where(taken > 0, storage.efficiency, 1) * taken
        return np.where(
            planned | ~self._quick, "day-ahead", np.where(self._reasons == "", "commitment", self._reasons)
        ).astype(str)

    def _rested(self, now: int) -> Flags:
        return np.asarray(~self._was_on & ((now - self._changed >= self._min_down) | self._was_out))

    def _start_usd(self, now: int) -> Floats:
        fleet = self._fleet.at(self.day.hours.of(np.array([now])))
        return fleet.cost_after((now - self._changed)[:, None] / HOUR)[:, 0]

    def _fleet_for(self, run: Run) -> Fleet:
        units, starts, ends, event = self.day.units, run.starts, run.ends, run.event
        hour, count = self.day.hours.of(starts), len(units.names)
        fleet, storage = self._fleet.at(hour), units.is_storage[:, None]
        ramp, high = np.where(units.is_storage, np.inf, fleet.ten_minute_mw / 10), fleet.max_mw
        if event.mode == "max_gen_pickup":
            high = np.maximum(high, (units.figure("emergency_max_mw", 0) * event.units)[:, None] * fleet.available)
            ramp = np.maximum(ramp, units.figure("emergency_ramp_mw_per_minute", 0) * event.units)
        real = self._conditions.max_mw(event.time, count)[:, None]
        # Only the weather can give a unit more than it bid.
        weather = units.rows["resource"].is_in(["wind", "solar", "run_of_river"]).to_numpy()[:, None] & ~np.isnan(real)
        high = np.fmin(real, np.where(weather, np.maximum(high, units.figure("max_mw", np.inf)[:, None]), high))
        available = (fleet.available | weather) & (np.isnan(real) | ((real > 0) & (real >= fleet.min_mw)))
        ramp_mw, unknown = ramp[:, None] * (ends - starts) / 60, np.isnan(self._mw)
        descent_mw = np.nan_to_num(fleet.ramp_down_mw, posinf=0) * (ends - self.day.hours.starts[0]) / HOUR
        glide_mw = np.where(high > fleet.max_mw, np.inf, self._glide_mw[:, hour] - descent_mw)
        scheduled = self._storage_mw(run)
        offer_mw = np.where(storage[..., None], self._planned.awards_mw[:, hour], fleet.offer_mw)
        offer_mw[..., REGULATION] *= not event.is_pickup
        fleet = replace(
            fleet,
            max_mw=high,
            available=available,
            start_usd=np.zeros((*high.shape, 1)),
            start_lag=np.zeros((count, 1)),
            ramp_up_mw=ramp_mw,
            ramp_down_mw=ramp_mw,
            start_mw=np.where(
                storage | (unknown[:, None] & (starts == starts[0])), np.inf, np.maximum(fleet.min_mw, ramp_mw)
            ),
            stop_mw=np.full(high.shape, np.inf),
            min_up=np.zeros(count),
            min_down=np.zeros(count),
            was_on=self._was_on,
            was_for=np.full(count, np.inf),
            was_low_mw=np.nan_to_num(self._mw),
            was_high_mw=np.nan_to_num(self._mw),
            offer_mw=offer_mw,
            floor_mw=np.where(storage, scheduled, -np.inf),
            ceiling_mw=np.where(storage, scheduled, glide_mw),
            storage=Storage(),
        )
        return fleet.within(self.day.outages.available(starts, ends, event.time))

    def _storage_mw(self, run: Run) -> Floats:
        """Its day-ahead schedule, as far as what it really holds allows."""
        mw, storage = self._planned.unit_mw[:, self.day.hours.of(run.starts)], self._fleet.storage
        hours, room = (run.ends[0] - run.event.time) / HOUR, storage.capacity_mwh - self._stored_mwh
        mw[storage.units, 0] = np.clip(
            mw[storage.units, 0], -room / storage.efficiency / hours, self._stored_mwh / hours
        )
        return mw
