"""TCCs to test on other days than their own."""

import re
from datetime import date
from pathlib import Path

import polars as pl

from nysettle.auction.files import Names, Read, read_file
from nysettle.auction.folder import holdings_of
from nysettle.market.errors import NysettleError
from nysettle_schemas.base import Day, field
from nysettle_schemas.rights import Tccs
from nysettle_schemas.timing import END_DATE, START_DATE

_UNDATED = re.compile(r"has no column (holder or )?start_date or end_date\.")


class Candidates(Tccs):
    """A TCCs table that needs no holder or dates."""

    holder: str = field("Who is paid.", optional=True)
    start_date: Day = field(START_DATE, optional=True)
    end_date: Day = field(END_DATE, optional=True)

    class Config:
        name = "tccs"
        metadata = {"keys": Tccs.keys()}  # noqa: RUF012


def read_candidates(path: Path, names: Names, *, any_dates: bool) -> Read:
    """A file that is a whole TCCs table is read as one, since the reader knows more of that table's forms."""
    try:
        return read_file(path, Tccs, names)
    except NysettleError as cause:
        if any_dates:
            return read_file(path, Candidates, names)
        if _UNDATED.search(str(cause)):
            raise NysettleError(f"{cause} Or add --any-dates, to test each TCC on every day of the period.") from None
        raise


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
