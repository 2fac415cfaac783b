"""What a settle made of each day."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Literal

import polars as pl

from nysettle.market.options import Options
from nysettle.warehouse.state import Day
from nysettle.warehouse.store import Warehouse


@dataclass(frozen=True)
class DayResult:
    market_day: date
    status: Literal["published", "waiting", "refused"]
    version: int | None
    """The version that the views show."""
    new: bool = False
    reason: str | None = None
    warnings: tuple[str, ...] = ()


def already_settled(warehouse: Warehouse, day: date, options: Options) -> DayResult | None:
    """Each ingest marks the days that it changes, so the log alone shows that a day needs no work."""
    entry = warehouse.state.days.get(day, Day())
    latest = entry.latest
    if latest is None or entry.stale or entry.attempt or (latest.filled_gaps and not options.estimate):
        return None
    same = warehouse.settings.options(options.scope, latest.options.estimate) == latest.options
    return DayResult(day, "published", latest.version) if same else None


def results_frame(results: Iterable[DayResult]) -> pl.DataFrame:
    schema = {"market_day": pl.Date, "status": pl.String, "version": pl.Int32, "new": pl.Boolean}
    rows = [(r.market_day, r.status, r.version, r.new, r.reason, " ".join(r.warnings) or None) for r in results]
    return pl.DataFrame(rows, schema={**schema, "reason": pl.String, "warnings": pl.String}, orient="row")
