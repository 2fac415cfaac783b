"""Tells the tables that close a month from those that days are settled from, which come first.

A header that fits one of those is taken for a closing table only where its cells, or other files, show that it is.
"""

import re
from collections.abc import Callable, Collection, Sequence

import polars as pl

from nysettle.ingest.faults import NoTable, Unreadable
from nysettle.ingest.load.sheets import Row, Sheet
from nysettle.ingest.recognise.code_columns import is_plain_code, is_statement_block, is_statement_header, numbered_code
from nysettle.ingest.recognise.customer_usage import describes_sizes, is_monthly_usage, undated_usage, usage_heading
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import (
    CLOCKS,
    DATE,
    MISSING,
    TIMES,
    UNIT,
    Meaning,
    fold,
    spellings,
    stem_of,
)
from nysettle.ingest.recognise.spreads import by_hour, by_number
from nysettle.ingest.recognise.titles import title_pairs
from nysettle.ingest.recognise.wide_tags import tag_places
from nysettle_schemas import closing
from nysettle_schemas.base import Table
from nysettle_schemas.book import Meter, Positions, Schedules
from nysettle_schemas.month_end import BillingCodes, Statements

_MARKS: dict[type[Table], str] = {
    closing.Disputes: "claim",
    closing.Payments: "payment|paid",
    closing.Accounts: "offset|^gl|contra",
    Statements: "^statement|^(billing|charge)?code$|^totalusd$",
    closing.Collateral: "collateral",
    closing.Tags: "^tag",
    closing.Customers: "cust",
    closing.CustomerMeter: "cust",
    BillingCodes: "^(billing|charge)?code$",
}
"""The headings that point to each table. Of two tables that a header fits, the first is meant."""
NAMELESS = (
    "it is a statement, and nothing gives its name. Add --statement NAME, a column named statement, a title such as "
    "`Statement: NAME` or a mapping's constant. Or give the file to `nysettle reconcile`, which needs no name."
)
_SPELLINGS: dict[type[Table], dict[str, Meaning]] = {table: spellings(table) for table in _MARKS}
_LIKE_A_METER = (closing.Tags, closing.Customers, closing.CustomerMeter)
_UNMISTAKABLE = (closing.Accounts, closing.Payments, closing.Collateral, closing.Disputes)
_SAYS_CUSTOMERS = re.compile("(?i)customer")


def known_headings(row: Row) -> int:
    """How many of a row's cells are headings, if it has all those of a closing table. One word alone shows nothing."""
    if is_statement_header(row):
        return max(3, sum(bool(cell.strip()) for cell in row))
    if tag_places(row):
        return sum(bool(cell.strip()) for cell in row)
    folded, most = set(map(fold, row)), 0
    for table, known in _SPELLINGS.items():
        named = {known[each].column for each in folded & known.keys()}
        if len(named) > most and all(c.optional or n in named or n in TIMES for n, c in table.columns().items()):
            most = len(named) if table is not closing.CustomerMeter or named & {*CLOCKS, DATE} else most
    return most


def choose(sheet: Sheet, words: Sequence[str], attempt: Callable[[str | None], Form | Unreadable]) -> Form:
    """`words` are the block's headings and its titles' labels. `attempt` reads it as a closing table, or any other."""
    form = _likeliest(sheet, words, attempt)
    if form.layout.table is not closing.Customers or not (usage := usage_heading(form)):
        return form
    readings = attempt("customer_meter")
    if isinstance(readings, Form) and _is_timed(sheet, readings):
        return readings
    raise undated_usage(usage)


def _likeliest(sheet: Sheet, words: Sequence[str], attempt: Callable[[str | None], Form | Unreadable]) -> Form:
    settled = attempt(None)
    marked = [table for table, mark in _MARKS.items() if any(re.search(mark, fold(word)) for word in words)]
    tables = list(_MARKS)
    if isinstance(settled, Form) and not _by_position(settled):
        if settled.layout.table not in (Meter, Schedules, Positions):
            return settled
        tables = [table for table in (Statements, *_LIKE_A_METER) if table in marked or _has_a_charge(table, words)]
    tried = {table: attempt(table.sql_name()) for table in tables}
    whole = [form for form in tried.values() if isinstance(form, Form) and _holds(sheet, form)]
    whole.sort(key=lambda form: not _has_codes(form))
    if isinstance(settled, Form):
        return next((form for form in whole if _displaces(sheet, form, settled)), settled)
    failed = ((table, each) for table, each in tried.items() if isinstance(each, Unreadable) and table in marked)
    misses = [each for table, each in failed if each.table == table.sql_name() and each.likeness[0] > 0.5]
    most = max((each.likeness[1] for each in misses), default=0)
    for form in whole:
        named = _names_itself(form) or (_is_named(form) and (_has_codes(form) or isinstance(settled, NoTable)))
        # With as many headings for each, a misspelt one shows which is meant. So does `charge` for a code.
        count = len({place for place, _ in form.assigned}) + bool(form.spread)
        leads = count - settled.likeness[1] + (fold(form.headings().get("code", "")) != "charge") / 4
        # A table's own words outweigh a few headings that another table has too.
        named |= form.layout.table in marked and form.layout.table in _UNMISTAKABLE and settled.likeness[0] < 0.75
        named |= form.layout.table is closing.Customers and (is_monthly_usage(form) or describes_sizes(form))
        if named or (leads > 0 and (count >= int(most) or not form.spare())):
            return form
    raise max([settled, *misses], key=lambda each: each.likeness[1])


def _has_a_charge(table: type[Table], words: Sequence[str]) -> bool:
    return table is Statements and "charge" in map(fold, words)


