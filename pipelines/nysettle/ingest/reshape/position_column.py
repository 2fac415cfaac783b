"""A statement's positions under a heading of the ISO's own, such as Resource. Only the book shows what they are."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import polars as pl

from nysettle.ingest.faults import Findings
from nysettle.ingest.load.sheets import Sheet
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import SERIES, SPARE, Meaning

_UNKNOWN = (
    "column {} is not used, and rows that differ only in it are added up. "
    "If it names positions, give it their ids and rename it position."
)


def with_positions(sheets: Mapping[int, Sheet], form: Form, positions: Collection[str], findings: Findings) -> Form:
    """Half of a column's names are enough, since the others may be TCCs, or billed in error."""
    for role in (role for role in form.places if role.startswith(SERIES)):
        place, heading = form.places[role], form.headings()[role]
        cells = pl.concat(sheet.cells[place].unique() for sheet in sheets.values()).drop_nulls()
        names = set(cells.str.strip_chars()) - {heading}
        known = "position" not in form.meanings and 2 * sum(name in positions for name in names) >= len(names)
        if known:
            read = (int(place), Meaning("position", SPARE, by_content=True))
            form = replace(form, assigned=tuple(read if pair[1].column == role else pair for pair in form.assigned))
        for file in sheets:
            findings.notes[file].append(f"column {heading} is read as position." if known else _UNKNOWN.format(heading))
            findings.changes[file].update([f"{heading} is position"] * known)
    return form
