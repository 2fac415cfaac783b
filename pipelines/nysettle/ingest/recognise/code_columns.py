"""A statement's headings: the columns that are each one code's dollars, and those that only add them up."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import zip_longest

import polars as pl

from nysettle.ingest.load.sheets import Row, Sheet
from nysettle.ingest.recognise.headings import ANY_UNIT, CLOCKS, DATE, MISSING, Meaning, fold, spellings
from nysettle.ingest.recognise.spreads import Spread, unit_in
from nysettle.tariff.registry import tariff
from nysettle_schemas.month_end import Statement

TIMED = (*CLOCKS, DATE, "market_day", "month")
NAMES = ("statement", "participant", "position", "market")
_KEYS = (*NAMES, *TIMED)
_BEFORE = r"(?:hr|hour(?:ly)?|day|daily|mo|month(?:ly)?|bc|(?:bill(?:ing)?[ _]?|charge[ _]?)?code|charge)?[ _#:.-]*"
_NUMBERED = re.compile(
    rf"(?is){_BEFORE}(\d{{1,5}}(?:\.\d+)?[a-z]?)(?![ _-]*min|[-/:]\d)(?:[\W_].*)?|.*[(\[](\d{{3,5}})[)\]].*"
)
_LETTERED = re.compile(r"([A-Z]{1,3}-?\d{2,5})(?:[\s:].*)?")
_AN_HOUR = re.compile(r"(?i)(h[ebr]?|hour\D*)[ _-]*([01]?\d|2[0-5])[*x]?")
_IN_DOLLARS = re.compile(r"(?i)[ _]*[(\[]?(in )?(\$|(?<![a-z])usd|dollars)[)\]]?$")
_A_DOLLAR_SIGN = re.compile(r"(?i)\$|\b(usd|dollars)\b")
_A_RATE = r"(/|\bper ) ?[km]wh?\b(-\w+)?|%|\b(percent|pct)\b"
_IN_ANOTHER_UNIT = re.compile(rf"(?i)({_A_RATE}|{ANY_UNIT.pattern})(\W*|[)\]].*)$")
_NO_DOLLARS = re.compile(rf"(?i){_A_RATE}|\b(price|rate|quantity|qty|volume|factor|share|ratio|hours|count|flag)s?\W*$")
_A_PRICE = re.compile(r"(?i)\b(price|rate)s?\W*$")
_BILLED = re.compile(r"(?i)\b(charge|amount|cost|fee|payment|credit)s?\W*$")
_TOTAL = re.compile(r"(?i)\b(sub)?totals?\b|^\W*(sum|net|net amount|amount|amount due)\W*$")
_ONLY_A_TOTAL = re.compile(r"(?i)[\d\W]*(grand |sub-?)?totals?\W*")
_DESCRIBES = re.compile(
    r"(.* )?(id|no|num|number|ptid|ref|reference|version|revision|balance|ytd|average|avg|cumulative)"
    r"|year|minute|page|row|line|index|ingest|invoice|account|zone|poi|pow|unnamed.*|load|usage|estimated"
)
_RUNNING = r"[ymq]td|(year|month) to date|cumulative"
_NOT_BILLED = re.compile(rf"(.* )?({_RUNNING}|balance|average|avg)")
_OF_OTHER_TIMES = re.compile(
    rf".*\b({_RUNNING})\b.*|(.* )?(previous|prev|prior|last)( month| year| bill| invoice| amount)?"
)
_A_CHANGE = re.compile(r"(.* )?(change|difference|diff|delta|variance)")
_CURRENT = re.compile(r"(.* )?(current|this|revised)( month| period| bill| invoice| amount)?")
FIGURE = r"^[-+−–($\s]*(USD[-+(\s]*)?\.?\d[\d\s.,]*[-)$\s]*(USD)?\)?$"
WITH_CENTS = r"^[-+−–(\s]*((\$|USD)[-+(\s]*\d[\d\s.,]*|\d[\d\s,]*\.\d\d|\d[\d\s.]*,\d\d)[-)$\s]*(USD)?$"
BARE_CODE = r"^\s*\d{3,4}\s*$"
_MARKET = re.compile(r"^(dam?|rt|dayahead|realtime)|(dam?|rt)$")


def numbered_code(heading: str) -> str | None:
    """The number that a heading gives as its code.

    >>> [numbered_code(each) for each in ("404", "Hr 404", "404 - DAM Energy ($)", "Energy (404)", "Hr 4", "10 Min")]
    ['404', '404', '404', '404', None, None]
    """
    found = None if _AN_HOUR.fullmatch(heading := heading.strip()) else _NUMBERED.fullmatch(heading)
    return (found[1] or found[2]).removesuffix(".0") if found else None


@cache
def _charges() -> frozenset[str]:
    return frozenset(map(fold, tariff().taken_names))


def is_plain_code(heading: str) -> bool:
    """True for a number, or a built-in charge with or without its market."""
    name = fold(_IN_DOLLARS.sub("", heading))
    return bool(numbered_code(heading)) or not _charges().isdisjoint((name, _MARKET.sub("", name)))


def is_statement_header(row: Sequence[str], *, in_a_statement: bool = False) -> bool:
    """A title such as `Position, 101, Market, DA` is none. `in_a_statement`, any word may be a code."""
    known, cells = spellings(Statement), [cell.strip() for cell in row if cell.strip()]
    named = [known[fold(cell)].column if fold(cell) in known else "" for cell in cells]
    if "code" in named:
        return "total_usd" in named
    if not any(name in _KEYS for name in named):
        return len(cells) > 1 and all(numbered_code(cell) and re.search(r"[A-Za-z]{3}", cell) for cell in cells)
    codes = [not name and is_plain_code(cell) for name, cell in zip(named, cells, strict=True)]
    values = any(re.match(r"\d+[-/:]\d", cell) for cell in cells) or any(cell.endswith(":") for cell in cells)
    pairs = len(cells) % 2 == 0 and all(named[::2]) and not any(named[1::2]) and named[0] not in TIMED
    if len(cells) > 2 and (in_a_statement or "statement" in named) and not any(re.match(FIGURE, c) for c in cells):
        codes.append("" in named)
    return any(codes) and not values and not pairs


def heads_amounts(row: Row, below: Row) -> bool:
    """`Position, 404` may be a title and `804, 900` a row. They are headers only with amounts right below the codes.

    >>> [heads_amounts(("Position", "404"), each) for each in (("L", "5.00"), ("Invoice", "9001"), ("Date", "405"))]
    [True, False, False]
    """
    known, amounts = spellings(Statement), 0
    for heading, cell in zip_longest(map(str.strip, row), map(str.strip, below), fillvalue=""):
        if fold(heading) in known:
            if known[fold(heading)].column not in _KEYS or is_a_label(cell):
                return False
        elif heading and not _heads_dollars(heading, keyed=any(fold(each) in known for each in row)):
            return False
        elif heading and re.match(FIGURE, cell):
            amounts += 1
        elif cell.strip("-–— $"):
            return False
    return amounts > 0


def _heads_dollars(heading: str, *, keyed: bool) -> bool:
    """With no key beside it, a long number is as likely a date."""
    if re.match(FIGURE, heading):
        return bool(re.fullmatch(r"\d{3,5}(\.0)?", heading)) if keyed else bool(re.match(BARE_CODE, heading))
    return is_plain_code(heading) or bool(_ONLY_A_TOTAL.fullmatch(heading))


def is_a_label(cell: str) -> bool:
    words = " ".join(re.findall(r"[^\W_]+", cell.lower()))
    return fold(cell) in spellings(Statement) or bool(
        cell.endswith(":") or _DESCRIBES.fullmatch(words) or re.fullmatch(r"(total|amount|net) (due|amount)", words)
    )


def is_statement_block(sheet: Sheet) -> bool:
    below = (tuple(cell or "" for cell in row[:-1]) for row in sheet.cells.head(1).iter_rows())
    return is_statement_header(sheet.header) or any(heads_amounts(sheet.header, row) for row in below)


def by_code(sheet: Sheet, header: Sequence[str]) -> Spread | None:
    """The columns of a block with no column `code`. `header` is its own, with a mapping's names."""
    known = spellings(Statement)
    named = {place: known[fold(each)].column for place, each in enumerate(header) if fold(each) in known}
    if "code" in named.values():
        return None
    labels, totals = {}, [place for place, name in named.items() if name == "total_usd"]
    numbered, measures, unsure, said = any(map(numbered_code, header)), {}, [], {}
    for place, heading in enumerate(each.strip() for each in header[: len(sheet.header)]):
        name = _IN_DOLLARS.sub("", heading)
        words, code = " ".join(re.findall(r"[^\W_]+", name)), numbered_code(heading)
        if place in named or _AN_HOUR.fullmatch(name):
            continue
        if in_another_unit(heading):
            measures[place] = heading
            continue
        said[place] = " ".join(word for word in words.lower().split() if word != code)
        cells = sheet.cells[str(place)].drop_nulls()
        figures = _some(cells, FIGURE)
        if not words:
            unsure += [place] * _some(cells, WITH_CENTS)
        elif not _in_dollars(heading, name):
            unsure += [place] * bool(figures and (code or name != heading))
        elif _ONLY_A_TOTAL.fullmatch(words) or (not code and _TOTAL.search(words)):
            totals.append(place)
        elif code or is_plain_code(name):
            # Beside numbered codes, LBMP is the price.
            price = numbered and not code and "LBMP" in heading and name == heading
            if not price and (figures or not _only_words(cells) or _some(cells, r"\d\.\d\d\b")):
                labels[place] = code or name
        elif figures and _NOT_BILLED.fullmatch(said[place]):
            measures[place] = heading
        elif figures and not _DESCRIBES.fullmatch(words.lower()):
            labels[place] = lettered[1] if (lettered := _LETTERED.fullmatch(name)) else name
    for rivals in list(rival_columns(labels)):
        for place in _beside_the_billed({place: said[place] for place in rivals}):
            measures[place] = header[place]
            del labels[place]
    # Alone, a running sum is not the bill either, but it may be all that the statement gives.
    running = [place for place in labels if re.search(rf"\b({_RUNNING})$", said[place])]
    if len(running) < len(labels):
        labels, unsure = {place: code for place, code in labels.items() if place not in running}, unsure + running
    if not labels or ("total_usd" in named.values() and len(labels) == 1 and not any(map(is_plain_code, header))):
        return None
    return Spread(
        tuple(labels.items()),
        Meaning("code"),
        totals=tuple(sorted(totals)),
        measures=tuple(measures),
        quantities=tuple(_quantities(labels, measures)),
        unsure=tuple(unsure),
    )


