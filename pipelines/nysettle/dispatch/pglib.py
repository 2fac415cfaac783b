"""The unit-commitment instances of pglib-uc, as that library's `MODEL.tex` defines them."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import numpy as np
from scipy.sparse import csc_array

from nysettle.dispatch.model.fleet import SPIN, Fleet
from nysettle.dispatch.model.problem import Curve, Penalties, Problem, Requirement
from nysettle.market.errors import NysettleError
from nysettle.market.urls import check_local_input
from nysettle.network.model import Floats

MOST_UNIT_PERIODS = 500_000
SHORTAGE_PRICE = 100_000.0
_Size = Annotated[float, msgspec.Meta(ge=0, le=1e9)]
_Usd = Annotated[float, msgspec.Meta(ge=-1e12, le=1e12)]
_NOISE = 1e-6


class _Start(msgspec.Struct):
    lag: _Size
    cost: _Usd


class _Point(msgspec.Struct):
    mw: _Size
    cost: _Usd


class _Thermal(msgspec.Struct):
    must_run: Literal[0, 1] | bool
    power_output_minimum: _Size
    power_output_maximum: _Size
    ramp_up_limit: _Size
    ramp_down_limit: _Size
    ramp_startup_limit: _Size
    ramp_shutdown_limit: _Size
    time_up_minimum: _Size
    time_down_minimum: _Size
    power_output_t0: _Size
    unit_on_t0: Literal[0, 1] | bool
    time_up_t0: _Size
    time_down_t0: _Size
    startup: Annotated[list[_Start], msgspec.Meta(min_length=1)]
    piecewise_production: Annotated[list[_Point], msgspec.Meta(min_length=1)]

    def slopes(self) -> list[float]:
        return [(b.cost - a.cost) / (b.mw - a.mw) for a, b in pairwise(self.piecewise_production)]

    def fault(self) -> str | None:
        points, low, high = self.piecewise_production, self.power_output_minimum, self.power_output_maximum
        if low > high:
            return f"its minimum, {low:g} MW, is above its maximum, {high:g} MW. Correct one."
        ends = abs(points[0].mw - low) + abs(points[-1].mw - high)
        if ends > 1e-3 or any(a.mw >= b.mw for a, b in pairwise(points)):
            return "its piecewise_production must rise in MW from its minimum to its maximum. Correct those points."
        if any(b < a - _NOISE * max(abs(a), 1) for a, b in pairwise(self.slopes())):
            return "its bid curve falls. Make each piece of piecewise_production at least as steep as the one before."
        if any(b.lag <= a.lag or b.cost < a.cost for a, b in pairwise(self.startup)):
            return "its startup must rise in lag, and may not fall in cost. Correct those entries."
        if min(self.ramp_startup_limit, self.ramp_shutdown_limit) < low - _NOISE:
            return "its start-up or shut-down limit is below its minimum. Raise that limit."
        return None


class _Renewable(msgspec.Struct):
    power_output_minimum: list[_Size]
    power_output_maximum: list[_Size]


class _Instance(msgspec.Struct):
    time_periods: Annotated[int, msgspec.Meta(ge=1)]
    demand: list[_Size]
    thermal_generators: dict[str, msgspec.Raw]
    reserves: list[_Size] | None = None
    renewable_generators: dict[str, msgspec.Raw] = {}


def read_instance(path: Path) -> tuple[list[str], Problem]:
    """The units' names, thermal ones first, and the problem."""
    check_local_input(path)
    try:
        instance = msgspec.json.decode(path.read_text("utf-8-sig"), type=_Instance)
    except (msgspec.MsgspecError, UnicodeDecodeError) as error:
        raise NysettleError(f"{path}: {error}. Give a JSON instance of pglib-uc.") from None
    periods, names = (
        instance.time_periods,
        [*sorted(instance.thermal_generators), *sorted(instance.renewable_generators)],
    )
    if not 0 < len(names) * periods <= MOST_UNIT_PERIODS:
        raise NysettleError(f"{path}: units × periods must be from 1 to {MOST_UNIT_PERIODS:,}. Give another instance.")
    if both := sorted(instance.thermal_generators.keys() & instance.renewable_generators.keys()):
        raise NysettleError(f"{path}: {both[0]} is both thermal and renewable. Give each unit its own name.")
    reserves = [0.0] * periods if instance.reserves is None else instance.reserves
    series = {"demand": instance.demand, "reserves": reserves}
    thermal, renewable = list[_Thermal](), list[_Renewable]()
    for name in names:
        try:
            if name in instance.thermal_generators:
                thermal.append(msgspec.json.decode(instance.thermal_generators[name], type=_Thermal))
                fault = thermal[-1].fault()
            else:
                renewable.append(unit := msgspec.json.decode(instance.renewable_generators[name], type=_Renewable))
                series |= {
                    f"{name}'s minimum": unit.power_output_minimum,
                    f"{name}'s maximum": unit.power_output_maximum,
                }
                crossed = np.flatnonzero([*map(float.__gt__, unit.power_output_minimum, unit.power_output_maximum)])
                fault = next(
                    (f"its minimum is above its maximum in period {n + 1}. Correct one." for n in crossed), None
                )
        except msgspec.ValidationError as error:
            fault = f"{str(error).replace('$.', '')}. Correct that key."
        if fault:
            raise NysettleError(f"{path}: unit {name}: {fault}")
    for name, values in series.items():
        if len(values) != periods:
            raise NysettleError(f"{path}: {name} has {len(values)} values for {periods} periods. Give one for each.")
    fleet, short = _fleet(thermal, renewable, periods), Curve(np.array([np.inf]), np.array([SHORTAGE_PRICE]))
    spin = Requirement(SPIN, "", np.ones(1, bool), fleet.offers[:, SPIN], np.array(reserves), short)
    energy = Penalties(short._replace(price=2 * short.price), 2 * SHORTAGE_PRICE, SHORTAGE_PRICE)
    at_bus = csc_array(np.ones((1, len(names) + 1)))
    return names, Problem(np.ones(periods), fleet, np.array([instance.demand]), at_bus, energy, requirements=[spin])


