"""Finds which of a user's own tables a header is, or says what it lacks."""

import re
from collections.abc import Callable, Sequence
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
    EXACT,
    LOOSE,
    STAMP,
    START,
    TIMES,
    Meaning,
    fold,
)
from nysettle.ingest.recognise.layouts import Layout, amount_of
from nysettle.ingest.recognise.mappings import Mapped
from nysettle.ingest.recognise.spreads import Spread, unit_in
from nysettle_schemas.ancillary import AncillaryAwards, RegulationMovement
from nysettle_schemas.base import CURRENT, Table
from nysettle_schemas.bids import EnergyBids
from nysettle_schemas.book import Meter, Positions, Schedules
from nysettle_schemas.capacity import Capacity, CapacityPrices
from nysettle_schemas.month_end import Statement, Statements
from nysettle_schemas.rates import Rates
from nysettle_schemas.rights import Tccs
from nysettle_schemas.tables import CLOSING_TABLES

_MAPPING = "or name it in a mapping: see docs/files.md."
_SPREAD = -1
_MOST_COMPARED = 60
_WIDE = (
    (EnergyBids, "step of a bid", r"(bid)?price\d+"),
    (AncillaryAwards, "product", r"(\d+min(ute)?)?(spin\w*|nonsync\w*|reserve\w*|reg|regulation)\d*(mw)?"),
    (CapacityPrices, "locality", "nyca|ghij"),
)
"""Tables that people keep with a column for each of something, and what two of those columns are called."""


@dataclass(frozen=True)
class _Fit:
    layout: Layout
    found: Candidates
    spread: Spread | None

    def lacking(self) -> list[str]:
        timed = any(role in self.found for role in CLOCKS)
        columns = self.layout.model.columns().items()
        lacking = [n for n, c in columns if not c.optional and not (timed if n in TIMES else n in self.found)]
        return lacking + ["date"] * bool(self.spread and self.spread.of.column in CLOCKS and DATE not in self.found)

    def places(self, *columns: str) -> set[int]:
        return {place for column in columns for place, _ in self.found.get(column, ())}

    def doubt(self) -> bool:
        return any(rivals[0][1].bare for rivals in self.found.values())

    def near_misses(self, header: Row) -> dict[str, Meaning]:
        """The headings that are nearly those of columns that it lacks."""
        known, lacking = headings.spellings(self.layout.model), self.lacking()
        wanted = {*lacking, *(CLOCKS if set(TIMES) & set(lacking) else ())}
        spelt = [spelling for spelling, meaning in known.items() if meaning.column in wanted and not meaning.time_zone]
        # A bid's headings are short, and resemble many a meter's.
        near, cutoff = {}, 0.85 if self.layout.model.keys().rulebook == CURRENT else 0.75
        for heading in (
            each for each in header[:_MOST_COMPARED] if fold(each) not in known and not each[-1:].isdigit()
        ):
            # A suggestion must not change what the numbers mean.
            unit = unit_in(heading)
            alike = [each for each in spelt if known[each].unit == unit or (unit, known[each].unit) == ("MWh", None)]
            if unit == "MWh" and "price_per_kw_month" in wanted:
                continue
            if match := get_close_matches(fold(heading)[:_MOST_COMPARED], alike, 1, cutoff):
                near[heading] = known[match[0]]
        return near

    def likeness(self, header: Row) -> tuple[float, int]:
        near = len(self.near_misses(header))
        have = len(self.found) + near
        lacking = {STAMP if name in TIMES else name for name in self.lacking()}
        return have / (have + max(0, len(lacking) - near) or 1), have


def own_form(header: Row, mapped: Mapped, layouts: Sequence[Layout], spread: Spread | None) -> Form:
    fits = [_fit(layout, mapped, spread, alone=len(layouts) == 1) for layout in layouts]
    whole = [fit for fit in fits if not fit.lacking()]
    # Beside a position's own dates, a spare column such as Load (MW) is no reading.
    dates = {place for fit in whole for place in fit.places("start_date", "end_date")}
    whole = [fit for fit in whole if not (clocks := fit.places(*CLOCKS)) or not clocks <= dates]
    outranked = [fit for fit in whole if any(_outranks(other, fit) for other in whole)]
    whole = [fit for fit in whole if fit not in outranked]
    least = min((fit.doubt() for fit in whole), default=False)
    surest = [fit for fit in whole if fit.doubt() == least]
    if not any(fit.places(*CLOCKS) for fit in surest):
        # Readings that repeat their position's participant and kind must not replace that position.
        surest += [fit for fit in whole if fit not in surest and (fit.places(START, END) or fit.spread)]
    if len(surest) > 1:
        tables = " and ".join(fit.layout.model.sql_name() for fit in surest)
        raise Unreadable(f"the header fits both {tables}. Keep one table's columns, or give a mapping its table.")
    fit = surest[0] if surest else max(fits, key=lambda fit: fit.likeness(mapped.header))
    if fit.lacking():
        raise _unfit(fit, mapped.header, alone=len(layouts) == 1)
    assigned = one_each(fit.found, mapped.header, fit.layout)
    if fit.layout.model is Positions or issubclass(fit.layout.model, Tccs):
        tags = ((place, tag) for place, heading in enumerate(mapped.header) if (tag := headings.tag_in(heading)))
        assigned += tuple((place, Meaning(f"{headings.TAG}{place} {tag}", headings.SPARE)) for place, tag in tags)
    others = tuple(other.layout.table.sql_name() for other in outranked if _may_be_meant(other))
    return Form(fit.layout, header, assigned, mapped.constants, spread=fit.spread, also_fits=others)


