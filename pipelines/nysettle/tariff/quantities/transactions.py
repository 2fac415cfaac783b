"""What imports, exports and bilaterals did in real time."""

import polars as pl

from nysettle.market.clock import overlaid, whole_hour
from nysettle.market.inputs import Inputs
from nysettle.tariff.quantities.schedules import of_positions
from nysettle.tariff.segments import LINE

_KIND, _START, _END = pl.col("kind"), pl.col("interval_start"), pl.col("interval_end")
IMPORTS = (_KIND == "import") | pl.col("external_poi")
EXPORTS = (_KIND == "export") | pl.col("external_pow")


def real_time_schedules(inputs: Inputs, positions: pl.DataFrame, hours: pl.DataFrame) -> pl.DataFrame:
    """Each transaction's hours as steps, with its `flow` and `supply` (B II.2.2, III.2.6; MST 4.5.2.2, 4.5.3.2).

    They are its HA schedule, and what was supplied of that. Over its span an interval schedule is the supply, and
    the flow too if that leaves New York.
    """
    steps = hours.filter(_KIND.is_in(["import", "export", "bilateral"])).with_columns(**whole_hour())
    rows = inputs.interval_schedules.rename({"curtailed_bid": "interval_bid"})
    if rows.height:
        rows = of_positions(rows, positions.filter(IMPORTS | EXPORTS), inputs.days)
    steps = steps.hstack(positions.select("external_poi", "external_pow")[steps["entry"]])
    by_interval = pl.col("real_time_mw").is_not_null()
    return overlaid(steps, rows, "entry", "real_time_mw", "failed_mw", "interval_bid").with_columns(
        pl.col("failed_mw").fill_null(0),
        by_interval=by_interval,
        flow=pl.when(by_interval & EXPORTS).then("real_time_mw").otherwise("ha"),
        supply=pl.coalesce("real_time_mw", "ha_supplied"),
        curtailed_bid=pl.when(by_interval).then("interval_bid").otherwise("curtailed_bid"),
    )


def schedule_term(hourly: str) -> pl.Expr:
    """What `explain` calls a step of `real_time_schedules`."""
    return pl.when("by_interval").then(pl.lit("interval schedule")).otherwise(pl.lit(hourly))


def bilateral_flows(schedules: pl.DataFrame, actuals: pl.DataFrame) -> pl.DataFrame:
    """Each bilateral's real-time `flow` and `supply`, as steps (B II.2.2, III.2.6; J III.4-5).

    They are its schedule's, or its source's output if it `follows` that. Where that output has a gap, the schedule
    stands in and is marked `estimated`.
    """
    wants = pl.col("follows_output") & ~pl.col("reserves") & ~pl.col("by_interval")
    bilaterals = schedules.filter(kind="bilateral").with_columns(wants=wants)
    sources = actuals.filter(pl.col("entry").is_in(bilaterals.filter("wants")["source_entry"].implode()))
    output = sources.select("hour_start", "mw", "estimated", start=_START, end=_END, source_entry="entry")
    following = (
        bilaterals.filter("wants")
        .join(output, on=["source_entry", "hour_start"])
        .with_columns(_START.clip(lower_bound="start"), _END.clip(upper_bound="end"))
        .filter(_START < _END)
    )
    scheduled = bilaterals.join(following.with_columns(wants=True), on=[*LINE, "wants"], how="anti")
    columns = *LINE, *whole_hour(), "poi", "pow", "source_entry", "sink_entry", "external_poi", "external_pow"
    return pl.concat(
        [
            scheduled.select(*columns, "by_interval", "flow", "supply", follows=False, estimated="wants"),
            following.select(*columns, "by_interval", flow="mw", supply="mw", follows=True, estimated="estimated"),
        ]
    )
