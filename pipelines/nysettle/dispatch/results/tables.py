"""A schedule as the tables that a user reads."""

import numpy as np
import polars as pl

from nysettle.auction.result_files import Tables
from nysettle.dispatch import mitigation
from nysettle.dispatch.folder.locations import NO_ZONE
from nysettle.dispatch.folder.reading import MarketDay
from nysettle.dispatch.folder.trades import BILATERAL
from nysettle.dispatch.results.flows import Flows, flows_of
from nysettle.dispatch.results.prices import Rounded, ancillary_prices, rounded_prices, whole
from nysettle.dispatch.results.rows import by_interval, spans, timed
from nysettle.dispatch.schedule import Schedule, Step
from nysettle.market.exact import MW
from nysettle.market.locations import zone_name
from nysettle_schemas import dispatch_results as results
from nysettle_schemas.ancillary import PRODUCTS

ALL_LOAD = "All load"
IN_THE_MARKET = (pl.col("kind") != "load") & ~pl.col("unscheduled")
"""Of trades, those that are positions of their own."""


def result_tables(day: MarketDay, schedule: Schedule, day_ahead: Schedule) -> Tables:
    """In the engine's units, or as plain floats."""
    prices, flows = rounded_prices(day, schedule), flows_of(day, schedule, day_ahead)
    parts = {"energy": prices.reference, "loss": prices.loss, "congestion": prices.congestion}
    points = pl.DataFrame({"bus": day.locations.ptids})
    steps = pl.DataFrame(schedule.steps, schema=Step._fields, orient="row")
    totals = {"load_mw": flows.loads.sum(axis=0), "generation_mw": flows.units.sum(axis=0)}
    totals |= {"mode": schedule.modes, "losses_mw": schedule.losses_mw, "reference_price": prices.reference}
    changes = mitigation.changes(day, mitigation.mitigated(day, day_ahead.mitigated))
    return {
        results.Steps: steps.with_columns(market=pl.lit(schedule.market)),
        results.BusPrices: by_interval(schedule, points, lbmp=prices.lbmp, marginal_cost=prices.marginal_cost, **parts),
        results.ZonePrices: _zone_prices(day, schedule, prices),
        results.Passes: _passes(day, schedule),
        results.DispatchSchedules: _schedules(day, schedule, flows),
        results.ReserveAwards: award_rows(day, schedule),
        results.BindingLimits: timed(schedule, prices.limits),
        results.Shortages: timed(schedule, schedule.shortages),
        results.MarginalOffers: timed(schedule, schedule.marginal),
        results.IntervalTotals: spans(schedule).with_columns(pl.Series(name, each) for name, each in totals.items()),
        results.Mitigations: changes if schedule is day_ahead else changes.clear(),
    }


def award_rows(day: MarketDay, schedule: Schedule) -> pl.DataFrame:
    unit, product = np.nonzero(day.bids.offers)
    subjects = pl.DataFrame(
        {"position": day.units.rows["position"].gather(unit), "product": pl.Series(PRODUCTS).gather(product)}
    )
    bid_price = day.bids.offer_price[unit, :, product][:, day.hours.of(schedule.starts)]
    return by_interval(schedule, subjects, mw=whole(schedule.awards_mw[unit, :, product], MW), bid_price=bid_price)


def _zone_prices(day: MarketDay, schedule: Schedule, prices: Rounded) -> pl.DataFrame:
    locations = day.locations
    if zones := locations.load_zones:
        lbmp = prices.lbmp[locations.points.rows(zones)]
    else:
        at_loads, weights = prices.lbmp[locations.points.rows(day.loads.rows["bus"])], np.abs(schedule.load_mw) + 1e-9
        zones, lbmp = [NO_ZONE], whole(np.average(at_loads, axis=0, weights=weights), 1)[None]
    names = pl.DataFrame({"ptid": zones}).select(zone=zone_name(pl.col("ptid")).fill_null(ALL_LOAD))
    reserves = dict(zip(PRODUCTS, np.moveaxis(ancillary_prices(day, schedule, zones), 2, 0), strict=True))
    return by_interval(schedule, names, lbmp=lbmp, **reserves)


def _passes(day: MarketDay, schedule: Schedule) -> pl.DataFrame:
    names = pl.concat([day.units.rows.select("position"), day.trades.rows.select("position")])
    parts = (
        by_interval(schedule, names, mw=whole(mw, MW)).with_columns(pl.lit(number).alias("pass"))
        for number, mw in enumerate(np.moveaxis(schedule.passes_mw, 2, 0), start=1)
    )
    return pl.concat(parts)


def _schedules(day: MarketDay, schedule: Schedule, flows: Flows) -> pl.DataFrame:
    who, stored = ("position", "participant"), np.full(flows.units.shape, np.nan)
    if len(schedule.stored_mwh):
        stored[day.units.is_storage] = schedule.stored_mwh
    units = day.units.rows.select(*who, kind=pl.lit("generator"))
    units = by_interval(
        schedule, units, mw=flows.units, on=schedule.on, committed_by=schedule.committed_by, stored_mwh=stored
    )
    trades = by_interval(
        schedule, day.trades.rows.select(*who, "kind", "unscheduled"), mw=flows.trades, supplied_mw=flows.supplied
    )
    parts = [
        units.with_columns(committed_by=pl.when("on").then("committed_by")),
        by_interval(schedule, day.loads.rows.select(*who, kind=pl.lit("load")), mw=flows.loads),
        trades.filter(IN_THE_MARKET).with_columns(supplied_mw=pl.when(BILATERAL).then("supplied_mw")),
    ]
    return pl.concat(parts, how="diagonal").sort("interval_start", maintain_order=True)