def in_another_unit(heading: str) -> bool:
    name = _IN_DOLLARS.sub("", heading)
    return bool(
        _IN_ANOTHER_UNIT.search(heading.replace("_", " ")) and (name == heading or re.search(_A_RATE, name.lower()))
    )


def rival_columns(labels: Mapping[int, str]) -> Iterator[list[int]]:
    """The places of each code that has several columns."""
    found = defaultdict(list)
    for place, code in labels.items():
        found[code.lower()].append(place)
    return (places for places in found.values() if len(places) > 1)


def _beside_the_billed(said: Mapping[int, str]) -> list[int]:
    """Of one code's columns, by their words, those that only set the billed one beside other times. None if unclear."""
    others = [place for place, words in said.items() if _OF_OTHER_TIMES.fullmatch(words)]
    if any(_CURRENT.fullmatch(words) for words in said.values()):
        others += [place for place, words in said.items() if _A_CHANGE.fullmatch(words) and place not in others]
    rest = [words for place, words in said.items() if place not in others]
    return others if len(rest) == 1 and not _A_CHANGE.fullmatch(rest[0]) and "adj" not in rest[0] else []


def _quantities(labels: Mapping[int, str], measures: Mapping[int, str]) -> Iterator[tuple[int, int]]:
    """A code's one column of dollars, with its one column of MWh."""
    codes = {
        place: fold(numbered_code(heading) or ANY_UNIT.sub("", heading))
        for place, heading in measures.items()
        if unit_in(heading) == "MWh" and not re.search(_A_RATE, heading.replace("_", " ").lower())
    }
    for place, code in labels.items() if codes else ():
        own = [at for at, each in codes.items() if each == fold(code)]
        if len(own) == 1 == list(labels.values()).count(code):
            yield place, own[0]


def _some(cells: pl.Series, pattern: str) -> bool:
    return bool(cells.head(1000).str.contains(pattern).any() or cells.str.contains(pattern).any())


def _only_words(cells: pl.Series) -> bool:
    """A mark for a missing amount, or a spreadsheet's error, is no description."""
    words = cells.str.strip_chars().str.to_lowercase()
    return bool((words.str.contains("^[a-z]") & ~words.is_in(MISSING)).any())


def _in_dollars(heading: str, name: str) -> bool:
    """`name` is the heading without a dollar sign at its end. Such a sign outweighs the words of a code's name."""
    words = name.replace("_", " ")
    if name != heading or _A_DOLLAR_SIGN.search(words):
        return not re.search(_A_RATE, words.lower()) and bool(numbered_code(heading) or not _A_PRICE.search(words))
    return not _NO_DOLLARS.search(words) and bool(not unit_in(heading) or _BILLED.search(words))
