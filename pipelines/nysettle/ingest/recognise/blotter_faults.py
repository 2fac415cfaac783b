"""What a blotter leaves open, and the columns that would make its sums wrong."""

import re
from collections.abc import Iterator, Sequence

import polars as pl

from nysettle.ingest.faults import IGNORE
from nysettle.ingest.load.sheets import Fault
from nysettle.ingest.recognise.blotter_words import BID, CLEARED, DESCRIBES, PLAIN, side_of, without_unit
from nysettle.ingest.recognise.choices import named_zone
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import DATE, END_DATE, fold, folded
from nysettle.ingest.recognise.spreads import unit_in
from nysettle.ingest.recognise.words import IN_FORCE, SCALE, UNSCALED, whole

NO_PARTICIPANT = (
    "it is a blotter of virtuals, and nothing says whose. Add --participant NAME (the setting participant, under "
    "[files] in nysettle.toml), or a column named participant."
)
NO_SIGN = (
    "its quantities have signs, and no column gives their side. If it is a blotter of virtuals, say which sign is "
    "supply: add --supply-sign positive or --supply-sign negative (the setting supply_sign)."
)
LACKS = (
    "it looks like a blotter of virtuals, but has no {}. Add or rename that column, or name it in a mapping: "
    "see docs/files.md."
)
BID_ONLY = (
    "it gives the MW that were bid, and nothing says what cleared. Add a column Cleared MW or Status. "
    "If every bid cleared in full, head the column MW."
)
_UNSUMMED = (
    (SCALE, f"(?!(?:{UNSCALED})$).+", "may change the row's MW, and is not read. Apply it, and delete the column."),
    ("version|revision|rev", r"(?!v?[01]$).+", "may restate another row, and rows add up. Keep each trade's last."),
    (r"\w*(status|state)", "submitted|entered|working|sent", "does not say that the bid cleared. Delete such rows."),
    (
        ".*",
        r"revers(al|ed?)|unwind|amend(ment)?|correction",
        "may undo another row, and rows add up. Keep what stands.",
    ),
    ("iso|rto", "(?!nyiso$|nyis$|ny$).+", "is not NYISO. Delete such rows."),
    (".*", "physical|bilateral|tcc|ftr|utc|import|export", "may be no virtual. Delete such rows."),
    (
        ".*",
        r"((bid|offer|dam?|rt)\W*)?(price|lb?mp)\b.*|(bids?|offer(ed)?)(\W*mwh?)?|p&?n?l",
        "may be no cleared quantity, and rows add up. Delete such rows.",
    ),
)
"""The headings of spare columns, the cells under them that refuse a blotter, and why."""
_UNREAD_FILL = (
    r"\w*(clear|award|fill|accept)(?!\w*(id|date|time|at|no|number)$)\w*",
    r"(?![01]$)[\d.,]+ ?(%|mwh?)?",
    "may say how much cleared, and is not read. Give that in a column Cleared MW.",
)
_OUTCOME = r"\w*(status|result|outcome)|(is)?(cleared|awarded|accepted)"
_RIVAL = (
    "may be what cleared, or another segment, beside column {}. "
    "Give each segment a row, and head only what cleared Cleared MW."
)
_NUMBERED = r"(seg(ment)?|block|step)?\d+"
_OF_NO_TRADE = rf"{BID}|{DESCRIBES}|(un|not)\w+|\w*(limit|max|min|cap|credit|reject|remain|rt|realtime)\w*"
_MOST_CELLS = 1000


def contradictions(cells: pl.DataFrame, form: Form, sides: Sequence[int], places: Sequence[int]) -> Iterator[Fault]:
    """`sides` and `places` are the columns of sides and of locations, of which the first is read."""
    header = (*form.header, *("the mapping's constant" for _ in cells.columns))
    for (first, *others), meant in ((sides or [0], side_of), (places or [0], named_zone)):
        for other in others:
            differ = meant(pl.col(str(first)).str.strip_chars()) != meant(pl.col(str(other)).str.strip_chars())
            cause = f"disagrees with column {header[first].strip()}. Correct one of them. {IGNORE}"
            yield from _first(cells.filter(differ), other, header, cause)
    cleared = re.fullmatch(CLEARED, without_unit(form.headings()[form.amount]))
    for place, heading in form.spare().items():
        seen = cells[str(place)].drop_nulls().unique(maintain_order=True).head(_MOST_CELLS)
        for named, odd, cause in _UNSUMMED if cleared else (*_UNSUMMED, _UNREAD_FILL):
            if re.fullmatch(named, fold(heading)):
                found = [cell for cell in seen if cell != heading and re.fullmatch(odd, cell.strip().lower())]
                yield from _first(cells.filter(pl.col(str(place)).is_in(found)), place, header, f"{cause} {IGNORE}")
        if not cleared and re.fullmatch(_OUTCOME, fold(heading)) and any(re.fullmatch(IN_FORCE, fold(x)) for x in seen):
            unsaid = cells.drop_nulls(list(form.needed().values())).filter(pl.col(str(place)).is_null())
            yield from _first(unsaid.fill_null(""), place, header, "does not say whether the bid cleared. Fill it in.")
    if {DATE, END_DATE} <= form.places.keys() and len(form.clocks) == 1:
        first_day, last_day = (folded(pl.col(form.places[role])) for role in (DATE, END_DATE))
        runs = cells.filter(first_day != last_day, ~last_day.str.contains(whole("enddate")))
        yield from _first(runs, int(form.places[END_DATE]), header, "is another day. Give a row for each day and hour.")


def rival_quantities(cells: pl.DataFrame, form: Form) -> Iterator[Fault]:
    """Another column that is as likely the quantity as the one that is read, and has other figures."""
    if (own := form.places.get(form.amount)) is None:
        return
    heading = form.headings()[form.amount]
    cleared = re.fullmatch(CLEARED, without_unit(heading))

    def is_rival(other: str) -> bool:
        bare = without_unit(re.sub(f"(?i){_NUMBERED}", "", other))
        if cleared:
            # A flag or a later schedule may stand beside what cleared.
            sized = unit_in(other) or re.search("qty|quantity|volume", bare)
            return bare == cleared[0] or bool(re.fullmatch(CLEARED, bare) and sized and not bare.startswith("sched"))
        sized = unit_in(other) or re.search("^mwh?|qty|quantity|volume", fold(other))
        rate = re.search(r"(?i)\bper\b|[/$]", other)
        return bool(sized and not rate and (re.fullmatch(PLAIN, bare) or not re.fullmatch(_OF_NO_TRADE, bare)))

    def size(place: str) -> pl.Expr:
        return pl.col(place).str.replace_all(r"[^\d.,]", "").str.replace(r"([.,]\d*[1-9])0+$|[.,]0*$", "${1}")

    for place, other in enumerate(form.header):
        if str(place) != own and is_rival(other):
            differ = cells.filter(pl.col(str(place)).str.contains(r"^\W*\d"), size(str(place)).ne_missing(size(own)))
            yield from _first(differ, place, form.header, f"{_RIVAL.format(heading)} {IGNORE}")


def _first(rows: pl.DataFrame, place: int, header: Sequence[str], cause: str) -> Iterator[Fault]:
    for row, cell in rows.select("row", str(place)).head(1).iter_rows():
        yield row, header[place], f"{cell[:40]!r} {cause}"
