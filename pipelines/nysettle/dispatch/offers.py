"""The day's bids as the fleet and the blocks that a pass dispatches, hour by hour."""

from dataclasses import replace

import numpy as np
import polars as pl

from nysettle.dispatch.folder.reading import MarketDay
from nysettle.dispatch.folder.trades import BILATERAL
from nysettle.dispatch.folder.units import Bids
from nysettle.dispatch.model.fleet import NONSYNC, Fleet, Storage
from nysettle.dispatch.model.problem import Blocks
from nysettle.network.model import Floats


def hourly_fleet(day: MarketDay, bids: Bids) -> Fleet:
    """Before any outage. A unit that costs nothing to keep on, and may go down to 0 MW, is always on."""
    units, shape = day.units, bids.min_gen_mw.shape
    block, storage, committed = units.fixed_block[:, None], units.is_storage[:, None], ~np.isnan(bids.min_gen_mw)
    top, min_gen_mw = bids.up_to_mw[..., -1], np.nan_to_num(bids.min_gen_mw)
    high = np.minimum(units.figure("max_mw", np.inf)[:, None], np.fmax(top, min_gen_mw))
    low = np.where(
        storage, units.figure("min_mw", 0)[:, None], np.maximum(units.figure("min_mw", 0)[:, None], min_gen_mw)
    )
    ends = np.where(bids.up_to_mw < top[..., None], bids.up_to_mw, np.inf)
    prices = np.where(np.isnan(top)[..., None], _per_mw(bids.min_gen_usd, min_gen_mw)[..., None], bids.price)

    def bid_usd(mw: Floats) -> Floats:
        return np.asarray(bids.min_gen_usd + _area(ends, prices, min_gen_mw, mw))

    # A flexible block has one price, at which its whole output costs what it bid.
    prices = np.where((block & committed)[..., None], _per_mw(bid_usd(high), high)[..., None], prices)
    low, min_usd = np.where(block, 0, low), np.where(block, 0, bid_usd(low))
    free = (low <= 0) & ((min_usd <= 0) | storage) & (bids.start_usd[..., -1] == 0) & (bids.offer_mw[..., NONSYNC] == 0)
    initial_mw, was_for = units.figure("initial_mw", np.nan), units.figure("initial_hours", np.inf)
    was_on = initial_mw > 0
    min_up, min_down = (np.ceil(units.figure(name, 0)) for name in ("min_up_hours", "min_down_hours"))
    rested = was_on[:, None] | (np.arange(shape[1]) >= (units.figure("min_down_hours", 0) - was_for)[:, None]) | storage
    ramp = np.where(units.fixed_block, np.inf, units.figure("ramp_mw_per_minute", np.inf))
    ramp_mw = np.broadcast_to(60 * ramp[:, None], shape)
    edge_mw = np.where(storage, np.inf, np.maximum(low, ramp_mw))
    unknown = np.isnan(initial_mw)[:, None] & (np.arange(shape[1]) == 0)
    held, initial_mwh = np.flatnonzero(units.is_storage), units.figure("initial_mwh", 0)
    final_mwh = np.where(np.isnan(final := units.figure("final_mwh", np.nan)), initial_mwh, final)
    levels = units.figure("capacity_mwh", 0), units.figure("efficiency", 1), initial_mwh, final_mwh
    fleet = Fleet(
        min_mw=low,
        max_mw=high,
        min_usd=min_usd,
        step_end_mw=ends,
        step_price=prices,
        steps=np.isfinite(ends).sum(axis=2).max(axis=1) + 1,
        start_usd=bids.start_usd,
        start_lag=bids.start_lag_hours,
        ramp_up_mw=ramp_mw,
        ramp_down_mw=ramp_mw,
        start_mw=np.where(unknown, np.inf, edge_mw),
        stop_mw=np.column_stack([edge_mw[:, 0], edge_mw[:, :-1]]),
        min_up=min_up,
        min_down=min_down,
        available=storage | ((high > 0) & (top != 0)),
        must_run=bids.self_committed | (free.all(axis=1, keepdims=True) & ~block & rested),
        may_run=np.ones(shape, bool),
        fixed_block=units.fixed_block,
        was_on=was_on,
        was_for=was_for,
        was_low_mw=np.nan_to_num(initial_mw),
        was_high_mw=np.nan_to_num(initial_mw),
        offers=bids.offers,
        offer_mw=bids.offer_mw,
        offer_price=bids.offer_price,
        ten_minute_mw=10 * ramp,
        can_start=np.broadcast_to(units.starts_within(30)[:, None], shape),
        floor_mw=np.full(shape, -np.inf),
        ceiling_mw=np.full(shape, np.inf),
        storage=Storage(held, *(level[held] for level in levels)),
    )
    return _with_decremental_bids(fleet, supplied_blocks(day).filter("firm"))


