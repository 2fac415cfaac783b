"""Payments on Transmission Congestion Contracts."""

import polars as pl

from nysettle.market.calendar import HOUR, ON_PEAK_HOURS
from nysettle.market.clock import day_hours, is_on_peak
from nysettle.tariff.declarations import DA, charge
from nysettle.tariff.pools import RESIDUAL
from nysettle.tariff.prices.curves import PriceCurves
from nysettle.tariff.revisions import ALL, B
from nysettle.tariff.segments import Segments, accounts, term


def tcc_hours(tccs: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """One row for each TCC and hour in force. `entry` is the TCC's row number.

    On-peak is the hours beginning 07:00 to 22:00, Monday to Friday, holidays included (M 8.4).
    """
    on_peak = is_on_peak("hour_start")
    hours = day_hours(days).with_columns(hours=pl.when(on_peak).then(pl.lit("on_peak")).otherwise(pl.lit("off_peak")))
    return (
        tccs.with_row_index("entry")
        .select("entry", "market_day", "poi", "pow", "mw", pl.col("hours").fill_null("all"))
        .join(
            pl.concat([hours, hours.with_columns(hours=pl.lit("all"))]),
            on=["market_day", "hours"],
            maintain_order="left_right",
        )
    )


def _hours_due(tccs: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """Counted by the day, so as to check `tcc_hours`."""
    whole = (pl.col("day_end") - pl.col("day_start")) // HOUR
    on_peak = pl.when(pl.col("market_day").dt.weekday() <= 5).then(ON_PEAK_HOURS).otherwise(0)
    hours = pl.when(hours="on_peak").then(on_peak).when(hours="off_peak").then(whole - on_peak).otherwise(whole)
    return tccs.join(days, on="market_day").select("market_day", position="tcc", lines=hours, mwh=hours * pl.col("mw"))


@charge(
    "tcc",
    title="TCC payments",
    section=f"{B}, V",
    markets=DA,
    grain="hour",
    pool=RESIDUAL,
    rulebooks=ALL,
    revision=1,
    quantity="billed",
    priced_at="path",
    due=_hours_due,
    rests_on=lambda lines: {"tccs": lines.select("line", "market_day", tcc="position")},
)
def tcc_payment(tccs: pl.DataFrame, days: pl.DataFrame, prices: PriceCurves) -> Segments:
    """The holder is paid its MW, at the congestion part of the POW's price less the POI's."""
    holders = accounts(tccs, participant="holder", position="tcc", position_kind=pl.lit("tcc"))
    steps = term(tcc_hours(tccs, days), "TCC", -pl.col("mw"), "poi", "pow")
    return Segments(holders, prices.along_path(steps, "DA", ["congestion"]))
