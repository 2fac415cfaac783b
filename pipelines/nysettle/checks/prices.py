"""Checks that prices are whole, and agree with NYISO's own."""

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import clock, whole_hour
from nysettle.market.exact import divide, shown
from nysettle.market.findings import Finding, finding
from nysettle.market.frames import matching, streamed
from nysettle.market.inputs import Inputs
from nysettle.market.locations import is_zone, place
from nysettle.market.options import Options
from nysettle.tariff.prices.build import Prices
from nysettle.tariff.prices.computed import PRICED
from nysettle.tariff.prices.curves import LBMP, PARTS, PriceCurves
from nysettle.tariff.prices.intervals import gaps

_GAP_CENTS = 2


def price_findings(inputs: Inputs, prices: Prices, curves: PriceCurves, options: Options) -> list[Finding]:
    return [
        _tiling(inputs, prices),
        *_real_time_stamps(inputs.real_time_prices, options.max_interval_seconds),
        *_hourly_average(inputs, curves, options),
        _posted_against_computed(prices, curves),
        finding(
            "zones_have_their_buses",
            "warning",
            prices.unweighed,
            pl.format("{} {} lacks {}", "market", place("zone_ptid"), place("ptid")),
            "A zone's price was not computed, since one of its buses has no price: {}.",
            on=inputs.load_weights,
        ),
        finding(
            "rtc_prices_are_used",
            "warning",
            inputs.rtc_prices.join(prices.priced.filter(market="RT"), on=["market_day", "ptid"], how="anti"),
            place("ptid"),
            "RTC prices were not used, since their bus has no real-time price: {}. Check its PTID.",
            on=inputs.rtc_prices,
        ),
    ]


def _tiling(inputs: Inputs, prices: Prices) -> Finding:
    """Rows that overlap never count together, so a series tiles its day if its seconds add up to the day's."""
    broken = prices.priced.join(inputs.days, on="market_day").filter(
        pl.col("seconds") != pl.col("day_end") - pl.col("day_start")
    )
    holes = gaps(matching(prices.settled, broken, PRICED), inputs.days, "market", "ptid")
    return finding(
        "intervals_tile_the_day",
        "refused",
        holes,
        pl.format("{} {}, {} to {}", "market", place("ptid"), clock("interval_start"), clock("interval_end")),
        "Prices do not cover the day: {}. Ingest a complete price file, or complete delivery factors.",
        on=prices.priced,
    )


def _real_time_stamps(posted: pl.DataFrame, limit: int) -> list[Finding]:
    seconds = pl.col("interval_end") - pl.col("interval_start")
    report = pl.when(is_zone(pl.col("ptid"))).then(pl.lit("zones")).otherwise(pl.lit("generators"))
    stamps = streamed(
        posted.lazy()
        .group_by("market_day", "interval_end", zone=is_zone(pl.col("ptid")))
        .agg(pl.col("ptid").first(), longest=seconds.max(), locations=pl.len())
        .with_columns(most=pl.col("locations").max().over("market_day", "zone"))
    )
    return [
        finding(
            "intervals_are_short",
            "refused",
            stamps.filter(pl.col("longest") > limit),
            pl.format("{} s ending {}", "longest", clock("interval_end")),
            f"A real-time interval is longer than {limit} s, so prices are missing: {{}}. Download the day again; "
            "if NYISO really posted it so, raise the setting max_interval_seconds.",
            on=stamps,
        ),
        finding(
            "locations_share_their_stamps",
            "refused",
            stamps.filter(pl.col("locations") < pl.col("most")),
            pl.format("{} has {} of {} {}", clock("interval_end"), "locations", "most", report),
            "Some locations lack a real-time stamp that the others have: {}. Ingest the day's whole file.",
            on=stamps,
        ),
    ]


def _hourly_average(inputs: Inputs, curves: PriceCurves, options: Options) -> list[Finding]:
    """NYISO rounds its averages to the cent, so ours are within half a cent of them.

    An hourly file that was ingested before the day's real-time prices may predate their correction, so it only warns.
    """
    if inputs.nyiso_hourly_prices.is_empty():
        return []
    compared = ("lbmp", "loss", "congestion")
    theirs = inputs.nyiso_hourly_prices.select(
        "market_day",
        "ptid",
        "ingest",
        *(pl.col(c).alias(f"their_{c}") for c in compared),
        **whole_hour("hour_beginning"),
    )
    ours = inputs.real_time_prices.group_by("market_day", "ptid").agg(our_ingest=pl.col("ingest").max())
    both = (
        curves.at_location(theirs, "RT")
        .filter("priced")
        .with_columns(lbmp=LBMP)
        .join(ours, on=["market_day", "ptid"], how="left")
    )
    apart = both.filter(
        pl.any_horizontal((pl.col(c) - pl.col(f"their_{c}") * HOUR).abs() > HOUR // 2 for c in compared)
    )
    binding = (pl.col("ingest") >= pl.col("our_ingest")).fill_null(False) & (options.hourly_check == "error")
    strict = pl.col("market_day").is_in(both.filter(binding)["market_day"].unique().implode())
    item = pl.format(
        "{} {}, LBMP {} against NYISO's {}",
        place("ptid"),
        clock("interval_start"),
        shown(divide(pl.col("lbmp") * 100, HOUR), 4),
        shown("their_lbmp", 2),
    )
    message = (
        "Our hourly average of real-time prices, or of a part, is more than half a cent from NYISO's: {}. "
        "One of the realtime and rtlbmp files is out of date or damaged: download both again."
    )
    advice = ' To publish in spite of it, set hourly_check = "warning".'
    name = "hourly_average_agrees_with_nyiso"
    return [
        finding(name, "refused", apart.filter(strict), item, message + advice, on=both.filter(strict)),
        finding(name, "warning", apart.filter(~strict), item, message, on=both.filter(~strict)),
    ]


def _posted_against_computed(prices: Prices, curves: PriceCurves) -> Finding:
    twice = prices.computed.join(prices.priced.filter("posted"), on=PRICED, how="semi")
    both = curves.at_start(twice.rename({part: f"our_{part}" for part in PARTS})).with_columns(
        lbmp=LBMP, our_lbmp=pl.sum_horizontal(f"our_{part}" for part in PARTS)
    )
    gap = pl.max_horizontal((pl.col(part) - pl.col(f"our_{part}")).abs() for part in ("lbmp", *PARTS))
    apart = (
        both.with_columns(gap=gap)
        .filter(pl.col("gap") > _GAP_CENTS)
        .group_by(PRICED)
        .agg(pl.col("gap").max(), intervals=pl.len())
    )
    return finding(
        "posted_agrees_with_computed",
        "warning",
        apart,
        pl.format("{} {}, by up to ${} in {} intervals", "market", place("ptid"), shown("gap", 2), "intervals"),
        "The posted price was settled, and the computed price or a part of it is more than $0.02 away: {}.",
        on=twice,
    )
