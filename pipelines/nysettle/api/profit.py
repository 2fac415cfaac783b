"""The book's profit."""

from datetime import date

import polars as pl

from nysettle.api.arguments import Names, TagValues, several, tag_pairs, takes_text
from nysettle.api.results import PathLike, told
from nysettle.market.calendar import parse_period
from nysettle.warehouse.store import Warehouse


@takes_text
def pnl(
    period: str | date,
    *,
    warehouse: PathLike | None = None,
    by: Names = (),
    participant: Names = (),
    tag: TagValues = (),
    label: str | None = None,
    check: bool = True,
) -> pl.DataFrame:
    """The profit of the published days after the TCCs' cost, with running totals. A gain is positive.

    `by` has `day` (the default), `month`, `participant`, `position`, `kind`, `zone`, `path` or tags. `uncosted_tccs`
    says how many TCCs a row lacks for want of their cost. A past day that waits or is refused raises `Incomplete`,
    unless `check` is false.
    """
    from nysettle.desk.profit import profit

    days = parse_period(str(period))
    found = profit(Warehouse(warehouse), days, several(by), several(participant), tag_pairs(tag), label)
    return told(found.rows, found.notes, check)
