"""What the titles of a statement say about its rows."""

import re
from collections.abc import Iterable, Sequence

from nysettle.ingest.load.sheets import Row, Sheet
from nysettle.ingest.recognise.code_columns import TIMED
from nysettle.ingest.recognise.headings import CLOCKS, DATE, fold, spellings
from nysettle_schemas.month_end import Statement

_SAID = ("statement", "participant", "position", "market", "code", "month", "market_day", DATE, "issued_on")
_OF_THE_WHOLE_FILE = ("statement", "participant", "month", "issued_on")
_A_MARKET = re.compile(r"dam?|rtm?|dayahead|realtime")


def statement_pairs(lines: Iterable[Row]) -> dict[str, str]:
    """By column, what lines such as `Statement: X` say. A line may have several, and the last line counts."""
    known, pairs = spellings(Statement), {}
    for line in lines:
        cells: list[str] = []
        for cell in filter(None, map(str.strip, line)):
            label, colon, value = cell.partition(":")
            cells += filter(None, (label, value.strip())) if colon and fold(label) in known else [cell]
        # A template explains its columns in lines that start so.
        if len(cells) % 2 or not cells or cells[0].startswith("#"):
            continue
        for label, value in zip(cells[::2], cells[1::2], strict=True):
            column = known[fold(label)].column if fold(label) in known else ""
            if column in _SAID and (column != "market" or _A_MARKET.fullmatch(fold(value))):
                pairs[column.lstrip("@")] = value
    return pairs


def titled_columns(sheet: Sheet, header: Sequence[str]) -> dict[str, str]:
    """The columns that a block lacks and its titles give. Some that stand above earlier blocks hold for it too."""
    known = spellings(Statement)
    held = {known[each].column for each in map(fold, header) if each in known}
    pairs = {name: value for name, value in statement_pairs(sheet.earlier).items() if name in _OF_THE_WHOLE_FILE}
    pairs |= statement_pairs(sheet.title)
    # A plain date is as likely the day on which it was printed, unless its hours need one.
    pairs.pop("date", None)
    if held.intersection(TIMED) or "market_day" in pairs:
        pairs.pop("month", None)
    if DATE in held or held.intersection(CLOCKS):
        pairs.pop("market_day", None)
    return {name: value for name, value in pairs.items() if name not in held}
