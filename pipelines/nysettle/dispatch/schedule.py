"""What binds in one market: each interval's schedule and prices. Arrays have a column for each interval."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nysettle.dispatch.folder.reading import MarketDay
from nysettle.dispatch.marginal import marginal_rows
from nysettle.dispatch.model.pricing import Priced
from nysettle.dispatch.model.problem import COUNTS_TOWARD, Problem
from nysettle.dispatch.model.programme import Flags, Places
from nysettle.dispatch.model.solution import Solution
from nysettle.network.model import Floats
from nysettle_schemas.ancillary import PRODUCTS

LEAST_SHORTAGE_MW = 5e-4
_LIMITS = {"period": pl.Int64, "constraint": pl.String, "limit_mw": pl.Float64, "shadow_price": pl.Float64}


class Step(NamedTuple):
    step: str
    does: str
    bid_cost_usd: float
    shortage_usd: float
    gap: float


@dataclass(frozen=True, eq=False)
class Schedule:
    market: str
    starts: Places
    ends: Places
    modes: NDArray[np.str_]
    passes_mw: Floats
    """By unit and then trade, interval and pass."""
    on: Flags
    committed_by: NDArray[np.str_]
    unit_mw: Floats
    trade_mw: Floats
    """What each trade's blocks were taken for."""
    offered_mw: Floats
    """All of its blocks that might have been."""
    load_mw: Floats
    """What is served, with price-capped load."""
    forecast_mw: Floats
    awards_mw: Floats
    """By unit, interval and product."""
    stored_mwh: Floats
    mitigated: Flags
    losses_mw: Floats
    reference_prices: Floats
    delivery_factors: Floats
    requirement_prices: Floats
    limits: pl.DataFrame
    """Those that bind. In this frame and the next two, `period` numbers the interval."""
    shortages: pl.DataFrame
    marginal: pl.DataFrame
    shift_factors: dict[str, Floats]
    steps: list[Step]


def by_trade(day: MarketDay, block_mw: Floats, of: str = "place") -> Floats:
    """The blocks' MW by hour, summed for each trade, or for each `load`."""
    rows = day.trades.blocks.select(of, "hour", mw=pl.Series(block_mw, dtype=pl.Float64)).drop_nulls(of)
    mw = np.zeros((len(day.trades.rows if of == "place" else day.loads.rows), len(day.hours)))
    np.add.at(mw, (rows[of].to_numpy(), rows["hour"].to_numpy()), rows["mw"].to_numpy())
    return mw


def schedule_of(
    day: MarketDay,
    market: str,
    starts: Places,
    ends: Places,
    problem: Problem,
    physical: Solution,
    passes: Sequence[Solution],
    priced: Priced,
    held_mw: Floats | None = None,
) -> Schedule:
    """Of the periods, as many bind as there are `starts`. In real time the trades are `held_mw`."""
    count, prices = len(starts), priced.solution.prices
    own = np.s_[:, :count]

    def traded(block_mw: Floats) -> Floats:
        return by_trade(day, block_mw) if held_mw is None else held_mw

    served = (problem.load_mw - physical.shed_mw)[own]
    if held_mw is None:
        served = served + by_trade(day, physical.block_mw * (day.trades.blocks["kind"] == "load").to_numpy(), "load")
    binding = [each for each in prices.binding if each.period < count]
    limits = [(each.period, each.constraint, each.limit_mw, each.shadow_price) for each in binding]
    return Schedule(
        market=market,
        starts=starts,
        ends=ends,
        modes=np.full(count, "day_ahead"),
        passes_mw=np.dstack([np.vstack([each.unit_mw[own], traded(each.block_mw)]) for each in passes]),
        on=physical.on[own],
        committed_by=np.full(physical.on[own].shape, ""),
        unit_mw=physical.unit_mw[own],
        trade_mw=traded(physical.block_mw),
        offered_mw=traded(problem.blocks.mw),
        load_mw=served,
        forecast_mw=served,
        awards_mw=physical.awards_mw[own],
        stored_mwh=physical.stored_mwh[own],
        mitigated=np.zeros(physical.on[own].shape, bool),
        losses_mw=physical.losses_mw[:count],
        reference_prices=prices.reference[:count],
        delivery_factors=prices.delivery_factors[own],
        requirement_prices=prices.requirements[own],
        limits=pl.DataFrame(limits, schema=_LIMITS, orient="row"),
        shortages=_shortages(day, problem, physical, count),
        marginal=marginal_rows(day, priced, count),
        shift_factors={each.constraint: each.shift_factors for each in binding},
        steps=[],
    )


def joined(parts: Sequence[Schedule]) -> Schedule:
    """Schedules of one interval each, as one."""
    values: dict[str, Any] = {}
    for name in (each.name for each in fields(Schedule)):
        own = [getattr(part, name) for part in parts]
        if isinstance(own[0], np.ndarray):
            values[name] = np.concatenate(own, axis=min(own[0].ndim - 1, 1))
        elif isinstance(own[0], pl.DataFrame):
            periods = np.repeat(np.arange(len(own)), [len(rows) for rows in own])
            values[name] = pl.concat(own).with_columns(period=pl.Series(periods, dtype=pl.Int64))
    factors = {name: each for part in parts for name, each in part.shift_factors.items()}
    return replace(parts[0], shift_factors=factors, **values)


def shortage_rows(kind: str | Sequence[str], subjects: Sequence[str], mw: Floats) -> pl.DataFrame:
    """`mw` is by subject and period."""
    subject, period = cells = np.nonzero(mw > LEAST_SHORTAGE_MW)
    kinds = [kind] * len(subjects) if isinstance(kind, str) else kind
    texts = {
        name: pl.Series(own, dtype=pl.String).gather(subject)
        for name, own in (("shortage", kinds), ("subject", subjects))
    }
    return pl.DataFrame({"period": period, **texts, "mw": mw[cells]})


def _shortages(day: MarketDay, problem: Problem, physical: Solution, count: int) -> pl.DataFrame:
    reference = f"bus {day.grid.network.reference_bus}"
    found = [("energy", reference, physical.deficit_mw), ("surplus", reference, physical.surplus_mw)]
    found += [("energy", day.loads.names[n], physical.shed_mw[n]) for n in np.flatnonzero(physical.shed_mw.any(axis=1))]
    for each in problem.requirements:
        held = (physical.awards_mw[each.units] @ COUNTS_TOWARD[each.product]).sum(axis=0)
        found.append((PRODUCTS[each.product], each.region, each.mw - held))
    periods, storage = np.arange(len(problem.hours)), problem.fleet.storage
    lacking = (storage.final_mwh[:, None] - physical.stored_mwh) * (periods == periods[-1])
    found += [("stored_energy", day.units.names[unit], mwh) for unit, mwh in zip(storage.units, lacking, strict=True)]
    found += [
        ("overload", each.constraint, each.overload_mw * (periods == each.period))
        for each in physical.prices.binding
        if each.overload_mw > 0
    ]
    kinds, subjects, mw = zip(*found, strict=True)
    return shortage_rows(kinds, subjects, np.array(mw)[:, :count])
