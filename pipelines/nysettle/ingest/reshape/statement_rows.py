"""Finds a statement's totals. Unlike other tables' they have all that a row needs: a name and an amount."""

import polars as pl

from nysettle.ingest.faults import Findings
from nysettle.ingest.load.sheets import places
from nysettle.ingest.numbers import parse_numbers
from nysettle.ingest.recognise.code_columns import NAMES, TIMED
from nysettle.ingest.recognise.forms import Form

_TOTAL = r"(?i)^\W*((grand|sub)[ -]?)?totals?\b|\b(sub)?totals?\W*$|^\W*(sum|net|net amount|(net )?amount due)\W*$"
_PLAIN = r"(?i)^\W*((grand|sub)[ -]?)?totals?\W*$"
_ENDS_SO = r"(?i)\b(sub)?totals?\W*$|^\W*(sub)?totals? (for|of)\b"
_STATISTIC = r"(?i)^\W*(average|avg|count|max|maximum|min|minimum|peak)\W*$"
_OF_ALL = (
    r"(?i)^(\W|\d|\b(grand|sub|(sub)?totals?|sum|net|amount|due|for|of|the|all|this|hour(ly)?|day|daily|week(ly)?"
    r"|month(ly)?|period|statement|invoice|bill(ed)?|codes?|charges?|credits?|payments?|usd)\b)*$"
)
KEYS = (*NAMES, "code", *TIMED)


def says(cells: pl.DataFrame, place: str, pattern: str) -> pl.Expr:
    """A column has few distinct cells, so the pattern is tried on those."""
    found = cells.select(pl.col(place).unique()).filter(pl.col(place).str.contains(pattern)).to_series()
    return pl.col(place).is_in(found.implode()).fill_null(False) if len(found) else pl.lit(False)


def amount_places(form: Form) -> list[str]:
    if form.spread:
        return [str(place) for place in sorted((*dict(form.labels), *form.spread.totals))]
    return [form.places[form.amount]] if form.amount in form.places else []


def amounts_in(texts: pl.DataFrame, form: Form) -> pl.Series:
    """From `file`, `row` and the form's amount. These cells are not billed, so one that is no number is no fault."""
    (amounts,) = parse_numbers(texts, [form.layout.model.columns()[form.amount]], form, Findings())
    return amounts


def is_total(cells: pl.DataFrame, form: Form) -> pl.Expr:
    """A firm may be called Total, and a code's description may say so. Then the row has its code and its time."""
    keys = {name: place for name, place in form.places.items() if name in KEYS}
    amounts = amount_places(form)
    words = [place for place in places(form.header) if place not in amounts and place not in form.figures()]
    times = [place for name, place in keys.items() if name in TIMED]

    def empty(some: list[str]) -> pl.Expr:
        return pl.all_horizontal(bool(some), *(pl.col(place).is_null() for place in some))

    lacking = empty([keys["code"]] if "code" in keys else times or list(keys.values()))
    marks = [empty(words)] if keys else []
    for place in words:
        said = says(cells, place, f"{_TOTAL}|{_STATISTIC[4:]}")
        if place in times:
            marks.append(said)
            continue
        if place == keys.get("code"):
            marks.append(said & ~(_is_a_code(cells, form, place) & ~empty(times)) if times else said)
            continue
        marks.append(lacking & said)
        if place in keys.values() or not keys:
            named = place == keys.get("statement") or bool(times) or "code" in keys
            marks.append(says(cells, place, _PLAIN if named else _ENDS_SO))
    filled = pl.any_horizontal(False, *(pl.col(place).is_not_null() for place in amounts))
    return pl.any_horizontal(False, *marks) & filled


def _is_a_code(cells: pl.DataFrame, form: Form, place: str) -> pl.Expr:
    """Total Uplift is one, unless other rows have Uplift, or its amounts are those of the rows above it."""
    code, total = pl.col(place), says(cells, place, _TOTAL)
    names = cells.select(code.unique()).filter(total, ~code.str.contains(_OF_ALL))
    if names.is_empty():
        return pl.lit(False)
    others = pl.concat(cells[at].unique() for name, at in form.places.items() if name in KEYS)
    names = names.filter(~as_a_key(code).is_in(others.implode()))
    texts = cells.select("file", "row", pl.col(amount_places(form)[0]).alias(form.amount))
    cents = pl.lit(amounts_in(texts, form).cast(pl.Decimal(38, 2), strict=False)).to_physical().fill_null(0)
    rows = cells.select(code, cents=cents, at=pl.when(total).then(0).otherwise(cents).cum_sum())
    adds_up = (pl.col("at") - pl.col("cents")).is_in((rows["at"].shift().fill_null(0)).implode())
    own = rows.join(names, on=place, how="semi").filter(pl.col("cents") != 0).group_by(place).agg(share=adds_up.mean())
    return code.is_in(own.filter(pl.col("share") < 0.5)[place].implode()).fill_null(False)


def is_statistic() -> pl.Expr:
    return pl.any_horizontal(pl.col(pl.String).str.contains(_STATISTIC).fill_null(False))


def as_a_key(cell: pl.Expr) -> pl.Expr:
    """What a total's cell says that it is the total of; null if it does not say."""
    rest = cell.str.replace(r"(?i)\s*\b((grand|sub)[ -]?)?totals?\b( for| of)?:?\s*", "")
    return pl.when(rest.str.strip_chars() != "").then(rest)
