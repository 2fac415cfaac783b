"""Awards, bids and interval schedules come and go in a sound book. Only the regular ones have habits."""

import polars as pl

from nysettle.checks.history import History
from nysettle.checks.profiles import KEY
from nysettle.market.calendar import HOUR

_HIT, _SECONDS, _DUE = pl.col("hit"), pl.col("seconds"), pl.col("due")
_WHEN = ["market_day", "subject"]
_REGULAR, _ALL_DAY = 6 * HOUR, 16 * HOUR
"""Rows for fewer hours than the first may lapse by chance. Those for more than the second hardly do."""
_MANY = 3


def due_days(table: str, grid: pl.DataFrame, history: History) -> pl.DataFrame:
    """The grid without the days on which the position's other rows explain a miss."""
    if table == "regulation_movement":
        # Beside real-time awards, either it did not regulate or the day waits.
        awarded = history.profiles["ancillary_awards"].filter(market="RT").select(*_WHEN, due=False)
        return grid.join(awarded, on=_WHEN, how="left").filter(_HIT | _DUE.is_null()).drop("due")
    scheduled = history.profiles["schedules"].filter(pl.col("mwh") > 0).select(_WHEN)
    sources = history.positions.select("market_day", subject="source")
    running = pl.concat([scheduled, sources]).unique().with_columns(due=True)
    grid = grid.join(running, on=_WHEN, how="left").with_columns(_DUE.fill_null(False))
    # Bids matter only beside a schedule. Reserves may be held by a unit that is off.
    also_when_off = pl.lit(False) if table.endswith("_bids") else (_HIT & ~_DUE).any().over(KEY)
    return grid.filter(_HIT | _DUE | also_when_off).drop("due")


def regular(table: str, grid: pl.DataFrame) -> pl.DataFrame:
    """The subjects that can have a habit of days, and the table itself where several irregular ones add up to one."""
    own = _regular(grid)
    rest = grid.join(own, on=KEY, how="anti")
    pooled = (
        rest.group_by("market_day", "market")
        .agg(_HIT.any(), pl.sum("seconds", "mwh"), pl.max("expected"), count=_HIT.sum())
        .filter(pl.col("count").filter(_HIT).median().over("market") >= _MANY)
        .with_columns(pl.when(_HIT).then(pl.col("seconds", "mwh")), subject=pl.lit(table), full=False)
    )
    return pl.concat([own, _regular(pooled).drop("count")], how="diagonal")


def _regular(grid: pl.DataFrame) -> pl.DataFrame:
    """Only one that has the same hours each day, or most of them, shows its habit within two weeks."""
    same = (_SECONDS.min() == _SECONDS.max()) & (_SECONDS.count() > 1)
    plain = (_SECONDS.min() > _ALL_DAY) | same
    return grid.filter(_SECONDS.median().over(KEY) >= _REGULAR).with_columns(plain=plain.over(KEY))
