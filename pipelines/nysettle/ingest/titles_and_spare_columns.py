"""What lies around a table, in its title and its spare columns, and may change what it means."""

import re
from collections.abc import Iterable, Iterator

import polars as pl

from nysettle.ingest.faults import Unreadable
from nysettle.ingest.load.sheets import Row, Sheet, places
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import CLOCKS, UNIT, ZONE, fold, is_stamped, unit_of

_UNIT = re.compile(r"(?<![a-z])(k?Wh|kW)\b", re.IGNORECASE)
_ZONE = re.compile(
    r"\b(EST(?!/EDT|\W+(?i:(means )?estimat))|[CMP][SDP]T|(America|US|Europe)/(?!New_York|East)\w+"
    r"|(?i:utc|gmt|(standard|universal|central|mountain|pacific) time))\b"
)
_MADE = re.compile(r"\b(generated|printed|created|exported|downloaded|run|as of|posted)\b.*\d:\d\d", re.IGNORECASE)
"""A line on when the file was made. Its zone is not that of the table."""
_OWN_ZONE = re.compile(r":\d\d.*(Z|UTC|GMT|T|[+-]\d[\d:]*)\)?\s*$")
_NO_READING = re.compile(r"schedule|day.ahead|hour.ahead|base.?point|forecast", re.IGNORECASE)
_SAY_WHICH = "Give a schedule a column named market. Otherwise name the quantity meter_mwh or base_point_mw."
_MARKETS = ("da", "ha", "dam", "ham", "dayahead", "hourahead")
_SCALING = {
    **dict.fromkeys(("multiplier", "metermultiplier", "scale", "scalefactor"), r"^1([.,]0*)?$"),
    **dict.fromkeys(("direction", "flowdirection"), r"(?i)^(d|del|delivered|forward|net)$"),
}
"""Spare columns that bear on a quantity, each with the cells that change nothing."""
_RANGE = r"(?:^|[ T])([0-9]{1,2})(?::([0-9]{2}))? ?- ?([0-9]{1,2})(?::([0-9]{2}))?\s*$"
_FOOTER_ROWS = 10
_FIGURE = re.compile(r"[\s$(+-]*[\d.,]+[\s)%]*$")
_TIME = re.compile(r"\s*\d")


def check_sheet(sheet: Sheet, form: Form) -> Iterator[str]:
    """Refuses a sheet whose title or spare columns put its table in doubt, and gives the warnings on any other."""
    for number, row in enumerate(sheet.title, 1):
        if _is_data(row, form):
            raise Unreadable(f"row {number}: it is data, above the header in row {sheet.header_row}. Move that up.")
    title, spare = _words(sheet.title), form.spare()
    if form.meanings.keys() & CLOCKS:
        notes = " ".join([title, _words(_footer(sheet)), sheet.name])
        _check_unit(" ".join([notes, *spare]), form)
        _check_zone(notes, sheet, form)
        _check_ranges(sheet, form)
    _check_readings(title, sheet, form)
    _check_merged(sheet, form)
    _check_scaling(sheet, form)
    _check_split_numbers(sheet, form)
    for name, place in form.places.items():
        if form.meanings[name].by_content:
            held = name.lstrip("@")
            yield f"column {form.header[int(place)]} is read as {held}, from its cells. If it is not that, delete it."
    if spare:
        yield f"columns that are not used: {', '.join(spare)}."


def doubts_from_name(name: str, form: Form) -> Iterator[str]:
    """A file's name never says which table it is, but it may show that the header was not enough."""
    if _is_plain_meter(form) and _NO_READING.search(name):
        yield f"its quantities are read as a meter's, whatever its name says. {_SAY_WHICH}"


def _words(rows: Iterable[Row]) -> str:
    return " ".join(line for line in map(" ".join, rows) if not _MADE.search(line))


def _footer(sheet: Sheet) -> Iterator[Row]:
    for *row, _ in sheet.cells.tail(_FOOTER_ROWS).iter_rows():
        if len(filled := tuple(filter(None, row))) in (1, 2) and not _TIME.match(filled[0]):
            yield filled


def _check_unit(words: str, form: Form) -> None:
    unit = _UNIT.search(words) if form.hours and not form.hours.unit and UNIT not in form.meanings else None
    if unit and unit[0].lower() != (form.conventions.unit or "").lower():
        raise Unreadable(f"it mentions {unit[0]}, and its hours have no unit. Give that as --unit (the setting unit).")


