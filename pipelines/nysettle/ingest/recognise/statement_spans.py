"""A statement whose rows each have a first day and a last."""

from dataclasses import replace

from nysettle.ingest.load.sheets import Sheet
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import DATE, END, END_DATE, START

_WITHIN_A_DAY = r"(^|[\sT])(0?[1-9]|1\d|2[0-2]):\d\d|(^|[\sT])23:[0-4]|^\d{9}"
_MIDNIGHT = r"(?i)12:00(:00)? ?am|11:59(:59)? ?pm"
_AS_DAYS = {START: "market_day", END: END_DATE}


def with_spans(sheet: Sheet, form: Form) -> Form:
    """A start and an end are days if neither has a time of day."""
    if DATE in form.meanings or "market_day" in form.meanings or not form.places.keys() >= _AS_DAYS.keys():
        return form
    ends = (sheet.cells[form.places[role]].unique().str.replace(_MIDNIGHT, "") for role in _AS_DAYS)
    if any(form.meanings[role].hourly for role in _AS_DAYS) or any(e.str.contains(_WITHIN_A_DAY).any() for e in ends):
        return form
    assigned = ((at, replace(each, column=_AS_DAYS.get(each.column, each.column))) for at, each in form.assigned)
    return replace(form, assigned=tuple(assigned))
