"""Finds the versions in which an earlier release paid a right that is no TCC. Its log does not show them."""

import io
from collections.abc import Callable
from functools import cache

import polars as pl

from nysettle.market.errors import Damaged
from nysettle.tariff.rights import is_tcc
from nysettle.warehouse.intact import intact
from nysettle.warehouse.records import Part, Version
from nysettle.warehouse.state import State
from nysettle.warehouse.storage.base import Storage


def paid_rights(root: Storage, state: State) -> Callable[[Version], bool]:
    """A test of whether such a right was in force. It reads each file once, and only for those releases' versions."""

    @cache
    def has_some(ingest: int) -> bool:
        return any(_has_some(root, part) for part in state.ingests[ingest][0].parts if part.table == "tccs")

    @cache
    def terms(as_of: int) -> pl.DataFrame:
        # It loads the tables' models, which few warehouses should wait for.
        from nysettle.warehouse.resolver import Resolver

        return Resolver(root, state.live_ingests(as_of)).counted("tccs").filter(~is_tcc())

    def paid(version: Version) -> bool:
        if not version.pays_every_right or "tccs" not in version.digests:
            return False
        try:
            if not any(map(has_some, version.ingests)):
                return False
            # Nightly versions have an `as_of` each, and share their TCCs.
            as_of = max(n for n, commit in enumerate(state.commits[: version.as_of], 1) if "tccs" in commit.touched)
            in_force = pl.lit(version.market_day).is_between("start_date", "end_date")
            return not terms(as_of).filter(in_force).is_empty()
        except Damaged:
            # The warehouse must open, for `verify` to mend it. Nothing settles from a damaged file.
            return False

    return paid


def _has_some(root: Storage, part: Part) -> bool:
    return not pl.read_parquet(io.BytesIO(intact(root, part)), columns=["type"]).filter(~is_tcc()).is_empty()
