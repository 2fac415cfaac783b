"""The order in which bus prices are computed, and what stops them."""

import polars as pl

from nysettle.market.clock import clock
from nysettle.market.findings import Finding, finding
from nysettle.market.frames import streamed
from nysettle.market.inputs import Inputs
from nysettle.market.locations import NEW_YORK_CITY, PROXY_BUSES, place, zone_of, zones
from nysettle.tariff.prices.buses import bus_prices, internal_buses, weighted_factors
from nysettle.tariff.prices.curves import PriceCurves
from nysettle.tariff.prices.intervals import DispatchIntervals
from nysettle.tariff.prices.posted import PRICE_COLUMNS
from nysettle.tariff.prices.proxy import constrained_intervals, proxy_prices
from nysettle.tariff.prices.scarcity import scarce_intervals, with_scarcity

PRICED = ["market_day", "market", "ptid"]
_Priced = tuple[pl.DataFrame, list[Finding]]


def computed_bus_prices(inputs: Inputs, posted: pl.DataFrame) -> _Priced:
    """Normal prices, then scarcity, then the proxy-bus rules. One row for each bus and reference interval."""
    if inputs.reference_prices.is_empty():
        return posted.select(PRICE_COLUMNS).clear(), []
    intervals = DispatchIntervals(inputs.reference_prices, inputs.days)
    factors = intervals.spread(inputs.delivery_factors, "delivery_factors", "ptid", "delivery_factor")
    normal, of_buses = _normal_prices(inputs, intervals, factors)
    scarce, of_scarcity = _scarcity(inputs, intervals, factors, normal)
    prices, of_proxies = _proxies(inputs, scarce, posted)
    return prices, [*intervals.findings(), *of_buses, *of_scarcity, *of_proxies]


def _normal_prices(inputs: Inputs, intervals: DispatchIntervals, factors: pl.DataFrame) -> _Priced:
    # A market with no delivery factors at all has no computed prices yet, which only matters to those who need them.
    markets = intervals.rows.join(factors, on="interval", how="semi").select("market_day", "market").unique()
    dispatched = intervals.rows.join(markets, on=["market_day", "market"], how="semi")
    ties = inputs.tie_weights.select("market_day", "ptid", owner="external_ptid", weight="tie_weight")
    external = weighted_factors(ties, factors, dispatched).rename({"owner": "ptid"})
    buses = pl.concat(
        [
            internal_buses(factors).join(external, on=["interval", "ptid"], how="anti", maintain_order="left"),
            external.drop("lacking").sort("interval", "ptid").with_columns(price_rule=pl.lit("external")),
        ]
    )
    shadow_prices = intervals.spread(inputs.shadow_prices, "shadow_prices", "constraint", "shadow_price")
    prices = bus_prices(buses, intervals.rows, shadow_prices, inputs.shift_factors)
    return prices, [
        finding(
            "ties_have_delivery_factors",
            "refused",
            external.drop_nulls("lacking").join(intervals.rows, on="interval"),
            pl.format("{} {}, a tie of {}", "market", place("lacking"), place("ptid")),
            "A boundary bus lacks delivery factors: {}. Ingest them for the whole day, or correct the tie weights.",
            on=ties,
        )
    ]


