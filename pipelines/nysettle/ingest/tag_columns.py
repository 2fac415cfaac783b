"""Columns such as tag_book, in a file of positions or TCCs, as rows of the tags table. None refuses its file."""

import polars as pl

from nysettle.ingest.faults import Findings
from nysettle.ingest.parse.cells import parse_column
from nysettle.ingest.reshape.reshaping import Cells
from nysettle_schemas.closing import Tags

_KEY = Tags.keys().group
_UNREAD = "a tag's cell holds a spreadsheet's error, and is read as empty. Correct the formula that gives it."
_TWO_VALUES = "rows with one id and start date give a tag different values, so it has none. Give each its own id."
_OUTRANKED = "a tags table that is ingested with it gives this tag another value, and that one counts."


def tag_rows(rows: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    """A row for each tag's cell, with no `value` where that is empty. `rows` are the positions or TCCs."""
    form = cells.form
    held = rows.select("file", "row", "start_date", "end_date", position=form.layout.model.keys().subject[0])
    tag = pl.col("variable").replace_strict(form.tags, return_dtype=pl.String)
    texts = cells.texts.unpivot(list(form.tags), index=["file", "row"]).select("file", "row", "value", tag=tag)
    texts = texts.with_columns(pl.col("value").str.strip_chars().replace("", None))
    values = parse_column(texts, Tags.columns()["value"], {}, Findings())
    cells.findings.note(texts.filter(values.is_null(), pl.col("value").is_not_null()), _UNREAD)
    return held.join(texts.with_columns(values), on=["file", "row"]).select(*Tags.columns(), "file", "row")


def without_rivals(rows: pl.DataFrame, from_columns: list[int]) -> tuple[pl.DataFrame, dict[int, list[str]]]:
    """One ingest's tags, without those of columns that would clash, and the warnings for their files."""
    findings, derived = Findings(), pl.col("file").is_in(from_columns)
    differs, outranked = pl.col("value").n_unique().over(_KEY) > 1, (~derived).any().over(_KEY)
    findings.note(rows.filter(derived, outranked, differs), _OUTRANKED)
    findings.note(rows.filter(derived, ~outranked, differs), _TWO_VALUES)
    first = pl.int_range(pl.len()).over(_KEY) == 0
    return rows.filter(~derived | (~outranked & ~differs & first)), dict(findings.notes)
