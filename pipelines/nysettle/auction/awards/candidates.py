"""The TCCs or bids to test, on their own days or on others."""

from datetime import date
from pathlib import Path

import polars as pl

from nysettle.auction.files import Names, Read
from nysettle.auction.folder import holdings_of
from nysettle.ingest.reader import read_table
from nysettle.ingest.unpack.sources import printable
from nysettle.market.file_settings import FileSettings
from nysettle_schemas.base import Day, Price, field, number
from nysettle_schemas.rights import Tccs
from nysettle_schemas.timing import END_DATE, START_DATE

_OF_BIDS_AND_RESULTS = (
    *("round", "bidder", "total_usd", "bid_mw", "short_by", "reason"),
    *("constraint", "contingency", "constraint_price"),
)


class Candidates(Tccs):
    """A TCCs table that needs no ids, holders or dates, and may have a price."""

    tcc: str = field("Id of the TCC. Default: its row.", optional=True)
    holder: str = field("Who is paid.", optional=True)
    start_date: Day = field(START_DATE, optional=True)
    end_date: Day = field(END_DATE, optional=True)
    price_to_test: Price = number("Its `bid_price`, or else its `price`.", -(10**9), 10**9, optional=True)

    class Config:
        name = "tccs"
        metadata = {"keys": Tccs.keys()}  # noqa: RUF012


def read_candidates(path: Path, names: Names, *, any_dates: bool) -> Read:
    """A TCCs table's columns, `bid_price` and `row`."""
    rows = read_table(path, Candidates, names, FileSettings(ignore_columns=_OF_BIDS_AND_RESULTS))
    # Padded, so that the ids sort as the rows do.
    row = pl.col("row").cast(pl.String).str.zfill(len(str(rows["row"].max())))
    rows = rows.with_columns(pl.col("tcc").fill_null(pl.format("row {}", row)), pl.col("holder").fill_null(""))
    table = Read(Path(printable(path)), rows.select(*Tccs.columns(), "row", bid_price="price_to_test"))
    for end in () if any_dates else ("start_date", "end_date"):
        fix = "Give it its dates, or add --any-dates to test each row on every day of the period."
        table.refuse(pl.col(end).is_null(), f"it has no {end}. {fix}")
    return table


def held_throughout(table: Read, first: date, last: date) -> pl.DataFrame:
    """One row for each TCC, in force from `first` to `last`. Its rows must say the same but for dates and holders."""
    rows = table.rows.with_columns(pl.col("hours").fill_null("all"))
    rows = rows.with_columns(earlier=pl.col("row").first().over("tcc"))
    for column in ("poi", "pow", "hours", "mw"):
        Read(table.path, rows).refuse(
            pl.col(column) != pl.col(column).first().over("tcc"),
            f"TCC {{}} has another {column} in row {{}}, and --any-dates cannot choose between them. "
            "Keep one of its rows, or give each its own id.",
            "tcc",
            "earlier",
        )
    once = holdings_of(table).unique("tcc", maintain_order=True)
    return once.with_columns(holder=pl.lit(""), start_date=first, end_date=last)
