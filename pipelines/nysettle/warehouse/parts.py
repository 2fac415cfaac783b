"""Writes and reads the warehouse's Parquet files."""

import hashlib
import io
import uuid
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date

import polars as pl

from nysettle.market.calendar import STANDING
from nysettle.warehouse.intact import intact
from nysettle.warehouse.records import Part
from nysettle.warehouse.storage.base import Storage
from nysettle_schemas.base import Table
from nysettle_schemas.tables import PARQUET_TABLES

ORIGIN: dict[str, pl.DataType] = {"ingest": pl.Int32(), "file": pl.Int32(), "row": pl.Int32()}


def stored_dtypes(table: type[Table]) -> dict[str, pl.DataType]:
    """An input table's columns in its parts.

    A row that crosses midnight is stored whole for each day that it touches, and is `carried` on all but the first.
    """
    days = {"market_day": pl.Date(), "carried": pl.Boolean()} if table.keys().timed else {}
    return {**table.dtypes(), **ORIGIN, **days}


def _added(table: str, rows: pl.DataFrame) -> tuple[str, ...]:
    """The columns beyond format 1 that hold more than their defaults. With no others, an older release can read it."""
    columns = PARQUET_TABLES[table].added().values()
    return tuple(c.name for c in columns if c.name in rows and rows[c.name].ne_missing(c.default).any())


def as_stored(table: str, rows: pl.DataFrame, added: Collection[str]) -> pl.DataFrame:
    """Without those columns beyond format 1 that are not among `added`."""
    return rows.drop(PARQUET_TABLES[table].added().keys() - added, strict=False)


def _with_defaults(scan: pl.LazyFrame, part: Part) -> pl.LazyFrame:
    model = PARQUET_TABLES[part.table]
    if not (added := model.added().values()):
        return scan
    scan = scan.with_columns(pl.lit(c.default, c.dtype).alias(c.name) for c in added if c.name not in part.added)
    return scan.select(pl.selectors.by_name(*model.columns(), require_all=False), pl.exclude(*model.columns()))


def _encode(rows: pl.DataFrame, area: str) -> tuple[memoryview, str]:
    buffer = io.BytesIO()
    # Inputs are small beside their archive, and are read again at every settle, so they take the quicker codec.
    if area == "inputs":
        rows.write_parquet(buffer, compression="lz4")
    else:
        rows.write_parquet(buffer, compression="zstd", compression_level=1)
    return buffer.getbuffer(), hashlib.sha256(buffer.getbuffer()).hexdigest()


def write_part(root: Storage, area: str, table: str, rows: pl.DataFrame, days: Sequence[date], reach: int = 0) -> Part:
    added = _added(table, rows)
    content, sha256 = _encode(as_stored(table, rows, added), area)
    span = "" if days[0] == STANDING else f"{days[0]:%Y-%m}/{days[0]}_{days[-1]}_"
    path = f"{area}/{table}/{span}{uuid.uuid4().hex[:16]}.parquet"
    root.keep(path, content)
    hubs = table == "positions" and "hub" in rows["kind"]
    return Part(table, path, sha256, rows.height, tuple(days), reach, added, hubs)


def write_roster(root: Storage, table: str, rows: pl.DataFrame) -> Part:
    """Named by content: one night's files are mostly about the same positions and places as the last's."""
    added = _added(table, rows)
    content, sha256 = _encode(as_stored(table, rows, added).sort(pl.all()), "rosters")
    path = f"rosters/{table}/{sha256}.parquet"
    if not root.entry(path):
        root.keep(path, content)
    return Part(table, path, sha256, rows.height, (STANDING,), added=added)


def by_part(parts: Mapping[date, Part]) -> list[tuple[Part, list[date]]]:
    """From each day's part, each part with its days."""
    days: dict[str, tuple[Part, list[date]]] = {}
    for day, part in sorted(parts.items()):
        days.setdefault(part.path, (part, []))[1].append(day)
    return list(days.values())


def read_parts(
    root: Storage, parts: Sequence[Part], days: Collection[date] | None = None, columns: Sequence[str] | None = None
) -> pl.DataFrame:
    """The rows of some parts of one table, in order; only those of `days`, if given."""
    frames = []
    for part in parts:
        scan = pl.scan_parquet(io.BytesIO(intact(root, part)))
        if days is not None and any(day not in days for day in part.days):
            scan = scan.filter(pl.col("market_day").is_in(list(days)))
        frames.append(_with_defaults(scan, part).select(columns or pl.all()).collect())
    return pl.concat(frames)


def is_same(part: Part, rows: pl.DataFrame) -> bool:
    """True if the rows give the very bytes that the part had."""
    return _encode(as_stored(part.table, rows, part.added), part.path.partition("/")[0])[1] == part.sha256


def rewrite_part(root: Storage, part: Part, rows: pl.DataFrame) -> str:
    """Writes a damaged part again. Returns its hash."""
    content, sha256 = _encode(as_stored(part.table, rows, part.added), part.path.partition("/")[0])
    root.keep(part.path, content)
    return sha256


def discard(root: Storage, parts: Iterable[Part]) -> None:
    """Removes parts that no commit names."""
    for part in parts:
        root.remove(part.path)
