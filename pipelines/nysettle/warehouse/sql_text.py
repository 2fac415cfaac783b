"""Writes values and names into SQL, for the statements in which DuckDB takes no parameters."""

import glob
from pathlib import Path


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def file_literal(path: Path) -> str:
    """DuckDB reads every path as a pattern."""
    return literal(glob.escape(str(path)))
