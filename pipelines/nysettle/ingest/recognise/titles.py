"""What a table's title, notes and name say about it: its unit, its clock, and the columns that its rows leave out."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import polars as pl

from nysettle.ingest.faults import FileDoubt
from nysettle.ingest.load.sheets import Row, Sheet, places
from nysettle.ingest.recognise import words
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import DATE, END, SIDE, START, UNITS, ZONE, fold, spellings
from nysettle.ingest.recognise.hour_ranges import blocks_of_hours, ranges_of_times
from nysettle.ingest.recognise.layouts import ADDITIVE
from nysettle.ingest.recognise.spreads import unit_in
from nysettle.ingest.recognise.statement_titles import statement_pairs
from nysettle.ingest.recognise.unread import NOT_READ
from nysettle_schemas.book import Schedules
from nysettle_schemas.closing import CustomerMeter

NO_READING = re.compile(r"schedule|award|day.ahead|hour.ahead|base.?point|forecast|market ?:", re.IGNORECASE)
_NO_METER = re.compile(r"telemetry|scada|movement|(?<![a-z])bids?(?![a-z])", re.IGNORECASE)
_SAY_WHICH = "Give a schedule a column named market. Otherwise name the quantity meter_mwh or base_point_mw."
_APPLY_TITLE = "If it voids, reverses or scales them, apply that to the rows. Then delete those words."
_UNIT = re.compile(r"(?i)(?<!\w)(k|m|g|kilo|mega)?(?:watt|w)[ -]?(hour|hr|h)?s?\b")
_A_FIGURE_BEFORE, _A_FIGURE_AFTER = re.compile(r"(?i)(\d(?<!\b20\d\d)|/|\bper)[ -]*$"), re.compile(r"\W*[\d,.]+\s*$")
_SAID = re.compile(r"(?i)(\b(in|are|units?|uom|measure|average|demand|power|values|readings|usage)\W+|[(\[])$")
_OF_ONE_FIGURE = re.compile(r"(?i)\b(total|nameplate|capacity|peak|max\w*|rated)\b")
_VOIDS = (
    r"(?<!excl)(?<!excluding )(?<!excludes )\b(rejected|cancel+ed|voided|uncleared|not (cleared|accepted|awarded))\b"
)
_SCALES = r"w?h\W*[x×*] ?10+,?0*\b"
_CHANGES = {
    "meter": r"^\W*(direction\W+|channel\W+)?([km]wh )?(received|reverse)\b(?!\W*\d)",
    "schedules": r"^(?!.*energy).*\b(regulation|reserves?|[iu]cap|ancillary)\b",
    "tccs": r"\b(sold|sales?)\b",
    "adjustments": r"^\W*(credits?|refunds?)\b",
}
"""By table, the titles that change what its numbers mean."""
_PERIOD = re.compile(
    r"(?i)\b(jan(uary)?|feb(ruary)?|march|april|(for|of) may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    r"|nov(ember)?|dec(ember)?|summer|winter|q[1-4]|20\d\d)\b"
)
_SIDES = rf"\b({words.TAKES}|{words.GIVES})\b"
_OTHER_MONEY = re.compile(
    r"(?i)(\$|usd|dollars|cents|¢) ?(/|per) ?kwh?\b|\bin (cents|thousands|millions)\b|\$ ?000"
    r"|\bk\$|\$k\b"
)
_DOLLARS = re.compile(r"(?i)(\$|\busd\b|\bdollars\b)(?! ?(/|per))")
_NO_AMOUNTS = re.compile(r"(?i)(/|\bper )mwh?\b|^\W*(\w+ )?(prices|quantities|volumes)\W*$")
_NOT_PER_KW_MONTH = re.compile(r"(?i)(/|per) ?(mw|kw[ -]?(day|y(ea)?r))|\bin cents\b")
_ZONE = re.compile(
    r"\b(EST(?!/EDT|\W+(?i:(means )?estimat))|[CMP][SDP]T|(America|US|Europe)/(?!New_York|East)\w+"
    r"|(?i:utc|gmt|(standard|universal|central|mountain|pacific) time))\b"
)
_MADE = re.compile(r"\b(generated|printed|created|exported|downloaded|run|as of|posted)\b.*\d:\d\d", re.IGNORECASE)
"""A line on when the file was made. Its zone is not that of the table."""
OWN_ZONE = r":\d\d.*(Z|UTC|GMT|T|[+-]\d[\d:]*)\)?\s*$|^1\d{9}(\d{3})?$"
_OVER_HOURS = {END: r"(?i)\bhours?[ _-]?end|^\W*HE\b", START: r"(?i)\bhours?[ _-]?(begin|start)|^\W*HB\b"}
_MARKETS = ("da", "ha", "dam", "ham", "dayahead", "hourahead")
_FOOTER_ROWS = 10
_FIGURE, _TIME = re.compile(r"[\s$(+-]*[\d.,]+[\s)%]*$"), re.compile(r"\s*\d")


def units_in(lines: Iterable[Row]) -> tuple[str, ...]:
    """The units that are said of the table. A 50 MW plant, a price per MWh and MW Partners say nothing of it."""
    found = []
    for line in (" ".join(row).strip() for row in lines):
        for match in _UNIT.finditer(line):
            before, after = line[: match.start()], line[match.end() :]
            leads = not before and re.match(r"(?i)$| (values|readings|data)", after)
            beside_a_figure = _A_FIGURE_BEFORE.search(before) or _A_FIGURE_AFTER.match(after)
            labels_a_figure = ":" in after and _OF_ONE_FIGURE.search(before)
            if (match[2] or _SAID.search(before) or leads) and not (beside_a_figure or labels_a_figure):
                unit = f"{(match[1] or '')[:1]}w{'h' if match[2] else ''}".lower()
                found.append(UNITS.get(unit, unit.replace("gw", "GW")))
    return tuple(dict.fromkeys(found))


def labelled(row: Row) -> list[str]:
    cells = [cell.strip() for cell in row if cell.strip()]
    return cells[0].split(":", 1) if len(cells) == 1 else cells or [""]


def title_doubts(sheet: Sheet, form: Form, name: str) -> Iterator[FileDoubt]:
    """A name never says which table a file is, nor a title which rows count. But they may cast doubt on it."""
    table = form.layout.like
    if form.guessed and table == "meter":
        yield from _may_be_no_meter(sheet, name)
    if table == "rates" and not form.clocks and not form.meanings.keys() & {"start_date", "end_date"}:
        yield from _period_not_applied(sheet)
    # A file's only table may be all sales. Among several, that word tells it from the purchases.
    sides = [_SIDES] * (bool(sheet.name) and table in ("meter", "schedules") and not {SIDE, "side"} & {*form.meanings})
    changes = re.compile("|".join([_VOIDS, _SCALES, _CHANGES.get(table, _VOIDS), *sides]), re.IGNORECASE)
    market = fold(sheet.first(form.places["market"]))[:1] if "market" in form.places and table == "schedules" else ""
    for cells in map(labelled, (*sheet.title, (sheet.name,)) if issubclass(form.layout.table, ADDITIVE) else ()):
        line, pairs = ":".join(cells), [(fold(label), value.strip()) for label, value in pairwise(cells)]
        scales = any(re.fullmatch(words.SCALE, x) and not re.fullmatch(words.UNSCALED, y) for x, y in pairs)
        elsewhere = market and any(x == "market" and fold(y) in _MARKETS and fold(y)[0] != market for x, y in pairs)
        if scales or elsewhere or (changes.search(line) and not _MADE.search(line)):
            detail = f"its title says {line!r}, and its rows count as they stand. {_APPLY_TITLE}"
            yield FileDoubt("title_not_applied", detail)
            return


def _may_be_no_meter(sheet: Sheet, name: str) -> Iterator[FileDoubt]:
    if NO_READING.search(name):
        yield FileDoubt("table_guessed", f"its quantities are read as a meter's, whatever its name says. {_SAY_WHICH}")
    elif word := _NO_METER.search(" ".join([name, sheet.name, *map(" ".join, sheet.title)])):
        fix = "Name the quantity meter_mwh, or as its own table does, such as telemetry_mw."
        yield FileDoubt(f"table{NOT_READ}", f"its quantities are read as a meter's, though it says {word[0]!r}. {fix}")


def _period_not_applied(sheet: Sheet) -> Iterator[FileDoubt]:
    lines = (" ".join(row).strip() for row in (*sheet.title, (sheet.name,)))
    if dated := [line for line in lines if _PERIOD.search(line) and not _MADE.search(line)]:
        fix = "Give them a month, or a start_date and an end_date."
        yield FileDoubt("title_not_applied", f"its title says {dated[0]!r}, and its rates apply to every day. {fix}")


def speaks_of_its_rows(line: Row) -> bool:
    return bool(re.search("|".join([_VOIDS, _SIDES, *_CHANGES.values()]), " ".join(line), re.IGNORECASE))


def title_pairs(title: Iterable[Row]) -> dict[str, str]:
    """The position, customer, market and date that lines such as `Position: A` give, by their usual headings."""
    pairs = {}
    for row in title:
        label, *values = labelled(row)
        meaning = spellings(Schedules).get(fold(label)) or spellings(CustomerMeter).get(fold(label))
        column = meaning.column if meaning and len(values) == 1 else ""
        if (
            (column == "customer" and "#" not in label)
            or column in ("position", DATE)
            or (column == "market" and fold(values[0]) in _MARKETS)
        ):
            pairs[column.lstrip("@")] = values[0].strip()
    return pairs


def titled_end(sheet: Sheet) -> str | None:
    """Hours that are plain numbers are what the row above them says, such as Hour Ending."""
    above = sheet.title[-1] if sheet.title else ()
    said = [role for role, pattern in _OVER_HOURS.items() if any(re.search(pattern, cell) for cell in above)]
    return said[0] if len(said) == 1 else None


def with_title(sheet: Sheet, form: Form) -> tuple[Sheet, Form]:
    footer = (tuple(filter(None, row)) for *row, _ in sheet.cells.tail(_FOOTER_ROWS).iter_rows())
    lines = [*sheet.title, *(row for row in footer if len(row) in (1, 2) and not _TIME.match(row[0])), (sheet.name,)]
    spare = form.spare().values()
    # Beside a column of kW that is not read, a title may speak of that one.
    units = [unit for unit in units_in(lines) if unit not in map(unit_in, spare) or form.spread]
    if form.spread and not form.spread.unit:
        units += [unit for each in spare if re.search("total|sum|daily", fold(each)) and (unit := unit_in(each))]
    if SIDE in form.places and (unit := unit_in(sheet.first(form.places[SIDE]))):
        units.append(unit)
    if form.mapped and form.amount in form.places and (own := unit_in(form.header[int(form.places[form.amount])])):
        units = [own] if "/" not in form.header[int(form.places[form.amount])] else units
    form = replace(form, said_units=tuple(dict.fromkeys(units)))
    notes = " ".join(line for line in map(" ".join, lines) if not _MADE.search(line))
    faults = [(sheet.header_row, "", cause) for find in _OBJECTIONS if (cause := find(notes, sheet, form))]
    above = f"it is data, above the header in row {sheet.header_row}. Move that up."
    faults += [(sheet.header_row - n, "", above) for n, row in enumerate(sheet.title[::-1], 1) if _is_data(row, form)]
    return replace(sheet, faults=(*sheet.faults, *faults)), form


def _other_money(notes: str, _: Sheet, form: Form) -> str | None:
    if "price_per_kw_month" in form.meanings:
        said = _NOT_PER_KW_MONTH.search(notes)
        return (
            f"its title says {said[0]!r}, but $/kW-month is read. Convert the numbers, and the title." if said else None
        )
    said = _OTHER_MONEY.search(notes)
    if said and any(re.search(r"price|usd|^rtc_", name) or "thousands" in said[0].lower() for name in form.meanings):
        return f"its title says {said[0]!r}, but dollars, $/MWh and MW are read. Convert the numbers, and the title."
    return None


def _other_zone(notes: str, sheet: Sheet, form: Form) -> str | None:
    if not form.clocks or form.time_zone(role := form.clocks[0]) or ZONE in form.meanings:
        return None
    cells = (sheet.first(place).strip() for place in form.spare())
    # In a cell, EST may be short for estimated.
    zone = _ZONE.search(" ".join([notes, *(cell for cell in cells if _ZONE.fullmatch(cell) and cell != "EST")]))
    first = sheet.first(form.places[role]) if role in form.places else ""
    if not zone or re.search(OWN_ZONE, first):
        return None
    return (
        f"it mentions {zone[0]}, and its times name no zone. Add --time-zone (the setting time_zone): "
        "America/New_York for the clock on the wall, or UTC, EST all year, or another zone."
    )


def _no_readings(_: str, sheet: Sheet, form: Form) -> str | None:
    """Plain MWh are taken for meter readings, but not against what else the sheet says."""
    if not form.guessed or form.layout.like != "meter":
        return None
    markets = (heading for place, heading in form.spare().items() if fold(sheet.first(place)) in _MARKETS)
    word = NO_READING.search(" ".join([*(t for t in map(" ".join, sheet.title) if not _MADE.search(t)), sheet.name]))
    sign = next(markets, word[0] if word else None)
    return f"its quantities would be read as a meter's, but it says {sign!r}. {_SAY_WHICH}" if sign else None


def _no_dollars(_: str, sheet: Sheet, form: Form) -> str | None:
    """A block of quantities or prices may have the very headings of the block of dollars beside it."""
    if not form.is_statement or not form.spread:
        return None
    if form.spread.unit:
        return f"its hours are in {form.spread.unit}, and a statement's amounts are dollars. Delete this table."
    if all(_DOLLARS.search(sheet.header[place]) for place, _code in form.labels) or any(map(unit_in, sheet.header)):
        return None
    for line in (" ".join(row).strip() for row in (*sheet.title, (sheet.name,))):
        if (units_in([(line,)]) or _NO_AMOUNTS.search(line)) and not _DOLLARS.search(line):
            return f"its title says {line!r}, and a statement's amounts are dollars. Delete this table, or those words."
    return None


_OBJECTIONS = (_no_dollars, _no_readings, _other_zone, ranges_of_times, blocks_of_hours, _other_money)


def _is_data(row: Row, form: Form) -> bool:
    columns, cells = form.layout.model.columns(), dict(zip(places(row), row, strict=True))

    def fits(name: str, cell: str) -> bool:
        if name in columns and columns[name].choices:
            return fold(cell) in map(fold, columns[name].choices)
        if name not in columns or columns[name].dtype.is_temporal():
            return bool(_TIME.match(cell))
        return bool(cell.strip() if columns[name].dtype == pl.String or columns[name].location else _FIGURE.match(cell))

    if form.is_statement and statement_pairs([row]):
        return False
    needed = form.needed()
    figures = any(_FIGURE.match(cells.get(place, "")) for place in form.figures()) if form.spread else len(needed) > 1
    return bool(figures and needed) and all(fits(name, cells.get(place, "")) for name, place in needed.items())
