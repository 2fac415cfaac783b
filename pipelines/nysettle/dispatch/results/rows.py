"""Arrays by subject and interval, as the rows of a table."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nysettle.dispatch.schedule import Schedule


def spans(schedule: Schedule) -> pl.DataFrame:
    times = pl.DataFrame({"interval_start": schedule.starts, "interval_end": schedule.ends})
    return times.with_columns(market=pl.lit(schedule.market), hour_beginning="interval_start")


def by_interval(schedule: Schedule, subjects: pl.DataFrame, **values: NDArray[Any]) -> pl.DataFrame:
    """A row for each interval and subject, in that order. NaN is an empty cell."""
    rows = spans(schedule).join(subjects, how="cross", maintain_order="left_right")
    shape = len(subjects), len(schedule.starts)
    return rows.with_columns(
        pl.Series(name, np.broadcast_to(each, shape).T.ravel(), nan_to_null=True) for name, each in values.items()
    )


def timed(schedule: Schedule, rows: pl.DataFrame) -> pl.DataFrame:
    """Rows that have a `period`, with its times."""
    rows = rows.sort("period", maintain_order=True)
    return rows.hstack(spans(schedule)[rows["period"]])
