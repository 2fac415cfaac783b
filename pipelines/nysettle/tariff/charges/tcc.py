"""Payments on Transmission Congestion Contracts, and outage charges on the expansions behind Incremental TCCs."""

import polars as pl

from nysettle.market.clock import day_hours, in_new_york
from nysettle.tariff.lines import Segments, accounts, term
from nysettle.tariff.prices.curves import PriceCurves


def tcc_hours(tccs: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """One row for each TCC and hour in force. `entry` is the TCC's row number.

    On-peak is the hours beginning 07:00 to 22:00, Monday to Friday, holidays included (M 8.4).
    """
    local = in_new_york("hour_start")
    on_peak = (local.dt.weekday() <= 5) & local.dt.hour().is_between(7, 22)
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


def tcc_payments(tccs: pl.DataFrame, hours: pl.DataFrame, curves: PriceCurves) -> Segments:
    """The holder is paid MW × (day-ahead congestion at the POW − at the POI) (B V)."""
    holders = accounts(tccs, participant="holder", position="tcc", position_kind=pl.lit("tcc"))
    steps = term(hours, "TCC", -pl.col("mw"), "poi", "pow")
    return Segments("tcc", "DA", holders, curves.along_path(steps, "DA", ["congestion"]))


def outage_charges(
    outages: pl.DataFrame, partial_tccs: pl.DataFrame, tccs: pl.DataFrame, hours: pl.DataFrame, curves: PriceCurves
) -> Segments:
    """The owner pays what the expansion's TCCs are paid, less the worth of its partial outage TCCs (M 2C.8)."""
    outages = outages.with_row_index("entry").with_columns(hour_start="hour_beginning")
    incremental = tccs.with_row_index("entry").select("entry", "expansion", "tcc").drop_nulls("expansion")
    whole = outages.join(hours.join(incremental, on="entry").drop("entry"), on=["expansion", "hour_start"])
    partial = outages.join(partial_tccs, on=["market_day", "expansion", "outage_state"])
    steps = pl.concat(
        [
            term(whole, pl.format("TCC {}", "tcc"), pl.col("mw"), "poi", "pow"),
            term(partial, pl.format("partial outage TCC ({})", "outage_state"), -pl.col("partial_mw"), "poi", "pow"),
        ]
    )
    owners = accounts(outages, participant="owner", position="expansion", position_kind=pl.lit("expansion"))
    return Segments("outage", "DA", owners, curves.along_path(steps, "DA", ["congestion"]), has_quantity=False)
