"""Each zone's prices of reserves and regulation, as step functions of time."""

from collections.abc import Sequence
from copy import copy

import polars as pl

from nysettle.market.clock import overlaid, whole_hour
from nysettle.tariff.prices.curves import PriceCurves

_PRICES = ("spin_10", "nonsync_10", "reserve_30", "regulation", "regulation_movement")
_ZONE = pl.col("zone_ptid").fill_null(0)


class AncillaryPrices:
    """Each method takes rows with a `zone_ptid`, and adds `other` and `priced`, as `Segments` has them."""

    def __init__(self, day_ahead: pl.DataFrame, real_time: pl.DataFrame) -> None:
        hourly = day_ahead.with_columns(**whole_hour("hour_beginning"), market=pl.lit("DA"), regulation_movement=0)
        real_time = real_time.with_columns(market=pl.lit("RT"))
        columns = "market_day", "market", "ptid", "interval_start", "interval_end", *_PRICES
        self.rows = pl.concat([hourly.select(columns), real_time.select(columns)], how="vertical_relaxed")
        both = overlaid(real_time, hourly.with_columns(day_ahead="regulation"), "ptid", "day_ahead")
        greater = both.drop_nulls("day_ahead").with_columns(other=pl.max_horizontal("day_ahead", "regulation"))
        self._posted, self._greater = PriceCurves(self.rows, parts=_PRICES), PriceCurves(greater, parts=["other"])

    def by_interval(self, hours: Sequence[int]) -> "AncillaryPrices":
        """See `PriceCurves.by_interval`."""
        shown = copy(self)
        shown._posted, shown._greater = self._posted.by_interval(hours), self._greater.by_interval(hours)
        return shown

    def of(self, product: str, spans: pl.DataFrame, market: str) -> pl.DataFrame:
        """Σ price × seconds."""
        rows = self._posted.at_location(spans.with_columns(_ZONE), market, [product], "zone_ptid")
        return rows.rename({product: "other"})

    def greater_regulation(self, spans: pl.DataFrame) -> pl.DataFrame:
        """The same, for the greater of the day-ahead and real-time regulation prices."""
        return self._greater.at_location(spans.with_columns(_ZONE), "RT", ["other"], "zone_ptid")

    def movement(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The price of movement in each row's last second."""
        last = rows.select(interval_start=pl.col("interval_end") - 1, ptid=_ZONE, market=pl.lit("RT"))
        price = self._posted.at_start(last, ["regulation_movement"])["regulation_movement"]
        return rows.with_columns(other=price.fill_null(0), priced=price.is_not_null())
