"""The warehouse's day-ahead prices, posted or computed, as `settle` would have them. No day needs to be settled."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from nysettle.checks.factors import factor_findings
from nysettle.checks.prices import price_findings
from nysettle.ingest.parse.cells import ptids_by_name
from nysettle.market.calendar import describe_days
from nysettle.market.clock import day_bounds, whole_hour
from nysettle.market.exact import wide
from nysettle.market.findings import blocked_days
from nysettle.market.locations import place
from nysettle.market.options import Options
from nysettle.tariff.charges.tcc import tcc_hours
from nysettle.tariff.prices.build import build_prices
from nysettle.tariff.prices.curves import PriceCurves
from nysettle.tariff.prices.rules import DAY_AHEAD_TABLES
from nysettle.warehouse.batches import batches
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse

PARTS = ("congestion", "loss")
_TABLES = (*DAY_AHEAD_TABLES, "locations")
_LOCATIONS_NAMED = 10


@dataclass(frozen=True, eq=False)
class Batch:
    days: pl.DataFrame
    curves: PriceCurves
    priced: pl.DataFrame
    """`market_day`, `ptid` and `name` of each location that is priced for a whole day."""


class DayAhead:
    def __init__(self, warehouse: Warehouse) -> None:
        self.resolver = Resolver(warehouse.root, warehouse.state.live_ingests())
        self.refused: dict[date, str] = {}
        """Among the days read so far, those whose prices `settle` would refuse, and why. They count as unpriced."""

    def ptids(self) -> Mapping[str, int]:
        """For reading a table that names its locations."""
        return ptids_by_name(self.resolver.location_names())

    def days(self) -> set[date]:
        """The days that may have prices."""
        return {*self.resolver.days("day_ahead_prices"), *self.resolver.days("reference_prices")}

    def batches(self, days: Iterable[date], rows_a_day: int = 0) -> Iterator[Batch]:
        blank = self.resolver.inputs([])
        for run in batches(days, lambda day: self._size(day) + rows_a_day):
            found = self.resolver.tables(_TABLES, run)
            tables = {
                name: found[name].filter(market="DA") if "market" in found[name] else found[name] for name in _TABLES
            }
            inputs = blank.replacing(days=day_bounds(run), **tables)
            prices = build_prices(inputs)
            curves = PriceCurves(prices.settled)
            findings = [*prices.findings, *factor_findings(inputs, "portfolio")]
            findings += price_findings(inputs, prices, curves, Options())
            for finding in findings:
                self.refused |= finding.failures if finding.effect != "warning" else {}
            sound = ~pl.col("market_day").is_in(list(blocked_days(findings)))
            yield Batch(inputs.days, curves, prices.priced.filter(sound).select("market_day", "ptid", "name"))

    def daily_sums(self, days: Iterable[date], ptids: Iterable[int] | None = None) -> pl.DataFrame:
        """Σ price × seconds of each of `PARTS`, and the `seconds`, by `market_day`, `ptid` and `hours`."""
        wanted = pl.lit(True) if ptids is None else pl.col("ptid").is_in(list(ptids))
        classes = pl.DataFrame({"hours": ["on_peak", "off_peak"]})
        seconds = pl.col("interval_end") - pl.col("interval_start")
        sums = []
        for batch in self.batches(days):
            entries = batch.priced.filter(wanted).join(classes, how="cross")
            hours = tcc_hours(entries.with_columns(poi="ptid", pow="ptid", mw=1), batch.days)
            hours = batch.curves.at_location(hours.with_columns(**whole_hour()), "DA", PARTS, "poi")
            summed = hours.group_by("entry").agg(*(wide(part).sum() for part in PARTS), seconds=seconds.sum())
            sums.append(entries[summed["entry"]].hstack(summed.drop("entry")))
        return pl.concat(sums)

    def gaps(self, missing: pl.DataFrame) -> list[str]:
        """Sentences that name these rows of `market_day` and `ptid`. Locations that lack the same days share one."""
        refused = sorted(self.refused.keys() & set(missing["market_day"]))
        absent = missing.filter(~pl.col("market_day").is_in(refused)).unique(["ptid", "market_day"])
        by_location = absent.group_by("ptid").agg(pl.col("market_day").sort()).sort("ptid")
        alike = by_location.group_by("market_day", maintain_order=True).agg(place("ptid").alias("places"))
        texts = [
            f"No day-ahead prices for {', '.join(places[:_LOCATIONS_NAMED])}"
            f"{f' and {len(places) - _LOCATIONS_NAMED} more' if len(places) > _LOCATIONS_NAMED else ''} "
            f"on {describe_days(days, most=50)}."
            for days, places in alike.iter_rows()
        ]
        return texts + [f"The prices of {day} are refused. {self.refused[day]}" for day in refused]

    def _size(self, day: date) -> int:
        return sum(part.rows // len(part.days) for table in _TABLES for part in self.resolver.parts(table, [day]))
