"""An hour's lines to show, with what their reader should know."""

from datetime import datetime

from nysettle.market.errors import listed
from nysettle.market.notes import Note
from nysettle.reports.explain.lookup import explain_position
from nysettle.reports.explain.working import Explanation
from nysettle.warehouse.store import Warehouse
from nysettle.warehouse.versions import choose
from nysettle.workflows.missing_plugins import missing_notes
from nysettle.workflows.open_doubts import headline, open_in, sentences


def explain_with_notes(
    warehouse: Warehouse, position: str, start: datetime, version: str | None, market: str | None, charge: str | None
) -> tuple[list[Explanation], list[Note]]:
    """A line whose working does not arrive at it is an `error`. If a plugin is missing, that line is left out too."""
    lines, daily = explain_position(warehouse, position, start, version, market, charge)
    chosen = choose(warehouse.state, [start.date()], version)
    missing = missing_notes(chosen.values())
    notes = [Note("warning", text) for text in missing]
    if not lines:
        notes.append(Note("notice", f"{position!r} has no such line in that hour. Nothing is charged or paid for it."))
    if daily:
        text = f"It also has lines for the whole day, which stand at 00:00: {listed(daily)}. Name one with --charge."
        notes.append(Note("notice", text))
    if version is None and warehouse.state.stale_days([start.date()]):
        text = f"{start.date()} is stale. This is its last version, from the inputs that it had then."
        notes.append(Note("warning", text))
    for day, doubts in open_in(warehouse.state, chosen).items():
        own = sentences({day: [each for each in doubts if position in each.subjects]})
        notes += [Note("warning", text) for text in (headline({day: doubts}), *own)]
    notes += [Note("error", _unexplained(line, bool(missing))) for line in lines if not line.agrees]
    return [line for line in lines if line.agrees or not missing], notes


def _unexplained(line: Explanation, plugin_is_missing: bool) -> str:
    if plugin_is_missing:
        return f"The {line.market} {line.charge} line cannot be explained while a plugin is missing."
    return (
        f"The working DIFFERS from the published {line.market} {line.charge} line, so it does not explain it. "
        "The settlement rules have changed since that version, or the warehouse is damaged."
    )
