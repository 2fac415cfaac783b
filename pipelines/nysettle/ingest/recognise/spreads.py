"""Headers that spread one quantity over many columns: one for each hour, interval, direction or position."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from nysettle.ingest.faults import Unreadable
from nysettle.ingest.load.sheets import Sheet
from nysettle.ingest.recognise.headings import ANY_UNIT, END, MISSING, SIDE, STAMP, START, UNITS, Meaning, fold
from nysettle.ingest.recognise.words import ALSO_GIVES, ALSO_TAKES, BACK, GIVES, OWN, PLAIN_COLUMN, TAKES

MINUTES_BY_COUNT = {hours * 60 // minutes: minutes for minutes in (30, 15, 10, 5) for hours in (23, 24, 25)}
"""From how many intervals a day has, the length of each."""
_UNIT = rf"[ _(]*(?P<unit>{'|'.join(UNITS)})?\)?"
_HOUR_COLUMN = re.compile(
    r"(?:(?P<word>he|hb|hour ?ending|hour ?beginning|hour|hr|h)[ _-]*)?"
    r"(?:1899-12-31 )?(?P<hour>(?P<number>[01]?\d|2[0-5])(?P<minutes>:[0-5]\d(?::00)?)?(?: ?[ap]m)? ?[*x]?)"
    # pandas renames the second of two columns HE2 to HE2.1.
    rf"(?:(?<=2)\.1)?{_UNIT}"
)
_NUMBERED = re.compile(rf"(?:(?P<word>[a-z]+)[ _#-]*)?(?P<number>\d{{1,3}}){_UNIT}")
_INTERVAL_WORD = "|".join(["|interval|int|i|period|s?p|slot|qh?|h[eh]?|t|value|v|reading|usage", *UNITS])
_DIRECTED = re.compile(rf"(?:energy|meter|scheduled|grid|total)?({TAKES}|{GIVES}|{OWN}|{BACK})(?:energy)?")
_NO_POSITION = re.compile(r"|\w*(total|usd|price|cost)\w*|sum|year|month|minute|unnamed\d+")
_FIGURE, _SAMPLE = r"^[-+(.]?\d[\d\s.,)]*(e[-+]?\d+)?$", 1000
_FEWEST_HOURS = 12


@dataclass(frozen=True)
class Spread:
    labels: tuple[tuple[int, str], ...]
    """Each column's place, and what a cell would say in its stead."""
    of: Meaning
    """The column that such cells would be in."""
    unit: str | None = None
    minutes: int = 0
    """If the labels number a day's intervals, the length of each."""
    totals: tuple[int, ...] = ()
    """The places of a statement's columns that add up others."""
    measures: tuple[int, ...] = ()
    """Those of its columns in another unit than dollars."""
    quantities: tuple[tuple[int, int], ...] = ()
    """The place of a code's dollars, and of its own MWh."""
    unsure: tuple[int, ...] = ()
    """The places of figures that may be dollars, and are not counted."""


def unit_in(heading: str) -> str | None:
    """A unit that is not read, such as kVARh, is given as it is written."""
    found = ANY_UNIT.search(heading)
    return UNITS.get(found[1].lower(), found[1]) if found else None


def by_hour(header: Sequence[str]) -> Spread | None:
    cleaned = (" ".join(heading.lower().split()).replace("1900-01-01 00", "24") for heading in header)
    cleaned = (re.sub(r"^([012]\d)([0-5][05])$", r"\1:\2", text) for text in cleaned)
    found = {place: match for place, text in enumerate(cleaned) if (match := _HOUR_COLUMN.fullmatch(text))}
    worded = all(fold(match["word"] or "h") != "h" for match in found.values())
    if len({int(match["number"]) for match in found.values()}) < (2 if worded else _FEWEST_HOURS):
        return None
    words, units = ({fold(match[part] or "") for match in found.values()} for part in ("word", "unit"))
    if len(words) > 1 or len(units) > 1:
        return None
    role = {"he": END, "hourending": END, "hb": START, "hourbeginning": START}.get(words.pop(), STAMP)
    hourly = all((match["minutes"] or ":00").startswith(":00") for match in found.values())
    labels = tuple((place, match["hour"]) for place, match in found.items())
    return Spread(labels, Meaning(role, hourly=hourly), UNITS.get(units.pop()))


