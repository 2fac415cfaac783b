"""Keeps audits: their rows in the log, like everything else that the views show, and their pages in `data-docs/`."""

import uuid
from collections.abc import Sequence
from datetime import date

import polars as pl

from nysettle.warehouse.parts import write_part
from nysettle.warehouse.records import Part
from nysettle.warehouse.store import Warehouse
from nysettle_schemas.audit import Audits

DATA_DOCS = "data-docs"
INDEX = f"{DATA_DOCS}/index.html"


def new_page_path(days: Sequence[date]) -> str:
    return f"{DATA_DOCS}/{days[0]}_{days[-1]}_{uuid.uuid4().hex[:8]}.html"


def write_page(warehouse: Warehouse, path: str, page: str) -> None:
    warehouse.root.write(path, page.encode())


def write_audit(warehouse: Warehouse, rows: pl.DataFrame) -> tuple[Part, ...]:
    months = rows.with_columns(month=pl.col("market_day").dt.month_start()).partition_by("month", include_key=False)
    return tuple(
        write_part(warehouse.root, "published", Audits.sql_name(), month, sorted(set(month["market_day"])))
        for month in months
    )
