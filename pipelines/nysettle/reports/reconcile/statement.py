"""Reads a statement into our terms: our sign, our charges, and the period asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from nysettle.ingest.reader import read_table
from nysettle.market.calendar import describe_days, parse_period
from nysettle.market.clock import in_new_york
from nysettle.market.errors import NysettleError, UsageError
from nysettle.market.exact import to_integers
from nysettle.market.file_settings import FileSettings
from nysettle.reports.reconcile.codes import Code, Cover, items_of, look_up, read_codes
from nysettle_schemas import month_end

HOURLY, DAILY, MONTHLY, WHOLE = range(4)
"""How finely a row is dated."""


@dataclass(frozen=True)
class Statement:
    rows: pl.DataFrame
    """In the engine's units and our sign: `row`, `code`, `item`, `dated_by`, `participant`, `position`, `hour_start`,
    `market_day`, `billed_mwh` and `total_usd`. A month's `market_day` is its first. A code that is not settled here
    has no `item`."""
    items: list[Cover]
    outside: int
    """How many rows are of other days."""


def read_statement(
    path: Path, codes: Path | None, days: Sequence[date], settings: FileSettings, charges: Sequence[str]
) -> Statement:
    for file in filter(None, (path, codes)):
        if not file.is_file():
            raise UsageError(f"There is no file {file}. Check its spelling.")
    rows = _dated(to_integers(read_table(path, month_end.Statement, settings=settings)))
    if rows.is_empty():
        raise NysettleError(f"{path} has a header and no rows. Export the statement again.")
    for month, row in rows.filter(dated_by=MONTHLY).group_by("month").agg(pl.col("row").min()).iter_rows():
        if len({day in days for day in parse_period(month)}) > 1:
            raise UsageError(f"{path}: row {row} is for all of {month}, and the period is not. Give the whole month.")
    inside = rows.filter(pl.col("market_day").is_between(days[0], days[-1]).fill_null(True))
    if inside.is_empty():
        raise UsageError(
            f"{path} has no row of {describe_days(days)}. It is for {describe_days(rows['market_day'].unique())}."
        )
    coded, items = _coded(inside, path, read_codes(codes, charges))
    return Statement(coded, items, rows.height - inside.height)


def _dated(rows: pl.DataFrame) -> pl.DataFrame:
    hour, day = pl.coalesce("hour_beginning", "hour_start"), pl.col("market_day")
    month = month_end.first_of_month(pl.col("month"))
    given = ((hour, HOURLY), (day, DAILY), (month, MONTHLY))
    return rows.with_columns(
        hour_start=hour,
        month=month.dt.to_string("%Y-%m"),
        market_day=pl.coalesce(in_new_york(hour).dt.date(), day, month),
        dated_by=pl.coalesce(*(pl.when(time.is_not_null()).then(dated_by) for time, dated_by in given), WHOLE),
    )


def _coded(rows: pl.DataFrame, path: Path, codes: dict[str, Code]) -> tuple[pl.DataFrame, list[Cover]]:
    used = rows.group_by("charge", "market", maintain_order=True).agg(pl.col("row").min())
    meant = [
        look_up(codes, name, market, f"{path}: row {row}, column charge") for name, market, row in used.iter_rows()
    ]
    items = items_of(code.cover for code in meant)
    numbers = [next((n for n, item in enumerate(items) if item & code.cover), None) for code in meant]
    # Codes for the parts of one line each repeat its quantity, so where they share an item it cannot be added up.
    mixed = {
        n for n, code in zip(numbers, meant, strict=True) if n is not None and _parts(code.cover) != _parts(items[n])
    }
    meanings = used.drop("row").with_columns(
        item=pl.Series(numbers, dtype=pl.UInt32), sign=pl.Series([code.sign for code in meant], dtype=pl.Int64)
    )
    coded = rows.join(meanings, on=["charge", "market"], nulls_equal=True, maintain_order="left").select(
        *("row", "item", "dated_by", "participant", "position", "hour_start", "market_day"),
        code="charge",
        billed_mwh=pl.when(~pl.col("item").is_in(list(mixed))).then("billed_mwh"),
        total_usd=pl.col("total_usd") * pl.col("sign"),
    )
    return coded, items


def _parts(cover: Cover) -> set[str]:
    return {part for _, _, part in cover}