def supplied_blocks(day: MarketDay) -> pl.DataFrame:
    """The bilaterals that a unit supplies, in the order in which it does: firm ones first, and then by their bids."""
    bid = pl.when("firm").then("bid_price").fill_null(day.settings.default_decremental_bid)
    rows = day.trades.blocks.drop_nulls("unit").with_columns(decremental=bid)
    return rows.sort("unit", "hour", ~pl.col("firm"), "decremental", "place")


def decremental_usd(day: MarketDay) -> Floats:
    """By hour, what the firm bilaterals' suppliers would lose by not running."""
    rows = supplied_blocks(day).filter("firm")
    usd = -np.minimum(rows["decremental"].to_numpy(), 0) * rows["bid_mw"].to_numpy()
    return np.bincount(rows["hour"].to_numpy(), usd, len(day.hours)).astype(np.float64)


def trade_blocks(day: MarketDay) -> Blocks:
    """A buyer with no cap gives way just before load is shed. A non-firm bilateral's bid is not used (J III.3)."""
    injects, withdraws = pl.col("injects").is_not_null(), pl.col("withdraws").is_not_null()
    cap = pl.when(~BILATERAL).then("bid_price").fill_null(0.999 * float(day.penalties.energy.price[0]))
    offer = pl.when(pl.col("firm") | ~BILATERAL).then("bid_price").fill_null(day.settings.default_decremental_bid)
    # Between a unit and a load, a bilateral moves no power of its own, and so is always taken.
    cost = pl.when(injects).then(offer).when(withdraws).then(-cap).otherwise(-1.0)
    rows = day.trades.blocks.select("place", "hour", mw=pl.col("bid_mw") * ~pl.col("unscheduled"), cost=cost)
    return Blocks(*(column.to_numpy() for column in rows))


def _with_decremental_bids(fleet: Fleet, rows: pl.DataFrame) -> Fleet:
    """A supplier's first MW are its bilaterals', at their decremental bids (J III.2; B III.2.3)."""
    if rows.is_empty():
        return fleet
    rank = rows.select(pl.int_range(pl.len()).over("unit", "hour")).to_series().to_numpy()
    cells, shape = (rows["unit"].to_numpy(), rows["hour"].to_numpy(), rank), (*fleet.min_mw.shape, rank.max() + 1)
    widths, bids = np.zeros(shape), np.zeros(shape)
    widths[cells], bids[cells] = rows["bid_mw"].to_numpy(), rows["decremental"].to_numpy()
    ends = widths.cumsum(axis=2)
    sold = ends[..., -1:]
    bids = np.minimum(bids, np.where(fleet.step_end_mw > sold, fleet.step_price, np.inf).min(axis=2, keepdims=True))
    own_share = 1 - _per_mw(np.minimum(sold[..., 0], fleet.min_mw), fleet.min_mw)
    return replace(
        fleet,
        min_usd=own_share * fleet.min_usd + _area(ends, bids, 0 * own_share, np.maximum(fleet.min_mw, 0)),
        step_end_mw=np.dstack(
            [
                np.where(sold > 0, ends, -np.inf),
                np.where(sold > 0, np.maximum(fleet.step_end_mw, sold), fleet.step_end_mw),
            ]
        ),
        step_price=np.dstack([bids, fleet.step_price]),
        steps=fleet.steps + shape[2],
    )


def _area(ends: Floats, prices: Floats, start_mw: Floats, end_mw: Floats) -> Floats:
    """Under a curve from one output to another, and negative if the second is the lower."""
    low, high = np.minimum(start_mw, end_mw)[..., None], np.maximum(start_mw, end_mw)[..., None]
    widths = np.diff(np.clip(ends, low, high), prepend=low)
    return np.asarray(np.sign(end_mw - start_mw) * (widths * prices).sum(axis=2))


def _per_mw(usd: Floats, mw: Floats) -> Floats:
    return np.divide(usd, mw, out=np.zeros(usd.shape), where=mw > 0)
