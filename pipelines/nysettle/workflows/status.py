"""`status`: where each day stands, from the log alone."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date

import polars as pl

from nysettle.market.calendar import describe_span
from nysettle.market.errors import counted
from nysettle.market.notes import Note
from nysettle.warehouse.doubt_records import Refusal
from nysettle.warehouse.state import State
from nysettle.warehouse.store import Warehouse
from nysettle.workflows.missing_plugins import plugin_notes
from nysettle.workflows.open_doubts import COLUMNS, in_a_row, open_on
from nysettle.workflows.outcomes import doubt_warnings

_SCHEMA = {"market_day": pl.Date, "status": pl.String, "version": pl.Int32, "scope": pl.String, "reason": pl.String}
_MOST_FILES = 20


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


def status_notes(state: State, days: Sequence[date] | None) -> Iterator[Note]:
    yield from doubt_warnings(open_on(state, days))
    refusals = open_refusals(state)
    for text in (*plugin_notes(state, days), *refusals[-_MOST_FILES:]):
        yield Note("warning", text)
    if refusals:
        yield Note(
            "notice",
            f"{counted(len(refusals), 'refused file')} open. Mend each and ingest it again, or run: nysettle accept "
            "--subject FILE --why TEXT. The view refused_files lists them all.",
        )


def open_refusals(state: State) -> list[str]:
    """A sentence for each refused file that nothing has taken the place of."""
    return [
        f"{refusal.name} was refused, and is still open: {refusal.reason} {_effect(refusal)}"
        for refusal in state.refusals.open.values()
    ]


def refused_notes(warehouse: Warehouse, tables: Collection[str]) -> list[str]:
    """A warning for each open refused file of these tables. No day shows it, so what reads them must."""
    return [
        f"{refusal.name} was refused, and is still open, so its {refusal.table.replace('_', ' ')} rows do not count: "
        f"{refusal.reason} Mend it and ingest it again, or close it with `nysettle accept --subject`."
        for refusal in warehouse.state.refusals.open.values()
        if refusal.table in tables
    ]


def _effect(refusal: Refusal) -> str:
    if refusal.holds == "never":
        return "No day rests on it."
    claims, scope = refusal.claims, " in market scope" * (refusal.holds != "always")
    scope += f" under the rulebook {refusal.rulebook}" if refusal.rulebook else ""
    span = describe_span(min(c.first_day for c in claims), max(c.last_day for c in claims)) if claims else ""
    waits = f"It has rows {span}, and those days wait{scope}." if claims else ""
    return f"{waits} {'Each day that is settled meanwhile has a doubt.' * refusal.unknown}".strip()
