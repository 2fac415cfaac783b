"""The roles of the columns that a table does not use, by their headings and cells. One with no role only describes."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cache

import polars as pl

from nysettle.ingest.faults import IGNORE
from nysettle.ingest.load.sheets import Fault, Sheet
from nysettle.ingest.recognise import headings as h
from nysettle.ingest.recognise import row_patterns as r
from nysettle.ingest.recognise import words as w
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import Meaning, fold
from nysettle.ingest.recognise.spreads import MINUTES_BY_COUNT

Wanted = Callable[[Form], object]
_CELL = pl.col("cell")


@dataclass(frozen=True)
class Kind:
    """A kind of spare column, for the forms that have `wanted` it. With no `role`, it refuses its file."""

    role: str
    wanted: Wanted
    heading: str = ".*"
    some: tuple[str, ...] = ()
    """Patterns that some cell must match, each: as a `word_in` it, unless `every` is given."""
    every: str = ""
    but: str = ""
    """The cells that do not count for the first of `some`."""
    varies: bool = False
    zeros: bool = False
    """If so, only a cell counts that stands beside no number but 0, while others do."""
    refusal: str = ""
    rows: Callable[[pl.DataFrame, Form, str], bool] | None = None
    """A test that the rows of those cells must pass too."""


def _has_amount(form: Form) -> bool:
    return bool(form.amount) and "side" not in form.meanings


def _has_a_direction(form: Form) -> bool:
    """Beside a rate, a word such as Exports says who pays it. Beside a billed amount, it says what for."""
    return _has_amount(form) and not _table("rates", "capacity_prices", "statements", "payments", "collateral")(form)


def _not_per_kw(form: Form) -> bool:
    return bool(form.amount) and form.amount != "price_per_kw_month"


def _table(*names: str) -> Wanted:
    return lambda form: form.layout.like in names


def _takes_no_side(form: Form) -> bool:
    return _has_amount(form) and not _has_a_direction(form) and not _MONEY(form)


def _names_no_position(form: Form) -> bool:
    return form.is_statement and "position" not in form.meanings


def _rates_without(column: str) -> Wanted:
    return lambda form: _table("rates")(form) and column not in form.meanings


def _lacks_zone(form: Form) -> bool:
    return bool(form.clocks) and not form.time_zone(form.clocks[0])


def _lacks_unit(form: Form) -> bool:
    return not form.conventions.unit and any(h.unit_of(name) and not m.unit for name, m in form.meanings.items())


def _may_be_a_quantity(form: Form) -> bool:
    """Beside a charge, or an amount that is headed as dollars, a unit is that of something else."""
    called = [fold(form.headings().get(name, "")) for name in form.places.keys() & {"code", form.amount}]
    in_dollars = any(re.search("usd|dollars|^charge$", each) for each in called)
    return form.is_statement and "billed_mwh" not in form.meanings and not in_dollars


def _by_day_of_month(form: Form) -> bool:
    return fold(form.headings().get(h.DATE, "")) in ("day", "dd", "dayofmonth")


def _one_clock(form: Form) -> bool:
    return len(form.clocks) == 1


def _by_the_hour(form: Form) -> bool:
    return _one_clock(form) and form.meanings[form.clocks[0]].hourly


def _is_plain_schedule(form: Form) -> bool:
    return "scheduled_mwh" in form.meanings and form.meanings["scheduled_mwh"].bare


def _one_way(form: Form) -> bool:
    return h.SIDE not in form.meanings and form.layout.like in ("meter", "schedules")


def _half_a_pair(form: Form) -> bool:
    return bool(form.spread and form.spread.of.column == h.SIDE and len(form.spread.labels) == 1)


_DEALT = _table("schedules", "tccs", "adjustments", "ancillary_awards", "capacity")
_FLOWS = _table("meter", "schedules", "base_points", "telemetry")
_MONEY, _PAYMENTS, _STATEMENT = _table(*w.OWN_SIDES), _table("payments"), _table("statements")
_STATUS = r"\w*(status|result|outcome|disposition)\w*"
_STATE = rf"{_STATUS}|\w*(state|quality|flag)\w*|is\w+|active"
_SIDE = r"(flow|trade|energy)?direction|buy(or)?sell|bs|side|flow|dr?cr?|ls|long(or)?short"
_PRODUCT = r"\w*(product|service|commodity|awardtype)\w*"
_DEAL = r"(deal|trade|contract|confirm|confirmation|transaction|ticket|bid|segment|lot)(id|no|num|number|ref)?"
_LENGTH = r"(interval|period|read|block)?(length|len|duration|minutes|mins|seconds|secs)\w{0,9}"
_LENGTH += r"|interval(size|min|sec)|(num|numberof|noof)?(hours|hrs)"
_WITHIN = r"(sub)?(interval|period|quarter|qtr|qh|half|slot|part|minutes?|min)(hour|ofhour|inhour|no|num|number|index)?"
_OTHER_WAY = r"(?=.*(import|export|receiv|rcvd|revers|return|surplus|feedin|charg|pump|togrid)).*[km]wh?.*"
_NO_FLOW = r"(?!.*(limit|max|capacity|price|cost|usd|stateof))"
_PLAIN = (
    rf"{_STATE}|{_SIDE}|{_PRODUCT}|\w{{0,3}}|\w*(type|kind|action|mode|side|direction|flow|channel|register|code|uom"
    r"|unit|buy|sell|sale|purchase|incdec|clear|cancel|reject|void|valid|accept|approv|award|won|includ|exclud|delet"
    r"|missing)\w*"
)
"""Under any other heading, a qualifier is a doubt."""
_OF_ANOTHER = r"\w*(dispute|renew|prior|previous|original)\w*"
_NOT_OF_ENERGY = r"(?!.*(direction|side|energy))\w*(regulation|reserve|balanc|billing|outage|payment)\w*"
"""The words under these speak of something other than the row's own number."""
_ELSEWHERE = {
    "adjustments": _OF_ANOTHER,
    "payments": rf"{_OF_ANOTHER}|(invoice|bill|statement)\w*",
    "statements": f"{_OF_ANOTHER}|(?!billingtype){_NOT_OF_ENERGY}",
}
_SETTLED, _NOT_ZERO = f"{w.IN_FORCE}|{w.VOID}|{w.NO_VALUE}", ".*[1-9].*"
_APPLY = "may change the row's number, and is not read. Apply it to the numbers, and delete the column."
_SETTLE = "does not say whether the row counts. Delete the rows that do not, and then the column."
_ENERGY = "may not be energy, which is all that is settled. Delete such rows."
_CLEARED = "may be the schedule itself. If it is, rename the column scheduled_mwh."
_TRUE_ZERO = r"a|e|actual|est\w*|good|off\w*|\w*outage|idle|\w*down|standby|stopped|night|zero"
_NO_SIDE = "is not a direction. Write import or export, or buy or sell."
_NET = "may flow the other way. Keep just two unmapped columns, such as Import (kWh) and Export (kWh)."
_NARROWS = "may say where or when the rate applies. Give that in the columns zone and hour_beginning."
_UNDATED = "may say when the rate applies. Give that in the columns start_date and end_date, or month."
_FOR_ALL = "may say who pays, but every position of the rate's basis does. Leave others out with exempt, in positions."
_NOT_DAY_AHEAD = "is not the day-ahead market, whose bids alone are settled. Delete such rows."
_SELF_COMMITTED = "forfeits the guarantee, and is not read. Write true in a column self_committed."
_NO_DOLLARS = "says that the row's amount is not in dollars. Delete such rows."
_MATCHES = "may say which lines the row is for, but only charge, position_kind, and tag with value do. Use those."
_ENDS = r"end(date|s|on)?|(valid|date|effective)?to(date)?|lastday|\w*(enddate|expir|terminat|until|through|matur)\w*"
_STANDS = "is not read: each amount stands until the next. Delete the column, and add a row of 0 from the next day."
_SELECTS = rf"market|position|participant|part|tag\w+|(start|effective)date|{_ENDS}"
_NO_PAYMENT = "is not a direction. Write paid or received."
_NO_CHARGE = "is not a direction. Write charge or credit."
_A_BILL = "may be a bill, and no payment. Delete such rows."
_MADE = (
    rf"{_SETTLED}|{w.FAILED}|{w.REVERSAL}|sent|wired|processed|reconciled|matched|applied|success\w*|succeeded|complete"
)
_NOT_MADE = rf"{w.UNSETTLED}|unpaid|scheduled|open|(over)?due|(on)?hold|held|expired|refunded"
_BY_WHOM = "does not say by whom. If the ISO paid it, give the amount a minus sign. Then delete the column."
_PAID_BACK = r"(amount)?(received|receipts?|refund(s|ed)?|credits?|returned|reversed)(amount)?(usd)?"
_OWN_COLUMN = "may be paid to the participant. Put it with the other amounts, with a minus sign."
_SECURITY = r".*(cash|letterofcredit|bond|surety|guarant).*|(sb)?lo?c\d*"
_INSTRUMENT = r"(instrument|security|collateral)(type|form|id|no|number)?"
_BESIDE = (
    "may stand beside other collateral, but each date's amount replaces all before it. "
    "Give every date a row for each kind, 0 if there is none, and add --sum-repeats. Or give one row with the whole."
)
_MOVES = r"withdraw\w*|release[ds]?|return(ed)?|refund(ed)?|(in|de)creased?|reduc(ed|tion)|topup|draw(n|down)?"
_MOVED = f"{_MOVES}|expired|terminated|{w.REVERSAL}|{w.UNSETTLED}"
_NOT_THE_WHOLE = "is not read. Give the whole amount that stands from each date, and delete the column."
_OVER = rf"{w.VOID}|inactive|notactive|closed|terminated|dropped|ended|expired|retired|obsolete|disabled"
_DROPPED = r"(drop|cancel|clos|moveout|stop|disconnect|inactive)\w*(date|on)"
_NO_END = "may say that the row has ended. Give its last day in a column end_date, or delete the row."
_VERSION = r"(settlement|bill(ing)?|invoice|statement)?(version|ver|revision|rev|run)(id|no|num|number|type)?"
_VERSIONS = (
    r"initial|original|prelim\w*|final|rebill(ed)?|revised|corrected|restated|resettle\w*|trueup\d*|closeout|v\d+"
)
_TWICE = (
    "may be one of several versions of its row, which would be added up. Keep one version in the file. "
    "If the later ones are only changes, delete the column."
)
_ASSET = r"(resource|gen|generator|unit|plant|load|(load|gen)?bus|asset|site|facility|meter|tcc)(id|name|no|number)?"
_NO_NOTE = r"(?!.*(note|comment|remark|memo)).*"
_BIDS = _table("commitment_bids", "energy_bids")
_KINDS = (
    # EST alone proves nothing, nor EDT on some rows only: vendors also mark estimated and edited readings so.
    Kind(h.ZONE, _lacks_zone, every="e[sd]t", some=("edt",)),
    Kind(h.ZONE, _lacks_zone, every="|e[sd]t|-0[45]:?00", some=("-0.*",)),
    Kind(h.UNIT, _lacks_unit, every=r"|[km](wh?|v\w+)", some=("[km]w.*",)),
    Kind("hours", lambda form: "hours" in form.layout.model.columns(), every=".*", some=("(on|off)?[ _-]?peak",)),
    Kind(h.YEAR, _by_day_of_month, "year|yr|yyyy"),
    Kind(h.MONTH, _by_day_of_month, "month|mon|mo|mm"),
    Kind(h.MINUTE, lambda form: _by_the_hour(form) and h.STAMP in form.clocks, "minute|min", (_NOT_ZERO,), r"[0-5]?\d"),
    Kind(h.WITHIN, _by_the_hour, _WITHIN, every=r"(\D{1,3}|0?0:)?[0-9]{1,3}"),
    Kind(h.WITHIN, lambda form: _by_the_hour(form) and _table("meter")(form), "seq(uence)?", every="[0-9]{1,2}"),
    Kind(h.HALF, _one_clock, every="[ap][.]?m[.]?"),
    Kind(h.LENGTH, _one_clock, _LENGTH, every=r"|(pt)?[\d.:]+ ?[a-z]*", some=(_NOT_ZERO,)),
    Kind(h.LENGTH, _one_clock, "interval|resolution", every=r"(pt)?(5|10|15|30|60|[39]00|1800|3600) ?[a-z]*"),
    Kind(h.LENGTH, _one_clock, every=r"pt\d+[hms]|\d+ ?(min|hour|hr|sec)[a-z]*", varies=True),
    Kind(h.STATUS, lambda form: form.amount and not _MONEY(form), some=(f"{w.VOID}|{w.NO_VALUE}",)),
    Kind(h.STATUS, _STATEMENT, some=(f"{w.VOID}|{w.NO_VALUE}|{w.REVERSAL}",)),
    Kind(h.STATUS, _PAYMENTS, some=(f"{w.VOID}|{w.NO_VALUE}|{w.REVERSAL}|{w.FAILED}",)),
    Kind("", _PAYMENTS, _STATUS, some=("received",), refusal=_BY_WHOM),
    Kind("", _PAYMENTS, _STATE, some=(_NOT_MADE,), but=f"[mx]|{w.VOID}|{w.NO_VALUE}|{w.FAILED}", refusal=_SETTLE),
    Kind("", _PAYMENTS, _STATUS, some=(".+",), but=_MADE, varies=True, refusal=_SETTLE),
    Kind("", _PAYMENTS, _PLAIN, some=("charges?|invoice|bill", "payments?"), refusal=_A_BILL),
    Kind("", _PAYMENTS, _PAID_BACK, (_NOT_ZERO,), every=r"[-$( ]*[\d,. ]*\)?", refusal=_OWN_COLUMN),
    Kind("", _table("collateral"), _PLAIN, some=(_MOVED,), but=f"[mx]|{w.VOID}", refusal=_NOT_THE_WHOLE),
    Kind("", _table("collateral"), some=(_MOVES, "deposit(ed)?|post(ed|ing)"), refusal=_NOT_THE_WHOLE),
    Kind("", _table("collateral"), _NO_NOTE, (".+", _SECURITY), refusal=_BESIDE, rows=r.leaves_a_part_out),
    Kind("", _table("collateral"), _INSTRUMENT, (".+",), refusal=_BESIDE, rows=r.leaves_a_part_out),
    Kind("", _table("customers", "tags"), _STATE, some=(_OVER,), refusal=_NO_END, rows=r.has_no_end),
    Kind("", _table("customers", "tags"), _DROPPED, (r".*\d.*",), refusal=_NO_END, rows=r.has_no_end),
    Kind("", _table("accounts"), _STATE, some=(_OVER,), refusal=_SETTLE),
    Kind("", _STATEMENT, _VERSION, (".+",), varies=True, refusal=_TWICE, rows=r.parts_a_line),
    Kind("", _STATEMENT, some=(_VERSIONS,), varies=True, refusal=_TWICE, rows=r.parts_a_line),
    Kind("", _table("positions", "expansion_outages"), _STATE, some=(w.VOID,), refusal=_SETTLE),
    Kind("", _table("meter"), _STATE, (".+",), but=f"{_SETTLED}|{_TRUE_ZERO}", zeros=True, refusal=_SETTLE),
    Kind("", _table("meter"), some=(r"forecast\w*|projected|planned", r"actual\w*|metered"), refusal=_SETTLE),
    Kind("", _FLOWS, _STATE, some=(w.UNSETTLED,), but=_SETTLED, refusal=_SETTLE),
    Kind("", _DEALT, _STATE, some=(w.UNSETTLED,), but=f"[mx]|{_SETTLED}", refusal=_SETTLE),
    Kind("", _DEALT, _STATUS, some=(".+",), but=_SETTLED, varies=True, refusal=_SETTLE),
    Kind("", _DEALT, some=(".+", "accepted|cleared|awarded"), but=_SETTLED, refusal=_SETTLE),
    Kind(h.PRODUCT, _table("meter"), some=(w.REACTIVE,)),
    Kind(h.PRODUCT, _table("schedules"), _PRODUCT, some=(w.NOT_ENERGY,)),
    Kind("", _table("schedules"), some=(w.NOT_ENERGY,), refusal=_ENERGY),
    Kind("", _table("schedules"), _PRODUCT, (".+", "energy"), every=".*", but=".*energy.*", refusal=_ENERGY),
    Kind("", _table("rates"), some=("credit|refund",), refusal=_APPLY),
    Kind(h.SIDE, _has_a_direction, some=(f"{w.TAKES}|{w.GIVES}",)),
    Kind(h.SIDE, _has_a_direction, _PLAIN, some=(w.ALSO_TAKES, w.ALSO_GIVES)),
    Kind(h.SIDE, lambda form: _DEALT(form) and _has_amount(form), every="[bps]", some=("s", "[bp]")),
    Kind(h.SIDE, _has_a_direction, _SIDE, some=(f"{w.SIDES['takes']}|{w.SIDES['gives']}|{w.OWN}|{w.BACK}|d|r",)),
    Kind(h.SIDE, _table("meter"), r"\w*(channel|type|register)\w*", some=(w.BACK,)),
    Kind(h.SIDE, _table("meter"), some=(w.OWN, w.BACK)),
    Kind(h.SIDE, _PAYMENTS, _SIDE, some=(f"{w.PAID}|{w.RECEIVED}",)),
    Kind(h.SIDE, _PAYMENTS, f"(?!{_STATUS})({_PLAIN})", some=(w.RECEIVED,)),
    Kind(h.SIDE, _PAYMENTS, f"(?!{_STATUS}).*", some=(w.RECEIVED, f"{w.PAID}|refunds?")),
    Kind(h.SIDE, _STATEMENT, every=f"|{w.CHARGED}|{w.CREDITED}", some=(w.CREDITED,)),
    Kind(h.SIDE, _STATEMENT, _PLAIN, some=(w.CREDITED, w.CHARGED)),
    Kind("", _STATEMENT, _PLAIN, every="|[cdp]", some=("c", "[dp]"), refusal=_APPLY),
    Kind("", _FLOWS, "(flow)?direction", some=(".+",), refusal=_NO_SIDE),
    Kind("", _has_a_direction, _SIDE, every=".*", some=(".+",), varies=True, refusal=_NO_SIDE),
    Kind("", _takes_no_side, _SIDE, every=".*", some=(".+",), varies=True, refusal=_APPLY),
    Kind("", _PAYMENTS, _SIDE, every=".*", some=(".+",), varies=True, refusal=_NO_PAYMENT),
    Kind("", _STATEMENT, _SIDE, (".+",), ".*", "|".join(w.SIDES.values()), varies=True, refusal=_NO_CHARGE),
    Kind("", _STATEMENT, _SIDE, (".*",), ".*", varies=True, refusal=_NO_CHARGE, rows=r.has_no_signs),
    Kind("", _one_way, _NO_FLOW + _OTHER_WAY, every=r"[^a-z]*", some=(_NOT_ZERO,), refusal=_NET),
    Kind("", _half_a_pair, rf"{_NO_FLOW}.*([km]wh|[mx]port).*", every=r"[^a-z]*", some=(_NOT_ZERO,), refusal=_NET),
    Kind("", _has_amount, every="[-+]", some=("-", r"\+"), refusal=_APPLY),
    Kind("", _has_amount, w.SCALE, (".+",), every=".*", but=w.UNSCALED, refusal=_APPLY),
    Kind("", _not_per_kw, "units?|uom", (r".*\b(k?wh?|cents?)\b.*",), every=".*", refusal=_APPLY),
    Kind("", _table("capacity_prices"), "units?|uom", (r".*\b(mwh?|cents?|day|year)\b.*",), every=".*", refusal=_APPLY),
    Kind("", _may_be_a_quantity, "units?|uom", (r".*mwh?\b.*",), every=".*", refusal=_NO_DOLLARS),
    Kind("", _table("accounts"), _SELECTS, (".+",), every=".*", refusal=_MATCHES),
    Kind("", _table("collateral"), _ENDS, (r".*\d.*",), every=".*", refusal=_STANDS),
    Kind("", _rates_without("zone"), r"(?!time)\w*(zone|district|location|ptid)\w*", (".+",), refusal=_NARROWS),
    Kind("", _table("rates"), every=".*", some=("(on|off)[ _-]?peak",), refusal=_NARROWS),
    Kind("", _rates_without("start_date"), r"\w*(year|period|season|quarter)\w*", (".+",), refusal=_UNDATED),
    Kind("", _table("rates"), r"(position|participant|account|customer)\w*", (".+",), refusal=_FOR_ALL),
    Kind("", _BIDS, r"market\w*", (".+",), every=".*", but=r"|dam?|day[ _-]?ahead.*", refusal=_NOT_DAY_AHEAD),
    Kind("", _table("commitment_bids"), every=".*", some=(r"self[ _-]?(commit|sched).*",), refusal=_SELF_COMMITTED),
    Kind("", _is_plain_schedule, r"(mwh?)?(cleared|awarded|accepted)(mwh?)?", (r"\d\d+|[2-9]",), refusal=_CLEARED),
    Kind(h.SERIES, _names_no_position, _ASSET, (".+",), varies=True, rows=r.parts_a_line),
    Kind(h.SERIES, _names_no_position, some=(".*[a-z].*",), varies=True, rows=r.names_a_series),
    Kind(h.DEAL, _table("schedules"), _DEAL),
    Kind(h.CHANNEL, lambda form: form.clocks, r"(meter|channel|service|account|unit)(id|no|num|number|serial)?"),
)
_MOST_NAMES = 50_000
"""A column with more different cells holds the ids of its rows, and is slow to test."""
_FOR_WORDS = r"(note|comment|remark|memo|description)s?$|trader$|name$|estimated$"
_LAST_HOUR = r"(through|thru|to|end|ending|stop|last)(he|hb|hour|hr)|he|hourend\w{0,3}"
_QUALIFIERS = (h.STATUS, h.SIDE, h.PRODUCT)
_FIELDS = (h.ZONE, h.UNIT, "hours")
"""The roles that a heading could have given."""
_OTHER_WORDS = {
    "start_date": r"start|begin|effective|commence|^(valid|date)from|^fromdate",
    "end_date": r"^end(?!use|point)|end$|expir|terminat|until|through|^(valid|date)to$|^todate",
    "zone_load_share": r"^(zone|zonal|load)*(ratio)?share(?!d|holder)",
    "supplied_mwh": r"^supplied(?!by|from|to$)",
    "hours": r"^(is)?(on|off)?peak$",
    "failed_mw": r"^fail(?!.*(reason|code|flag))",
    "start_up_usd": r"^start(up)?(cost|bid|price|usd)|^startup$",
    "starts": r"starts$",
    "self_committed": r"^self",
    "bid_price": r"^(bid|offer)(?!id|no|num|status|type)|^price",
}
"""Headings that may hold an optional column, though they are not spelt like it."""


