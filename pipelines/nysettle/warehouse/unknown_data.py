"""Refuses a warehouse that holds tables or columns of which this release knows nothing."""

from nysettle.market.errors import NysettleError, listed
from nysettle.warehouse.commit_log import CommitLog


def refuse_unknown_data(warehouse: CommitLog) -> None:
    if grown := [part for commit in warehouse.state.commits for part in commit.parts() if part.beyond_format_1]:
        from nysettle_schemas.tables import PARQUET_TABLES

        unknown = {f"the table {part.table}" for part in grown if part.table not in PARQUET_TABLES} or {
            f"the column {part.table}.{name}"
            for part in grown
            for name in part.added - PARQUET_TABLES[part.table].columns().keys()
        }
        if unknown:
            raise NysettleError(
                f"The warehouse at {warehouse.root} has {listed(sorted(unknown))}, which this nysettle does not know. "
                "Use the nysettle that wrote it, or a later one."
            )
