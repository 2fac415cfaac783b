"""Every position's MW in a schedule, in the units of settlement, so that sums are exact."""

from typing import NamedTuple

import numpy as np
import polars as pl

from nysettle.dispatch.folder.reading import MarketDay
from nysettle.dispatch.offers import supplied_blocks
from nysettle.dispatch.results.prices import Integers, whole
from nysettle.dispatch.schedule import Schedule
from nysettle.market.exact import MW


class Flows(NamedTuple):
    units: Integers
    loads: Integers
    trades: Integers
    supplied: Integers
    """By trade, how much of it its supplier gives."""


def flows_of(day: MarketDay, schedule: Schedule, day_ahead: Schedule) -> Flows:
    """Firm service to a load is never reduced; its supplier is, and the rest is replacement energy (J III.4)."""
    trades, hour = day.trades.rows, day.hours.of(schedule.starts)
    units, supplied = whole(schedule.unit_mw, MW), whole(schedule.trade_mw, MW)
    flows = np.where(
        trades["sink"].is_not_null().to_numpy()[:, None], whole(day_ahead.offered_mw[:, hour], MW), supplied
    )
    rows = supplied_blocks(day).join(
        pl.DataFrame({"hour": hour}).with_row_index("period"), on="hour", maintain_order="left"
    )
    place, unit, period = (rows[name].to_numpy() for name in ("place", "unit", "period"))
    rows = rows.with_columns(mw=pl.Series(flows[place, period]))
    before = rows.select((pl.col("mw").cum_sum() - pl.col("mw")).over("unit", "period")).to_series().to_numpy()
    supplied[place, period] = np.clip(units[unit, period] - before, 0, flows[place, period])
    return Flows(units, whole(schedule.load_mw, MW), flows, supplied)
