"""Actual MW under the current rulebook: an hourly reading takes the shape of its hour (MST 4.5.2.1)."""

from dataclasses import dataclass

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import split_at_hours
from nysettle.market.exact import divide, largest, room_for
from nysettle.market.frames import looked_up, matching, streamed
from nysettle.market.inputs import Inputs
from nysettle.tariff.quantities.metering import STEP
from nysettle.tariff.quantities.schedules import of_positions
from nysettle.tariff.segments import LINE, SECONDS

_SHAPE = (*LINE, "interval_start", "interval_end", "shape_mw")
_WHOLE = pl.col("seconds") == HOUR


@dataclass(frozen=True)
class Shaping:
    steps: pl.DataFrame
    """As `actual_steps`, with the `shape_mw` of those that were shaped, and what they were `shaped_by`."""
    unshaped: pl.DataFrame
    """The hours that wait for the rest of their shape: `entry`, `hour_start` and its `source`."""


def shaped_steps(
    inputs: Inputs, positions: pl.DataFrame, hours: pl.DataFrame, readings: pl.DataFrame, read: pl.DataFrame
) -> Shaping:
    """`read` has the readings as steps. In a generator's hour that has none, whole telemetry stands in."""
    generators, by_zone = positions.filter(kind="generator"), positions.filter(kind="load", meter_shape="zone")
    hourly = readings.filter(SECONDS == HOUR, pl.col("interval_start") % HOUR == 0)
    hourly = hourly.select("entry", hour_start="interval_start", meter_mw="meter_mw")
    of_generators = pl.col("entry").is_in(generators["entry"].implode())
    wanted = hourly.filter(of_generators)
    unread = hours.filter(kind="generator").select(LINE).join(read.filter(of_generators), on=LINE, how="anti")
    none = inputs.telemetry.clear()
    telemetry = of_positions(inputs.telemetry if wanted.height or unread.height else none, generators, inputs.days)
    telemetry = split_at_hours(telemetry.select("entry", "interval_start", "interval_end", shape_mw="telemetry_mw"))
    measured = _sums(telemetry)

    wanted = wanted.join(measured, on=LINE, how="left")
    bare = wanted.filter(pl.col("seconds").is_null()).select(hourly.columns)
    steered = generators.filter(
        pl.col("resource").is_in(["thermal", "storage"]), pl.col("entry").is_in(bare["entry"].implode())
    )
    points = of_positions(inputs.base_points if steered.height else inputs.base_points.clear(), steered, inputs.days)
    points = split_at_hours(points.with_columns(shape_mw=pl.coalesce("agc_mw", "base_point_mw"))).select(_SHAPE)

    zonal = split_at_hours(inputs.zonal_load).select("market_day", *_SHAPE[1:4], zone_ptid="ptid", shape_mw="load_mw")
    zonal = (
        by_zone.select("entry", "market_day", "zone_ptid").join(zonal, on=["market_day", "zone_ptid"]).select(_SHAPE)
    )
    loads = matching(hourly, by_zone, ["entry"]).join(_sums(zonal), on=LINE, how="left")

    shaped = pl.concat(
        [
            _spread(telemetry, wanted, "telemetry"),
            _spread(points, bare.join(_sums(points), on=LINE), "base points"),
            _spread(zonal, loads, "zonal load"),
        ]
    )
    standing_in = matching(telemetry, unread.join(measured.filter(_WHOLE), on=LINE), LINE).with_columns(
        mw="shape_mw", basis=pl.lit("telemetry"), estimated=True, shaped_by=pl.lit("telemetry, with no reading")
    )
    replaced = shaped.filter(pl.col("interval_start") == pl.col("hour_start"))
    flat = read.join(replaced, on=LINE, how="anti", maintain_order="left") if replaced.height else read
    unshaped = [
        wanted.filter(~_WHOLE).select(*LINE, source=pl.lit("telemetry")),
        loads.filter(~_WHOLE.fill_null(False)).select(*LINE, source=pl.lit("zonal_load")),
    ]
    steps = [
        flat.with_columns(shape_mw=pl.lit(None, pl.Int64), shaped_by=pl.lit(None, pl.String)),
        shaped,
        standing_in.select(shaped.columns),
    ]
    return Shaping(pl.concat(steps), pl.concat(unshaped))


def _sums(shape: pl.DataFrame) -> pl.DataFrame:
    """For each hour, the `seconds` covered, and Σ MW × seconds with its sign, `net`, and without, `gross`."""
    area = pl.col("shape_mw") * SECONDS
    return streamed(shape.lazy().group_by(LINE).agg(seconds=SECONDS.sum(), net=area.sum(), gross=area.abs().sum()))


def _spread(shape: pl.DataFrame, hours: pl.DataFrame, source: str) -> pl.DataFrame:
    """s + (M − S) × |s| / A, rounded once. An hour whose shape is partial, or 0 throughout, stays flat."""
    hours = hours.filter(_WHOLE, pl.col("gross") > 0).select(
        *LINE, "gross", rest=pl.col("meter_mw") * HOUR - pl.col("net")
    )
    rows = looked_up(shape, hours, LINE)
    s = pl.col("shape_mw").cast(
        room_for(largest(rows["shape_mw"]) * (largest(hours["gross"]) + largest(hours["rest"])))
    )
    mw = divide(s * pl.col("gross") + s.abs() * pl.col("rest"), pl.col("gross")).cast(pl.Int64)
    return rows.with_columns(mw=mw, basis=pl.lit("meter"), estimated=False).select(
        *STEP, "shape_mw", shaped_by=pl.lit(source)
    )
