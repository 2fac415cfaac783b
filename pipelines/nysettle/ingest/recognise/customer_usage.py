"""A file of customers' usage has the customers table's columns too, and must never replace its rows."""

import re

from nysettle.ingest.faults import IGNORE, Unreadable
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import fold, spellings
from nysettle_schemas.closing import CustomerMeter

_DESCRIBES = re.compile(
    r"annual|peak(?!.*wh)|year|yr|av(era)?g|typical|estim|^est|max|contract|price|^rate|rate$|usd|per[km]w"
)
_PERIODS = re.compile(r"(bill(ing)?|usage|service|read)?(month|period)|yearmonth")


def usage_heading(form: Form) -> str | None:
    """That of a customers table's spare column of readings. One such as annual_kwh or peak_kw only describes."""
    if "loss_factor" in form.meanings and not ({"start_date", "end_date"} <= form.meanings.keys() or _has_months(form)):
        return None
    known = spellings(CustomerMeter)
    for heading in form.spare().values():
        name = fold(heading)
        is_reading = name in known and known[name].column == "meter_mw" and known[name].unit not in ("MW", "kW", "W")
        if is_reading or (re.search("[km]wh", name) and not _DESCRIBES.search(name)):
            return heading.strip()
    return None


def _has_months(form: Form) -> bool:
    return any(_PERIODS.fullmatch(fold(heading)) for heading in form.spare().values())


def is_monthly_usage(form: Form) -> bool:
    return _has_months(form) and bool(usage_heading(form))


def describes_sizes(form: Form) -> bool:
    """True if a spare column is such as annual_kwh, which resembles a meter's heading and is none."""
    return any(re.search("[km]w", name) and _DESCRIBES.search(name) for name in map(fold, form.spare().values()))


def undated_usage(heading: str) -> Unreadable:
    return Unreadable(
        f"column {heading} holds customers' readings, and nothing says just when each starts and ends. Give customer, "
        "interval_start, interval_end and meter_kwh or meter_mwh. July runs from 2025-07-01 00:00 to 2025-08-01 00:00. "
        f"{IGNORE}",
        CustomerMeter.sql_name(),
    )
