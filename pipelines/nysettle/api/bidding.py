"""Before an auction: what paths have paid."""

import os
from collections.abc import Iterable
from contextlib import nullcontext
from datetime import date
from pathlib import Path
from typing import cast

import polars as pl

from nysettle.api.arguments import Names, several, takes_text
from nysettle.api.frame_files import frame_file
from nysettle.api.frames import Frame
from nysettle.api.results import PathLike, told
from nysettle.market.calendar import parse_period
from nysettle.warehouse.store import Warehouse

Locations = str | int | Iterable[str | int]
"""Names or PTIDs."""


@takes_text
def screen(
    period: str | date,
    *,
    warehouse: PathLike | None = None,
    location: Locations = (),
    zones: bool = False,
    poi: Locations = (),
    pow: Locations = (),
    hours: str = "all",
    sort: str = "total",
    top: int | None = None,
    check: bool = True,
) -> pl.DataFrame:
    """One row for each path among some locations, ranked by what 1 MW would have been paid. A gain is positive.

    `location` and `zones` choose the locations, and `poi` or `pow` one end. By default, all that have prices count.
    `hours` is `all`, `on_peak` or `off_peak`. `sort` is `total`, `worst_month`, `losing_days` or `margin`.
    If a day or a location lacks prices, it raises `Incomplete`, unless `check` is false.
    """
    from nysettle.auction.screen.ranking import screen as screened

    days = parse_period(str(period))
    locations, pois, pows = (several(cast(Names, given)) for given in (location, poi, pow))
    found = screened(
        Warehouse(warehouse),
        days,
        locations=locations,
        only_zones=zones,
        pois=pois,
        pows=pows,
        hours=hours,
        sort=sort,
        top=top,
    )
    return told(found.table, found.notes, check)


def backtest(
    period: str | date,
    file: PathLike | Frame,
    *,
    warehouse: PathLike | None = None,
    any_dates: bool = False,
    check: bool = True,
) -> pl.DataFrame:
    """One row for each TCC of a file or frame, with what it would have been paid and NYISO's price. Nothing is stored.

    With `any_dates`, each is in force on every day of `period`, and needs no dates. Bids need no ids.
    A `bid_price`, or else a `price`, in $/MW for the whole term, gives `bid_cost_usd` and `bid_profit_usd`.
    If a TCC lacks a day's prices, it raises `Incomplete`, unless `check` is false.
    """
    from nysettle.auction.awards.backtest import backtest as tested

    days = parse_period(str(period))
    with nullcontext(Path(file)) if isinstance(file, str | os.PathLike) else frame_file(file) as path:
        study = tested(Warehouse(warehouse), days, path, any_dates=any_dates)
    return told(study.table, study.notes(), check)
