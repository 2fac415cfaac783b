"""The rows of a blotter whose other cells say that they may not count, or may be for another day."""

import re
from collections.abc import Mapping

import polars as pl

from nysettle.ingest.faults import IGNORE, Findings, quoted
from nysettle.ingest.load.sheets import Sheet
from nysettle.ingest.parse.spellings import parse_dates
from nysettle.ingest.recognise.blotter_words import DATES
from nysettle.ingest.recognise.forms import Form
from nysettle.ingest.recognise.headings import DATE, fold
from nysettle.market.clock import market_day_of
from nysettle_schemas.book import Schedules

_AN_ID = r"(deal|trade|ticket|confirm(ation)?|transaction|contract|bid)(id|no|num|number|ref)?|id"
_OF_A_SEGMENT = r"(?!dam?|rt)\w*price\w*|\w*(seg(ment)?|block|step|lot|leg)(id|no|num|number)?"
_A_NOTE = r"\w*(notes?|comments?|remarks?|memo|description)\w*"
_UNDOES = (
    r"(?i)\b(cancel(l?ed)?|cxld?|void(ed)?|rejected|withdrawn|deleted|busted|dup(licate|e)?|superseded|uncleared"
    r"|(did ?n[o']?t|not|never) (clear(ed)?|fill(ed)?|submitted)|do ?n[o']?t (book|count|use|include))\b"
)
_SAME_DEAL = (
    "column {} has one id on several rows of an hour, and they are added up. If one restates another, delete it. "
    "If they are segments, number them in a column Segment."
)
_NOTED = f"column {{}} may say that the trade does not stand, and it counts. If so, delete the row. {IGNORE}"
_A_DAY = r"^\s*\d+[-/.]\w+[-/.]\d+( 00:00(:00)?)?\s*$"
_ANOTHER_DAY = "may be the day that the bid is for. If it is, head the column Flow Date."
_TRADE_DATE = "column {} is read as the day of the hours. If the bids are for the day after it, add a column Flow Date."


def doubt_bids(blocks: Mapping[int, Sheet], form: Form, bids: pl.DataFrame, findings: Findings) -> None:
    """`bids` has the rows that count, each with the schedule that it is a part of."""

    def headed(pattern: str) -> dict[str, str]:
        return {str(at): each.strip() for at, each in enumerate(form.header) if re.fullmatch(pattern, fold(each))}

    cells = pl.concat(block.cells.with_columns(file=pl.lit(file, pl.Int32)) for file, block in blocks.items())
    if DATE in form.places and not re.fullmatch(DATES[0], fold(form.headings()[DATE])):
        _check_days(cells, form, findings)
    ids, notes, segments = headed(_AN_ID), headed(_A_NOTE), headed(_OF_A_SEGMENT)
    if not ids and not notes:
        return
    bids = bids.drop_nulls().join(cells, on=["file", "row"])
    bids = bids.with_columns(market_day_of(bids["hour_beginning"]))
    for place, heading in notes.items():
        findings.doubt(
            bids.filter(pl.col(place).str.contains(_UNDOES)), "trade_in_doubt", _NOTED.format(heading), "position"
        )
    if ids:
        # A bid's segments share its id, so only an equal quantity shows a repeat.
        of_bids = all(fold(each).startswith("bid") for each in ids.values())
        alike = ["file", *Schedules.keys().group, *ids, *segments, *form.figures() * of_bids]
        again = bids.filter(
            pl.any_horizontal(pl.col(ids).str.contains(r"\d")), pl.col("row").n_unique().over(alike) > 1
        )
        findings.doubt(again, "trade_in_doubt", _SAME_DEAL.format(" and ".join(ids.values())), "position")


def _check_days(cells: pl.DataFrame, form: Form, findings: Findings) -> None:
    """A trade date is taken for the day of the hour only if no other column has days. Date, if none has the next."""
    heading, own = form.headings()[DATE], form.places[DATE]
    if traded := re.fullmatch(DATES[-1], fold(heading)):
        for file in cells["file"].unique():
            findings.notes[file].append(_TRADE_DATE.format(heading))
    for place, other in form.spare().items():
        dated = cells.filter(pl.col(str(place)).str.contains(_A_DAY))
        if not dated.is_empty():
            first, later = (parse_dates(dated[at], form.conventions.date_order) for at in (own, str(place)))
            odd = dated.filter(later != first if traded else (later - first).dt.total_days() == 1)
            cause = pl.format("{} {}", quoted(pl.col(str(place))), pl.lit(f"{_ANOTHER_DAY} {IGNORE}"))
            findings.fault(odd.unique("file", keep="first"), other, cause)
