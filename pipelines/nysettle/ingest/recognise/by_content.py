"""Spare columns whose cells say what they are, whatever their headings. Passed over, they would leave a default."""

import re
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from nysettle.ingest.load.sheets import Sheet
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import CLOCKS, END, STAMP, START, UNIT, ZONE, Meaning, fold, unit_of

# EST alone proves nothing: meter vendors also mark an estimated reading so.
_ZONES = r"(?i)^\s*(E[SD]T|-0[45]:?00)\s*$", r"(?i)EDT|-0"
_UNITS = r"(?i)^\s*[km](wh?|v\w+)\s*$", r"(?i)[km]w"
_TCC_HOURS = "", r"(?i)^\s*(on|off)?[ _-]?peak\s*$"
_OVER_HOURS = {END: r"(?i)\bhours?[ _-]?end|^\W*HE\b", START: r"(?i)\bhours?[ _-]?(begin|start)|^\W*HB\b"}


def with_telling_columns(sheet: Sheet, form: Form) -> Form:
    """Gives a column that the header lacks to the one spare column whose cells are of its kind."""
    for column, every, some in _wanted(form) if form.spare() else ():
        places = [form.header.index(heading) for heading in form.spare()]
        found = [
            place for place in places if _holds(sheet, place, every, some) and _applies(sheet, form, place, column)
        ]
        if len(found) == 1:
            form = replace(form, assigned=(*form.assigned, (found[0], Meaning(column, by_content=True))))
    return form


def with_titled_hours(sheet: Sheet, form: Form) -> Form:
    """Hours that are plain numbers are what the row above them says, such as Hour Ending."""
    if not form.hours or form.hours.time.column != STAMP or not sheet.title:
        return form
    said = [role for role, words in _OVER_HOURS.items() if any(re.search(words, cell) for cell in sheet.title[-1])]
    if len(said) != 1:
        return form
    time = replace(form.hours.time, column=said[0])
    assigned = tuple((place, time if meaning.column == STAMP else meaning) for place, meaning in form.assigned)
    return replace(form, assigned=assigned, hours=replace(form.hours, time=time))


def _applies(sheet: Sheet, form: Form, place: int, column: str) -> bool:
    if column == ZONE and "-" not in sheet.first(place):
        # On some rows only, EST and EDT mark readings as estimated and edited.
        unmarked = pl.col(str(place)).str.strip_chars().fill_null("") == ""
        return sheet.cells.filter(unmarked, pl.all_horizontal(pl.col(form.needed().values()).is_not_null())).is_empty()
    # Demand UOM is the unit of a spare column Demand.
    heading = fold(form.header[place])
    return column != UNIT or not any(heading.startswith(each) for each in set(map(fold, form.spare())) - {heading, ""})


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
