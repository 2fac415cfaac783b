"""`status`: where each day stands, from the log alone."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from nysettle.warehouse.store import Warehouse

_SCHEMA = {"market_day": pl.Date, "status": pl.String, "version": pl.Int32, "scope": pl.String, "reason": pl.String}


def day_statuses(warehouse: Warehouse, days: Iterable[date] | None = None) -> pl.DataFrame:
    """Each of `days`, or else every day that a settle has tried. A day that none has tried is `unsettled`."""
    known = warehouse.state.days
    rows = [
        (day, entry.status, len(entry.history) or None, entry.latest and entry.latest.options.scope, entry.reason)
        if (entry := known.get(day))
        else (day, "unsettled", None, None, "No settle has tried it.")
        for day in sorted(known if days is None else days)
    ]
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row")