def _outranks(fit: _Fit, other: _Fit) -> bool:
    """A file that has an older table's columns stays that table, beside those of one of the current rulebook."""
    model, rival = fit.layout.model, other.layout.model
    if (model, rival) == (Capacity, CapacityPrices):
        return True
    return model.keys().rulebook != CURRENT == rival.keys().rulebook and model is not Positions


def _may_be_meant(other: _Fit) -> bool:
    """Plain MW beside a bid price or a performance index are hardly a meter's. Beside a plain price, they may be."""
    priced = "bid_price" in other.found and other.found["bid_price"][0][1].rank != EXACT
    return not other.doubt() or (other.layout.model in (EnergyBids, RegulationMovement) and not priced)


def _of_a_position(found: Candidates, header: Row) -> None:
    """A zone says where a position is priced, and a resource which one it is, unless another column does."""
    spelt = {fold(heading): place for place, heading in enumerate(header)}
    if "ptid" not in found or found["ptid"][0][1].rank == LOOSE:
        if zones := found.pop("zone", []):
            found["ptid"] = [*found.get("ptid", ()), *((place, Meaning("ptid", LOOSE)) for place, _ in zones)]
    elif "loadzone" in spelt:
        found.setdefault("zone", [(spelt["loadzone"], Meaning("zone", LOOSE))])
    # After the kind, a resource says what the position is.
    if "position" not in found and spelt.get("resource", len(header)) < spelt.get("kind", len(header)):
        found["position"] = [(spelt["resource"], Meaning("position", LOOSE))]
        found.pop("resource", None)
    if "resourcetype" in spelt:
        found["resource"] = [(spelt["resourcetype"], Meaning("resource", LOOSE))]


def _of_a_rate(found: Candidates, header: Row) -> None:
    """A month, or a day with no hour, is both the first day and the last."""
    if found.keys() & {"start_date", "end_date"}:
        return
    places = [place for place, heading in enumerate(header) if fold(heading) in headings.MONTHS]
    if DATE in found and not any(role in found for role in CLOCKS):
        places = [place for place, _ in found.pop(DATE)]
    found |= {name: [(place, Meaning(name)) for place in places] for name in ("start_date", "end_date") if places}


def _of_an_award(found: Candidates, header: Row) -> None:
    """On a report of awards, a plain price is more often the clearing price than the bid."""
    if all(fold(header[place]).startswith("price") for place, _ in found.get("bid_price", ())):
        found.pop("bid_price", None)


def _of_a_statement(found: Candidates, header: Row) -> None:
    """With no column `statement`, `charge` is the code, as it was before there was a column `code`."""
    spelt = {fold(heading): place for place, heading in enumerate(header)}
    if "charge" in spelt and "code" in found and "statement" not in found:
        found["code"] = [(spelt["charge"], Meaning("code", LOOSE))]
    if "issued_on" in found:
        found["issued_on"] = found["issued_on"][:1]
    # Beside a row's own day, two dates are the whole statement's.
    days = found.get("market_day") or [each for each in found.get(DATE, ()) if each[0] != spelt.get("startdate")]
    if days and "startdate" in spelt:
        found[DATE] = days
        found.pop(END_DATE, None)


_SORTED_OUT: dict[type[Table], Callable[[Candidates, Row], None]] = {
    Positions: _of_a_position,
    Rates: _of_a_rate,
    AncillaryAwards: _of_an_award,
    Statement: _of_a_statement,
    Statements: _of_a_statement,
}
"""The tables in which a heading's meaning depends on the others."""


