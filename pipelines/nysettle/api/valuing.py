"""What the TCCs are worth, and how they would have fared."""

from datetime import date

import polars as pl

from nysettle.api.arguments import Names, TagValues, several, tag_pairs
from nysettle.api.results import PathLike, told
from nysettle.market.calendar import parse_day
from nysettle.warehouse.store import Warehouse


def mark(
    *, on: str | date | None = None, warehouse: PathLike | None = None, participant: Names = (), tag: TagValues = ()
) -> pl.DataFrame:
    """One row for each holder and open TCC: its hours and cost after `on`, and its value by auction and by history.

    `on` is by default today in New York. A gain is positive. A figure with no source is null, and `missing` says why.
    """
    from nysettle.desk.mark import marks
    from nysettle.desk.mark_book import require_participants

    day, store = parse_day(None if on is None else str(on), "A mark"), Warehouse(warehouse)
    require_participants(store, several(participant))
    found = marks(store, day, several(participant), tag_pairs(tag))
    return told(found.rows, found.notes)
