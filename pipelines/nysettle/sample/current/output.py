"""A day's base points, telemetry and hourly meters of generators."""

from collections.abc import Sequence

import numpy as np

from nysettle.network.model import Floats
from nysettle.network.tables import Cells, Table, decimals
from nysettle.sample.clock import Clock, hourly_mean
from nysettle.sample.current.awards import Award
from nysettle.sample.current.fleet import Run, Unit
from nysettle.sample.meters import HOURLY_METER, STRAY, series

BAND = 0.03
# Each day these two miss their base points, between these hours, by this share of their limits.
LAGGING, LAGGING_HOURS, LAG = "HEMPSTEAD-GAS", (7, 7.5), 0.05
LIMITED_WIND, LIMITED_HOURS, OVERRUN = "MALONE-WIND", (4, 4.25), 0.06
# How far telemetry is from the revenue meter, as a share of it.
TELEMETRY_ERROR = 0.003

_BASE_POINTS = "position,interval_start,interval_end,base_point_mw,agc_mw,uncapped,penalty_limit_mw"


def output_tables(
    runs: Sequence[Run], awards: Sequence[Award], clock: Clock, rng: np.random.Generator
) -> dict[str, Table]:
    dispatched = np.column_stack([run.real_time_mw for run in runs])
    awarded = {award.unit.position: award.real_time_mw for award in awards if award.offer.product == "regulation"}
    regulation = np.column_stack([awarded.get(run.unit.position, np.zeros(len(dispatched))) for run in runs])
    missed = np.column_stack([_missed(run, clock, rng) for run in runs]) * (regulation == 0)
    # The regulating units make up what the others miss, so that the meters still balance.
    shares = regulation / np.maximum(regulation.sum(axis=1, keepdims=True), 1)
    output = dispatched + missed - shares * missed.sum(axis=1, keepdims=True)
    output = np.where(regulation > 0, output.round(1), output)
    telemetry = output * (1 + rng.uniform(-TELEMETRY_ERROR, TELEMETRY_ERROR, output.shape))
    meter = hourly_mean(output)

    base_points: list[Cells] = []
    readings: list[Cells] = []
    measured: list[Cells] = []
    for n, run in enumerate(runs):
        base_points += _base_points(run, clock, np.where(regulation[:, n] > 0, output[:, n], np.nan))
        readings += series(run.unit.position, clock.hours, meter[:, n], 3)
        measured += series(run.unit.position, clock.intervals, telemetry[:, n], 2)
    return {
        "base-points": Table(_BASE_POINTS, base_points),
        "telemetry": Table("position,interval_start,interval_end,telemetry_mw", measured),
        "meter-generators": Table(HOURLY_METER, readings),
    }


def _missed(run: Run, clock: Clock, rng: np.random.Generator) -> Floats:
    """MW above the base point."""
    unit, mw = run.unit, run.real_time_mw
    missed: Floats = mw * rng.uniform(-STRAY, STRAY, len(mw)) * (unit.resource == "thermal")
    if unit.position == LAGGING:
        return np.where(clock.between(*LAGGING_HOURS), -np.minimum(LAG * unit.upper_limit_mw, mw), missed)
    if unit.position == LIMITED_WIND:
        return np.where(clock.between(*LIMITED_HOURS), OVERRUN * unit.upper_limit_mw, missed)
    return missed


def _base_points(run: Run, clock: Clock, agc_mw: Floats) -> list[Cells]:
    unit, mw = run.unit, run.real_time_mw
    limited = clock.between(*LIMITED_HOURS) & (unit.position == LIMITED_WIND)
    uncapped = ~limited & (unit.resource in ("wind", "solar"))
    columns = (
        [decimals(each, 1) for each in mw.tolist()],
        ["" if np.isnan(each) else decimals(each, 1) for each in agc_mw.tolist()],
        ["true" if each else "" for each in uncapped.tolist()],
        _penalty_limits(unit, mw),
    )
    return [(unit.position, *span, *cells) for span, *cells in zip(clock.intervals, *columns, strict=True)]


def _penalty_limits(unit: Unit, base_point_mw: Floats) -> list[str]:
    """NYISO's floor lags a rising base point. Here it lags by one interval."""
    if unit.resource not in ("thermal", "storage"):
        return [""] * len(base_point_mw)
    before = np.concatenate([base_point_mw[:1], base_point_mw[:-1]])
    floor = np.minimum(base_point_mw, before) - BAND * unit.upper_limit_mw
    return [decimals(each, 1) for each in (floor if unit.resource == "storage" else floor.clip(0)).tolist()]
