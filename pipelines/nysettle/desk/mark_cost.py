"""What is left of each holding's cost after a date, and whether its trades account for what is held."""

from datetime import date

import polars as pl

from nysettle.desk.mark_book import HOLDING, Book
from nysettle.market.calendar import ONE_DAY
from nysettle.market.exact import MW, divide, wide

_START, _END = pl.col("start_date"), pl.col("end_date")
_TRADED = pl.when(side="buy").then("mw").otherwise(-pl.col("mw"))


def unamortised(trades: pl.DataFrame, on: date) -> pl.DataFrame:
    """The `cost` of the days after `on`, rounded as in the view `tcc_costs`. With no trade for them there is no row."""
    cost = divide(wide(_TRADED) * pl.col("price_per_mw_period"), MW)
    days, gone = (_END - _START).dt.total_days() + 1, ((on - _START).dt.total_days() + 1).clip(0)
    return trades.filter(on < _END).group_by(HOLDING).agg(cost=(cost - divide(cost * gone, days)).sum())


def mismatches(book: Book, on: date) -> pl.DataFrame:
    """The first day after `on`, `since`, on which a holding's `held` and `traded` MW differ.

    It is `overbought` if on any day more was bought than is held.
    """
    nothing = pl.lit(0, pl.Int64)
    terms = pl.concat(
        [
            book.tccs.select(*HOLDING, _START, _END, held="mw", traded=nothing),
            book.trades.select(*HOLDING, _START, _END, held=nothing, traded=_TRADED),
        ]
    ).filter(on < _END)
    mw, held, traded = pl.col("held", "traded"), pl.col("held"), pl.col("traded")
    steps = [
        terms.select(*HOLDING, mw, since=_START.clip(on + ONE_DAY)),
        terms.select(*HOLDING, -mw, since=_END + ONE_DAY),
    ]
    return (
        pl.concat(steps)
        .group_by(*HOLDING, "since")
        .sum()
        .sort("since")
        .with_columns(mw.cum_sum().over(HOLDING))
        .filter(held != traded)
        .group_by(HOLDING)
        .agg(pl.first("since", "held", "traded"), overbought=(traded > held).any())
    )
