"""What each load took and each generator is credited with, moment by moment."""

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import split_at_hours, whole_hour, within_day
from nysettle.market.exact import FACTOR, divide, wide
from nysettle.market.frames import looked_up, streamed
from nysettle.tariff.quantities.schedules import POSITION
from nysettle.tariff.segments import LINE, SECONDS

METERED = pl.col("kind").is_in(["load", "generator"])
PARTLY_COVERED = pl.col("covered").is_between(0, SECONDS, closed="none")
"""True for one of `capped_readings` that base points cover only in part."""
STEP = (*LINE, "interval_start", "interval_end", "mw", "basis", "estimated")


def capped_readings(positions: pl.DataFrame, meter: pl.DataFrame, base_points: pl.DataFrame) -> pl.DataFrame:
    """Caps each generator reading at its span's average base point plus the tolerance (B II.2.2; J II.2.1.2).

    One row for each reading of a load or generator. `cap_mw` is null where no base point touches it, `mw` is what
    counts, and `covered` is the seconds that have a base point.
    """
    # Here, so that `status` can read the charges' declarations without loading NumPy.
    from nysettle.market.steps import Steps

    metered = positions.filter(METERED).select(*POSITION, "entry", "tolerance_mw")
    readings = looked_up(meter, metered, POSITION)
    generators = positions.filter(kind="generator").select(*POSITION, "entry")
    points = Steps(looked_up(base_points, generators, POSITION), "entry", ["base_point_mw"])
    cap = pl.when(pl.col("covered") > 0).then(divide(pl.col("base_point_mw"), SECONDS) + pl.col("tolerance_mw"))
    return (
        readings.hstack(points.integrate(readings, "entry", ["base_point_mw"]))
        .with_columns(cap_mw=cap)
        .with_columns(mw=pl.min_horizontal("meter_mw", "cap_mw"))
        .drop("base_point_mw")
    )


def zonal_steps(actual_load: pl.DataFrame, hourly_load: pl.DataFrame) -> pl.DataFrame:
    """Each zone's load: NYISO's hourly integrated figure in the hours that have one, else its steps."""
    columns = "ptid", "hour_start", "interval_start", "interval_end", "load_mw"
    hourly = hourly_load.with_columns(hour_start="hour_beginning", **whole_hour("hour_beginning")).select(columns)
    steps = split_at_hours(actual_load).select(columns).join(hourly, on=["ptid", "hour_start"], how="anti")
    return pl.concat([hourly, steps])


def actual_steps(
    hours: pl.DataFrame, readings: pl.DataFrame, zonal_load: pl.DataFrame, days: pl.DataFrame
) -> pl.DataFrame:
    """Readings within their hours. A load with a share takes that share of its zone in each hour with no reading."""
    spans = readings.select(
        "market_day", "entry", "interval_start", "interval_end", "mw", capped=pl.col("mw") < pl.col("meter_mw")
    )
    read = split_at_hours(within_day(spans, days)).with_columns(
        basis=pl.when("capped").then(pl.lit("capped meter")).otherwise(pl.lit("meter")), estimated=False
    )
    sharing = hours.filter(pl.col("zone_load_share").is_not_null()).select(*LINE, "ptid", "zone_load_share")
    if sharing.is_empty():
        return read.select(STEP)
    shared = (
        sharing.join(read, on=LINE, how="anti")
        .join(zonal_load, on=["ptid", "hour_start"])
        .with_columns(
            mw=divide(wide("zone_load_share") * pl.col("load_mw"), FACTOR).cast(pl.Int64),
            basis=pl.lit("load share"),
            estimated=pl.col("zone_load_share") != FACTOR,
        )
    )
    return pl.concat([read.select(STEP), shared.select(STEP)])


def mark_gaps(hours: pl.DataFrame, actuals: pl.DataFrame) -> pl.DataFrame:
    """Adds `gap`, true for a load's or generator's hour that has any second with no value."""
    known = streamed(actuals.lazy().group_by(LINE).agg(seconds=SECONDS.sum()))
    return (
        hours.join(known, on=LINE, how="left", maintain_order="left")
        .with_columns(gap=METERED & (pl.col("seconds").fill_null(0) < HOUR))
        .drop("seconds")
    )
