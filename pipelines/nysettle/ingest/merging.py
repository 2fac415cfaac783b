"""One table's staged rows for some days, from all the files of an ingest, made ready to store."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import polars as pl

from nysettle.ingest import stamps
from nysettle.ingest.conflicting_rows import clash_cause, clashes, in_order, without_repeats
from nysettle.ingest.faults import FileDoubt, describe, faults
from nysettle.ingest.intake import FileResult
from nysettle_schemas.base import Table
from nysettle_schemas.nyiso import HourlyZonalLoad, RealTimePrices, ZonalLoad

_FILE = pl.col("file")


@dataclass
class Merged:
    rows: pl.DataFrame
    """Those of the files that are not refused. If `has_repeats`, equal rows are still there."""
    has_repeats: bool = False
    clashing: pl.DataFrame | None = None
    refused: dict[int, str] = field(default_factory=dict)
    warnings: dict[int, str] = field(default_factory=dict)
    doubts: dict[int, list[FileDoubt]] = field(default_factory=dict)
    unfinished: pl.DataFrame | None = None
    """The rows of NYISO's reports that stop early, each with its `cause`."""


def merged(rows: pl.DataFrame, table: type[Table], files: Mapping[int, FileResult], refused: Collection[int]) -> Merged:
    """`refused` files still take part in clashes, so that the result does not depend on which is found first."""
    if table in (ZonalLoad, HourlyZonalLoad):
        return _load(rows, table)
    rows, unfinished = stamps.set_aside(rows, table)
    result = Merged(rows, unfinished=unfinished)
    if not table.keys().repeats and not in_order(rows, table):
        result.has_repeats, result.clashing = True, clashes(rows, table)
        names = pl.col("other_file").replace_strict({n: file.name for n, file in files.items()}, return_dtype=pl.String)
        result.refused = describe(faults(result.clashing, "", clash_cause(table, names)))
    if refused or result.refused:
        rows = rows.filter(~_FILE.is_in([*refused, *result.refused]))
    result.rows = stamps.real_time_intervals(rows) if table is RealTimePrices else rows
    return result


def _load(rows: pl.DataFrame, table: type[Table]) -> Merged:
    """A fault in NYISO's load files is a gap in that zone, and the rest of the file is read."""
    nameless, rows = rows.filter(pl.col("ptid").is_null()), rows.drop_nulls("ptid")
    if not in_order(rows, table):
        moment = ["ptid", "interval_start" if table is ZonalLoad else "hour_beginning"]
        # Few moments come twice, and a sum of the keys finds them far sooner than a comparison of whole rows.
        twice = rows.select(pl.sum_horizontal(pl.col(moment).to_physical()).is_duplicated()).to_series()
        once = without_repeats(rows.filter(twice), table)
        once = once.with_columns(pl.when(pl.len().over(moment) == 1).then("load_mw"))
        once = once.unique(moment, keep="first", maintain_order=True)
        rows = pl.concat([rows.filter(~twice), once]).sort("file", "row", maintain_order=True)
    if table is ZonalLoad:
        rows = stamps.load_intervals(rows)
    return Merged(rows.drop_nulls("load_mw"), warnings=describe(stamps.load_gaps(pl.concat([nameless, rows]))))
