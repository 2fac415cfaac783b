"""The stored files that a screen reads. The resolver would load the tables' models, which takes most of a second."""

import io
from collections.abc import Sequence
from datetime import date
from functools import cached_property

import polars as pl

from nysettle.market.calendar import days_between
from nysettle.warehouse.intact import intact
from nysettle.warehouse.records import Part
from nysettle.warehouse.store import Warehouse


class Stored:
    def __init__(self, warehouse: Warehouse) -> None:
        self.warehouse, self._ingests = warehouse, warehouse.state.live_ingests()

    def parts(self, *tables: str) -> list[tuple[int, Part]]:
        """Each with the number of its ingest."""
        return [(ingest.number, part) for ingest in self._ingests for part in ingest.parts if part.table in tables]

    def scan(self, part: Part) -> pl.LazyFrame:
        return pl.scan_parquet(io.BytesIO(intact(self.warehouse.root, part)))

    def days(self, *tables: str) -> set[date]:
        return {day for _, part in self.parts(*tables) for day in part.days}

    def cleared(self, table: str) -> set[date]:
        """The days from which `--whole-days` took rows away."""
        clearings = (each for ingest in self._ingests for each in ingest.cleared if each.table == table)
        return {day for each in clearings for c in each.claims for day in days_between(c.first_day, c.last_day)}

    def counted(self, table: str, group: Sequence[str]) -> pl.DataFrame | None:
        """The rows that count of a standing table, in which a later ingest replaces a `group`. None if it has none."""
        if self.cleared(table):
            from nysettle.warehouse.resolver import Resolver

            return Resolver(self.warehouse.root, self._ingests).counted(table)
        if not (scans := [self.scan(part) for _, part in self.parts(table)]):
            return None
        return pl.concat(scans).filter(pl.col("ingest") == pl.col("ingest").max().over(group)).collect()

    @cached_property
    def location_names(self) -> pl.DataFrame:
        """`ptid`, `name`: every name that a report or the locations table has given."""
        tables = ("day_ahead_prices", "real_time_prices", "locations")
        rosters = {part.path: part for ingest in self._ingests for part in ingest.rosters if part.table in tables}
        scans = (self.scan(part).select("ptid", "name") for part in rosters.values())
        none = pl.LazyFrame(schema={"ptid": pl.Int32, "name": pl.String})
        return pl.concat([none, *scans]).unique().collect()
