"""The schedules, readings and zonal loads that a line's quantity is made from."""

import polars as pl

from nysettle.market.clock import whole_hour
from nysettle.market.inputs import Inputs
from nysettle.reports.sources import Links, rows_behind

_SPAN = ("interval_start", "interval_end")


def quantity_steps(links: Links, inputs: Inputs, readings: pl.DataFrame) -> pl.DataFrame:
    """Steps in the engine's units, each with its `line`. `readings` are the engine's, with their caps."""
    named = pl.concat(keys.select("position") for keys in links["positions"]).collect().to_series()
    involved = pl.col("position").is_in(named.implode())
    positions = inputs.positions.filter(involved).select("position", "ptid", "tolerance_mw", "zone_load_share")
    schedules = inputs.schedules.filter(involved).with_columns(**whole_hour("hour_beginning"), schedule="market")
    tolerance = pl.when(pl.col("cap_mw").is_not_null()).then(pl.col("tolerance_mw").fill_null(0))
    capped = (
        readings.select("market_day", "position", *_SPAN, "meter_mw", "cap_mw", "mw")
        .filter(involved)
        .join(positions, on="position")
        .with_columns(tolerance_mw=tolerance, base_point_mw=pl.col("cap_mw") - tolerance)
    )
    zonal = {
        "zonal_load": inputs.zonal_load,
        "hourly_zonal_load": inputs.hourly_zonal_load.with_columns(**whole_hour("hour_beginning")),
    }
    sharing = positions.drop_nulls("zone_load_share")

    def step(name: str, table: str, rows: pl.DataFrame, *columns: str) -> pl.DataFrame:
        found = rows_behind(links[table], rows.with_columns(term="position"), "term", *_SPAN, *columns)
        return found.with_columns(step=pl.lit(name)).sort("interval_start", "term", columns[0])

    found = [
        step("schedule", "schedules", schedules, "schedule", "scheduled_mwh", "supplied_mwh", "curtailed_bid"),
        step("reading", "meter", capped, "meter_mw", "base_point_mw", "tolerance_mw", "cap_mw", "mw"),
        *(
            step("zonal_load", table, rows.join(sharing, on="ptid"), "load_mw", "zone_load_share")
            for table, rows in zonal.items()
        ),
    ]
    return pl.concat(found, how="diagonal_relaxed")
