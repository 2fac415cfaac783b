"""Objects to cells such as 7-12 or 07:00-08:00, which would pass for a time and its offset."""

import re

import polars as pl

from nysettle.ingest.load.sheets import Sheet
from nysettle.ingest.recognise.blotter_words import BLOCK
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import DATE

_A_BLOCK = r"^[0-9]{1,2}(:00)?[*xX]? ?- ?([1-9]|0[1-9]|1[0-9]|2[0-5])(:00)?$"
_RANGE = r"(?:^|[ T])([0-9]{1,2})(?::([0-9]{2}))? ?- ?([0-9]{1,2})(?::([0-9]{2}))?\s*$"
_FARTHEST_WEST = 10
"""Hawaii's offset, in hours."""


def ranges_of_times(_: str, sheet: Sheet, form: Form) -> str | None:
    """01:00-02:00 would pass for a time and its offset. But in a column of offsets, few are just after their time."""
    if form.takes_blocks:
        return _pairs_of_hours(sheet.cells[form.places[form.clocks[0]]].drop_nulls().unique(maintain_order=True))
    for place in (form.places[role] for role in form.clocks if role in form.places):
        if re.search(_RANGE, first := sheet.first(place)):
            parts = pl.col(place).str.extract_groups(_RANGE).struct
            start, end = (parts[at].cast(pl.Int64) * 60 + parts[at + 1].cast(pl.Int64).fill_null(0) for at in (0, 2))
            ranges = ((end - start) % 1440).is_between(1, 60).all() & ~end.is_in([240, 300]).all()
            if sheet.cells.select(pl.col(place).unique()).select(ranges).item():
                return f"{first!r} seems to be a range. Give its two times a column each, as Start Time and End Time."
    return None


def _pairs_of_hours(cells: pl.Series) -> str | None:
    """Where every cell is such as 1-2, each may be the two ends of one hour."""
    first, last = (cells.str.extract(BLOCK, part).cast(pl.Int32, strict=False) for part in (1, 2))
    if cells.is_empty() or not (last - first).eq_missing(1).all():
        return None
    return f"{cells[0]!r} may be one hour or two. Give one hour's number, or two columns Start HE and End HE."


def blocks_of_hours(_: str, sheet: Sheet, form: Form) -> str | None:
    """A time of day such as 9-12 would pass for one with an offset, which in New York is -04 or -05."""
    roles = [role for role in form.clocks if role in form.places and DATE in form.meanings]
    for role in (role for role in roles if form.meanings[role].hourly or form.is_blotter):
        cells = sheet.cells[form.places[role]].unique(maintain_order=True).str.strip_chars()
        ranges = cells.filter(cells.str.contains(_A_BLOCK) & ~cells.str.contains(r"- ?0[45](:00)?$"))
        if not form.is_blotter and _end_as_offsets_do(cells):
            ranges = ranges.filter(~ranges.str.contains(":"))
        if (ranges := ranges.filter(~(ranges.str.contains(BLOCK) & form.takes_blocks))).len():
            fix = "Give its first and last hours as Start HE and End HE." if form.is_blotter else "Give a row for each."
            return f"{ranges[0]!r} seems to be a range of hours. {fix}"
    return None


def _end_as_offsets_do(cells: pl.Series) -> bool:
    """14:00-06:00 is a time and its offset if the other cells have that one too, or that of the other season."""
    ends = cells.str.extract(r"- ?([0-9]{1,2})(?::00)?$").cast(pl.Int32).drop_nulls().unique().to_list()
    return max(ends, default=0) <= min(min(ends, default=0) + 1, _FARTHEST_WEST)
