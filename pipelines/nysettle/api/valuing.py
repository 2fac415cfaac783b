"""What the TCCs are worth, and how they would have fared."""

from datetime import date

import polars as pl

from nysettle.api.arguments import Names, TagValues, several, tag_pairs
from nysettle.api.results import PathLike, told
from nysettle.market.calendar import parse_day, parse_period
from nysettle.warehouse.store import Warehouse


def mark(
    *, on: str | date | None = None, warehouse: PathLike | None = None, participant: Names = (), tag: TagValues = ()
) -> pl.DataFrame:
    """One row for each holder and open TCC: its hours and cost after `on`, and its value by auction and by history.

    `on` is by default today in New York. A gain is positive. A figure with no source is null, and `missing` says why.
    """
    from nysettle.desk.mark import marks
    from nysettle.desk.participants import check_participants

    day, store = parse_day(None if on is None else str(on), "A mark"), Warehouse(warehouse)
    check_participants(store, several(participant))
    found = marks(store, day, several(participant), tag_pairs(tag))
    return told(found.rows, found.notes)


def risk(
    period: str | date,
    *,
    on: str | date | None = None,
    warehouse: PathLike | None = None,
    participant: Names = (),
    tag: TagValues = (),
    in_force: bool = False,
    days: bool = False,
    check: bool = True,
) -> pl.DataFrame:
    """The TCCs of `on`, replayed over `period`: the total, worst day and month, 5th percentile and largest drawdown.

    Each `measure` has a row with no `tcc` for the whole book, and a row for each TCC's part. It is history, not a
    forecast, and leaves out costs. `in_force` leaves out TCCs that start after `on`. `days` gives each day instead.
    If prices are lacking it raises `Incomplete`, unless `check` is false.
    """
    from nysettle.desk.participants import check_participants
    from nysettle.desk.risk import risk as replayed

    past, day = parse_period(str(period)), parse_day(None if on is None else str(on), "The book")
    store = Warehouse(warehouse)
    check_participants(store, several(participant))
    found = replayed(store, past, day, several(participant), tag_pairs(tag), in_force=in_force)
    return told(found.days if days else found.rows, found.notes, check)
