"""What a spare column does among the rows, where its words alone do not show whether it matters.

Each test takes the cells of a block, its form, and the column's place.
"""

import polars as pl

from nysettle.ingest.recognise import headings as h
from nysettle.ingest.recognise.forms import Form

_WHEN = ("month", "market_day", h.DATE, h.YEAR, h.MONTH, h.END_DATE, *h.CLOCKS)
_BILLED = ("statement", "participant", "position", "market", "code", *_WHEN, h.ZONE, h.DST, h.HALF)


def _places(form: Form, names: tuple[str, ...]) -> list[str]:
    return list(dict.fromkeys(form.places[name] for name in names if name in form.places))


def parts_a_line(data: pl.DataFrame, form: Form, place: str) -> bool:
    """True if a statement's rows for one code and time differ in it. A look at the times alone is far quicker."""
    keys = (_places(form, names) for names in (_WHEN, _BILLED))
    return all(data.n_unique([*key, place]) > (data.n_unique(key) if key else 1) for key in keys)


def names_a_series(data: pl.DataFrame, form: Form, place: str) -> bool:
    """A position has several codes, while a line's own id or description has one."""
    codes = data.group_by(place).agg(codes=pl.n_unique(form.places.get("code", "row")))["codes"]
    return (codes > 1).sum() > 1 and parts_a_line(data, form, place)


def has_no_signs(data: pl.DataFrame, form: Form, _: str) -> bool:
    return not any(data[place].str.contains(r"[-−–(].*\d|\d.*-").any() for place in form.figures())


def leaves_a_part_out(data: pl.DataFrame, form: Form, place: str) -> bool:
    """True if some date of a participant's collateral lacks one of her kinds of it."""
    whose, kinds = _places(form, ("participant",)) or pl.lit(0), pl.n_unique(place)
    dates = _places(form, ("participant", "start_date")) or whose
    return bool(data.select((kinds.over(dates) < kinds.over(whose)).any()).item())


def has_no_end(data: pl.DataFrame, form: Form, _: str) -> bool:
    end = form.places.get("end_date")
    return end is None or not data[end].str.contains(r"\d").fill_null(False).all()
