"""Spare columns whose cells say what they are, whatever their headings. Passed over, they would leave a default."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from nysettle.ingest.files.sheets import Sheet
from nysettle.ingest.headers.forms import Form
from nysettle.ingest.headers.headings import CLOCKS, UNIT, ZONE, Meaning, unit_of

# EST alone proves nothing: meter vendors also mark an estimated reading so.
_ZONES = r"(?i)^\s*(E[SD]T|-0[45]:?00)\s*$", r"(?i)EDT|-0"
_UNITS = r"(?i)^\s*[km](wh?|v\w+)\s*$", r"(?i)[km]w"
_TCC_HOURS = "", r"(?i)^\s*(on|off)[ _-]?peak\s*$"


def with_telling_columns(sheet: Sheet, form: Form) -> Form:
    """Gives a column that the header lacks to the one spare column whose cells are of its kind."""
    for column, every, some in _wanted(form) if form.spare() else ():
        places = [form.header.index(heading) for heading in form.spare()]
        if len(found := [place for place in places if _holds(sheet, place, every, some)]) == 1:
            form = replace(form, assigned=(*form.assigned, (found[0], Meaning(column))))
    return form


def _wanted(form: Form) -> Iterator[tuple[str, str, str]]:
    """Each with a pattern for all of its cells, and one for some."""
    meanings = form.meanings
    clocks = [role for role in CLOCKS if role in meanings]
    if clocks and ZONE not in meanings and not form.time_zone(clocks[0]):
        yield ZONE, *_ZONES
    unitless = any(unit_of(name) and not meaning.unit for name, meaning in meanings.items())
    if unitless and UNIT not in meanings and not form.conventions.unit:
        yield UNIT, *_UNITS
    if "hours" in form.layout.model.columns() and "hours" not in meanings:
        yield "hours", *_TCC_HOURS


def _holds(sheet: Sheet, place: int, every: str, some: str) -> bool:
    cell = pl.col(str(place))
    cells = sheet.cells.select(cell.unique()).filter(cell.str.strip_chars() != "", cell != sheet.header[place])
    return bool(cells.select(cell.str.contains(every).all() & cell.str.contains(some).any()).item())