def with_roles(sheet: Sheet, form: Form) -> tuple[Sheet, Form]:
    faults = [*sheet.faults, *_misspelt(sheet, form), *_spilt(sheet, form), *_runs_of_hours(sheet, form)]
    if not form.spare() and h.UNIT not in form.places:
        return replace(sheet, faults=tuple(faults)), form
    amount = form.places.get(form.amount)
    data = sheet.cells.drop_nulls([place for place in form.needed().values() if place != amount])
    data = data.with_columns(zero=~pl.col(amount).str.contains("[1-9]") if amount else False)
    distinct = cache(lambda place: _distinct(data, place, form.header[place]))
    for kind in (kind for kind in _KINDS if kind.role not in form.meanings and kind.wanted(form)):
        headed = (place for place in _open_to(kind, form) if re.fullmatch(kind.heading, fold(form.header[place])))
        headed = (place for place in headed if not kind.rows or len(distinct(place)) <= _MOST_NAMES)
        found = {place: cells for place in headed if len(cells := _matching(kind, distinct(place)))}
        found = {place: cells for place, cells in found.items() if _borne_out(kind, data, form, str(place), cells)}
        if kind.refusal:
            shown = ((cells["row"][0], form.header[place], cells["cell"][0][:40]) for place, cells in found.items())
            faults += [(row, heading, f"{cell!r} {kind.refusal} {IGNORE}") for row, heading, cell in shown]
        elif found:
            form = _assigned(form, kind.role, sorted(found, key=lambda place: -len(distinct(place))), data)
    return replace(sheet, faults=tuple(faults)), form


