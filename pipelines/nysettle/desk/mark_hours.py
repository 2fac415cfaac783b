"""The hours that are left of a holding, and its value as an exact sum over them."""

from collections import defaultdict
from datetime import date
from fractions import Fraction

import polars as pl

from nysettle.desk.mark_book import HOLDING
from nysettle.market.calendar import LAST_DAY, ONE_DAY, days_between
from nysettle.market.clock import day_bounds
from nysettle.market.exact import MW, rounded, wide
from nysettle.tariff.charges.tcc import tcc_hours

_CLASSES = pl.DataFrame({"hours": ["all", "on_peak", "off_peak"]})


class Remaining:
    """The days of some TCCs' rows that lie after a date, up to the calendar's last."""

    def __init__(self, tccs: pl.DataFrame, on: date) -> None:
        first, last = pl.col("start_date").clip(on + ONE_DAY), pl.col("end_date").clip(upper_bound=LAST_DAY)
        self._rows = tccs.filter(first <= last).select(*HOLDING, "poi", "pow", "mw", "hours", first=first, last=last)
        days = day_bounds(days_between(on + ONE_DAY, max(self._rows["last"], default=on)))
        entries = days.join(_CLASSES, how="cross").with_columns(poi=0, pow=0, mw=0)
        counts = tcc_hours(entries, days).group_by("market_day", "hours").agg(count=pl.len().cast(pl.Int64))
        count = pl.col("count").fill_null(0)
        through = count.cum_sum().over("hours", order_by="market_day")
        self._calendar = entries.join(counts, on=["market_day", "hours"], how="left").select(
            "hours", first="market_day", last="market_day", before=through - count, through=through
        )

    def by_month(self) -> pl.DataFrame:
        return self.pieces(self._calendar["first"].dt.month_start())

    def pieces(self, starts: pl.Series) -> pl.DataFrame:
        """The rows, cut before each of the days `starts`, with `first`, `last` and their `remaining_hours`.

        A piece with no hour of its class is left out.
        """
        after = self._rows["last"] + ONE_DAY
        cuts = pl.concat([starts, self._rows["first"], after]).unique().sort()
        piece = pl.int_ranges(cuts.search_sorted(self._rows["first"]), cuts.search_sorted(after))
        rows = self._rows.with_columns(piece=piece).explode("piece")
        return (
            rows.with_columns(first=cuts.gather(rows["piece"]), last=cuts.gather(rows["piece"] + 1) - ONE_DAY)
            .join(self._calendar.select("hours", "first", "before"), on=["hours", "first"])
            .join(self._calendar.select("hours", "last", "through"), on=["hours", "last"])
            .select(*self._rows.columns, remaining_hours=pl.col("through") - pl.col("before"))
            .filter(pl.col("remaining_hours") > 0)
            .sort(*HOLDING, "first")
        )


def valued(pieces: pl.DataFrame) -> pl.DataFrame:
    """Each holding's `value` in cents, rounded once, where each piece is worth `cents` ÷ `per` a MWh.

    A holding with a piece that has no `cents` has no row.
    """
    sums = (
        pieces.filter(pl.col("cents").is_not_null().all().over(HOLDING))
        .group_by(*HOLDING, "per")
        .agg((wide("cents") * pl.col("mw") * pl.col("remaining_hours")).sum())
    )
    # The common denominator of a year's months is too large for any column.
    values = defaultdict[tuple[str, str], Fraction](Fraction)
    for holder, tcc, per, cents in sums.iter_rows():
        values[holder, tcc] += Fraction(cents, per * MW)
    schema = pl.Schema({"holder": pl.String(), "tcc": pl.String(), "value": pl.Int128()})
    return pl.DataFrame([(*holding, rounded(value)) for holding, value in values.items()], schema, orient="row")


def spans(pieces: pl.DataFrame, *by: str) -> pl.DataFrame:
    """For each holding and value of `by`, the `days` of its pieces as text, and the `first` of them."""
    key, first, last = [*HOLDING, *by], pl.col("first"), pl.col("last")
    runs = pieces.sort("first").with_columns(run=(first != last.shift() + ONE_DAY).fill_null(True).cum_sum().over(key))
    runs = runs.group_by(*key, "run").agg(first.min(), last.max()).sort("first")
    text = pl.when(first == last).then(first.cast(pl.String)).otherwise(pl.format("{}..{}", first, last))
    return runs.group_by(key, maintain_order=True).agg(first.min(), days=text.str.join(", "))
