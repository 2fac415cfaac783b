"""What traders head a blotter's columns with, and how they spell a side. Each pattern is for folded text."""

import re
from collections.abc import Sequence

import polars as pl

from nysettle.ingest.recognise.headings import ANY_UNIT, CLOCKS, DATE, fold, folded, spellings
from nysettle.ingest.recognise.spreads import by_hour
from nysettle.ingest.recognise.words import whole
from nysettle.market.locations import fold_name, zone_ptids
from nysettle_schemas.book import Schedules

_VIRTUAL = "(?:virt(?:ual)?|v)?"
SIDES = {
    "supply": f"{_VIRTUAL}(?:supply|inc(?:rement(?:al)?)?s?|gen(?:eration)?|sell|sold|sale|offer|s)(?:offer|bid)?",
    "load": f"{_VIRTUAL}(?:load|dec(?:rement(?:al)?)?s?|demand|buy|bought|purchase|bid|l|b)(?:bid)?",
}
ALLOWED = "supply, inc, VS, sell, offer or gen; or load, dec, VL, buy, bid or demand"
ONLY_OF_VIRTUALS = r"virt\w+|v[sl]|(inc|dec)(rement\w*|s)?"
_PAIRS = "inc(or)?dec|dec(or)?inc|buy(or)?sell|supply(or)?(load|demand)|load(or)?supply|bid(or)?offer|vsvl|bs"
SIDE = rf"(bid|trade|virtual)?side|{_PAIRS}"
MAY_BE_A_SIDE = r"\w*(type|kind|direction|action|product)|virtual"
LOCATIONS = (
    r"(zone|node|location|bus|gen(erator)?)?ptid",
    r"(p|pricing)?node(id|name)?|bus(name)?",
    r"(pricing|settlement)?(location|point)(id|name)?|loc|ptidname",
    r"(load|nyiso)?zone(name|id|letter)?",
)
"""From the most exact."""
DATES = (
    "(flow|delivery|operating|op|market|dam?|for|power)(date|day|dt)",
    "date",
    "day|startdate",
    "(trade|bid|deal)(date|day)",
)
"""From the surest to be the day of the hour. A day-ahead trade is made on the day before."""
FIRST_HOUR = "(start|first|from|begin)(h[eb])|(h[eb])(start|first|from|begin)"
LAST_HOUR = "(h[eb])?(end|last|to|thru|through|until|till|stop)(h[eb])?"
BLOCK = r"(?i)^\s*(?:h[eb] ?)?([0-9]{1,2}[*x]?) ?(?:[-–]|to|thru|through) ?(?:h[eb] ?)?([0-9]{1,2}[*x]?)\s*$"
"""A cell such as 8-23, as it is written."""
PARTICIPANT = "(market)?participant(id|name)?|mp"
CLEARED = (
    r"(dam?|total)?(cleared|clear|award(ed|s)?|accepted|scheduled?|filled|executed|won)(qty|quantity|volume)?(dam?)?"
)
PLAIN = r"(dam?)?(net|signed|virtual)?(qty|quantity|volume|size)?"
BID = r"(bid|offer(ed)?|submitted)(qty|quantity|volume)?"
DESCRIBES = (
    r"\w*(price|lb?mp|spread|dart|pn?l|pandl|profit|usd|cost|revenue|fees?|trader|strategy|book|portfolio|desk|user"
    r"|notes?|comments?|remarks?|memo|description)\w*|total\w*|(week)?day(ofweek)?|name"
    r"|(trade|bid|deal|entry|entered|submit\w*|created?|updated?)(date|day|time|timestamp|datetime|at|on|by)"
    r"|(last)?(updated?|modified|changed|edited)(date|time|at|on|by)?"
)
TELLS_APART = r"\w*(trader|strategy|book|portfolio|desk|user|account)\w*"
"""Equal rows of two files are no repeats if they differ in one of these."""
_TIMES = frozenset(name for name, meaning in spellings(Schedules).items() if meaning.column in (*CLOCKS, DATE))


def side_of(text: pl.Expr) -> pl.Expr:
    """`supply` or `load`; null if the text spells neither."""
    return pl.coalesce(pl.when(folded(text).str.contains(whole(each))).then(pl.lit(s)) for s, each in SIDES.items())


def side_in(words: str) -> str | None:
    return next((side for side, pattern in SIDES.items() if re.fullmatch(pattern, fold(words))), None)


def is_usual(heading: str) -> bool:
    """True for a column that blotters have, and that needs no word where it changes nothing."""
    return bool(
        re.fullmatch(r"\w*(status|result)|iso|rto|(deal|trade|bid|segment|seg|block)(id|no|num\w*)?|id", fold(heading))
    )


def without_unit(heading: str) -> str:
    """A quantity's heading, folded.

    >>> [without_unit(each) for each in ("Cleared (MW)", "cleared_mwh", "ClearedMW", "MW")]
    ['cleared', 'cleared', 'cleared', '']
    """
    return re.sub("^mwh?|mwh?$", "", fold(ANY_UNIT.sub("", heading)))


def zone_in(words: str) -> str | None:
    """The PTID of the zone that a heading or a title is, by its name, letter or PTID."""
    name = fold_name(ANY_UNIT.sub("", words).strip(" _()[]-"))
    ptids = zone_ptids()
    found = ptids.get(name) or ptids.get(name.removeprefix("zone").lstrip(":"))
    return str(found) if found else name if name in map(str, ptids.values()) else None


def zone_and_side(heading: str) -> tuple[str, str | None] | None:
    """What a column such as WEST, or WEST INC, is for."""
    if zone := zone_in(heading):
        return zone, None
    words = re.split(r"[\s_:/-]+", ANY_UNIT.sub("", heading).strip(" _()[]"))[:6]
    halves = [(" ".join(words[:at]), " ".join(words[at:])) for at in range(1, len(words))]
    for place, way in (*halves, *(pair[::-1] for pair in halves)):
        if len(way) > 1 and (side := side_in(way)) and (zone := zone_in(place)):
            return zone, side
    return None


def known_headings(row: Sequence[str]) -> int:
    """How many of a row's cells are a blotter's headings, if it has a time and more of them, and no position."""
    cells = [fold(cell) for cell in row]
    timed = sum(each in _TIMES or bool(re.fullmatch("|".join((*DATES, FIRST_HOUR, LAST_HOUR)), each)) for each in cells)
    if not timed or any(each.startswith("position") for each in cells):
        return 0
    named = [
        cell
        for cell, each in zip(row, cells, strict=True)
        if re.fullmatch("|".join((SIDE, *LOCATIONS)), each) or zone_and_side(cell)
    ]
    hours = by_hour(row) if named else None
    sized = [
        cell
        for cell in row
        if (re.fullmatch(f"{CLEARED}|{PLAIN}|{BID}", bare := without_unit(cell)) or side_in(bare)) and fold(cell)
    ]
    if not named or not (hours or sized or len(named) > 2):
        return 0
    described = [
        cell for cell, each in zip(row, cells, strict=True) if re.fullmatch(f"{DESCRIBES}|{MAY_BE_A_SIDE}", each)
    ]
    return timed + len({*named, *sized, *described}) + (len(hours.labels) if hours else 0)
