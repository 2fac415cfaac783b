"""Ids that differ only in case, spaces or leading zeros. A spreadsheet drops zeros, and both ids then count."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from nysettle.market.calendar import FIRST_DAY, LAST_DAY
from nysettle.market.findings import NO_DOUBTS, as_doubts
from nysettle.warehouse.records import Ingest
from nysettle.warehouse.resolver import Resolver
from nysettle_schemas.base import Table
from nysettle_schemas.tables import BOOK_TABLES

_OWNERS = ("participant", "holder", "owner")
"""Those who hold things have one name in every table."""
_ID, _ORIGIN = pl.col("id"), pl.col("ingest").cast(pl.Int64) * 2**32 + pl.col("file")
_IDS = {
    **dict.fromkeys(("table", "kind", "id", "subject"), pl.String),
    **dict.fromkeys(("ingest", "file"), pl.Int32),
    **dict.fromkeys(("first", "last"), pl.Date),
}


def alike_ids(resolver: Resolver, tables: Sequence[type[Table]] = BOOK_TABLES) -> pl.DataFrame:
    """Each row whose id is like an earlier file's, on the days that they share. Within one file, both are meant."""
    ids = pl.concat([pl.DataFrame(schema=_IDS), *_ids(resolver, tables)])
    spaceless = _ID.str.to_lowercase().str.replace_all(r"\s+", "")
    folded = spaceless.str.replace(r"^(\d+)\.0+$", "${1}").str.replace_all(r"(^|\D)0+(\d)", "${1}${2}")
    spellings = ids.select("kind", "id").unique().with_columns(folded=folded)
    alike = ids.join(spellings.filter(pl.len().over("kind", "folded") > 1), on=["kind", "id"])
    others = alike.group_by("kind", "folded", other="id").agg(
        origin=_ORIGIN.max(), earlier=pl.max("ingest"), since=pl.min("first"), until=pl.max("last")
    )
    detail = pl.format(
        "The {} '{}' differs from '{}' of ingest {} only in case, spaces or zeros, so they count apart. If they are "
        "one, retract ingest {}, and ingest it again with the same spelling.",
        *("kind", "id", "other", "earlier", "ingest"),
    )
    return (
        alike.join(others, on=["kind", "folded"])
        .filter(pl.col("other") != _ID, pl.col("origin") < _ORIGIN)
        .with_columns(first=pl.max_horizontal("first", "since"), last=pl.min_horizontal("last", "until"), detail=detail)
        .filter(pl.col("first") <= pl.col("last"))
    )


def _ids(resolver: Resolver, tables: Sequence[type[Table]]) -> list[pl.DataFrame]:
    found = []
    for table in tables:
        keys, name, columns = table.keys(), table.sql_name(), table.columns()
        if keys.timed or keys.timing in ("fixed", "month") or not resolver.has(name):
            continue
        named = [each for each in columns if columns[each].dtype == pl.String and each in (*keys.subject[:1], *_OWNERS)]
        found += [
            resolver.counted(name)
            .select(
                table=pl.lit(name),
                kind=pl.lit(_OWNERS[0] if column in _OWNERS else column),
                id=column,
                subject=pl.col((keys.subject or keys.members)[0]).cast(pl.String),
                ingest="ingest",
                file="file",
                first=pl.col("start_date").fill_null(FIRST_DAY),
                last=pl.col("end_date").fill_null(LAST_DAY),
            )
            .unique()
            for column in named
        ]
    return found


def alike_id_doubts(resolver: Resolver, live: Sequence[Ingest], days: Sequence[date]) -> pl.DataFrame:
    if (pairs := alike_ids(resolver)).is_empty():
        return NO_DOUBTS
    names = [(ingest.number, file.number, file.name) for ingest in live for file in ingest.files]
    files = pl.DataFrame(names, schema={"ingest": pl.Int32, "file": pl.Int32, "name": pl.String}, orient="row")
    daily = pairs.join(files, on=["ingest", "file"]).join(pl.DataFrame({"market_day": days}), how="cross")
    daily = daily.filter(pl.col("market_day").is_between("first", "last"))
    return as_doubts(
        daily, "ids_are_alike", pl.col("detail"), cause=pl.format("{} {}", "id", "other"), file=pl.col("name")
    )