def _open_to(kind: Kind, form: Form) -> list[int]:
    """A status may be clear on some rows only, and a column of units may name a reactive channel."""
    of_money = (kind.role == h.SIDE and _MONEY(form)) or kind.refusal in (_BY_WHOM, _A_BILL, _NOT_THE_WHOLE)
    shared = h.STATUS if kind.refusal == _SETTLE or of_money else h.UNIT if kind.role == h.PRODUCT else "none"
    places = [*form.spare(), *(int(place) for role, place in form.places.items() if role.startswith(shared))]
    if kind.role in _QUALIFIERS or kind.refusal in (_SETTLE, _ENERGY, _BY_WHOM, _A_BILL):
        elsewhere = _ELSEWHERE.get(form.layout.like, f"{_OF_ANOTHER}|{_NOT_OF_ENERGY}")
        return [place for place in places if not re.fullmatch(elsewhere, fold(form.header[place]))]
    return places


def _borne_out(kind: Kind, data: pl.DataFrame, form: Form, place: str, cells: pl.DataFrame) -> bool:
    if kind.rows is None:
        return True
    data = data.with_columns(pl.col(place).fill_null("").str.strip_chars())
    return kind.rows(data.filter(pl.col(place).is_in(cells["cell"].implode())), form, place)


def _assigned(form: Form, role: str, places: list[int], data: pl.DataFrame) -> Form:
    def meaning(name: str, place: int) -> tuple[int, Meaning]:
        guessed = role in _QUALIFIERS and not re.fullmatch(_PLAIN, fold(form.header[place]))
        return place, Meaning(name, h.SPARE, by_content=guessed)

    roles, minutes = [meaning(role, places[0])], form.minutes
    if role in _FIELDS:
        # Demand UOM is the unit of a spare column Demand.
        names = [fold(each) for each in form.spare().values() if role == h.UNIT]
        own = [at for at in places if sum(fold(form.header[at]).startswith(name) for name in names) < 2]
        roles = [(place, Meaning(role, by_content=True)) for place in own if len(own) == 1]
    elif role in (h.STATUS, h.SERIES):
        roles = [meaning(f"{role}{place}", place) for place in places]
    elif role == h.WITHIN and not (minutes := _minutes_within(data, form, places[0])):
        return form
    return replace(form, assigned=(*form.assigned, *roles), minutes=minutes)