def _scarcity(inputs: Inputs, intervals: DispatchIntervals, factors: pl.DataFrame, normal: pl.DataFrame) -> _Priced:
    reserves = "reserve_requirement_mw", "available_reserves_mw", "expected_load_reduction_mw"
    scarce = scarce_intervals(
        intervals.spread(inputs.scarcity_calls, "scarcity_calls", "region", *reserves),
        intervals.spread(inputs.scr_offers, "scr_offers", "region", "offer_mw", "offer_price"),
    )
    if scarce.is_empty():
        return normal.select(PRICE_COLUMNS), []
    loads = inputs.load_weights.filter(zone_ptid=NEW_YORK_CITY).select(
        "market_day", "ptid", owner="zone_ptid", weight="load_weight"
    )
    city = weighted_factors(loads, factors, intervals.rows.join(scarce, on="interval", how="semi"))
    affected = (
        normal.join(scarce, on="interval")
        .join(city.filter(pl.col("lacking").is_null()).select("interval", city_factor="factor"), "interval", "left")
        .join(_east(inputs), on=["market_day", "ptid"], how="left")
    )
    prices = [normal.join(scarce, on="interval", how="anti"), with_scarcity(affected)]
    return pl.concat(rows.select(PRICE_COLUMNS) for rows in prices), [
        finding(
            "scarcity_has_city_factor",
            "refused",
            affected.filter(pl.col("city_factor").is_null()),
            pl.format("{} at {}", "region", clock("interval_start")),
            "Scarcity ({}) needs the load-weighted delivery factor of N.Y.C. (61761). "
            "Ingest that zone's load weights, and a delivery factor for each of its buses.",
            on=affected,
        ),
        finding(
            "scarcity_knows_east",
            "refused",
            affected.filter(pl.col("region") == "EAST", pl.col("east").is_null()),
            place("ptid"),
            "EAST is scarce, and nothing says whether these buses are east of Central-East: {}. "
            "Give each a row in the locations table, with one of NYISO's zones or an east flag.",
            on=affected,
        ),
    ]


def _east(inputs: Inputs) -> pl.DataFrame:
    """Whether each bus is east: by its flag, else by its zone in the locations table, else by the zone it weighs in.

    An external bus is in none of the eastern zones.
    """

    def of_zone(ptid: pl.Expr) -> pl.Expr:
        return ptid.replace_strict(zones()["ptid"], zones()["east"], default=None).alias("east")

    clues = [
        inputs.locations.select("market_day", "ptid", pl.col("east").fill_null(of_zone(zone_of(pl.col("zone"))))),
        inputs.load_weights.sort("zone_ptid").select("market_day", "ptid", of_zone(pl.col("zone_ptid"))),
        inputs.days.join(zones(), how="cross").select("market_day", "ptid", "east"),
        inputs.tie_weights.select("market_day", ptid="external_ptid", east=False),
        inputs.days.select("market_day", ptid=pl.lit(PROXY_BUSES, pl.List(pl.Int32)), east=False).explode("ptid"),
    ]
    return pl.concat(clues).drop_nulls("east").unique(["market_day", "ptid"], keep="first", maintain_order=True)


def _proxies(inputs: Inputs, prices: pl.DataFrame, posted: pl.DataFrame) -> _Priced:
    if inputs.rtc_prices.is_empty():
        return prices, []
    proxies = inputs.rtc_prices.select("market_day", "ptid", market=pl.lit("RT"))
    at_proxies = settled_prices(
        *(rows.join(proxies, on=["market_day", "ptid"], how="semi") for rows in (posted.select(PRICE_COLUMNS), prices))
    )
    constrained = constrained_intervals(
        prices.join(proxies, on=PRICED, how="semi"), inputs.rtc_prices, inputs.locations, PriceCurves(at_proxies)
    )
    unbounded = constrained.filter("bounded", pl.col("binding_limit") == "export", pl.col("day_ahead").is_null())
    return pl.concat([prices.join(proxies, on=PRICED, how="anti"), proxy_prices(constrained).select(PRICE_COLUMNS)]), [
        finding(
            "proxy_has_day_ahead_price",
            "waiting",
            unbounded,
            place("ptid"),
            "An export limit at a non-competitive proxy bus needs its day-ahead price: {}. Ingest that price.",
            on=constrained,
        )
    ]


def settled_prices(first: pl.DataFrame, second: pl.DataFrame) -> pl.DataFrame:
    """All of `first`, and the locations and markets that only `second` prices."""
    if second.is_empty():
        return first
    taken = streamed(first.lazy().select(PRICED).unique())
    # Most often they share no location, which is far quicker to see.
    if second["ptid"].is_in(taken["ptid"].implode()).any():
        second = second.join(taken, on=PRICED, how="anti", maintain_order="left")
    return pl.concat([first, second])
