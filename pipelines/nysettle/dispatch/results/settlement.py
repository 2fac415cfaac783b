"""The files of `inputs/`, which `nysettle ingest` reads as they are."""

from dataclasses import replace

import numpy as np
import polars as pl

from nysettle.auction.result_files import Tables
from nysettle.dispatch import mitigation
from nysettle.dispatch.folder.reading import MarketDay
from nysettle.dispatch.folder.trades import BILATERAL
from nysettle.dispatch.model.programme import Flags
from nysettle.dispatch.offers import hourly_fleet
from nysettle.dispatch.results.flows import Flows, flows_of
from nysettle.dispatch.results.prices import Integers, ancillary_prices, rounded_prices, whole
from nysettle.dispatch.results.rows import by_interval, spans, timed
from nysettle.dispatch.results.tables import IN_THE_MARKET, award_rows
from nysettle.dispatch.schedule import Schedule
from nysettle.dispatch.timeline import INTERVAL
from nysettle.market.calendar import HOUR
from nysettle.market.clock import in_new_york
from nysettle.market.exact import to_integers
from nysettle.market.locations import is_zone, zone_name, zones
from nysettle_schemas import ancillary, bids, book, dispatch
from nysettle_schemas.rights import RentShares

DEFAULT_ZONE, OWNERS = "WEST", "TRANSMISSION-OWNERS"
_POSTED = (
    "10 Min Spinning Reserve ($/MWHr)",
    "10 Min Non-Synchronous Reserve ($/MWHr)",
    "30 Min Operating Reserve ($/MWHr)",
    "NYCA Regulation Capacity ($/MWHr)",
)


def needs_current(day: MarketDay) -> bool:
    """Whether the day has awards or commitment costs, which only the current rulebook settles."""
    return bool(day.bids.offers.any() or _bid_to_commit(day).any())


def _bid_to_commit(day: MarketDay) -> Flags:
    return np.asarray(day.bids.start_usd.any(axis=(1, 2)) | ~np.isnan(day.bids.min_gen_mw[:, 0]))


def settlement_tables(day: MarketDay, day_ahead: Schedule, real_time: Schedule | None) -> Tables:
    """Until real time is run, it repeats the day-ahead market, so that the day can be settled."""
    markets = day_ahead, real_time or replace(day_ahead, market="RT")
    planned, actual = (flows_of(day, each, day_ahead) for each in markets)
    metered = pl.concat([day.units.rows.select("position"), day.loads.rows.select("position")])
    tables = _price_tables(day, *markets) | {
        book.Positions: _positions(day, with_limits=real_time is not None or needs_current(day)),
        book.Schedules: _schedules(day, *markets, planned, actual),
        book.Meter: by_interval(markets[1], metered, meter_mw=np.vstack([actual.units, actual.loads])),
    }
    tables[RentShares] = pl.DataFrame({"owner": [OWNERS], "rent_share": [1.0]})
    tables |= {model: to_integers(rows) for model, rows in day.rights.items()}
    if real_time:
        tables[book.BasePoints] = by_interval(real_time, day.units.rows.select("position"), base_point_mw=actual.units)
    if needs_current(day):
        awards = pl.concat(award_rows(day, each) for each in markets).rename({"mw": "award_mw"})
        tables[ancillary.AncillaryAwards] = awards.with_columns(bid_price=pl.when(market="DA").then("bid_price"))
        # Nothing follows the regulation signal here, so there is no movement to pay for.
        moved = awards.filter(market="RT", product="regulation").with_columns(movement_mw=0, performance_index=1.0)
        tables[ancillary.RegulationMovement] = moved
        tables |= _bid_tables(day, day_ahead)
    return tables


