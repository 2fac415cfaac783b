"""Each location's day-ahead congestion, summed by the day."""

from collections.abc import Collection, Sequence
from datetime import date

import polars as pl

from nysettle.auction.screen.stored import Stored
from nysettle.market.calendar import HOUR
from nysettle.market.clock import day_bounds, whole_hour
from nysettle.tariff.charges.tcc import tcc_hours
from nysettle.tariff.prices.rules import DISPATCH_TABLES, WEIGHT_TABLES

POSTED = "day_ahead_prices"
_DAILY = pl.Schema({"market_day": pl.Date(), "ptid": pl.Int32(), "name": pl.String(), "cents": pl.Int64()})
_UNEVEN = pl.Schema({"market_day": pl.Date(), "ptid": pl.Int32(), "hour_start": pl.Int64(), "congestion": pl.Int64()})
_KEY = ["market_day", "ptid"]


def class_hours(days: Sequence[date], hours: str) -> pl.DataFrame:
    """`market_day` and `hour_start` of each hour in which a TCC of that class pays."""
    bounds = day_bounds(days)
    entries = bounds.with_columns(poi=0, pow=0, mw=0, hours=pl.lit(hours))
    return tcc_hours(entries, bounds).select("market_day", "hour_start")


class Congestion:
    """The prices are those of `DayAhead`. Days that have only whole posted prices are summed without it, for speed."""

    def __init__(self, stored: Stored, hours: pl.DataFrame) -> None:
        self._stored, self._hours = stored, hours
        self._held = stored.days(POSTED, *DISPATCH_TABLES)
        computed = stored.days(*DISPATCH_TABLES) | stored.cleared(POSTED)
        self._intricate = self._held if stored.parts(*WEIGHT_TABLES) else computed
        self.daily = pl.DataFrame(schema=_DAILY)
        """A row for each location that is priced for a whole day. `cents` is its sum over the hours not in `uneven`."""
        self.uneven = pl.DataFrame(schema=_UNEVEN)
        """Price × seconds in each hour in which some location's mean is not whole cents, so that paths are rounded."""
        self.refused: dict[date, str] = {}

    def read(self, days: Collection[date]) -> None:
        held = self._held.intersection(days)
        left = (held & self._intricate) | self._read_posted(held - self._intricate)
        if left:
            self._read_as_settled(left)

    def _read_posted(self, days: set[date]) -> set[date]:
        """Returns the days that it cannot judge, since the latest ingest of some location has only a part of them."""
        parts = [(number, part) for number, part in self._stored.parts(POSTED) if not days.isdisjoint(part.days)]
        if not parts:
            return set()
        bounds = day_bounds(sorted(days))
        bounds = bounds.select("market_day", due=(pl.col("day_end") - pl.col("day_start")) // HOUR)
        cents = pl.col("congestion").to_physical().cast(pl.Int64)
        paying = self._hours.filter(pl.col("market_day").is_in(list(days)))["hour_start"] * 1_000_000
        if len(paying) < bounds["due"].sum():
            cents *= pl.col("hour_beginning").to_physical().is_in(paying.implode()).cast(pl.Int64)
        # Names take as long to read as all the rest, and the rosters have them unless a location has had two.
        names = self._stored.location_names
        renamed = names["ptid"].is_duplicated().any()
        sums = [
            self._stored.scan(part)
            .group_by(_KEY)
            .agg(*[pl.min("name")] * renamed, cents=cents.sum(), hours=pl.len())
            .with_columns(ingest=number)
            for number, part in parts
        ]
        rows = pl.concat(pl.collect_all(sums, engine="streaming")).join(bounds, on="market_day")
        rows = rows.filter(pl.col("ingest") == pl.col("ingest").max().over(_KEY))
        rows = rows if renamed else rows.join(names, on="ptid", how="left")
        partial = set(rows.filter(pl.col("hours") != pl.col("due"))["market_day"].unique())
        self.daily.vstack(rows.filter(~pl.col("market_day").is_in(list(partial))).select(*_DAILY), in_place=True)
        return partial

    def _read_as_settled(self, days: set[date]) -> None:
        from nysettle.auction.awards.day_ahead import DayAhead

        prices, congestion = DayAhead(self._stored.warehouse), pl.col("congestion")
        for batch in prices.batches(days):
            hours = batch.priced.join(self._hours, on="market_day").with_columns(**whole_hour())
            hours = batch.curves.at_location(hours, "DA", ["congestion"]).with_columns(congestion.cast(pl.Int64))
            hours = hours.with_columns(even=(congestion % HOUR == 0).all().over("hour_start"))
            sums = hours.group_by(_KEY).agg(pl.first("name"), cents=congestion.filter("even").sum() // HOUR)
            self.daily.vstack(sums.select(*_DAILY), in_place=True)
            self.uneven.vstack(hours.filter(~pl.col("even")).select(*_UNEVEN), in_place=True)
        self.refused |= prices.refused
