"""Recognises a sheet by its header, and says which of its columns is which."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import polars as pl

from nysettle.ingest import layouts
from nysettle.ingest.faults import Unreadable
from nysettle.ingest.layouts import OWN_LAYOUTS, Layout
from nysettle.ingest.sheets import Sheet
from nysettle.market.options import PriceKind

TIME_ZONE_COLUMN = "time_zone"
_PRICE_HEADER = {
    "time_stamp": "time_stamp",
    "name": "name",
    "ptid": "ptid",
    "lbmp_mwhr": "lbmp",
    "marginal_cost_losses_mwhr": "loss",
    "marginal_cost_congestion_mwhr": "posted_congestion",
    # Before mid-2016 NYISO cut the last name short.
    "marginal_cost_congestion_mwh": "posted_congestion",
}
_LOAD_HEADER = {"time_stamp": "time_stamp", "name": "name", "ptid": "ptid"}
_STEMS = {"damlbmp": layouts.DAY_AHEAD, "realtime": layouts.REAL_TIME, "rtlbmp": layouts.HOURLY_AVERAGE}
_KINDS = {"day-ahead": layouts.DAY_AHEAD, "real-time": layouts.REAL_TIME, "hourly-average": layouts.HOURLY_AVERAGE}


@dataclass(frozen=True)
class Form:
    """Sheets of one form are parsed together."""

    layout: Layout
    columns: tuple[tuple[str, int], ...]
    """Each of the model's columns that the sheet has, with its place in the header."""
    header: tuple[str, ...]

    def cells(self, sheet: Sheet) -> pl.DataFrame:
        return sheet.cells.select("row", **{column: str(place) for column, place in self.columns})

    def headings(self) -> dict[str, str]:
        """What the file calls each column, for messages."""
        return {column: self.header[place].strip() for column, place in self.columns}

    def spare(self) -> list[str]:
        used = {place for _, place in self.columns}
        return [heading for place, heading in enumerate(self.header) if place not in used and heading.strip()]


def fold(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


def recognise(sheet: Sheet, names: Sequence[str], kind: PriceKind | None) -> Form:
    """`names` and `kind` only tell NYISO's price reports apart, since those share one header."""
    headings = set(map(fold, sheet.header))
    if {"time_stamp", "lbmp_mwhr"} <= headings:
        return form_of(sheet, _price_report(sheet, names, kind), _PRICE_HEADER)
    for heading, layout in (("integrated_load", layouts.INTEGRATED_LOAD), ("load", layouts.ACTUAL_LOAD)):
        if {*_LOAD_HEADER, heading} <= headings:
            return form_of(sheet, layout, {**_LOAD_HEADER, heading: "load_mw"})
    fitting = [layout for layout in OWN_LAYOUTS if not _lacking(layout, headings)]
    if len(fitting) > 1:
        tables = " and ".join(layout.model.sql_name() for layout in fitting)
        raise Unreadable(f"row 1: the header fits both {tables}. Keep one table's columns, or split the file.")
    nearest = max(OWN_LAYOUTS, key=lambda layout: _likeness(layout, headings))
    if not fitting and _likeness(nearest, headings) < 0.5:
        raise Unreadable(
            "row 1: the header is not that of any input table or NYISO report. See docs/data-dictionary.md for them."
        )
    return form_of(sheet, fitting[0] if fitting else nearest)


def _lacking(layout: Layout, columns: set[str]) -> list[str]:
    return [name for name, column in layout.model.columns().items() if not column.optional and name not in columns]


def _likeness(layout: Layout, headings: set[str]) -> float:
    shared = len(headings.intersection(layout.model.columns()))
    return shared / (shared + len(_lacking(layout, headings)))


def form_of(sheet: Sheet, layout: Layout, spellings: Mapping[str, str] | None = None) -> Form:
    """The sheet as `layout`. `spellings` has the column for each folded heading, where that is not its own name."""
    known = {TIME_ZONE_COLUMN: TIME_ZONE_COLUMN, **(spellings or {name: name for name in layout.model.columns()})}
    columns: dict[str, int] = {}
    for place, heading in enumerate(sheet.header):
        if (column := known.get(fold(heading))) and columns.setdefault(column, place) != place:
            raise Unreadable(f"row 1: there are two columns for {column}. Delete or rename one.")
    form = Form(layout, tuple(columns.items()), sheet.header)
    absent = [spelling for spelling, column in known.items() if column not in columns]
    # A misspelt optional column would otherwise be passed over, and its default settled in silence.
    for heading in form.spare():
        if near := get_close_matches(fold(heading), absent, n=1, cutoff=0.85):
            raise Unreadable(
                f"row 1, column {heading}: {layout.model.sql_name()} has no such column. "
                f"Rename it {near[0]} if that is what it holds, or else to something unlike it."
            )
    if lacking := _lacking(layout, set(columns)):
        raise Unreadable(
            f"row 1: it looks like {layout.model.sql_name()}, but has no column {' or '.join(lacking)}. "
            "Add or rename the column."
        )
    return form


def _price_report(sheet: Sheet, names: Sequence[str], kind: PriceKind | None) -> Layout:
    for name in names:
        if len(named := [layout for stem, layout in _STEMS.items() if stem in name.lower()]) == 1:
            return named[0]
    stamps = sheet.cells[str(list(map(fold, sheet.header)).index("time_stamp"))]
    if stamps.str.contains(r"[ T]\d\d?:(0[1-9]|[1-5]\d)").any():
        return layouts.REAL_TIME
    if kind is None:
        raise Unreadable(
            "these hourly prices may be day-ahead or NYISO's real-time averages, and the file's name does not say. "
            "Add --kind day-ahead or --kind hourly-average, or put damlbmp or rtlbmp in its name."
        )
    return _KINDS[kind]
