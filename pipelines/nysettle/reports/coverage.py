"""Which days of a period a report or an export really holds, so that a part never passes for the whole."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from nysettle.market.calendar import describe_days
from nysettle.market.errors import NysettleError
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.status import day_statuses

_MOST_REASONS = 3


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
        held = day_statuses(warehouse, days).filter(pl.col("status") != "unsettled")
        fix = obstacles(held)[0] if held.height else f"Run `nysettle settle {period}` first."
        raise NysettleError(f"No day of {period} is published. {fix}{others}")


def obstacles(statuses: pl.DataFrame) -> list[str]:
    """A sentence for each reason why some of these days are not published as they stand."""
    alike = statuses.group_by("status", "reason", maintain_order=True).agg("market_day")
    told = [f"{describe_days(days)} is {status}: {reason}" for status, reason, days in alike.head(_MOST_REASONS).rows()]
    return told + ["For the other days' reasons, see `nysettle status`."] * (alike.height > _MOST_REASONS)