def _fleet(thermal: list[_Thermal], renewable: list[_Renewable], periods: int) -> Fleet:
    count = len(thermal) + len(renewable)
    is_thermal, always = np.arange(count) < len(thermal), np.ones((count, periods), bool)

    def by_unit(name: str, otherwise: float) -> Floats:
        return np.array([getattr(unit, name) for unit in thermal] + [otherwise] * len(renewable), np.float64)

    def hourly(name: str) -> Floats:
        own = [getattr(unit, name, [np.inf] * periods) for unit in renewable]
        return np.array([[getattr(unit, name)] * periods for unit in thermal] + own)

    def padded(rows: list[list[float]], otherwise: float, timed: bool = True) -> Floats:
        """Each row goes on with its last value."""
        width = max(map(len, [[otherwise], *rows]))
        table = np.array([row + row[-1:] * (width - len(row)) for row in rows + [[otherwise]] * len(renewable)])
        return np.repeat(table[:, None, :], periods, axis=1) if timed else table

    low, high, was_on = hourly("power_output_minimum"), hourly("power_output_maximum"), by_unit("unit_on_t0", 1) > 0
    offers = is_thermal[:, None] & (np.arange(4) == SPIN)
    return Fleet(
        min_mw=low,
        max_mw=high,
        min_usd=padded([[unit.piecewise_production[0].cost] for unit in thermal], 0)[..., 0],
        step_end_mw=padded([[p.mw for p in unit.piecewise_production[1:-1]] + [np.inf] for unit in thermal], np.inf),
        step_price=padded([unit.slopes() or [0.0] for unit in thermal], 0),
        steps=np.array([max(len(unit.slopes()), 1) for unit in thermal] + [1] * len(renewable)),
        start_usd=padded([[tier.cost for tier in unit.startup] for unit in thermal], 0),
        start_lag=padded([[tier.lag for tier in unit.startup] for unit in thermal], 0, timed=False),
        ramp_up_mw=hourly("ramp_up_limit"),
        ramp_down_mw=hourly("ramp_down_limit"),
        start_mw=hourly("ramp_startup_limit"),
        stop_mw=hourly("ramp_shutdown_limit"),
        min_up=by_unit("time_up_minimum", 0),
        min_down=by_unit("time_down_minimum", 0),
        available=always,
        must_run=always & (by_unit("must_run", 1) > 0)[:, None],
        may_run=always,
        fixed_block=np.zeros(count, bool),
        was_on=was_on,
        was_for=np.where(was_on, by_unit("time_up_t0", np.inf), by_unit("time_down_t0", 0)),
        was_low_mw=by_unit("power_output_t0", 0),
        was_high_mw=by_unit("power_output_t0", np.inf),
        offers=offers,
        offer_mw=offers[:, None, :] * (high - low)[..., None],
        offer_price=np.zeros((count, periods, 4)),
        ten_minute_mw=np.full(count, np.inf),
        can_start=~always,
        floor_mw=np.zeros(low.shape),
        ceiling_mw=high,
        reserves_use_ramp=True,
    )
