"""A holder's own list of TCCs: it may leave the holder to a setting, and give each TCC's price."""

import re
from dataclasses import replace

from nysettle.ingest.load.sheets import Row, Sheet
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import PRICE, SPARE, Meaning, fold, spellings
from nysettle.ingest.recognise.mappings import Mapped
from nysettle_schemas.rights import Tccs

NO_HOLDER = " If all its rows have one holder, add --participant NAME instead."
_HOLDER = "(market)?participant(id|name)?|holder(id|name)"
_PER_MW = "(usd(per)?|per)(mw|tcc)((per|forthe|for)?(period(duration)?|term))?"
_CLEARING = "(market|auction)?clearingprice|mcp|(auction|award(ed)?|purchase)price"
_FOR_THE_TERM = f"(price|cost|{_CLEARING})({_PER_MW})|{_CLEARING}"
_ANY_PRICE = r"\w*(price|cost|mcp|premium)\w*"
_OTHER_UNIT = (
    r"(?i)(/|\bper\b)\W*(mwh|kw|(mw|tcc)\W*(per\W*)?(mo|day|h|y|week))|\b(monthly price|per month|in (cents|thousands))"
)


def with_holder(mapped: Mapped, participant: str | None) -> Mapped:
    """Only a header that names TCCs, and has no holder, gains one."""
    known = spellings(Tccs)
    named = {known[each].column for each in map(fold, mapped.header) if each in known}
    if "tcc" not in named or "holder" in named or "position" in map(fold, mapped.header):
        return mapped
    if places := _headed(mapped.header, _HOLDER):
        return replace(mapped, header=tuple("holder" if at == places[0] else x for at, x in enumerate(mapped.header)))
    return mapped.with_constants({"holder": participant}) if participant else mapped


def with_price(sheet: Sheet, form: Form, header: Row) -> Form:
    """A price is read only if nothing leaves its unit in doubt. `header` has a mapping's names."""
    if form.layout.table is not Tccs:
        return form
    places = [at for at in _headed(header, _FOR_THE_TERM) if at in form.spare()]
    places = [at for at in places if fold(header[at]) == "pricepermwperiod"] or places
    units = (sheet.first(at) for at in form.spare() if re.search("unit|uom|basis", fold(header[at])))
    if len(places) != 1 or any(re.search(_OTHER_UNIT, text) for text in (*map(" ".join, sheet.title), *units)):
        return form
    return replace(form, assigned=(*form.assigned, (places[0], Meaning(PRICE, SPARE))))


def unread_prices(form: Form) -> list[str]:
    """A note, if a file of TCCs has a price that gives them no cost."""
    spare = tuple(form.spare().values()) if form.layout.table is Tccs and PRICE not in form.meanings else ()
    return [
        f"column {spare[at].strip()} is not plainly $/MW for the whole term, so it gives these TCCs no cost. "
        "If it is that, head it price_per_mw_period."
        for at in _headed(spare, _ANY_PRICE)[:1]
    ]


def _headed(header: Row, pattern: str) -> list[int]:
    return [at for at, each in enumerate(header) if re.fullmatch(pattern, fold(each))]
