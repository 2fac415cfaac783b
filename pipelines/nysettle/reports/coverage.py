"""Which days of a period a report or an export really holds, so that a part never passes for the whole."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from nysettle.market.calendar import describe_days
from nysettle.market.errors import NysettleError
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.status import day_statuses


def shortcomings(statuses: pl.DataFrame) -> list[str]:
    """A sentence on the days that are left out, and one on those whose figures are out of date."""
    absent = statuses.filter(pl.col("version").is_null())["market_day"]
    behind = statuses.filter(pl.col("version").is_not_null(), pl.col("status") != "published")["market_day"]
    kinds = ("Left out, since not published", absent), ("As last published, but now stale, waiting or refused", behind)
    return [f"{kind}: {describe_days(days)}. See `nysettle status`." for kind, days in kinds if len(days)]


def require_published(warehouse: Warehouse, days: Sequence[date]) -> None:
    published = day_statuses(warehouse).drop_nulls("version")["market_day"]
    if set(days).isdisjoint(published):
        period = describe_days(days)
        others = f" The published days are {describe_days(published)}." if len(published) else ""
        raise NysettleError(f"No day of {period} is published. Run `nysettle settle {period}` first.{others}")
