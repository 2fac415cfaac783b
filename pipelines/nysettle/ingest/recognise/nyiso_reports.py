"""NYISO's own headers: its daily files, its report builder's downloads and its TCC auction results."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from nysettle.ingest.faults import Unreadable, UnusedReport
from nysettle.ingest.load.sheets import Sheet
from nysettle.ingest.recognise import layouts
from nysettle.ingest.recognise.forms import Form, candidates, one_each
from nysettle.ingest.recognise.headings import ZONE, Meaning, fold, unit_of
from nysettle.ingest.recognise.layouts import Layout
from nysettle.market.options import PriceKind

_Spelt = Mapping[str, str]
_PLACE = {"timezone": ZONE, "name": "name", "ptid": "ptid"}
_DAILY = {**_PLACE, "timestamp": "time_stamp"}
_DAILY_PRICES = {
    **_DAILY,
    "lbmpusdmwhr": "lbmp",
    "marginalcostlossesusdmwhr": "loss",
    "marginalcostcongestionusdmwhr": "posted_congestion",
    # Before mid-2016 NYISO cut the last name short.
    "marginalcostcongestionusdmwh": "posted_congestion",
}
_ANCILLARY = {
    **_DAILY,
    "10minspinningreserveusdmwhr": "spin_10",
    "10minnonsynchronousreserveusdmwhr": "nonsync_10",
    "30minoperatingreserveusdmwhr": "reserve_30",
    "nycaregulationcapacityusdmwhr": "regulation",
    "nycaregulationmovementusdmw": "regulation_movement",
}
for _spelt in (_DAILY_PRICES, _ANCILLARY):
    _spelt |= {heading.replace("usd", ""): column for heading, column in _spelt.items()}
_TERM = {"periodname": "period_name", "startdate": "start_date", "enddate": "end_date"}
_AWARDS = {
    **_TERM,
    **{f"{end}{part}": f"{end}_{part}".rstrip("_") for end in ("poi", "pow") for part in ("", "name", "zone")},
    "awardtype": "side",
    "tccsawarded": "mw",
    "mcpusdtccperiodduration": "price_per_mw_period",
}
_NODAL_PRICES = {
    **_TERM,
    "ptid": "ptid",
    "ptidname": "name",
    "zone": "zone",
    "nodalpriceusdtccperiodduration": "price_per_mw_period",
}
_TITLE_FACTS = {
    "version": r"version\s*#?\s*(\d+)",
    "status": r"current status\W+(.+)",
    "posted_date": r"posted\W+(.+)",
    "season": r"((?:spring|summer|autumn|fall|winter)\s+[\d -]+)",
    "auction": r"(.*\bauction)",
    "round": r"(?!summary of awards|nodal price)(.+)",
}
_STEMS = {"damlbmp": layouts.DAY_AHEAD, "realtime": layouts.REAL_TIME, "rtlbmp": layouts.HOURLY_AVERAGE}
_KINDS = {"day-ahead": layouts.DAY_AHEAD, "real-time": layouts.REAL_TIME, "hourly-average": layouts.HOURLY_AVERAGE}
_IGNORED = frozenset(
    [f"{run}{place}priceversion" for run in ("dam", "rtd", "twi") for place in ("zonal", "gen")]
    + ["periodid", "perioddurationofmonths"]
)
ADVISORY = "these are RTC prices, which are advisory and are never settled."
_BY_REGION = (
    "its ancillary prices are not by zone, so it is not read. NYISO's files had East and West columns until 2016, "
    "and no rulebook settles reserves on days so early. For a later day, ingest NYISO's own damasp or rtasp file."
)
_UNUSED = {
    "the fuel mix": "fuelcategory",
    "the load forecast": "timestamp( .*)? capitl( .*)? nyiso|damforecastload",
    "interface limits and flows": "interfacename( .*)? (flowmwh|ttcdam|atcdam)",
    "limiting constraints": "limitingfacility( .*)? constraintcostusd",
    "transmission outages": "equipmentname",
    "behind-the-meter solar": "zonename mwvalue",
    "the weather forecast": "vintage( .*)? maxtemp",
    "system events": "^timestamp message$",
    "PAR flows and schedules": "parname|pointid flowmwh",
}
"""NYISO's other reports, each with a pattern for its folded headings."""
_FIRST = ("timestamp", "rtdendtimestamp", "easterndatehour", "forecastdate", "interfacename", "ptid")


def _built(stamp: str, values: _Spelt) -> _Spelt:
    where = {f"{place}{part}": part for place in ("zone", "gen", "generator") for part in ("name", "ptid")}
    return {**_PLACE, **where, stamp: "time_stamp", f"{stamp}timezone": ZONE, **values}


def _built_prices(stamp: str, run: str) -> _Spelt:
    parts = {"lbmp": "lbmp", "losses": "loss", "congestion": "posted_congestion"}
    return _built(stamp, {f"{run}{place}{part}": parts[part] for place in ("zonal", "gen") for part in parts})