def _by_position(form: Form) -> bool:
    return bool(form.spread and form.spread.of.column == "position")


def _is_named(form: Form) -> bool:
    return form.layout.table is Statements and ("statement" in form.meanings or bool(form.conventions.statement))


def _names_itself(form: Form) -> bool:
    return form.layout.table is Statements and "statement" in form.meanings


def _has_codes(form: Form) -> bool:
    """False if its columns are codes only for want of being anything else."""
    return not form.by_code or any(is_plain_code(code) for _, code in form.labels)


def _holds(sheet: Sheet, form: Form) -> bool:
    """Two headings are little to go by. And plain amounts on plain dates are as likely payments as collateral."""
    if form.layout.table is closing.Customers and is_monthly_usage(form):
        return True
    if form.layout.table in (closing.Customers, BillingCodes) and form.spare():
        rows = sheet.cells.drop("row")
        return 2 * rows.n_unique(list(form.places.values()) or None) > rows.n_unique() or rows.is_empty()
    if form.layout.table is closing.Collateral:
        called = fold(" ".join(form.headings().values()))
        return "collateral" in called or (fold(form.headings()["start_date"]) != "date" and not form.spare())
    if form.by_code and not _is_named(form):
        return is_statement_block(sheet) and not (by_number(sheet.header) or by_hour(sheet.header))
    return True


def _displaces(sheet: Sheet, form: Form, settled: Form) -> bool:
    table = form.layout.table
    if _by_position(settled):
        return not form.by_code or _names_itself(form) or (_is_named(form) and _has_codes(form))
    if table is Statements:
        if settled.amount and fold(settled.headings()[settled.amount]).startswith(stem_of(settled.amount)[:8]):
            return False
        numbered = any(numbered_code(code) for _, code in form.labels)
        if form.by_code:
            return (_names_itself(form) and _has_codes(form)) or (_is_named(form) and numbered)
        return _is_named(form) or _tells_rows_apart(sheet, settled, form.places.get("code"))
    if settled.layout.table is not Meter:
        return False
    if table is closing.CustomerMeter:
        return _tells_rows_apart(sheet, settled, form.places.get("customer"))
    # Their own dates may pass for the times of readings.
    dates = {form.places.get(name) for name in ("start_date", "end_date")} - {None}
    times = [settled.places.get(role) for role in settled.clocks]
    if not dates.issuperset(times):
        return False
    words = "value" in form.places and sheet.cells[form.places["value"]].str.contains("[A-Za-z]{2}|^[A-Za-z]").all()
    if table is closing.Tags and _has_readings(sheet, settled):
        return False
    return bool(words) or "loss_factor" in form.meanings or not _is_timed(sheet, settled)


def _is_timed(sheet: Sheet, meter: Form) -> bool:
    places = (meter.places[role] for role in meter.clocks if role in meter.places)
    return any(sheet.cells[place].str.contains(r":|^\d{10}").any() for place in places)


def _has_readings(sheet: Sheet, meter: Form) -> bool:
    """A tag's value may be a number too, such as a cost centre's. But it has no unit, and its dates are called so."""
    if meter.amount not in meter.places:
        return False
    values = sheet.cells[meter.places[meter.amount]].drop_nulls().str.strip_chars().str.to_lowercase()
    values = values.filter(~values.is_in(MISSING))
    numbers = len(values) and values.str.contains(r"^[-+(]?[\d., ]+(e[-+]?\d+)?\)?$").all()
    dated = all("date" in fold(meter.headings()[role]) for role in meter.clocks)
    return bool(numbers) and (UNIT in meter.meanings or not dated)


def _tells_rows_apart(sheet: Sheet, settled: Form, place: str | None) -> bool:
    """True if one position has several of a column's values at one time, which only `sum_repeats` would add up."""
    keys = [at for name, at in settled.places.items() if name in ("position", "market", DATE, *CLOCKS)]
    if place is None or not keys or settled.sums:
        return False
    rows = sheet.cells.select(*keys, place).drop_nulls()
    return any(some.n_unique() > some.n_unique(keys) for some in (rows.head(20_000), rows))


def awaits_the_book(sheet: Sheet, form: Form) -> bool:
    """True for a meter that only the customers or codes which have been ingested can show to be something else."""
    if form.layout.table is not Meter or form.chosen or form.sums:
        return False
    return _by_position(form) or bool(_customers_in(sheet, form))


def _customers_in(sheet: Sheet, form: Form) -> set[str]:
    known = _SPELLINGS[closing.CustomerMeter]
    places = [at for at, each in form.spare().items() if fold(each) in known and known[fold(each)].column == "customer"]
    cells = (sheet.cells.select(pl.col(str(at)).unique().drop_nulls().str.strip_chars()).to_series() for at in places)
    return {name for some in cells for name in some} | set(filter(None, [title_pairs(sheet.title).get("customer")]))


def by_the_book(
    sheet: Sheet, form: Form, name: str, positions: Collection[str], customers: Collection[str], codes: Collection[str]
) -> str | None:
    """The table that such a meter is after all, if it is another. `name` is its file's."""
    if not _by_position(form):
        return "customer_meter" if any(each in customers for each in _customers_in(sheet, form)) else None
    labels = [label for _, label in form.labels]
    if any(label in positions for label in labels):
        return None
    said = " ".join([name, sheet.name, *map(" ".join, sheet.title)])
    if any(label in customers for label in labels) or _SAYS_CUSTOMERS.search(said):
        return "customer_meter"
    coded = (code in codes or code != label for label in labels if (code := numbered_code(label)))
    return "statements" if any(coded) else None
