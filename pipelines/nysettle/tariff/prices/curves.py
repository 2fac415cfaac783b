"""Prices as step functions of time, for the rules to integrate quantities against."""

from collections.abc import Mapping, Sequence
from copy import copy

import polars as pl

from nysettle.market.clock import cut

PARTS = ("energy", "loss", "congestion")
LBMP = pl.col("energy") + pl.col("loss") + pl.col("congestion")


def _series(ptid: str, market: pl.Expr) -> pl.Expr:
    """A PTID fits in 30 bits. Each market's steps lie together, so the few day-ahead ones stay in the cache."""
    return (pl.col(ptid).cast(pl.Int64) + (market == "RT").cast(pl.Int64) * 2**30).alias("_series")


class PriceCurves:
    """The three parts of each price, in cents, and any `extra` functions of them."""

    def __init__(
        self, prices: pl.DataFrame, extra: Mapping[str, pl.Expr] | None = None, parts: Sequence[str] = PARTS
    ) -> None:
        # Here, so that `status` can read the charges' declarations without loading NumPy.
        from nysettle.market.steps import Steps

        self.rows = prices
        self._shown: Sequence[int] = ()
        rows = prices.with_columns(_series("ptid", pl.col("market")), **(extra or {}))
        self._steps = Steps(rows, "_series", [*parts, *(extra or {})])

    def derived(self, ptids: pl.Series, **extra: pl.Expr) -> "PriceCurves":
        """The prices at some locations, with functions of each interval's parts, such as a penalty."""
        rows = self.rows.filter(pl.col("ptid").is_in(ptids.unique().implode()))
        return PriceCurves(rows, extra).by_interval(self._shown)

    def by_interval(self, hours: Sequence[int]) -> "PriceCurves":
        """These hours' spans are first cut at every price interval. The sums are the same; it is there to show them."""
        shown = copy(self)
        shown._shown = hours
        return shown

    def at_start(self, spans: pl.DataFrame, parts: Sequence[str] = PARTS) -> pl.DataFrame:
        """Adds the parts that hold at each span's start, in its `market` at its `ptid`; null where none do."""
        keyed = spans.select("interval_start", _series("ptid", pl.col("market")))
        return spans.hstack(self._steps.at(keyed, "_series", parts))

    def at_location(
        self, spans: pl.DataFrame, market: str, parts: Sequence[str] = PARTS, ptid: str = "ptid"
    ) -> pl.DataFrame:
        """Adds each part's Σ price × seconds over the span, and `priced`: whether no second lacks a price."""
        spans = self._cut(spans, market)
        return spans.hstack(self._integrate(spans, market, parts, ptid))

    def along_path(self, spans: pl.DataFrame, market: str, parts: Sequence[str]) -> pl.DataFrame:
        """As `at_location`, for the price at `pow` less the price at `poi`."""
        spans = self._cut(spans, market)
        poi, pow_ = (self._integrate(spans, market, parts, end) for end in ("poi", "pow"))
        return spans.with_columns(*(pow_[part] - poi[part] for part in parts), pow_["priced"] & poi["priced"])

    def _cut(self, spans: pl.DataFrame, market: str) -> pl.DataFrame:
        if not self._shown:
            return spans
        shown = pl.col("hour_start").is_in(self._shown)
        return pl.concat(
            [spans.filter(~shown), cut(spans.filter(shown), self.rows.filter(market=market)["interval_start"])]
        )

    def _integrate(self, spans: pl.DataFrame, market: str, parts: Sequence[str], ptid: str) -> pl.DataFrame:
        keyed = spans.select("interval_start", "interval_end", _series(ptid, pl.lit(market)))
        integrals = self._steps.integrate(keyed, "_series", parts)
        return integrals.select(*parts, priced=pl.col("covered") == spans["interval_end"] - spans["interval_start"])
