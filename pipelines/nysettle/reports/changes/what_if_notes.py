"""What the lines of a `what-if` do not show, for the screen and for its workbook."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

from nysettle.market.calendar import describe_days
from nysettle.market.errors import counted
from nysettle.market.notes import Note
from nysettle.market.progress import SILENT, Progress
from nysettle.reports.changes.what_if import WhatIf
from nysettle.warehouse.state import State
from nysettle.workflows.open_doubts import doubt_notes, open_on
from nysettle.workflows.outcomes import day_notes, file_notes


def what_if_notes(state: State, days: Sequence[date], found: WhatIf) -> Iterator[Note]:
    yield from file_notes(found.files)
    if same := [file.name for file in found.files.files if file.outcome == "unchanged"]:
        more = f", and {len(same) - 1:,} more" * (len(same) > 1)
        yield Note("notice", f"Already ingested, so no change: {same[0]}{more}.")
    for text in _cautions(state, days, found):
        yield Note("notice", text)
    if found.blocked:
        yield from day_notes(found.blocked)
    yield Note("info", f"{counted(found.lines.height, 'line')} would change. Nothing was stored.")


def write_what_if(path: Path, state: State, days: Sequence[date], found: WhatIf, progress: Progress = SILENT) -> None:
    from nysettle.reports.changes.document import write_changes

    notes = _cautions(state, days, found)
    notes += [f"{file.name} is refused, and left out." for file in found.files.refused]
    if found.blocked:
        notes.append(f"Left out, since waiting or refused: {describe_days(x.market_day for x in found.blocked)}.")
    about = {"Period": describe_days(days), "What if": "The changes named under `cause` were not stored."}
    write_changes(path, found.lines, about, notes, progress=progress)


def _cautions(state: State, days: Sequence[date], found: WhatIf) -> list[str]:
    return [*found.notes(days), *doubt_notes(open_on(state, days))]
