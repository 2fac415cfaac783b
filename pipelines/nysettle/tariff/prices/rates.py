"""Which of the user's rates applies in each zone and hour."""

import polars as pl

from nysettle.market.clock import day_hours
from nysettle.market.locations import zone_of, zones

RATE_ROW = ["market_day", "charge", "basis", "zone", "hour_beginning"]
"""What tells a day's rows of the rates table apart."""
NO_ZONE = 0
LAPSED = (pl.col("hour_beginning") < pl.col("day_start")).fill_null(False)
"""Beside its day's bounds, true for a row that ran out before the day. It comes as a row for its last hour."""
_RATE = ["market_day", "charge", "basis", "zone_ptid"]
_HOUR, _ZONE = pl.col("hour_beginning"), pl.col("zone")


def hourly_rates(rates: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """The row for each charge, basis, `zone_ptid` and `hour_start`: a zone's before the state's, then an hour's first.

    An hour with none takes the latest earlier one, and is `lapsed`. Before the first there is no charge.
    """
    rates, hours = rates.select(*RATE_ROW, "rate_usd_per_mwh"), day_hours(days)
    dated = rates.filter(_HOUR.is_null()).join(hours, on="market_day")
    rows = pl.concat([dated, rates.drop_nulls("hour_beginning").with_columns(hour_start=_HOUR)])
    everywhere = pl.DataFrame({"zone_ptid": [NO_ZONE, *zones()["ptid"]]}, {"zone_ptid": pl.Int32})
    zonal = rows.drop_nulls("zone").with_columns(zone_ptid=zone_of(_ZONE))
    best = (
        pl.concat([rows.filter(_ZONE.is_null()).join(everywhere, how="cross"), zonal])
        .sort("hour_start", _ZONE.is_not_null(), _HOUR.is_not_null())
        .with_columns(since="hour_start")
    )
    wanted = best.select(_RATE).unique().join(hours, on="market_day").sort("hour_start")
    found = wanted.join_asof(best, on="hour_start", by=_RATE, check_sortedness=False).drop_nulls("since")
    return found.with_columns(lapsed=pl.col("since") < pl.col("hour_start"))