def _distinct(data: pl.DataFrame, place: int, heading: str) -> pl.DataFrame:
    """Each distinct `cell`, with its first `row`, its `word`, and whether it stands beside nothing but `zero`."""
    cells = data.group_by(cell=str(place)).agg(pl.min("row"), pl.all("zero")).sort("row")
    cells = cells.with_columns(_CELL.fill_null("").str.strip_chars()).filter(heading.strip() != _CELL)
    return cells.with_columns(word=w.word_in(_CELL, heading))


def _matching(kind: Kind, cells: pl.DataFrame) -> pl.DataFrame:
    """The cells that show the column to be of this kind; none if it is not."""
    text = cells["cell"].str.to_lowercase() if kind.every else cells["word"]
    shown = [text.str.contains(w.whole(pattern)) for pattern in kind.some or [".*"]]
    if not all(each.any() for each in shown) or (kind.every and not text.str.contains(w.whole(kind.every)).all()):
        return cells.clear()
    counts = shown[0] & ~text.str.contains(w.whole(kind.but)) if kind.but else shown[0]
    counts = counts & cells["zero"] & (not cells["zero"].all()) if kind.zeros else counts
    return cells.filter(counts & (not kind.varies or text.n_unique() > 1))


def _minutes_within(data: pl.DataFrame, form: Form, place: int) -> int:
    """If the column parts each hour into equal intervals, by number or by minute, their length."""
    numbers = data[str(place)].str.extract(h.LAST_NUMBER).cast(pl.Int64, strict=False).drop_nulls()
    found = numbers.unique().sort().to_list()
    minutes = MINUTES_BY_COUNT.get(len(found)) or {2: 30, 4: 15, 6: 10, 12: 5}.get(len(found), 0)
    counts = ([step * (first + n) for n in range(len(found))] for step in (1, minutes) for first in (0, 1))
    hours = data.select(place for name, place in form.needed().items() if name != form.amount)
    # Minutes that start from 15 and end at 0 are stamps of ends.
    in_turn = minutes and found in counts and (numbers[0] == found[0] or found[0] == 1)
    return minutes if in_turn and hours.is_duplicated().any() else 0


