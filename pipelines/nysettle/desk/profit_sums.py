"""Sums of the view `pnl`, with running totals. A TCC whose cost is unknown is counted apart, and never as free."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from nysettle.auction.periods import period_of
from nysettle.market.errors import counted

USD = pl.Decimal(18, 2)
TO_DATE = ("month_to_date_usd", "period_to_date_usd", "season_to_date_usd")
UNCOSTED = ("uncosted_tccs", "uncosted_usd")
AMOUNTS = ("settled_usd", "cost_usd", "pnl_usd", *TO_DATE, *UNCOSTED)
_DAY, _PROFIT = pl.col("market_day"), pl.col("pnl_usd")
_UNKNOWN = _PROFIT.is_null()
MONTH = _DAY.dt.to_string("%Y-%m")


def season_start(day: date) -> date:
    """The first day of the capability period."""
    return period_of(day).start_date


def _known_sum(amount: pl.Expr, within: pl.Expr | None = None) -> pl.Expr:
    """Of no rows it is 0, and of nothing but gaps a gap."""
    amount = amount if within is None else amount.filter(within)
    return pl.when(amount.is_not_null().any() | (amount.len() == 0)).then(amount.sum())


def _sums(within: pl.Expr) -> list[pl.Expr]:
    return [
        *(_known_sum(pl.col(name), within).alias(name) for name in ("settled_usd", "cost_usd", "pnl_usd")),
        pl.struct("participant", "position").filter(within & _UNKNOWN).n_unique().cast(pl.Int32).alias("uncosted_tccs"),
        pl.col("settled_usd").filter(within & _UNKNOWN).sum().alias("uncosted_usd"),
    ]


def grouped(rows: pl.DataFrame, keys: Sequence[str], first: date, last: date) -> pl.DataFrame:
    """A row of one day or month has its figures to date as of its own end, and any other as of `last`."""
    others = [key for key in keys if key not in ("market_day", "month")]
    if len(others) == len(keys):
        return totals(rows, keys, first, last)
    days = running(rows, others, first).with_columns(month=MONTH)
    if "market_day" in keys:
        return days.select(*keys, *AMOUNTS)
    at_end = days.group_by(keys).agg(pl.last(*TO_DATE))
    months = totals(rows, keys, first, last).drop(TO_DATE)
    return months.join(at_end, on=keys, nulls_equal=True, maintain_order="left").select(*keys, *AMOUNTS)


def totals(rows: pl.DataFrame, keys: Sequence[str], first: date, last: date) -> pl.DataFrame:
    """One row for each group that has a figure from `first` to `last`, or to date as of `last`.

    `rows` reach back to the start of `first`'s capability period. With no `keys` it is one row, for the whole book.
    """
    starts = last.replace(day=1), first, season_start(last)
    to_date = [_known_sum(_PROFIT, _DAY.ge(start)).alias(name) for name, start in zip(TO_DATE, starts, strict=True)]
    figures = [*_sums(_DAY.ge(first)), *to_date]
    if not keys:
        return _typed(rows.select(figures), keys)
    groups = rows.group_by(keys).agg(*figures, active=_DAY.ge(min(starts)).any()).filter("active")
    return _typed(groups.sort(keys, nulls_last=True), keys)


def running(rows: pl.DataFrame, keys: Sequence[str], first: date) -> pl.DataFrame:
    """One row for each day from `first` on and each group of `keys`, with that group's figures to date."""
    days = rows.group_by(*keys, _DAY).agg(_sums(_DAY.is_not_null())).sort(_DAY, *keys, nulls_last=True)
    # Four months back, summer is the first half of a year and winter the second.
    shifted = _DAY.dt.month_start().dt.offset_by("-4mo")
    spans = _DAY.dt.month_start(), _DAY.ge(first), shifted.dt.truncate("6mo")
    so_far = pl.when(_PROFIT.is_not_null().cum_sum() > 0).then(_PROFIT.fill_null(0).cum_sum())
    to_date = (so_far.over(*keys, span.alias("span")).alias(name) for name, span in zip(TO_DATE, spans, strict=True))
    return _typed(days.with_columns(to_date).filter(_DAY.ge(first)), ["market_day", *keys])


def no_sums(keys: Sequence[str]) -> pl.DataFrame:
    kinds = {key: pl.Date if key == "market_day" else pl.String for key in keys}
    return _typed(pl.DataFrame(schema=kinds | dict.fromkeys(AMOUNTS, pl.Int32)), keys)


def _typed(sums: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    return sums.select(*keys, *AMOUNTS).with_columns(pl.col(name).cast(USD) for name in AMOUNTS if name != UNCOSTED[0])


def verdict(total: pl.DataFrame) -> str:
    """The whole book's row of `totals`, in words."""
    amount, lacking = total["pnl_usd"].item(), total["uncosted_tccs"].item()
    tccs = f"{counted(lacking, 'TCC')} whose cost is unknown"
    if amount is None:
        return f"the profit is not known, since the book has only {tccs}."
    return f"a {'loss' if amount < 0 else 'profit'} of ${abs(amount):,.2f}{f', without {tccs}' * bool(lacking)}."
