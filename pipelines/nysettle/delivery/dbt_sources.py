"""`sources.yml`, which describes the tables to dbt."""

import glob
import json
import re
from collections.abc import Iterable, Iterator

from nysettle.delivery.tables import Table
from nysettle.warehouse.sql_text import literal

_HEADING = "# Written by `nysettle publish`, which replaces it. Copy it into the models folder of a dbt project."
_ABOUT = "The settlement's views, as published by nysettle. `_manifest.json` gives each day's status and open doubts."


def sources_yml(place: str, tables: Iterable[Table]) -> bytes:
    lines = [_HEADING, "version: 2", "sources:", "  - name: nysettle", f"    description: {_text(_ABOUT)}"]
    lines += ["    config:", "      meta:", f"        external_location: {_text(_location(place))}", "    tables:"]
    lines += (f"      {line}" for table in tables for line in _table(table))
    return "\n".join([*lines, ""]).encode()


def _location(place: str) -> str:
    """dbt-duckdb fills in the table's name. Without the option, a folder such as `version=1` would become a column.

    >>> _location("/data/o'neil [1]")
    "read_parquet('/data/o''neil [[]1]/{identifier}/*.parquet', hive_partitioning = false)"
    """
    # A brace would mean something to Jinja, and then to Python's format.
    folder = re.sub("[{}]", lambda brace: f"' || chr({ord(brace[0])}) || '", literal(glob.escape(place))[:-1])
    return f"read_parquet({folder}/{{identifier}}/*.parquet', hive_partitioning = false)"


def _table(table: Table) -> Iterator[str]:
    yield f"- name: {table.name}"
    caution = " It holds every version, so a sum over it counts a corrected day twice."
    yield f"  description: {_text((table.view.comment or '') + caution * table.name.endswith('_history'))}"
    yield "  columns:"
    for name, meaning in table.view.columns.items():
        yield f"    - name: {_text(name)}"
        yield f"      data_type: {_text(table.types[name])}"
        yield f"      description: {_text(meaning)}"


def _text(text: str | None) -> str:
    """A JSON string is also one in YAML."""
    return json.dumps(text or "", ensure_ascii=False)
