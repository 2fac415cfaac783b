"""The zones and paths of positions, by name."""

import polars as pl

from nysettle.auction.awards.past_auctions import PastAuctions
from nysettle.market.locations import is_zone, zone_name, zone_of
from nysettle.warehouse.replaced_rows import in_force
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle_schemas.book import Positions


class Places:
    def __init__(self, warehouse: Warehouse) -> None:
        self._resolver = resolver = Resolver(warehouse.root, warehouse.state.live_ingests())
        self._names = dict(resolver.location_names().drop_nulls().sort("name").iter_rows())
        listed = resolver.counted("locations").select("ptid", "zone").drop_nulls()
        self._zones = PastAuctions(resolver).zones() | dict(listed.iter_rows())

    def name(self, column: str) -> pl.Expr:
        ptid = pl.col(column)
        known = ptid.replace_strict(self._names, default=None, return_dtype=pl.String)
        return pl.coalesce(zone_name(ptid), known, ptid.cast(pl.String))

    def path(self) -> pl.Expr:
        """As `auction history --path` takes it."""
        return pl.format("{}:{}", self.name("poi"), self.name("pow"))

    def with_zone(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Adds `zone` to rows of positions by day. A path has those of both its ends, so it is in no one zone's sum."""
        positions = self._resolver.counted(Positions.sql_name()).drop_nulls("zone")
        given = in_force(positions, Positions.keys(), rows.select("market_day").unique())
        keys = ["market_day", "participant", "position"]
        ends = (pl.coalesce(self._zone(end), self.name(end)) for end in ("poi", "pow"))
        return rows.join(given.select(*keys, "zone"), on=keys, how="left", maintain_order="left").with_columns(
            zone=pl.coalesce(pl.format("{}:{}", *ends), _spelt(pl.col("zone")), self._zone("ptid"))
        )

    def _zone(self, column: str) -> pl.Expr:
        ptid = pl.col(column)
        listed = ptid.replace_strict(self._zones, default=None, return_dtype=pl.String)
        return pl.when(is_zone(ptid)).then(zone_name(ptid)).otherwise(_spelt(listed))


def _spelt(zone: pl.Expr) -> pl.Expr:
    return pl.coalesce(zone_name(zone_of(zone)), zone)