def by_number(header: Sequence[str]) -> Spread | None:
    """More numbered columns than a day has hours."""
    matches = enumerate(_NUMBERED.fullmatch(heading.lower().strip()) for heading in header)
    found = {place: match for place, match in matches if match and re.fullmatch(_INTERVAL_WORD, match["word"] or "")}
    numbers = sorted({int(match["number"]) for match in found.values()})
    if len(numbers) <= 26 or numbers[0] > 1:
        return None
    first = found[min(found)]
    labels = tuple((place, str(int(match["number"]) + 1 - numbers[0])) for place, match in found.items())
    minutes = MINUTES_BY_COUNT.get(len(found), 0) if numbers[-1] - numbers[0] + 1 == len(found) else 0
    return Spread(labels, Meaning(STAMP), UNITS.get(first["unit"] or first["word"]), minutes)


def by_time(header: Sequence[str]) -> Spread | None:
    numbered = by_number(header)
    if numbered and not numbered.minutes:
        raise Unreadable(
            f"its {len(numbered.labels)} columns with numbers are not a day's hours, nor its 48, 96 or 288 intervals. "
            "Give it all of a day's columns, or head each with its time, such as 00:15."
        )
    return numbered or by_hour(header)


def by_direction(header: Sequence[str]) -> Spread | None:
    """Such as Import (kWh) and Export (kWh). Beside one that runs back, a plain kWh is the other direction."""
    words = {place: (fold(ANY_UNIT.sub("", each)), unit_in(each)) for place, each in enumerate(header)}
    found = {place: match[1] for place, (word, _) in words.items() if (match := _DIRECTED.fullmatch(word))}
    if len(pair := {place: word for place, (word, unit) in words.items() if unit and word in ("in", "out")}) == 2:
        found |= pair
    # Where there is energy, power is not read.
    unit = max((words[place][1] for place in found), key=lambda each: ("Wh" in (each or ""), bool(each)), default=None)
    found = {place: word for place, word in found.items() if words[place][1] == unit and word != "net"}
    if not found or (unit and unit not in UNITS.values()):
        return None
    others = {place: word for place, (word, own) in words.items() if own == unit and place not in found}
    if len(found) == 1 and (word := max(found.values())):
        opposite = ALSO_GIVES if re.fullmatch(TAKES, word) else ALSO_TAKES if re.fullmatch(GIVES, word) else "(?!)"
        named = {place: each for place, each in others.items() if re.fullmatch(opposite, each)}
        plain = [place for place, each in others.items() if each in ("usage", "energy") or (unit and not each)]
        runs_back = re.fullmatch(f"({BACK})|export.*", word)
        found |= named if len(named) == 1 else {plain[0]: PLAIN_COLUMN} if plain and runs_back else {}
    return Spread(tuple(sorted(found.items())), Meaning(SIDE), unit)


def by_position(sheet: Sheet, known: Collection[str], subject: str = "position") -> Spread | None:
    """The columns that hold numbers, under headings that are not `known` and mean nothing else."""
    labels, units = [], set()
    for place, heading in enumerate(sheet.header):
        cells = sheet.cells[str(place)].head(_SAMPLE).drop_nulls().str.strip_chars().str.to_lowercase()
        if (
            fold(heading) not in known
            and not _NO_POSITION.fullmatch(fold(heading))
            and (cells.str.contains(_FIGURE).any() or cells.is_in(MISSING).all())
        ):
            name, unit = re.findall(rf"(?is)(.*?)(?:[ _(\[]+({'|'.join(UNITS)})[)\]]?)?$", heading.strip())[0]
            labels.append((place, name))
            units.add(UNITS.get(unit.lower()))
    return Spread(tuple(labels), Meaning(subject), units.pop()) if len(units) == 1 else None