def _fit(layout: Layout, mapped: Mapped, spread: Spread | None, *, alone: bool) -> _Fit:
    hours = spread and spread.of.column in CLOCKS
    model = layout.model
    known = headings.spellings(model)
    if "hour_beginning" in model.columns() and "hourbeginning" in map(fold, mapped.header):
        # Beside its hour, a schedule's From and To are places.
        known = {spelling: meaning for spelling, meaning in known.items() if spelling not in ("from", "to")}
    found = candidates(mapped.header, known, mapped.ranks)
    if model in _SORTED_OUT:
        # A mapping has the last word.
        theirs = {name: each for name, each in found.items() if mapped.ranks.get(each[0][0], EXACT) < EXACT}
        _SORTED_OUT[model](found, mapped.header)
        found |= theirs if layout.like == "statements" else {}
    # Two columns of one later name are both spare, since an older table's file may have them.
    found = {name: rivals for name, rivals in found.items() if len(rivals) == 1 or name not in model.later()}
    if {DATE, END_DATE} <= found.keys() and not hours and not any(role in found for role in CLOCKS):
        for role, dates in ((START, DATE), (END, END_DATE)):
            found[role] = [(place, replace(meaning, column=role)) for place, meaning in found.pop(dates)]
    if found.keys() & {DATE, END_DATE, *CLOCKS} == {END_DATE, END} and not found[END][0][1].hourly:
        found[DATE] = [(place, replace(meaning, column=DATE)) for place, meaning in found.pop(END_DATE)]
    if found.keys() & {DATE, END_DATE, *CLOCKS} == {DATE} and not hours and "market_day" not in model.columns():
        found[STAMP] = [(place, replace(meaning, column=STAMP)) for place, meaning in found.pop(DATE)]
    timed = any(role in found for role in CLOCKS)
    amounts = [name for name, column in model.columns().items() if column.dtype.is_decimal() and not column.optional]
    # What is spread has no heading, and only a meter or a schedule goes without one.
    unnamed = headings.stem_of(amount := amount_of(model)) in ("meter", "scheduled") or (alone and hours)
    if spread and spread.of.column == "code":
        # A row's one amount is its codes' total.
        unnamed = True
        found = {name: each for name, each in found.items() if name != amount}
        if spread.quantities and [each.unit for _, each in found.get("billed_mwh", ())] != ["MWh"]:
            found["billed_mwh"] = [(_SPREAD, Meaning("billed_mwh", unit="MWh"))]
    labels = dict(spread.labels if spread else ())
    unspread = [at for at, _ in found.get(amount, ()) if at not in labels and "net" not in fold(mapped.header[at])]
    if spread and unnamed and headings.is_stamped(model) and len(amounts) == 1 and not (timed if hours else unspread):
        found[spread.of.column] = [(_SPREAD, spread.of)]
        found[amount] = [(_SPREAD, Meaning(amount, unit=spread.unit, bare=True))]
    else:
        spread = hours = None
    if "market_day" in model.columns() and (day := found.get("market_day") or found.get(DATE)):
        # A statement's day stands alone, or is the date of its hours.
        found.pop(DATE, None)
        for name in ("market_day", DATE) if timed or hours else ("market_day",):
            found[name] = [(place, replace(meaning, column=name)) for place, meaning in day]
    if model is Meter and not alone and "market" in candidates(mapped.header, headings.spellings(Schedules)):
        # With a market beside them, plain MWh are a schedule.
        found = {name: rivals for name, rivals in found.items() if name != "meter_mw" or not rivals[0][1].bare}
    return _Fit(layout, found, spread)


def _unfit(fit: _Fit, header: Row, *, alone: bool) -> Unreadable:
    for model, each, heading in () if fit.layout.table in CLOSING_TABLES else _WIDE:
        if sum(bool(re.fullmatch(heading, fold(cell))) for cell in header) > 1:
            wide = model.sql_name()
            return Unreadable(
                f"it has a column for each {each}. Give each a row, as in: nysettle template {wide}", wide
            )
    lacking, table = fit.lacking(), fit.layout.model.sql_name()
    near = _suggestions(fit.near_misses(header))
    per, units = ("/mw", "$/kW-month") if fit.layout.model is CapacityPrices else ("/kw", "MWh or $/MWh")
    if odd := [each for each in header if unit_in(each) not in (None, *headings.UNITS.values()) or per in each.lower()]:
        near.append(f"If it is {odd[0]!r}, convert that to a unit that is read, such as {units}, and head it so.")
    share, count = fit.likeness(header)
    if not alone and (share < 0.5 or count < 2):
        return NoTable(
            "the header is not that of any input table or NYISO report. "
            "Start from `nysettle template`, or name its columns in a mapping: see docs/files.md.",
            likeness=(0, 0),
        )
    missing = " or ".join(dict.fromkeys("hour_beginning or interval_start" if n in TIMES else n for n in lacking))
    hints = " ".join([*near, "Or else add"]) if near else "Add"
    cause = f"it looks like {table}, but has no column {missing}. {hints} the column, {_MAPPING}"
    stored = fit.layout.table.sql_name()
    return Unreadable(cause, stored, (share, count + bool(fit.near_misses(header)) / 2))


def misspelt_times(form: Form) -> list[str]:
    """Suggestions for a sheet whose only times turn out to be days."""
    near = _Fit(form.layout, {}, None).near_misses(tuple(form.spare().values()))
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
