"""Parses cells by their model's types. A cell that cannot be parsed is a fault, and never a default."""

from collections.abc import Mapping

import polars as pl

from nysettle.ingest.distinct import Distinct
from nysettle.ingest.faults import faults, quoted
from nysettle.ingest.times import parse_dates
from nysettle.market.locations import folded_name
from nysettle_schemas.base import MAX_PTID, Column

_TEXT = pl.col("text").str.strip_chars()
_FLAGS = {"true": True, "false": False}
AMBIGUOUS = -1
"""The PTID of a name that several locations have."""
UNKNOWN_LOCATION = "is not a PTID, or the name of a zone or of one location that has been ingested."


def parse_column(cells: pl.DataFrame, column: Column, ptids: Mapping[str, int]) -> tuple[pl.Series, pl.DataFrame]:
    """A column's values and its faults. `ptids` has the PTID of each folded name of a location."""
    if column.name not in cells:
        return pl.repeat(None, cells.height, dtype=column.dtype, eager=True).alias(column.name), faults(
            cells[:0], "", ""
        )
    texts = cells[column.name]
    values, cause = _parse(texts, column, ptids)
    cell = pl.col(column.name)
    failed = cells[:0] if values.null_count() == texts.null_count() else cells.filter(values.is_null())
    failed = failed.filter(cell.str.strip_chars() != "")
    return values.alias(column.name), faults(failed, column.name, pl.format("{} {}", quoted(cell), pl.lit(cause)))


def _parse(texts: pl.Series, column: Column, ptids: Mapping[str, int]) -> tuple[pl.Series, str]:
    if isinstance(column.dtype, pl.Decimal):
        return _decimals(texts, column.dtype), "is not a number, or is far too large. Write it like 1234.5."
    if column.location:
        return _locations(texts, ptids), f"{UNKNOWN_LOCATION} Give its PTID, or ingest the report that names it."
    if column.dtype.is_numeric():
        return texts.str.strip_chars().cast(column.dtype, strict=False), "is not a whole number. Write it like 61761."
    if column.dtype == pl.Date:
        return parse_dates(texts), "is not a date from 1900 to 9999. Write it like 2024-07-15."
    if column.dtype == pl.Boolean:
        flags = _TEXT.str.to_lowercase().replace_strict(_FLAGS, default=None, return_dtype=pl.Boolean)
        return Distinct(texts).map(flags), "is not a flag. Write true or false."
    if column.choices:
        spelt = {choice.lower(): choice for choice in column.choices}
        choices = _TEXT.str.to_lowercase().replace_strict(spelt, default=None, return_dtype=pl.String)
        return Distinct(texts).map(choices), f"is not one of {', '.join(column.choices)}. Write one of those."
    stripped = texts.str.strip_chars()
    return stripped.replace("", None) if (stripped == "").any() else stripped, ""


def _decimals(texts: pl.Series, dtype: pl.Decimal) -> pl.Series:
    """Rounded half away from zero. A plain cast would round half to even."""
    exact = texts.str.strip_chars().cast(pl.Decimal(38, 24), strict=False)
    return exact.round(dtype.scale, mode="half_away_from_zero").cast(dtype, strict=False)


def _locations(texts: pl.Series, ptids: Mapping[str, int]) -> pl.Series:
    number = _TEXT.cast(pl.Int32, strict=False)
    ptid = pl.coalesce(number, folded_name(_TEXT).replace_strict(ptids, default=None, return_dtype=pl.Int32))
    return Distinct(texts).map(pl.when(ptid.is_between(0, MAX_PTID)).then(ptid))


def ptids_by_name(locations: pl.DataFrame) -> dict[str, int]:
    """From rows of `ptid` and `name`."""
    ptid = pl.when(pl.col("ptid").n_unique() == 1).then(pl.col("ptid").first()).otherwise(AMBIGUOUS)
    return dict(locations.group_by(folded_name(pl.col("name"))).agg(ptid).iter_rows())