_HOUR = "easterndatehour"
_REPORTS: tuple[tuple[Layout | None, _Spelt, tuple[str, ...]], ...] = (
    # Each with the columns by which it is known. The daily price files do not say which report they are.
    (None, _DAILY_PRICES, ("time_stamp", "lbmp")),
    (layouts.REAL_TIME_ANCILLARY, _ANCILLARY, ("time_stamp", "spin_10", "regulation_movement")),
    (layouts.DAY_AHEAD_ANCILLARY, _ANCILLARY, ("time_stamp", "spin_10")),
    (layouts.INTEGRATED_LOAD, {**_DAILY, "integratedload": "load_mw"}, ("time_stamp", "name", "ptid", "load_mw")),
    (layouts.ACTUAL_LOAD, {**_DAILY, "load": "load_mw"}, ("time_stamp", "name", "ptid", "load_mw")),
    (layouts.DAY_AHEAD, _built_prices(_HOUR, "dam"), ("lbmp",)),
    (layouts.HOURLY_AVERAGE, _built_prices(_HOUR, "twi"), ("lbmp",)),
    (layouts.REAL_TIME, _built_prices("rtdendtimestamp", "rtd"), ("lbmp",)),
    (layouts.INTEGRATED_LOAD, _built(_HOUR, {"twiactualload": "load_mw"}), ("ptid", "load_mw")),
    (layouts.TCC_AWARDS, _AWARDS, ("side", "mw")),
    (layouts.TCC_NODAL_PRICES, _NODAL_PRICES, ("ptid", "price_per_mw_period")),
)
_RTC = _built_prices("rtcendtimestamp", "rtc")
HEADINGS = frozenset([*_RTC, *_IGNORED, *(heading for _, spelt, _ in _REPORTS for heading in spelt)])


def nyiso_form(sheet: Sheet, names: Sequence[str], kind: PriceKind | None) -> Form | None:
    """`names` and `kind` only tell NYISO's daily price files apart, since those share one header."""
    header = list(map(fold, sheet.header))
    if "lbmp" in map(_RTC.get, header):
        raise UnusedReport(f"{ADVISORY} Download the Real-Time Dispatch (RTD) report instead.")
    if any(each.startswith("position") for each in header):
        return None
    for report, pattern in _UNUSED.items() if header[0].startswith(_FIRST) else ():
        if re.search(rf"\b({pattern})\b", " ".join(header)):
            raise UnusedReport(f"it is NYISO's report of {report}, which is not needed to settle.")
    by_zone = {"ptid", "spin_10"} <= set(map(_ANCILLARY.get, header))
    if header[0].startswith(_FIRST) and not by_zone and any("10minspinningreserve" in each for each in header):
        raise UnusedReport(_BY_REGION)
    for layout, spelt, marks in _REPORTS:
        if set(marks) <= set(map(spelt.get, header)):
            found = candidates(sheet.header, {each: Meaning(name, unit=unit_of(name)) for each, name in spelt.items()})
            layout = layout or _price_report(sheet, found["time_stamp"][0][0], names, kind)
            if layout is layouts.DAY_AHEAD_ANCILLARY and _is_real_time(sheet, found["time_stamp"][0][0], names):
                layout = layouts.REAL_TIME_ANCILLARY
            found = {name: each for name, each in found.items() if name == ZONE or name in layout.model.columns()}
            facts = _title_facts(sheet) if "season" in layout.model.columns() else {}
            found |= {column: [(place, Meaning(column))] for place, column in enumerate(facts, len(header))}
            if lacking := [n for n, column in layout.model.columns().items() if not column.optional and n not in found]:
                cause = f"it looks like one of NYISO's reports, but has no {' or '.join(lacking)}."
                raise Unreadable(
                    f"{cause} Download it again, with all its columns and title rows.", layout.table.sql_name()
                )
            layout = replace(layout, ignored=_IGNORED | {"name"})
            return Form(layout, sheet.header, one_each(found, sheet.header, layout), tuple(facts.values()))
    return None


def _title_facts(sheet: Sheet) -> dict[str, str]:
    """Only its title says which auction a result is from."""
    facts: dict[str, str] = {}
    for line in filter(None, (", ".join(cell.strip() for cell in row if cell.strip()) for row in sheet.title)):
        for column, pattern in _TITLE_FACTS.items():
            if column not in facts and (match := re.fullmatch(pattern, line, re.IGNORECASE)):
                facts[column] = match[1]
                break
    return facts


def _within_hours(sheet: Sheet, stamps: int) -> bool:
    return sheet.cells[str(stamps)].str.contains(r"[ T]\d\d?:(0[1-9]|[1-4]\d|5[0-8])").sum() > 1


def _is_real_time(sheet: Sheet, stamps: int, names: Sequence[str]) -> bool:
    """Real-time ancillary prices that have lost their last column must not pass for day-ahead ones."""
    return "rtasp" in names[0].lower() or _within_hours(sheet, stamps)


def _price_report(sheet: Sheet, stamps: int, names: Sequence[str], kind: PriceKind | None) -> Layout:
    for name in names:
        if len(named := [layout for stem, layout in _STEMS.items() if stem in name.lower()]) == 1:
            return named[0]
    if _within_hours(sheet, stamps):
        return layouts.REAL_TIME
    if kind is None:
        raise Unreadable(
            "these hourly prices may be day-ahead or NYISO's real-time averages, and the file's name does not say. "
            "Add --kind day-ahead or --kind hourly-average, or put damlbmp or rtlbmp in its name."
        )
    return _KINDS[kind]
