"""Keeps audits: their rows in the log, like everything else that the views show, and their pages in `data-docs/`."""

import uuid
from collections.abc import Callable, Sequence
from datetime import date, datetime

import polars as pl

from nysettle.warehouse.catalog import refresh_catalog
from nysettle.warehouse.commit_log import until_committed
from nysettle.warehouse.doubt_records import Doubt
from nysettle.warehouse.parts import write_part
from nysettle.warehouse.records import Commit
from nysettle.warehouse.store import Warehouse
from nysettle_schemas.audit import Audits

DATA_DOCS = "data-docs"
INDEX = f"{DATA_DOCS}/index.html"


def new_page_path(days: Sequence[date]) -> str:
    return f"{DATA_DOCS}/{days[0]}_{days[-1]}_{uuid.uuid4().hex[:8]}.html"


def write_page(warehouse: Warehouse, path: str, page: str) -> None:
    warehouse.root.write(path, page.encode())


def commit_audit(
    warehouse: Warehouse, rows: pl.DataFrame, at: datetime, doubts: Callable[[], dict[date, tuple[Doubt, ...]]]
) -> None:
    """`doubts` is asked again if another run commits first."""
    months = rows.with_columns(month=pl.col("market_day").dt.month_start()).partition_by("month", include_key=False)
    parts = tuple(
        write_part(warehouse.root, "published", Audits.sql_name(), month, sorted(set(month["market_day"])))
        for month in months
    )
    with warehouse.locked():
        until_committed(lambda: warehouse.commit(Commit(at=at, audits=parts, doubts=doubts())))()
        refresh_catalog(warehouse)
