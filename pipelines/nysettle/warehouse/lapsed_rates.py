"""The rates that have run out before a day. They make it wait for newer ones, so they are among its inputs."""

import polars as pl

from nysettle.market.calendar import HOUR, TIME_ZONE

_RATE = ["charge", "basis", "zone"]
_HOUR = pl.col("hour_beginning")


def lapsed_rates(rates: pl.DataFrame, in_force: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """For each day, the last earlier rate of each charge, basis and zone that no dated row covers.

    Each comes as a row for the last hour in which it applied, so that a day's digest tells it from one in force.
    """
    ends = (pl.col("end_date") + pl.duration(days=1)).cast(pl.Datetime("us")).dt.replace_time_zone(TIME_ZONE)
    past = (
        rates.with_columns(hourly=_HOUR.is_not_null(), hour_beginning=_HOUR.fill_null(ends.dt.epoch("s") - HOUR))
        .drop_nulls("hour_beginning")
        .sort("hour_beginning", "hourly", "start_date")
        .with_columns(rate=pl.struct(_RATE).rank("dense"))
    )
    latest = (
        days.join(past.select("rate").unique(), how="cross")
        .sort("day_start")
        .join_asof(
            past,
            left_on="day_start",
            right_on="hour_beginning",
            by="rate",
            allow_exact_matches=False,
            check_sortedness=False,
        )
        .drop_nulls("charge")
    )
    dated = in_force.filter(_HOUR.is_null())
    return (
        latest.join(dated, on=["market_day", *_RATE], how="anti", nulls_equal=True)
        .join(dated.filter(pl.col("zone").is_null()), on=["market_day", "charge", "basis"], how="anti")
        .select(in_force.columns)
    )
