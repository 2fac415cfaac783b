"""Where things are on the network: buses, the points of points.csv, zones and regions."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import polars as pl
from scipy.sparse import csc_array

from nysettle.auction.files import Read
from nysettle.auction.grid import Grid
from nysettle.dispatch.model.programme import Flags, Places
from nysettle.market.locations import fold_name, is_load_zone, is_zone, zone_of, zone_ptids, zones
from nysettle.network.model import Floats

NO_ZONE = 0
EVERYWHERE = "NYCA"


class Locations:
    def __init__(self, grid: Grid, points: Read) -> None:
        self.points, self.weights = grid.points, grid.weights
        self.ptids = np.array(self.points.ptids)
        """The buses in the network's order, and then the other points."""
        self.buses = len(grid.network.buses)
        ptid, bus = pl.col("ptid"), pl.col("bus")
        points.refuse(
            ptid.is_in(list(grid.network.bus_index)) & (ptid != bus),
            "point {} has the number of a bus, and settlement could not tell them apart. Give it another PTID.",
            "ptid",
        )
        zone = zone_of(pl.col("zone"))
        points.refuse(pl.col("zone").is_not_null() & zone.is_null(), "{} is none of NYISO's zones. Name one.", "zone")
        zoned = Read(points.path, points.rows.with_columns(own=zone.fill_null(pl.when(is_load_zone(ptid)).then(ptid))))
        zoned = Read(points.path, zoned.rows.drop_nulls("own"))
        zoned.refuse(pl.col("own") != pl.col("own").first().over("bus"), "bus {} is in two zones. Keep one.", "bus")
        of_bus = dict(zoned.rows.select("bus", "own").rows())
        self.bus_zone: Places = np.array([of_bus.get(number, NO_ZONE) for number in grid.network.bus_index], np.intp)

    def refuse_unknown(self, table: Read, *columns: str) -> None:
        for name in columns:
            table.refuse(
                ~pl.col(name).is_in(self.points.ptids),
                f"{name} {{}} is not in the network. Use one of its buses, or give the point buses in points.csv.",
                name,
            )

    def injections(self, ptids: Sequence[int | None]) -> csc_array:
        """By bus, with a column for 1 MW at each point. None injects nothing."""
        rows = self.points.rows(self.points.ptids[0] if ptid is None else ptid for ptid in ptids)
        return csc_array(self.points.weights[rows].T * np.array([ptid is not None for ptid in ptids], np.float64))

    def at(self, by_bus: Floats, ptids: Sequence[int]) -> Floats:
        return np.asarray(self.points.weights[self.points.rows(ptids)] @ by_bus)

    @cached_property
    def point_zone(self) -> Places:
        """Each point is in the zone of its heaviest bus."""
        return self.bus_zone[np.asarray(self.points.weights.argmax(axis=1), np.intp)]

    def zone_at(self, ptids: Sequence[int]) -> Places:
        return self.point_zone[self.points.rows(ptids)]

    @cached_property
    def load_zones(self) -> list[int]:
        """Those whose buses points.csv gives."""
        return zones().filter(~pl.col("external"), pl.col("ptid").is_in(list(self.weights)))["ptid"].to_list()

    @cached_property
    def neighbours(self) -> list[int]:
        listed = pl.DataFrame({"ptid": sorted(self.weights)}, schema={"ptid": pl.Int32})
        return listed.filter(is_zone(pl.col("ptid")), ~is_load_zone(pl.col("ptid")))["ptid"].to_list()

    def region(self, table: Read, row: int, written: str | None) -> tuple[str, Flags]:
        """Its usual name, and the buses in it."""
        parts = {fold_name(part) for part in (written or EVERYWHERE).split("+")}
        if parts == {fold_name(EVERYWHERE)}:
            return EVERYWHERE, np.ones(self.buses, bool)
        if not parts <= {"east", *zone_ptids()}:
            raise table.error(row, f"{written} is no region. Write NYCA, EAST, or zones joined by +.")
        named = pl.col("ptid").is_in([zone_ptids().get(part, NO_ZONE) for part in parts])
        own = zones().filter(named | (pl.col("east") & ("east" in parts)))
        if not (buses := np.isin(self.bus_zone, own["ptid"].to_numpy())).any():
            raise table.error(row, f"no bus is in {written}. Give the buses their zones in points.csv.")
        return "EAST" if own.equals(zones().filter("east")) else "+".join(own["name"]), buses
