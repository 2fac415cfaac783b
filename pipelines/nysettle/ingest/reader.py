"""The one reader: cells in, rows that pass their model's checks out."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from nysettle.ingest import clock_change
from nysettle.ingest.cells import UNKNOWN_LOCATION, parse_column
from nysettle.ingest.faults import Unreadable, describe, faults, gather, quoted
from nysettle.ingest.forms import TIME_ZONE_COLUMN, Form, form_of
from nysettle.ingest.layouts import Layout
from nysettle.ingest.sheets import read_sheets
from nysettle.ingest.sources import printable, sources_in
from nysettle.ingest.times import parse_times
from nysettle.market.errors import NysettleError
from nysettle.market.exact import MOMENT
from nysettle.market.locations import zone_ptids
from nysettle_schemas.base import Table
from nysettle_schemas.nyiso import LoadFile
from nysettle_schemas.validation import violations

_NOT_A_TIME = "is not a time from 1999 to 2099. Write it like 2024-07-15T14:00:00-04:00, or 2024-07-15 14:00."
_SKIPPED = "does not exist: the clocks go from 02:00 to 03:00 that night. Correct it, or give the times an offset."
_REPEATED = (
    "happens twice that night, and nothing says which this is. "
    "Add its offset (-04:00 for the first, -05:00 for the second), or give both hours' rows in time order."
)


@dataclass(frozen=True)
class Parsed:
    rows: pl.DataFrame
    """The model's columns, `file` and `row`, for the files that have no fault."""
    refused: dict[int, str]
    unlocated: set[int]
    """Refused files that name a location which is not known."""


def parse(cells: pl.DataFrame, form: Form, ptids: Mapping[str, int] | None = None) -> Parsed:
    """Parses and checks the cells of any number of files of one form. `ptids` names locations other than zones."""
    model = form.layout.model
    names = {**(ptids or {}), **zone_ptids()}
    rows, found = cells.select("file", "row"), []
    for column in model.columns().values():
        if column.dtype != MOMENT or column.name not in cells:
            values, broken = parse_column(cells, column, names)
            rows = rows.with_columns(values)
            # NYISO's old load files have `null` for a value. It stays a gap.
            if not (issubclass(model, LoadFile) and column.optional):
                found.append(broken)
    rows, untimed = _with_times(rows, cells, form.layout)
    rows, all_faults = rows.select(*model.columns(), "file", "row"), gather([*found, *untimed])
    clean = rows if all_faults.is_empty() else rows.join(all_faults, on=["file", "row"], how="anti")
    broken_rules = (faults(broken.rows, broken.column, broken.message) for broken in violations(model, clean))
    all_faults = gather([all_faults, *broken_rules])
    if all_faults.is_empty():
        return Parsed(rows, {}, set())
    refused = describe(all_faults.with_columns(pl.col("column").replace(form.headings())))
    unlocated = all_faults.filter(pl.col("cause").str.contains(UNKNOWN_LOCATION, literal=True))
    return Parsed(rows.filter(~pl.col("file").is_in(list(refused))), refused, set(unlocated["file"].unique()))


def _with_times(rows: pl.DataFrame, cells: pl.DataFrame, layout: Layout) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    keys = layout.model.keys()
    zones = cells.get_column(TIME_ZONE_COLUMN, default=None)
    found, start = [], None
    for name, column in layout.model.columns().items():
        if column.dtype != MOMENT or name not in cells:
            continue
        times = parse_times(cells[name], zones)
        if name == "interval_end" and start is not None:
            instants = clock_change.ends(times, *start)
        else:
            instants = clock_change.starts(times.hstack(rows), keys.subject, irregular=layout.irregular)
            start = times, instants
        rows = rows.with_columns((instants * 1_000_000).cast(MOMENT).alias(name))
        if instants.has_nulls():
            cell = pl.col(name)
            cause = (
                pl.when(pl.col("wall").is_null())
                .then(pl.lit(_NOT_A_TIME))
                .when(pl.col("early").is_null())
                .then(pl.lit(_SKIPPED))
                .otherwise(pl.lit(_REPEATED))
            )
            failed = cells.hstack(times).filter(instants.is_null(), cell.str.strip_chars() != "")
            found.append(faults(failed, name, pl.format("{} {}", quoted(cell), cause)))
    return rows, found


def read_table(
    path: str | os.PathLike[str], model: type[Table], ptids: Mapping[str, int] | None = None
) -> pl.DataFrame:
    """A file that must hold one given table: the model's columns and `row`. Any fault is a `NysettleError`."""
    name = printable(Path(path))
    try:
        sheets = [sheet for source in sources_in(Path(path)) for sheet in read_sheets(source.load())]
        if len(sheets) != 1:
            raise Unreadable(f"it holds {len(sheets)} tables. Keep only the {model.sql_name()} table in it.")
        form = form_of(sheets[0], Layout(model, model))
    except Unreadable as cause:
        raise NysettleError(f"{name}: {cause}") from None
    parsed = parse(form.cells(sheets[0]).with_columns(file=pl.lit(0, pl.Int32)), form, ptids)
    if parsed.refused:
        raise NysettleError(f"{name}: {parsed.refused[0]}")
    return parsed.rows.drop("file")