def _check_zone(notes: str, sheet: Sheet, form: Form) -> None:
    role = next(role for role in CLOCKS if role in form.meanings)
    if form.time_zone(role) or ZONE in form.meanings:
        return
    cells = (sheet.first(form.header.index(heading)).strip() for heading in form.spare())
    # In a cell, EST may be short for estimated.
    zone = _ZONE.search(" ".join([notes, *(cell for cell in cells if _ZONE.fullmatch(cell) and cell != "EST")]))
    if zone and (role not in form.places or not _OWN_ZONE.search(sheet.first(form.places[role]))):
        raise Unreadable(
            f"it mentions {zone[0]}, and its times name no zone. Add --time-zone (the setting time_zone): "
            "America/New_York for the clock on the wall, or UTC, EST all year, or another zone."
        )


def _check_ranges(sheet: Sheet, form: Form) -> None:
    """01:00-02:00 would pass for a time and its offset. But in a column of offsets, few are just after their time."""
    for place in (form.places[role] for role in CLOCKS if role in form.places):
        if not re.search(_RANGE, sheet.first(place)):
            continue
        parts = pl.col(place).str.extract_groups(_RANGE).struct
        start, end = (parts[at].cast(pl.Int64) * 60 + parts[at + 1].cast(pl.Int64).fill_null(0) for at in (0, 2))
        ranges = ((end - start) % 1440).is_between(1, 60).all() & ~end.is_in([240, 300]).all()
        if sheet.cells.select(pl.col(place).unique()).select(ranges).item():
            raise Unreadable(
                f"column {form.header[int(place)]}: {sheet.first(place)!r} seems to be a range. "
                "Give its two times a column each, such as Start Time and End Time."
            )


def _is_plain_meter(form: Form) -> bool:
    return form.layout.table.sql_name() == "meter" and not form.mapped and any(m.bare for m in form.meanings.values())


def _check_readings(title: str, sheet: Sheet, form: Form) -> None:
    """Plain MWh are taken for meter readings, but not against what else the sheet says."""
    if not _is_plain_meter(form):
        return
    markets = (each for each in form.spare() if fold(sheet.first(form.header.index(each))) in _MARKETS)
    word = _NO_READING.search(" ".join([title, sheet.name]))
    if sign := next(markets, word and word[0]):
        raise Unreadable(f"its quantities would be read as a meter's, but it says {sign!r}. {_SAY_WHICH}")


def _check_merged(sheet: Sheet, form: Form) -> None:
    quantities = {place for name, place in form.places.items() if unit_of(name)}
    quantities |= {str(place) for place, _ in form.hours.labels} if form.hours else set()
    for place, row in sheet.merged:
        if place in quantities:
            raise Unreadable(
                f"row {row}, column {form.header[int(place)]}: a merged quantity may be that of each row, or their "
                "sum. Unmerge the cells, and give each row its own."
            )


def _check_scaling(sheet: Sheet, form: Form) -> None:
    for heading in form.spare() if is_stamped(form.layout.model) else ():
        if harmless := _SCALING.get(fold(heading)):
            cell = pl.col(str(form.header.index(heading))).str.strip_chars()
            if len(rows := sheet.cells.filter(~cell.str.contains(harmless), cell != "", cell != heading)["row"]):
                raise Unreadable(
                    f"row {rows[0]}, column {heading}: it may change the sign or size of the row's number, and is not "
                    "read. Apply it to the numbers if they need it, and delete the column."
                )


def _check_split_numbers(sheet: Sheet, form: Form) -> None:
    """A header that ends in a comma leaves room for the rest of a number that has one."""
    columns = form.layout.model.columns()
    for name, place in form.places.items() if form.separator == "," else ():
        after = int(place) + 1
        if name in columns and columns[name].dtype.is_decimal() and form.header[after:][:1] == ("",):
            rows = sheet.cells.filter(pl.col(str(after)).str.contains(r"^\d"))["row"]
            if len(rows):
                raise Unreadable(
                    f"row {rows[0]}: digits follow {form.header[int(place)]}, in a column with no heading. "
                    "Put quotes around a number that holds a comma, or give the column a heading."
                )


def _is_data(row: Row, form: Form) -> bool:
    columns, cells = form.layout.model.columns(), dict(zip(places(row), row, strict=True))

    def fits(name: str, cell: str) -> bool:
        if name in columns and columns[name].choices:
            return fold(cell) in map(fold, columns[name].choices)
        if name not in columns or columns[name].dtype.is_temporal():
            return bool(_TIME.match(cell))
        return bool(cell.strip() if columns[name].dtype == pl.String or columns[name].location else _FIGURE.match(cell))

    needed = form.needed()
    return len(needed) > 1 and all(fits(name, cells.get(place, "")) for name, place in needed.items())
