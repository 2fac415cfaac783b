"""Cells that are merged down a column. Excel keeps their value in the top one, and shows it for them all."""

import re

import polars as pl

_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):\1(\d{1,7})"')

Spans = dict[bytes, list[tuple[int, int]]]
"""For a column's letters, the first and last row of each merged cell."""


def merged_spans(xml: bytes) -> Spans:
    spans: Spans = {}
    for letters, first, last in _MERGED.findall(xml):
        spans.setdefault(letters, []).append((int(first), int(last)))
    return spans


def filled_down(cells: pl.DataFrame, place: str, spans: list[tuple[int, int]]) -> pl.Series:
    """The column, with each merged value in all of its rows that hold anything else."""
    ends = pl.DataFrame(spans, schema={"row": pl.Int32, "last": pl.Int32}, orient="row").unique("row")
    top = pl.when(pl.col("last").is_not_null()).then(pl.int_range(pl.len())).forward_fill()
    within = pl.col("row") <= pl.col("last").forward_fill()
    used = pl.any_horizontal(pl.exclude("row", "last").is_not_null())
    merged = pl.when(within & used).then(pl.col(place).gather(top))
    return cells.join(ends, on="row", how="left", maintain_order="left").select(pl.coalesce(place, merged)).to_series()
