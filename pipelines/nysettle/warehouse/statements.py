"""The stored statements. Each ingest that gives a statement's name is its next version."""

from collections.abc import Sequence

import polars as pl

from nysettle.market.errors import UsageError, listed, nearest
from nysettle.warehouse.parts import read_parts
from nysettle.warehouse.records import Ingest
from nysettle.warehouse.storage.base import Storage
from nysettle.warehouse.store import Warehouse
from nysettle_schemas.month_end import Statements

_TABLE = Statements.sql_name()


def statement_versions(warehouse: Warehouse) -> pl.DataFrame:
    """`statement`, `version` and `ingest`. A retracted ingest's versions are not counted."""
    return _versions(warehouse.root, warehouse.state.live_ingests())


def last_to_name(root: Storage, ingests: Sequence[Ingest], names: pl.Series) -> list[Ingest]:
    """The ingests that hold the latest versions of some statements."""
    own = _versions(root, ingests).filter(pl.col("statement").is_in(names.implode()))
    numbers = set(own.group_by("statement").agg(pl.max("ingest"))["ingest"])
    return [ingest for ingest in ingests if ingest.number in numbers]


def _versions(root: Storage, ingests: Sequence[Ingest]) -> pl.DataFrame:
    named = (
        read_parts(root, [roster], columns=["statement"]).with_columns(ingest=pl.lit(each.number, pl.Int32))
        for each in ingests
        for roster in each.rosters
        if roster.table == _TABLE
    )
    found = pl.concat([pl.DataFrame(schema={"statement": pl.String, "ingest": pl.Int32}), *named]).unique()
    version = pl.col("ingest").rank("dense").over("statement").cast(pl.Int32)
    return found.select("statement", version.alias("version"), "ingest").sort("statement", "version")


def read_stored(warehouse: Warehouse, name: str, version: int | None = None) -> pl.DataFrame:
    """One version, by default the latest: the table's columns, `row`, and the name of the `file`."""
    versions = statement_versions(warehouse)
    if (own := versions.filter(statement=name)).is_empty():
        names = versions["statement"].unique(maintain_order=True).to_list()
        there = f" There are: {listed([repr(each) for each in names])}." if names else " None has been ingested."
        raise UsageError(f"There is no statement {name!r}.{nearest(name, names) or there}")
    if version is not None and version not in own["version"]:
        raise UsageError(f"The statement {name!r} has no version {version}. Its latest is {own.height}.")
    number = own["ingest"][(version or own.height) - 1]
    ingest = next(each for each in warehouse.state.live_ingests() if each.number == number)
    rows = read_parts(warehouse.root, [part for part in ingest.parts if part.table == _TABLE]).filter(statement=name)
    file = pl.col("file").replace_strict({file.number: file.name for file in ingest.files}, return_dtype=pl.String)
    return rows.select(*Statements.columns(), "row", file)
