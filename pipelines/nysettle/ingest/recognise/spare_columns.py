"""The roles of the columns that a table does not use, by their headings and cells. One with no role only describes."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches

import polars as pl

from nysettle.ingest.faults import IGNORE
from nysettle.ingest.load.sheets import Sheet
from nysettle.ingest.recognise import headings as h
from nysettle.ingest.recognise import words as w
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import Meaning, fold
from nysettle.ingest.recognise.spreads import MINUTES_BY_COUNT

Wanted = Callable[[Form], object]
_CELL = pl.col("cell")


@dataclass(frozen=True)
class Kind:
    """A kind of spare column. One that has a `refusal` is not read: its first cell with `some` refuses the file."""

    role: str
    wanted: Wanted
    heading: str = ""
    some: tuple[str, ...] = ()
    """Patterns that some cell must match, each: as a `word_in` it, unless `every` is given."""
    every: str = ""
    refusal: str = ""


def _has_amount(form: Form) -> bool:
    return bool(form.amount) and "side" not in form.meanings


def _table(*names: str) -> Wanted:
    return lambda form: form.layout.table.sql_name() in names


def _lacks_zone(form: Form) -> bool:
    return bool(form.clocks) and not form.time_zone(form.clocks[0])


def _lacks_unit(form: Form) -> bool:
    return not form.conventions.unit and any(h.unit_of(name) and not m.unit for name, m in form.meanings.items())


def _by_day_of_month(form: Form) -> bool:
    return any(fold(form.header[int(place)]) == "day" for place in form.places.values()) and h.DATE in form.places


def _one_clock(*roles: str, hourly: bool = False) -> Wanted:
    def wanted(form: Form) -> bool:
        return (
            len(form.clocks) == 1 and form.clocks[0] in roles and (form.meanings[form.clocks[0]].hourly or not hourly)
        )

    return wanted


_STATE = r"\w*(status|state|result|outcome|quality|disposition|flag)\w*|is\w+|active"
_SIDE = r"(flow|trade|energy)?direction|buy(or)?sell|bs|side|flow|drcr"
_PRODUCT = r"\w*(product|service|commodity|awardtype)\w*"
_DEAL = r"(deal|trade|contract|confirm|confirmation|transaction|ticket|bid|segment|lot)(id|no|num|number|ref)?"
_LENGTH = r"(interval|period|read|block)?(length|len|duration|size|minutes|mins|seconds|secs)(in)?(m|min|s|sec|h|hr|hour)?\w{0,5}"
_WITHIN = r"(sub)?(interval|period|quarter|qtr|qh|half|slot|minutes?|min)(hour|ofhour|inhour|no|num|number|index)?"
_APPLY = "may change the size of the row's number, and is not read. Apply it to the numbers, and delete the column."
_SETTLE = "does not say whether the row counts. Delete the rows that do not, and then the column."
_ENERGY = "may not be energy, which is all that is settled. Delete such rows."
_KINDS = (
    # EST alone proves nothing, nor EDT on some rows only: vendors also mark estimated and edited readings so.
    Kind(h.ZONE, _lacks_zone, every="e[sd]t", some=("edt",)),
    Kind(h.ZONE, _lacks_zone, every="|e[sd]t|-0[45]:?00", some=("-0.*",)),
    Kind(h.UNIT, _lacks_unit, every=r"|[km](wh?|v\w+)", some=("[km]w.*",)),
    Kind("hours", lambda form: "hours" in form.layout.model.columns(), every=".*", some=("(on|off)?[ _-]?peak",)),
    Kind(h.YEAR, _by_day_of_month, "year|yr|yyyy"),
    Kind(h.MONTH, _by_day_of_month, "month|mon|mo|mm"),
    Kind(h.MINUTE, _one_clock(h.STAMP, hourly=True), "minute|min", every=r"[0-5]?\d", some=(".*[1-9].*",)),
    Kind(h.WITHIN, _one_clock(*h.CLOCKS, hourly=True), _WITHIN, every=r"\d{1,3}"),
    Kind(h.LENGTH, _one_clock(*h.CLOCKS), _LENGTH, every=r"|(pt)?[\d.:]+ ?[a-z]*", some=(".*[1-9].*",)),
    Kind(
        h.LENGTH, _one_clock(*h.CLOCKS), "interval|resolution", every=r"(pt)?(5|10|15|30|60|[39]00|1800|3600) ?[a-z]*"
    ),
    Kind(h.STATUS, _has_amount, some=(f"{w.VOID}|{w.NO_VALUE}",)),
    Kind("", lambda form: form.clocks, _STATE, some=(w.UNSETTLED,), refusal=_SETTLE),
    Kind("", _table("tccs", "adjustments"), _STATE, some=(r"pending\w*|proposed|draft|tentative",), refusal=_SETTLE),
    Kind(h.PRODUCT, _table("meter"), some=(w.REACTIVE,)),
    Kind(h.PRODUCT, _table("schedules"), _PRODUCT, some=(w.NOT_ENERGY,)),
    Kind("", _table("schedules"), some=(w.NOT_ENERGY,), refusal=_ENERGY),
    Kind(h.SIDE, _has_amount, some=(f"{w.TAKES}|{w.GIVES}",)),
    Kind(h.SIDE, _has_amount, some=(w.ALSO_TAKES, w.ALSO_GIVES)),
    Kind(h.SIDE, _has_amount, _SIDE, some=("|".join(w.SIDES.values()).replace("||", "|"),)),
    Kind(h.SIDE, _table("meter"), r"\w*(channel|type|register)\w*", some=(w.BACK,)),
    Kind(h.SIDE, _table("meter"), some=(w.OWN, w.BACK)),
    Kind(
        "",
        lambda form: form.clocks,
        "(flow)?direction",
        some=(".+",),
        refusal="is not a direction. Write import or export.",
    ),
    Kind(
        "",
        lambda form: form.clocks,
        "(meter)?multiplier|scale(factor)?|sign",
        every=".*",
        some=(r"[^1].*|1[.,]?0*[1-9].*|10+",),
        refusal=_APPLY,
    ),
    Kind(h.DEAL, _table("schedules"), _DEAL),
    Kind(h.CHANNEL, lambda form: form.clocks, r"(meter|channel|service|account|unit)(id|no|num|number|serial)?"),
)
_FIELDS = (h.ZONE, h.UNIT, "hours")
"""The roles that a heading could have given."""
_OTHER_WORDS = {
    "start_date": r"start|begin|effective|commence|^(valid|date)from|^fromdate",
    "end_date": r"^end(?!use|point)|end$|expir|terminat|until|through|^(valid|date)to$|^todate",
    "zone_load_share": r"^(zone|zonal|load)*(ratio)?share(?!d|holder)",
    "supplied_mwh": r"^supplied(?!by|from|to$)",
    "hours": r"^(is)?(on|off)?peak$",
}
"""Headings that may hold an optional column, though they are not spelt like it."""


def with_roles(sheet: Sheet, form: Form) -> tuple[Sheet, Form]:
    faults = [*_misspelt(sheet, form), *_spilt(sheet, form)]
    data = sheet.cells.drop_nulls(list(form.needed().values())) if form.spare() else sheet.cells
    cells = {place: _distinct(data, place, heading) for place, heading in form.spare().items()}
    for kind in _KINDS if cells else ():
        if kind.role in form.columns() or not kind.wanted(form):
            continue
        # A status may be good on some rows and unclear on others.
        open_to = form.spare() | {p: form.header[p] for r, p in form.qualifiers if kind.refusal and h.STATUS in r}
        found = {p: rows for p, heading in open_to.items() if len(rows := _matching(kind, heading, cells[p]))}
        if kind.refusal:
            shown = ((form.header[place], *rows.row(0)) for place, rows in found.items())
            faults += [(row, heading, f"{cell[:40]!r} {kind.refusal} {IGNORE}") for heading, cell, row, _ in shown]
        elif kind.role in _FIELDS:
            # Demand UOM is the unit of a spare column Demand.
            others = [fold(each) for each in form.spare().values()] if kind.role == h.UNIT else []
            own = [
                p
                for p in found
                if not any(fold(form.header[p]).removeprefix(o) not in ("", fold(form.header[p])) for o in others)
            ]
            form = (
                replace(form, assigned=(*form.assigned, (own[0], Meaning(kind.role, by_content=True))))
                if len(own) == 1
                else form
            )
        elif kind.role == h.STATUS:
            form = replace(form, qualifiers=(*form.qualifiers, *((f"{h.STATUS}{place}", place) for place in found)))
        elif found:
            place = max(found, key=lambda place: len(cells[place]))
            minutes = _minutes_within(data, form, place) if kind.role == h.WITHIN else form.minutes
            if minutes or kind.role != h.WITHIN:
                form = replace(form, qualifiers=(*form.qualifiers, (kind.role, place)), minutes=minutes)
    return replace(sheet, faults=(*sheet.faults, *faults)), form


def _distinct(data: pl.DataFrame, place: int, heading: str) -> pl.DataFrame:
    """Each distinct `cell`, with its first `row` and its `word`."""
    cells = data.group_by(cell=str(place)).agg(pl.min("row")).sort("row")
    cells = cells.with_columns(_CELL.fill_null("").str.strip_chars()).filter(heading.strip() != _CELL)
    return cells.with_columns(word=w.word_in(_CELL, heading))


def _matching(kind: Kind, heading: str, cells: pl.DataFrame) -> pl.DataFrame:
    """The cells that show the column to be of this kind; none if it is not."""
    if kind.heading and not re.fullmatch(kind.heading, fold(heading)):
        return cells.clear()
    text = cells["cell"].str.to_lowercase() if kind.every else cells["word"]
    shown = [text.str.contains(w.whole(pattern)) for pattern in kind.some]
    if not all(each.any() for each in shown) or (kind.every and not text.str.contains(w.whole(kind.every)).all()):
        return cells.clear()
    return cells.filter(shown[0]) if shown else cells


def _minutes_within(data: pl.DataFrame, form: Form, place: int) -> int:
    """If the column parts each hour into equal intervals, by number or by minute, their length."""
    numbers = data[str(place)].str.strip_chars().cast(pl.Int64, strict=False).drop_nulls()
    found = numbers.unique().sort().to_list()
    minutes = MINUTES_BY_COUNT.get(len(found)) or {2: 30, 4: 15, 6: 10, 12: 5}.get(len(found), 0)
    counts = ([step * (first + n) for n in range(len(found))] for step in (1, minutes) for first in (0, 1))
    hours = data.select(place for name, place in form.needed().items() if name != form.amount)
    return minutes if minutes and found in counts and numbers[0] == found[0] and hours.is_duplicated().any() else 0


def _misspelt(sheet: Sheet, form: Form) -> Iterator[tuple[int, str, str]]:
    """A misspelt optional column would otherwise be passed over, and its default settled in silence."""
    model, meanings = form.layout.model, form.meanings
    absent = {fold(name): name for name in model.columns() if name not in (*meanings, *h.TIMES)}
    if h.is_stamped(model) and h.ZONE not in meanings and not any(m.time_zone == "UTC" for m in meanings.values()):
        absent["timezone"] = "time_zone"
    for heading in () if form.mapped else form.spare().values():
        akin = [fold(name) for name, words in _OTHER_WORDS.items() if re.search(words, fold(heading))]
        if "ptid" in fold(heading) and "ptid" in meanings and meanings["ptid"].rank == h.LOOSE:
            cause = f"it has both a zone and {heading}. Rename the one that says where it is priced to ptid."
            yield sheet.header_row, heading, cause
        elif near := get_close_matches(fold(heading), absent, n=1, cutoff=0.85) or [n for n in akin if n in absent]:
            fix = f"Rename it {absent[near[0]]} if that is what it holds. {IGNORE}"
            yield sheet.header_row, heading, f"{model.sql_name()} has no such column. {fix}"


def _spilt(sheet: Sheet, form: Form) -> Iterator[tuple[int, str, str]]:
    """A number that holds a comma, with no quotes around it, runs into the next column."""
    for place in form.figures() if form.separator == "," else ():
        after = int(place) + 1
        heading = form.spare().get(after, "" if form.header[after:][:1] == ("",) else None)
        if heading is None:
            continue
        rest, is_text = pl.col(str(after)), re.fullmatch(r"(note|comment|remark|memo|description)s?", fold(heading))
        spilt = pl.col(place).str.contains(r"^[-$(]*\d{1,3}$") & rest.str.contains(r"^\d{3}(\.\d+)?\)?$")
        # Under another heading, it shows in that the column has no other numbers, and some rows have none.
        shown = spilt & (bool(is_text) | ((spilt | ~rest.str.contains(r"^\d")).all() & ~spilt.fill_null(False).all()))
        for row in sheet.cells.filter(shown if heading else rest.str.contains(r"^\d"))["row"].head(1):
            fix = IGNORE if heading else "Or give the column a heading."
            cause = f"digits follow {form.header[int(place)]}. Put quotes around a number that holds a comma. {fix}"
            yield row, heading, cause
