"""What is known of a day before it can be settled."""

from datetime import date

import polars as pl

from nysettle.api.arguments import Names, TagValues, several, tag_pairs, takes_text
from nysettle.api.results import PathLike, told
from nysettle.market.options import Rulebook, check_choice
from nysettle.warehouse.store import Warehouse


@takes_text
def flash(
    period: str | date | None = None,
    *,
    warehouse: PathLike | None = None,
    participant: Names = (),
    tag: TagValues = (),
    tariff: Rulebook | None = None,
) -> pl.DataFrame:
    """One row for each day, position, market and charge, as far as it is known. Nothing is stored.

    `period` is by default yesterday, today and tomorrow. `total_usd` has the sign of `charges`, and covers `hours`.
    It is empty where nothing can be computed, and `missing` says what the other hours lack. Doubts are logged.
    """
    from nysettle.desk.flash import flash_days, flash_lines

    check_choice("tariff", tariff, Rulebook)
    days = flash_days(None if period is None else str(period))
    found = flash_lines(
        Warehouse(warehouse), days, tariff=tariff, participants=several(participant), tags=tag_pairs(tag)
    )
    return told(found.lines, found.notes)
