"""Decimals as doubles, for pandas. It is the last step of an export, so nothing is computed from them."""

from typing import cast

import duckdb
from duckdb.sqltypes import DOUBLE, VARCHAR, DuckDBPyType

from nysettle.warehouse.sql_text import identifier


def as_floats(rows: duckdb.DuckDBPyRelation) -> duckdb.DuckDBPyRelation:
    """By way of text, since a plain cast can round twice and miss the nearest double."""
    columns = []
    for name, kind in zip(map(identifier, rows.columns), rows.types, strict=True):
        text, double = _decimals_as(kind, VARCHAR), _decimals_as(kind, DOUBLE)
        columns.append(name if text == double else f"{name}::{text}::{double} AS {name}")
    return rows.project(", ".join(columns))


def _decimals_as(kind: DuckDBPyType, other: DuckDBPyType) -> DuckDBPyType:
    if kind.id not in ("list", "array", "map", "struct"):
        return other if kind.id == "decimal" else kind
    children = cast(list[tuple[str, object]], kind.children)
    inner = {name: _decimals_as(child, other) for name, child in children if isinstance(child, DuckDBPyType)}
    if kind.id == "struct":
        return duckdb.struct_type(inner)
    return duckdb.map_type(*inner.values()) if kind.id == "map" else duckdb.list_type(*inner.values())
