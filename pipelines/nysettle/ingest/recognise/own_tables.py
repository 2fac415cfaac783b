"""Finds which of a user's own tables a header is, or says what it lacks."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

from nysettle.ingest.faults import NoTable, Unreadable
from nysettle.ingest.load.sheets import Row
from nysettle.ingest.recognise import headings
from nysettle.ingest.recognise.forms import Candidates, Form, candidates, one_each
from nysettle.ingest.recognise.headings import (
    CLOCKS,
    DATE,
    END,
    END_DATE,
    STAMP,
    START,
    TIMES,
    HourColumns,
    Meaning,
    fold,
    spellings,
)
from nysettle.ingest.recognise.layouts import HOURLY_METER, Layout
from nysettle.ingest.recognise.mappings import Mapped
from nysettle_schemas.book import Meter, Schedules

_MAPPING = "or name it in a mapping: see docs/files.md."
_SPREAD = -1
_MOST_COMPARED = 60
_ANY_UNIT = re.compile(r"(?:^|[^a-z])([kmg]?(?:wh?|varh?|vah?))(?![a-z])", re.IGNORECASE)
_OTHER_WORDS = {
    "start_date": r"start|begin|effective|commence|^(valid|date)from|^fromdate",
    "end_date": r"^end(?!use|point)|end$|expir|terminat|until|through|^(valid|date)to$|^todate",
    "zone_load_share": r"^(zone|zonal|load)*(ratio)?share(?!d|holder)",
    "supplied_mwh": r"^supplied(?!by|from|to$)",
    "hours": r"^(is)?(on|off)?peak$",
}
"""Headings that may hold an optional column, though they are not spelt like it."""


@dataclass(frozen=True)
class _Fit:
    layout: Layout
    found: Candidates
    hours: HourColumns | None

    def lacking(self) -> list[str]:
        timed = any(role in self.found for role in CLOCKS)
        columns = self.layout.model.columns().items()
        lacking = [n for n, c in columns if not c.optional and not (timed if n in TIMES else n in self.found)]
        return lacking + (["date"] if self.hours and DATE not in self.found else [])

    def places(self, *columns: str) -> set[int]:
        return {place for column in columns for place, _ in self.found.get(column, ())}

    def doubt(self) -> bool:
        return any(rivals[0][1].bare for rivals in self.found.values())

    def near_misses(self, header: Row) -> dict[str, Meaning]:
        """The headings that are nearly those of columns that it lacks."""
        known, lacking = spellings(self.layout.model), self.lacking()
        wanted = {*lacking, *(CLOCKS if set(TIMES) & set(lacking) else ())}
        spelt = [spelling for spelling, meaning in known.items() if meaning.column in wanted and not meaning.time_zone]
        unknown = (each for each in header[:_MOST_COMPARED] if fold(each) not in known and not each[-1:].isdigit())

        def in_its_unit(heading: str) -> list[str]:
            """A suggestion must not change what the numbers mean."""
            found = _ANY_UNIT.search(heading)
            unit = headings.UNITS.get(found[1].lower(), "another") if found else None
            return [each for each in spelt if known[each].unit == unit or (unit, known[each].unit) == ("MWh", None)]

        matches = {
            heading: get_close_matches(fold(heading)[:_MOST_COMPARED], in_its_unit(heading), 1, 0.75)
            for heading in unknown
        }
        return {heading: known[match[0]] for heading, match in matches.items() if match}

    def likeness(self, header: Row) -> tuple[float, int]:
        near = len(self.near_misses(header))
        have = len(self.found) + near
        lacking = {STAMP if name in TIMES else name for name in self.lacking()}
        return have / (have + max(0, len(lacking) - near) or 1), have


def own_form(header: Row, mapped: Mapped, layouts: Sequence[Layout]) -> Form:
    hours = headings.hour_columns(mapped.header)
    fits = [_fit(layout, mapped, hours, alone=len(layouts) == 1) for layout in layouts]
    whole = [fit for fit in fits if not fit.lacking()]
    # Beside a position's own dates, a spare column such as Load (MW) is no reading.
    dates = {place for fit in whole for place in fit.places("start_date", "end_date")}
    whole = [fit for fit in whole if not (clocks := fit.places(*CLOCKS)) or not clocks <= dates]
    least = min((fit.doubt() for fit in whole), default=False)
    surest = [fit for fit in whole if fit.doubt() == least]
    if not any(fit.places(*CLOCKS) for fit in surest):
        # Readings that repeat their position's participant and kind must not replace that position.
        surest += [fit for fit in whole if fit.places(START, END) or fit.hours]
    if len(surest) > 1:
        tables = " and ".join(fit.layout.model.sql_name() for fit in surest)
        raise Unreadable(f"the header fits both {tables}. Keep one table's columns, or give a mapping its table.")
    fit = surest[0] if surest else max(fits, key=lambda fit: fit.likeness(mapped.header))
    form = Form(fit.layout, header, one_each(fit.found, mapped.header), mapped.constants, hours=fit.hours)
    if fit.lacking():
        raise _unfit(fit, mapped.header, alone=len(layouts) == 1)
    if not mapped.ranks:
        _check_spare(fit, form.spare())
    return _by_the_hour(form)


def _fit(layout: Layout, mapped: Mapped, hours: HourColumns | None, *, alone: bool) -> _Fit:
    model = layout.model
    known = spellings(model)
    if "hour_beginning" in model.columns() and "hourbeginning" in map(fold, mapped.header):
        # Beside its hour, a schedule's From and To are places.
        known = {spelling: meaning for spelling, meaning in known.items() if spelling not in ("from", "to")}
    found = candidates(mapped.header, known, mapped.ranks)
    if {DATE, END_DATE} <= found.keys() and not hours and not any(role in found for role in CLOCKS):
        for role, dates in ((START, DATE), (END, END_DATE)):
            found[role] = [(place, replace(meaning, column=role)) for place, meaning in found.pop(dates)]
    if found.keys() & {DATE, END_DATE, *CLOCKS} == {END_DATE, END} and not found[END][0][1].hourly:
        found[DATE] = [(place, replace(meaning, column=DATE)) for place, meaning in found.pop(END_DATE)]
    if found.keys() & {DATE, END_DATE, *CLOCKS} == {DATE} and not hours and "market_day" not in model.columns():
        found[STAMP] = [(place, replace(meaning, column=STAMP)) for place, meaning in found.pop(DATE)]
    timed = any(role in found for role in CLOCKS)
    needed = [name for name, column in model.columns().items() if not column.optional and name not in TIMES]
    values = [name for name in needed if model.columns()[name].dtype.is_decimal()]
    if hours and headings.is_stamped(model) and not timed and len(values) == 1:
        # What is spread over the hours has no heading, and only a meter or a schedule goes without one.
        if alone or headings.stem_of(values[0]) in ("meter", "scheduled"):
            found[hours.time.column] = [(_SPREAD, hours.time)]
            found[values[0]] = [(_SPREAD, Meaning(values[0], unit=hours.unit, bare=True))]
    else:
        hours = None
    if "market_day" in model.columns() and (day := found.get("market_day") or found.get(DATE)):
        # A statement's day stands alone, or is the date of its hours.
        found.pop(DATE, None)
        for name in ("market_day", DATE) if timed or hours else ("market_day",):
            found[name] = [(place, replace(meaning, column=name)) for place, meaning in day]
    if model is Meter and not alone and "market" in candidates(mapped.header, spellings(Schedules)):
        # With a market beside them, plain MWh are a schedule.
        found = {name: rivals for name, rivals in found.items() if name != "meter_mw" or not rivals[0][1].bare}
    return _Fit(layout, found, hours)


def _unfit(fit: _Fit, header: Row, *, alone: bool) -> Unreadable:
    lacking, table = fit.lacking(), fit.layout.model.sql_name()
    near = _suggestions(fit.near_misses(header))
    share, count = fit.likeness(header)
    if not alone and (share < 0.5 or count < 2):
        return NoTable(
            "the header is not that of any input table or NYISO report. "
            "Start from `nysettle template`, or name its columns in a mapping: see docs/files.md."
        )
    missing = " or ".join(dict.fromkeys("hour_beginning or interval_start" if n in TIMES else n for n in lacking))
    hints = " ".join([*near, "Or else add"]) if near else "Add"
    return Unreadable(f"it looks like {table}, but has no column {missing}. {hints} the column, {_MAPPING}")


def misspelt_times(form: Form) -> list[str]:
    """Suggestions for a sheet whose only times turn out to be days."""
    near = _Fit(form.layout, {}, None).near_misses(tuple(form.spare()))
    return _suggestions({heading: meaning for heading, meaning in near.items() if meaning.column in CLOCKS})


def _suggestions(near: dict[str, Meaning]) -> list[str]:
    return [f"If {heading!r} is {_usual(meaning)}, rename it." for heading, meaning in near.items()]


def _usual(meaning: Meaning) -> str:
    if meaning.column in CLOCKS:
        names = ("hour_beginning", "hour_ending", "hour") if meaning.hourly else (*TIMES[1:], "time")
        return names[CLOCKS.index(meaning.column)]
    if meaning.unit and headings.unit_of(meaning.column):
        return f"{headings.stem_of(meaning.column)}_{meaning.unit.lower()}".lstrip("_")
    return meaning.column.lstrip("@")


def _check_spare(fit: _Fit, spare: Collection[str]) -> None:
    """A misspelt optional column would otherwise be passed over, and its default settled in silence."""
    model = fit.layout.model
    absent = {fold(name): name for name in model.columns() if name not in (*fit.found, *TIMES)}
    if headings.is_stamped(model):
        zoned = headings.ZONE in fit.found or any(rivals[0][1].time_zone == "UTC" for rivals in fit.found.values())
        absent |= {} if zoned else {"timezone": "time_zone"}
    for heading in spare:
        if "ptid" in fold(heading) and any(meaning.rank == headings.LOOSE for _, meaning in fit.found.get("ptid", ())):
            raise Unreadable(f"it has both a zone and {heading}. Rename the one that says where it is priced to ptid.")
        akin = [fold(name) for name, words in _OTHER_WORDS.items() if re.search(words, fold(heading))]
        if near := get_close_matches(fold(heading), absent, n=1, cutoff=0.85) or [n for n in akin if n in absent]:
            raise Unreadable(
                f"{model.sql_name()} has no column {heading}. "
                f"Rename it {absent[near[0]]} if that is what it holds, or else to something unlike it."
            )


def _by_the_hour(form: Form) -> Form:
    """Readings with one time, which is an hour, are the hourly meter table."""
    clocks = [form.meanings[role] for role in CLOCKS if role in form.meanings]
    if form.layout.model is not Meter or len(clocks) > 1 or not clocks[0].hourly:
        return form
    hourly = (
        (place, replace(meaning, column="meter_mwh") if meaning.column == "meter_mw" else meaning)
        for place, meaning in form.assigned
    )
    return replace(form, layout=HOURLY_METER, assigned=tuple(hourly))
