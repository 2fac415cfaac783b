"""Frames saved from the gridstatus library, as its version 0.37 makes them from NYISO's files.

It flips congestion to the tariff's sign, which its early versions did not, and drops the PTID. It starts every
real-time interval five minutes before its end, whatever its true length, so only the end is read.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from nysettle.ingest.faults import Unreadable, UnusedReport
from nysettle.ingest.load.sheets import Sheet
from nysettle.ingest.recognise import layouts
from nysettle.ingest.recognise.blotter_words import SIDE
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import Meaning, fold, folded, unit_of
from nysettle.ingest.recognise.layouts import Layout
from nysettle.ingest.recognise.nyiso_reports import ADVISORY
from nysettle.ingest.recognise.spreads import Spread
from nysettle.market.locations import fold_name, zones

_STARTS = ("intervalstartutc", "intervalstart", "intervalstartlocal", "time")
_ENDS = ("intervalendutc", "intervalend", "intervalendlocal")
_PRICES = {"name": "location", "ptid": "location", "lbmp": "lmp", "loss": "loss", "congestion": "congestion"}
_HOURLY_LOAD = {"name": "zone", "ptid": "ptid", "load_mw": "load"}
_EARLY = {"zone": "location", "losses": "loss"}
"""What its first versions called two columns of prices."""
_MARKETS = {
    "dayaheadhourly": (layouts.GRIDSTATUS_DAY_AHEAD, _STARTS),
    "realtime5min": (layouts.GRIDSTATUS_REAL_TIME, _ENDS),
    "realtimehourly": (layouts.GRIDSTATUS_HOURLY_AVERAGE, _STARTS),
}
_IGNORED = frozenset([*_STARTS, *_ENDS, "market", "locationtype", "energy", "unnamed0", "indexlevel0"])
HEADINGS = frozenset([*_IGNORED, *_PRICES.values(), *_HOURLY_LOAD.values(), *_EARLY])


def gridstatus_forms(sheet: Sheet) -> list[tuple[Sheet, Form]]:
    """One for each market in the sheet; none if it is not from gridstatus."""
    given = list(map(fold, sheet.header))
    early = {old: new for old, new in _EARLY.items() if "lmp" in given and new not in given}
    header = [early.get(each, each) for each in given]
    if {"market", *_PRICES.values()} <= set(header) and not any(re.fullmatch(SIDE, each) for each in header):
        return _prices(sheet, header)
    if "position" in header:
        return []
    if {"intervalstart", "intervalend", *_HOURLY_LOAD.values()} <= set(header):
        return [(sheet, _form(sheet, header, layouts.INTEGRATED_LOAD, _STARTS, _HOURLY_LOAD))]
    ptids = {fold_name(name): str(ptid) for ptid, name in zones().select("ptid", "name").iter_rows()}
    labels = tuple((place, ptid) for place, name in enumerate(sheet.header) if (ptid := ptids.get(fold_name(name))))
    if not {"time", "load"} <= set(header) or not labels:
        return []
    # `get_load` has a column for each zone, and their sum.
    spread = ((-1, Meaning(name, unit=unit_of(name))) for name in _HOURLY_LOAD)
    layout = replace(layouts.ACTUAL_LOAD, ignored=frozenset(header))
    time = header.index("time"), Meaning("time_stamp")
    return [(sheet, Form(layout, sheet.header, (time, *spread), spread=Spread(labels, Meaning("ptid"))))]


def _prices(sheet: Sheet, header: list[str]) -> list[tuple[Sheet, Form]]:
    market = folded(pl.col(str(header.index("market")))).str.strip_prefix("markets").fill_null("")
    found = set(sheet.cells.select(market.unique()).to_series()) - {"", "market"}
    if "realtime15min" in found:
        raise UnusedReport(f"{ADVISORY} Save the market REAL_TIME_5_MIN instead.")
    if found - _MARKETS.keys() or not found:
        raise Unreadable(
            "it looks like prices from gridstatus, but its Market is not always DAY_AHEAD_HOURLY, REAL_TIME_5_MIN "
            "or REAL_TIME_HOURLY. Save only those."
        )
    if len(found) == 1:
        return [(sheet, _form(sheet, header, *_MARKETS[found.pop()], _PRICES))]
    if not (unnamed := sheet.cells.filter(market == "", pl.col(str(header.index("lmp"))).is_not_null())).is_empty():
        raise Unreadable(f"its row {unnamed['row'][0]} has no Market. Fill it in.")
    parts = {n: replace(sheet, cells=sheet.cells.filter(market == n), name=f"{sheet.name} {n}".strip()) for n in found}
    return [(parts[name], _form(sheet, header, *_MARKETS[name], _PRICES)) for name in sorted(found)]


def _form(sheet: Sheet, header: list[str], layout: Layout, stamps: tuple[str, ...], columns: Mapping[str, str]) -> Form:
    # Early frames have NYISO's own stamp, and no other.
    found = [each for each in (*stamps, *["time"] * ("intervalstart" not in header)) if each in header]
    if not found:
        raise Unreadable("it looks like prices from gridstatus, but lacks Interval Start or End. Save all its columns.")
    columns = {**columns, "energy": "energy"} if "energy" in header and "lbmp" in columns else columns
    time = header.index(found[0]), Meaning("time_stamp", time_zone="UTC" if found[0].endswith("utc") else None)
    values = ((header.index(heading), Meaning(column, unit=unit_of(column))) for column, heading in columns.items())
    return Form(replace(layout, ignored=_IGNORED), sheet.header, (time, *values))
