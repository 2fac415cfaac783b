"""`status`: where each day stands, from the log alone."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from nysettle.market.calendar import describe_span
from nysettle.warehouse.doubt_records import Refusal
from nysettle.warehouse.state import State
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.open_doubts import COLUMNS, in_a_row

_SCHEMA = {"market_day": pl.Date, "status": pl.String, "version": pl.Int32, "scope": pl.String, "reason": pl.String}


def day_statuses(warehouse: Warehouse, days: Iterable[date] | None = None) -> pl.DataFrame:
    """Each of `days`, or else every day that a settle has tried. A day that none has tried is `unsettled`."""
    state = warehouse.state
    rows = [
        (
            *(day, entry.status, len(entry.history) or None, entry.latest and entry.latest.options.scope, entry.reason),
            *in_a_row(state.open_doubts(day)),
        )
        if (entry := state.days.get(day))
        else (day, "unsettled", None, None, "No settle has tried it.", 0, None)
        for day in sorted(state.days if days is None else days)
    ]
    return pl.DataFrame(rows, schema=_SCHEMA | COLUMNS, orient="row")


def open_refusals(state: State) -> list[str]:
    """A sentence for each refused file that nothing has taken the place of."""
    return [
        f"{refusal.name} was refused, and is still open: {refusal.reason} {_effect(refusal)}"
        for refusal in state.refusals.open.values()
    ]


def _effect(refusal: Refusal) -> str:
    if refusal.holds == "never":
        return "No day rests on it."
    claims, scope = refusal.claims, " in market scope" * (refusal.holds != "always")
    scope += f" under the rulebook {refusal.rulebook}" if refusal.rulebook else ""
    span = describe_span(min(c.first_day for c in claims), max(c.last_day for c in claims)) if claims else ""
    waits = f"It has rows {span}, and those days wait{scope}." if claims else ""
    return f"{waits} {'Each day that is settled meanwhile has a doubt.' * refusal.unknown}".strip()