def _misspelt(sheet: Sheet, form: Form) -> Iterator[Fault]:
    """A misspelt optional column would otherwise be passed over, and its default settled in silence."""
    model, meanings = form.layout.model, form.meanings
    # The release read files with such headings, so a later column of one of its tables is only a doubt.
    absent = {fold(name): name for name in model.columns() if name not in (*meanings, *h.TIMES, *model.later())}
    if h.is_stamped(model) and h.ZONE not in meanings and not any(m.time_zone == "UTC" for m in meanings.values()):
        absent["timezone"] = "time_zone"
    for heading in () if form.mapped else form.spare().values():
        if fold(heading) in map(fold, model.later()):
            continue
        akin = [fold(name) for name, words in _OTHER_WORDS.items() if re.search(words, fold(heading))]
        if "ptid" in fold(heading) and "ptid" in meanings and meanings["ptid"].rank == h.LOOSE:
            cause = f"it has both a zone and {heading}. Rename the one that says where it is priced to ptid."
            yield sheet.header_row, heading, cause
        elif near := get_close_matches(fold(heading), absent, n=1, cutoff=0.85) or [n for n in akin if n in absent]:
            fix = f"Rename it {absent[near[0]]} if that is what it holds. {IGNORE}"
            yield sheet.header_row, heading, f"{model.sql_name()} has no such column. {fix}"