def posted_files(day: MarketDay, day_ahead: Schedule, real_time: Schedule | None) -> dict[str, str]:
    """Ancillary prices, in the layout of NYISO's reports. A real-time row is stamped with its interval's end."""
    load_zones = zones().filter(~pl.col("external")).select(Name="name", PTID="ptid")
    ends = real_time.ends if real_time else np.arange(day.hours.starts[0], day.hours.end, INTERVAL) + INTERVAL
    hourly, files = ancillary_prices(day, day_ahead, load_zones["PTID"].to_list()), {}
    actual = (
        ancillary_prices(day, real_time, load_zones["PTID"].to_list())
        if real_time
        else hourly[:, day.hours.of(ends - 1)]
    )
    for report, stamps, prices, layout in (("damasp", day.hours.starts, hourly, ""), ("rtasp", ends, actual, ":%S")):
        time = in_new_york(pl.lit(pl.Series(stamps))).dt
        times = pl.select(
            time.strftime(f"%m/%d/%Y %H:%M{layout}").alias("Time Stamp"), time.strftime("%Z").alias("Time Zone")
        )
        columns = {name: prices[..., number].T.ravel() / 100 for number, name in enumerate(_POSTED)}
        rows = times.join(load_zones, how="cross", maintain_order="left_right").hstack(pl.DataFrame(columns))
        rows = rows.with_columns(pl.lit(0.0).alias("NYCA Regulation Movement ($/MW)")) if layout else rows
        files[f"{day.hours.day:%Y%m%d}{report}.csv"] = rows.write_csv(float_precision=2)
    return files


def _price_tables(day: MarketDay, day_ahead: Schedule, real_time: Schedule) -> Tables:
    locations, dated = day.locations, [pl.lit(day.hours.day).alias(name) for name in ("start_date", "end_date")]
    priced = ~np.isin(locations.ptids, locations.load_zones)
    points = pl.DataFrame({"ptid": locations.ptids[priced]})
    references, factors, shadows, shifts = [], [], [], dict[str, Integers]()
    for schedule in (day_ahead, real_time):
        prices = rounded_prices(day, schedule)
        references.append(spans(schedule).with_columns(reference_price=pl.Series(prices.reference)))
        factors.append(by_interval(schedule, points, delivery_factor=prices.delivery_factors[priced]))
        shadows.append(timed(schedule, prices.limits))
        shifts = prices.shift_factors | shifts
    # These zeros replace what stood in for real time, in a warehouse that has the day-ahead result already.
    stood_in = shadows[0].select("constraint").unique().sort("constraint")
    zeros = by_interval(real_time, stood_in, shadow_price=np.zeros(1, np.int64))
    shadows.append(zeros.join(shadows[1], on=["interval_start", "constraint"], how="anti", maintain_order="left"))
    shift_rows = pl.DataFrame({"constraint": pl.Series(sorted(shifts), dtype=pl.String)}).join(
        points, how="cross", maintain_order="left_right"
    )
    shift_factors = np.array([shifts[name][priced] for name in sorted(shifts)], np.int64).ravel()
    weights = np.array([*prices.load_weights.values()], np.int64).reshape(-1, locations.buses)
    zone, bus = np.nonzero(weights)
    weight_rows = {
        "zone_ptid": np.array(locations.load_zones, np.int64)[zone],
        "ptid": locations.ptids[bus],
        "load_weight": weights[zone, bus],
    }
    named = pl.DataFrame(
        {"ptid": locations.ptids, "zone": locations.point_zone, "bus": np.arange(len(priced)) < locations.buses}
    )
    return {
        dispatch.Locations: named.filter(~is_zone(pl.col("ptid"))).with_columns(
            name=pl.format("{}_{}", pl.when("bus").then(pl.lit("BUS")).otherwise(pl.lit("POINT")), "ptid"),
            zone=zone_name(pl.col("zone")).fill_null(DEFAULT_ZONE),
        ),
        dispatch.LoadWeights: pl.DataFrame(weight_rows).with_columns(dated),
        dispatch.ReferencePrices: pl.concat(references),
        dispatch.DeliveryFactors: pl.concat(factors),
        dispatch.ShadowPrices: pl.concat(shadows, how="diagonal").sort("market", "interval_start", "constraint"),
        dispatch.ShiftFactors: shift_rows.with_columns(*dated, shift_factor=pl.Series(shift_factors)),
    }


