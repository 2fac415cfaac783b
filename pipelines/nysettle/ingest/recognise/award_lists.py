"""A holder's own list of TCCs: it may leave the holder to a setting, and give each TCC's price."""

import re
from dataclasses import replace

from nysettle.ingest.load.sheets import Row, Sheet
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import PRICE, SPARE, Meaning, fold, spellings
from nysettle.ingest.recognise.mappings import Mapped
from nysettle_schemas.rights import Tccs

OWN_PRICE = "price_to_test"
NO_HOLDER = " If all its rows have one holder, add --participant NAME instead."
_HOLDER = "(market)?participant(id|name)?|holder(id|name)"
_AWARDED = "(award(ed)?|cleared)mw|mw(awarded|cleared)"
_PER_MW = "(usd(per)?|per)(mw|tcc)((per|forthe|for)?(period(duration)?|term))?"
_CLEARING = "(market|auction)?clearingprice|mcp|(auction|award(ed)?|purchase)price"
_FOR_THE_TERM = f"(price|cost|{_CLEARING})({_PER_MW})|{_CLEARING}"
_ANY_PRICE = r"\w*(price|cost|mcp|premium)\w*"
_OTHER_UNIT = (
    r"(?i)(/|\bper\b)\W*(mwh|kw|(mw|tcc)\W*(per\W*)?(mo|day|h|y|week))|\b(monthly price|per month|in (cents|thousands))"
)


def with_holder(mapped: Mapped, participant: str | None) -> Mapped:
    """Only a header of TCCs or their trades gains a holder, or other words for its columns."""
    known = spellings(Tccs)
    named = {known[each].column for each in map(fold, mapped.header) if each in known}
    traded = _headed(mapped.header, "trade(id)?") and _headed(mapped.header, "side")
    if "tcc" not in named or not ({"poi", "pow"} <= named or traded) or "position" in map(fold, mapped.header):
        return mapped
    if "mw" not in named:
        mapped = _renamed(mapped, _AWARDED, "mw") or mapped
    if "holder" in named:
        return mapped
    given = mapped.with_constants({"holder": participant}) if participant else mapped
    return _renamed(mapped, _HOLDER, "holder") or given


def _renamed(mapped: Mapped, pattern: str, name: str) -> Mapped | None:
    places = _headed(mapped.header, pattern)[:1]
    header = tuple(name if at in places else each for at, each in enumerate(mapped.header))
    return replace(mapped, header=header) if places else None


def with_price(sheet: Sheet, form: Form, header: Row) -> Form:
    """A price is read only if nothing leaves its unit in doubt. `header` has a mapping's names."""
    if form.layout.table is not Tccs:
        return form
    places = [at for at in _headed(header, _FOR_THE_TERM) if at in form.spare()]
    for surest in ("pricepermwperiod", f"({_CLEARING}).*"):
        places = [at for at in places if re.fullmatch(surest, fold(header[at]))] or places
    if len(places) != 1 or _names_another_unit(sheet, form, header):
        return form
    return replace(form, assigned=(*form.assigned, (places[0], Meaning(PRICE, SPARE))))


def with_own_price(sheet: Sheet, form: Form) -> Form:
    """For a model with `OWN_PRICE`. In an auction's results that is `bid_price`, beside the clearing `price`."""
    word = "bidprice" if _headed(sheet.header, "bidprice.*") else "price"
    places = _headed(sheet.header, f"{word}({_PER_MW})?")
    if (
        OWN_PRICE not in form.layout.model.columns()
        or len(places) != 1
        or _names_another_unit(sheet, form, sheet.header)
    ):
        return form
    layout = replace(form.layout, ignored=form.layout.ignored | {"price", "awardedmw"})
    return replace(form, layout=layout, assigned=(*form.assigned, (places[0], Meaning(OWN_PRICE))))


def _names_another_unit(sheet: Sheet, form: Form, header: Row) -> bool:
    units = (sheet.first(at) for at in form.spare() if re.search("unit|uom|basis", fold(header[at])))
    return any(re.search(_OTHER_UNIT, text) for text in (*map(" ".join, sheet.title), *units))


def unread_prices(form: Form) -> list[str]:
    """A note, if a file of TCCs has a price that gives them no cost."""
    may_have_one = form.layout.table is Tccs or OWN_PRICE in form.layout.model.columns()
    spare = tuple(form.spare().values()) if may_have_one and form.meanings.keys().isdisjoint((PRICE, OWN_PRICE)) else ()
    return [
        f"column {spare[at].strip()} is not plainly $/MW for the whole term, so it gives these TCCs no cost. "
        "If it is that, head it price_per_mw_period."
        for at in _headed(spare, _ANY_PRICE)[:1]
    ]


def _headed(header: Row, pattern: str) -> list[int]:
    return [at for at, each in enumerate(header) if re.fullmatch(pattern, fold(each))]
