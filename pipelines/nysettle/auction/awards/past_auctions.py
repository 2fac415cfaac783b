"""What paths cleared at in NYISO's own auctions, from the award and nodal price files that were ingested."""

import polars as pl

from nysettle.market.exact import to_integers
from nysettle.warehouse.resolver import Resolver
from nysettle_schemas.tcc_history import AUCTION_ROUND, NyisoTccAwards, NyisoTccNodalPrices

ROUND = (*AUCTION_ROUND, "start_date", "end_date")
_PRICE = pl.col("price_per_mw_period")


class PastAuctions:
    def __init__(self, resolver: Resolver) -> None:
        self._nodal = to_integers(resolver.counted(NyisoTccNodalPrices.sql_name()))
        self._awards = to_integers(resolver.counted(NyisoTccAwards.sql_name()))

    def prices(self, paths: pl.DataFrame) -> pl.DataFrame:
        """A row for each path and round, with its `price` in cents, or null where the round's files do not give one.

        The nodal prices give it, or else an award on that path or on its reverse.
        """
        rounds = pl.concat([self._nodal.select(ROUND), self._awards.select(ROUND)]).unique()
        rows = paths.select("poi", "pow").unique().join(rounds, how="cross")
        for end in ("poi", "pow"):
            at_end = self._nodal.select(*ROUND, pl.col("ptid").alias(end), _PRICE.alias(f"at_{end}"))
            rows = rows.join(at_end, on=[*ROUND, end], how="left")
        forward = self._awards.select(*ROUND, "poi", "pow", awarded=_PRICE)
        awarded = pl.concat([forward, self._awards.select(*ROUND, poi="pow", pow="poi", awarded=-_PRICE)])
        key = [*ROUND, "poi", "pow"]
        rows = rows.join(awarded.unique(key, keep="first"), on=key, how="left")
        return rows.select(*key, price=pl.coalesce(pl.col("at_pow") - pl.col("at_poi"), "awarded")).sort(key)

    def zones(self) -> dict[int, str]:
        """The zone that the files give each location."""
        ends = (self._awards.select(ptid=end, zone=f"{end}_zone") for end in ("poi", "pow"))
        return dict(pl.concat([*ends, self._nodal.select("ptid", "zone")]).drop_nulls().iter_rows())