def _positions(day: MarketDay, *, with_limits: bool) -> pl.DataFrame:
    who, units = ("position", "participant"), day.units.rows
    generators = units.select(*who, kind=pl.lit("generator"), ptid="bus")
    if with_limits or day.units.is_storage.any():
        top = np.nanmax(np.dstack([day.bids.up_to_mw, day.bids.min_gen_mw]), axis=(1, 2))
        generators = generators.with_columns(
            units["resource"],
            zone=zone_name(pl.lit(pl.Series(day.locations.zone_at(units["bus"].to_list())))).fill_null(DEFAULT_ZONE),
            upper_limit_mw=units["max_mw"].fill_null(pl.Series(top)),
            lower_limit_mw=pl.when(pl.lit(units["min_mw"]) < 0).then(-units["min_mw"]),
        )
    trades = day.trades.rows.filter(IN_THE_MARKET).select(*who, "kind", "poi", "pow", "source", "sink", ptid="bus")
    return pl.concat([generators, day.loads.rows.select(*who, kind=pl.lit("load"), ptid="bus"), trades], how="diagonal")


def _schedules(day: MarketDay, day_ahead: Schedule, real_time: Schedule, planned: Flows, actual: Flows) -> pl.DataFrame:
    """A unit's or a load's schedule leaves out its bilaterals. An hour-ahead row says what a unit really supplied."""
    trades, net = day.trades.rows, []
    for of, total, mw in (("unit", planned.units, planned.supplied), ("load", planned.loads, planned.trades)):
        rows = trades.with_row_index().filter(BILATERAL).drop_nulls(of)
        net.append(total.copy())
        np.subtract.at(net[-1], rows[of].to_numpy(), mw[rows["index"].to_numpy()])
    own = pl.concat([day.units.rows.select("position"), day.loads.rows.select("position")])
    starts, ends = day.hours.starts, day.hours.starts + HOUR
    overlap = np.minimum(real_time.ends[:, None], ends) - np.maximum(real_time.starts[:, None], starts)
    supplied = np.minimum(whole(actual.supplied @ np.maximum(overlap, 0) / HOUR, 1), planned.trades)
    traded = by_interval(day_ahead, trades, scheduled_mwh=planned.trades, supplied_mwh=planned.supplied, later=supplied)
    traded = traded.filter(IN_THE_MARKET).with_columns(supplied_mwh=pl.when(BILATERAL).then("supplied_mwh"))
    hour_ahead = traded.drop_nulls("source").with_columns(market=pl.lit("HA"), supplied_mwh="later")
    return pl.concat([by_interval(day_ahead, own, scheduled_mwh=np.vstack(net)), traded, hour_ahead], how="diagonal")


def _bid_tables(day: MarketDay, day_ahead: Schedule) -> Tables:
    """For the guarantee of each thermal unit that bid to be committed: its bids as mitigated, and its starts."""
    own = mitigation.mitigated(day, day_ahead.mitigated)
    fleet, units = hourly_fleet(day, own), day.units.rows.select("position", "resource")
    units = units.with_columns(guaranteed=(pl.col("resource") == "thermal") & pl.Series(_bid_to_commit(day)))
    starts = fleet.starts(day_ahead.on)
    commitment = by_interval(
        day_ahead,
        units,
        min_gen_mw=np.nan_to_num(own.min_gen_mw),
        min_gen_usd=own.min_gen_usd,
        start_up_usd=np.where(starts, fleet.start_costs(day_ahead.on), own.start_usd[..., 0]),
        starts=starts.astype(np.int32),
        self_committed=own.self_committed,
    )
    steps = pl.concat(
        by_interval(day_ahead, units, up_to_mw=own.up_to_mw[..., step], bid_price=own.price[..., step])
        for step in range(own.price.shape[2])
    )
    key = "hour_beginning", "position", "up_to_mw"
    steps = steps.drop_nulls("up_to_mw").unique(key).sort(key)
    return {
        bids.CommitmentBids: commitment.filter("guaranteed"),
        bids.EnergyBids: steps.filter("guaranteed"),
    }
