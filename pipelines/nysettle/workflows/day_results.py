"""What a settle made of each day."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Literal

import polars as pl

from nysettle.market.options import Options
from nysettle.warehouse.doubt_records import Doubt
from nysettle.warehouse.state import Day
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.open_doubts import COLUMNS, in_a_row


@dataclass(frozen=True)
class DayResult:
    market_day: date
    status: Literal["published", "waiting", "refused"]
    version: int | None
    """The version that the views show."""
    new: bool = False
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    """The open ones."""
    notices: tuple[str, ...] = ()
    """Those of its warnings that are no doubts."""


def already_settled(warehouse: Warehouse, day: date, options: Options, strict: bool) -> DayResult | None:
    """Each ingest marks the days that it changes, so the log alone shows that a day needs no work."""
    state = warehouse.state
    entry = state.days.get(day, Day())
    latest = entry.latest
    if latest is None or entry.stale or entry.attempt or (latest.filled_gaps and not options.estimate):
        return None
    if state.plugins.refusal(latest.plugins):
        return None
    doubts, marked = state.open_doubts(day), {doubt.cause for doubt in entry.doubts if doubt.source == "refusal"}
    unmarked = any(str(number) not in marked for number in state.refusals.unplaced(options.scope, options.tariff))
    if unmarked or not entry.examined or day in state.outdated or (strict and doubts):
        return None
    same = warehouse.settings.options(options.scope, latest.options.estimate, options.tariff) == latest.options
    return DayResult(day, "published", latest.version, doubts=tuple(doubts)) if same else None


def results_frame(results: Iterable[DayResult]) -> pl.DataFrame:
    schema = {"market_day": pl.Date, "status": pl.String, "version": pl.Int32, "new": pl.Boolean}
    rows = [
        (r.market_day, r.status, r.version, r.new, r.reason, " ".join(r.warnings) or None, *in_a_row(r.doubts))
        for r in results
    ]
    return pl.DataFrame(rows, schema={**schema, "reason": pl.String, "warnings": pl.String, **COLUMNS}, orient="row")
