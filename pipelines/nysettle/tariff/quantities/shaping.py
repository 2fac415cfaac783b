"""Actual MW under the current rulebook: an hourly reading takes the shape of its hour (MST 4.5.2.1)."""

from dataclasses import dataclass

import polars as pl

from nysettle.market.calendar import HOUR
from nysettle.market.clock import split_at_hours
from nysettle.market.exact import divide, largest, room_for
from nysettle.market.frames import looked_up, matching, streamed
from nysettle.market.inputs import Inputs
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
    hourly = hourly.select("entry", "meter_mw", hour_start="interval_start")
    generated = hourly.filter(_among(generators))
    unread = hours.filter(kind="generator").select(LINE).join(read.filter(_among(generators)), on=LINE, how="anti")

    wanted = generators.filter(_among(generated) | _among(unread))
    telemetry = _shape(inputs.telemetry, pl.col("telemetry_mw"), wanted, inputs.days)
    measured = _sums(telemetry)
    by_telemetry, unmeasured = generated.join(measured, on=LINE), generated.join(measured, on=LINE, how="anti")
    steered = generators.filter(pl.col("resource").is_in(["thermal", "storage"]), _among(unmeasured))
    points = _shape(inputs.base_points, pl.coalesce("agc_mw", "base_point_mw"), steered, inputs.days)
    zonal = _zonal_shape(inputs.zonal_load, by_zone)
    loads = hourly.filter(_among(by_zone)).join(_sums(zonal), on=LINE, how="left")
    shaped = pl.concat(
        [
            _spread(telemetry, by_telemetry, "telemetry"),
            _spread(points, unmeasured.join(_sums(points), on=LINE), "base points"),
            _spread(zonal, loads, "zonal load"),
        ]
    )

    replaced = shaped.filter(pl.col("interval_start") == pl.col("hour_start"))
    flat = read.join(replaced, on=LINE, how="anti", maintain_order="left") if replaced.height else read
    standing_in = matching(telemetry, unread.join(measured.filter(_WHOLE), on=LINE), LINE).with_columns(
        mw="shape_mw", basis=pl.lit("telemetry"), estimated=True, shaped_by=pl.lit("telemetry, with no reading")
    )
    unshaped = [
        by_telemetry.filter(~_WHOLE).select(*LINE, source=pl.lit("telemetry")),
        loads.filter(~_WHOLE.fill_null(False)).select(*LINE, source=pl.lit("zonal_load")),
    ]
    return Shaping(pl.concat([flat, shaped, standing_in], how="diagonal"), pl.concat(unshaped))


def _among(rows: pl.DataFrame) -> pl.Expr:
    return pl.col("entry").is_in(rows["entry"].implode())


def _shape(rows: pl.DataFrame, mw: pl.Expr, positions: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    own = of_positions(rows if positions.height else rows.clear(), positions, days)
    return split_at_hours(own.with_columns(shape_mw=mw)).select(_SHAPE)


def _zonal_shape(zonal_load: pl.DataFrame, loads: pl.DataFrame) -> pl.DataFrame:
    steps = split_at_hours(zonal_load).rename({"ptid": "zone_ptid", "load_mw": "shape_mw"})
    return loads.select("entry", "market_day", "zone_ptid").join(steps, on=["market_day", "zone_ptid"]).select(_SHAPE)


def _sums(shape: pl.DataFrame) -> pl.DataFrame:
    """For each hour, the `seconds` covered, and Σ MW × seconds with its sign, `net`, and without, `gross`."""
    area = pl.col("shape_mw") * SECONDS
    return streamed(shape.lazy().group_by(LINE).agg(seconds=SECONDS.sum(), net=area.sum(), gross=area.abs().sum()))


def _spread(shape: pl.DataFrame, hours: pl.DataFrame, source: str) -> pl.DataFrame:
    """s + (M − S) × |s| / A, rounded once. An hour whose shape is partial, or 0 throughout, stays flat."""
    hours = hours.filter(_WHOLE, pl.col("gross") > 0)
    hours = hours.select(*LINE, "gross", rest=pl.col("meter_mw") * HOUR - pl.col("net"))
    rows = looked_up(shape, hours, LINE)
    room = room_for(largest(rows["shape_mw"]) * (largest(hours["gross"]) + largest(hours["rest"])))
    s, gross = pl.col("shape_mw").cast(room), pl.col("gross")
    mw = divide(s * gross + s.abs() * pl.col("rest"), gross).cast(pl.Int64)
    return rows.select(*_SHAPE, mw=mw, basis=pl.lit("meter"), estimated=False, shaped_by=pl.lit(source))
