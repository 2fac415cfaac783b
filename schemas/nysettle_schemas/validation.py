"""Runs a model's pandera checks, and says which rows broke which check in words for a user."""

from dataclasses import dataclass

import pandera.polars as pa
import polars as pl
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaError, SchemaErrorReason, SchemaErrors

from nysettle_schemas.base import Table


@dataclass(frozen=True)
class Violation:
    column: str
    message: str
    rows: pl.DataFrame


def violations(table: type[Table], rows: pl.DataFrame) -> list[Violation]:
    """The checks of `table` that `rows` break. A wrong column type is a bug, and is raised."""
    try:
        # Stated here, so that no PANDERA_* variable in the environment can switch the gate off.
        with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
            table.validate(rows, lazy=True)
    except SchemaErrors as failure:
        return [_violation(table, rows, error) for error in failure.schema_errors]
    return []


def _violation(table: type[Table], rows: pl.DataFrame, error: SchemaError) -> Violation:
    if not isinstance(error.check_output, pl.DataFrame):
        raise error
    broken = rows.filter(~error.check_output.to_series())
    if not isinstance(error.schema, pa.Column):
        return Violation(error.check.title, error.check.error, broken)
    column = table.columns()[error.schema.name]
    if error.reason_code == SchemaErrorReason.SERIES_CONTAINS_NULLS:
        message = "it is empty. Fill it in, or leave the row out: an empty cell is never read as zero."
    elif column.limits:
        message = f"it is outside {column.limits[0]:,} to {column.limits[1]:,}. Check its unit and sign."
    else:
        message = f"it must be one of {', '.join(column.choices)}."
    return Violation(column.name, message, broken)