def _runs_of_hours(sheet: Sheet, form: Form) -> Iterator[Fault]:
    """A second hour is spare only if it is the end of the first."""
    clock = (
        form.places.get(form.clocks[0]) if _by_the_hour(form) and not form.meanings[form.clocks[0]].time_zone else None
    )
    for place, heading in form.spare().items() if clock else ():
        pair = (pl.col(each).str.extract(r"(?:^|[ T])([0-9]{1,2})(?::|$)") for each in (str(clock), str(place)))
        first, last = (each.cast(pl.Int32) for each in pair)
        # The hour from 12 PM ends at 1, and spring's from 01:00 at 3.
        runs = ((last - first) % 24 > int(h.END not in form.clocks)) & ~(first * 100 + last).is_in([1201, 103])
        for row in sheet.cells.filter(runs)["row"].head(1) if re.fullmatch(_LAST_HOUR, fold(heading)) else ():
            yield row, heading, f"the row runs over several hours. Give a row for each. {IGNORE}"


def _spilt(sheet: Sheet, form: Form) -> Iterator[Fault]:
    """A number that holds a comma, with no quotes around it, runs into the next column."""
    for place in form.figures() if form.separator == "," else ():
        after = int(place) + 1
        heading = form.spare().get(after, "" if form.header[after:][:1] == ("",) else None)
        if heading is None:
            continue
        rest, is_text = pl.col(str(after)), re.search(_FOR_WORDS, fold(heading))
        digits = r"^\d+(\.\d+)?\)?$" if is_text and is_text[1] else r"^\d{3}(\.\d+)?\)?$"
        spilt = pl.col(place).str.contains(r"^[-$(]*\d{1,3}$") & rest.str.contains(digits)
        # Under another heading, it shows in that the column has no other numbers, and some rows have none.
        spilt = spilt.fill_null(False)
        shown = spilt & (bool(is_text) | ((spilt | ~rest.str.contains(r"^\d")).all() & ~spilt.all()))
        for row in sheet.cells.filter(shown if heading else rest.str.contains(r"^\d"))["row"].head(1):
            fix = IGNORE if heading else "Or give the column a heading."
            cause = f"digits follow {form.header[int(place)]}. Put quotes around a number that holds a comma. {fix}"
            yield row, heading, cause
