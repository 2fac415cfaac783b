"""What is wrong with a file. Faults in cells are rows, so that many files can be read at once."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from math import inf

import polars as pl

from nysettle.market.errors import NysettleError

MOST_SHOWN = 5
_MOST_QUOTED = 200_000
DAY_FIRST = "If the day comes before the month, add --date-order day-first (the setting date_order)."
IGNORE = "If the column only describes, name it in the setting ignore_columns, under [files] in nysettle.toml."
COLUMN = "@column"
"""Beside a statement's roles, the place of the column that the amount stands in."""
_SCHEMA = {"file": pl.Int32, "row": pl.Int32, "column": pl.String, "cause": pl.String}


class Unreadable(NysettleError):
    """A file is refused as a whole. The message gives the cause and the fix, without the file's name."""

    def __init__(self, cause: str, table: str = "", likeness: tuple[float, float] = (1, inf)) -> None:
        super().__init__(cause)
        self.table, self.likeness = table, likeness
        """The share of the table's columns that its header has, and their number. A misspelt one adds a half."""


class NoTable(Unreadable):
    """A sheet is like no table at all. Beside other sheets it is a cover or a note, and is passed over."""


class NoInput(Unreadable):
    """A file is plainly something else, such as a picture. It is passed over."""


class AuctionReport(NoInput):
    """It lies in a folder of results, beside the tables that are meant to be ingested."""


class UnusedReport(NoInput):
    """It is passed over with a warning, since it may have been downloaded in another report's stead."""


@dataclass(frozen=True)
class FileDoubt:
    """A file was read, and may have been read wrongly. The doubt stays with its days for as long as its rows count."""

    check: str
    detail: str
    subject: str = ""
    """The position, TCC or other first key of the rows in doubt; empty for all the file's."""
    days: tuple[date, ...] = ()
    """Empty for all the days of those rows."""


@dataclass(frozen=True)
class Total:
    """A total in a statement that the rows of its own block do not come to. It may be the whole file's."""

    row: int
    heading: str
    code: str | None
    said: Decimal
    found: Decimal


def faults(rows: pl.DataFrame, column: str | pl.Expr, cause: str | pl.Expr) -> pl.DataFrame:
    """One fault for each of `rows`. `cause` says what is wrong with the cell and how to mend it."""
    name, text = (pl.lit(each) if isinstance(each, str) else each for each in (column, cause))
    return rows.with_columns(column=name, cause=text).select(*_SCHEMA)


class Findings:
    """What the stages find. Faults refuse their files, doubts stay with their days, and notes say how it was read."""

    def __init__(self) -> None:
        self._faults = [pl.DataFrame(schema=_SCHEMA)]
        self.notes: dict[int, list[str]] = defaultdict(list)
        self.doubts: dict[int, list[FileDoubt]] = defaultdict(list)
        self.changes: dict[int, set[str]] = defaultdict(set)
        self.unlocated: set[int] = set()
        self.totals: dict[int, list[Total]] = defaultdict(list)
        self.left_out: list[pl.DataFrame] = []
        """The rows that are void or missing, and leave no row. `by_status` unless the amount's own cell says so."""
        self.tags: pl.DataFrame | None = None
        """What the columns of tags say, if there are any."""
        self.segments: pl.DataFrame | None = None
        """The rows of a blotter that are added up: `file`, `row`, and the schedule that each is a part of."""
        self.purchases: pl.DataFrame | None = None
        """The rows of a list of TCCs with their prices, if it has any."""
        self.spread: dict[str, dict[int, str]] = {}
        """For a role that is spread over a statement's columns, its heading by each row's `COLUMN`."""

    def fault(self, rows: pl.DataFrame, column: str, cause: str | pl.Expr) -> None:
        if not rows.is_empty():
            called = self.spread.get(column) if COLUMN in rows else None
            name = pl.col(COLUMN).replace_strict(called, default=column, return_dtype=pl.String) if called else column
            self._faults.append(faults(rows, name, cause))

    def forgive(self, rows: pl.DataFrame) -> None:
        """Withdraws the faults in the cells of rows that turn out to hold nothing."""
        found, on = self.faults(), ["file", "row"]
        self._faults = [found.filter(column=""), found.filter(pl.col("column") != "").join(rows, on=on, how="anti")]

    def bad_cells(self, rows: pl.DataFrame, column: str, cause: str | pl.Expr, cell: pl.Expr | None = None) -> None:
        """A sentence for each of millions would take more memory than their file, and only the first are shown."""
        if not rows.is_empty():
            said = pl.lit(cause) if isinstance(cause, str) else cause
            shown = quoted(pl.col(column)) if cell is None else cell
            self.fault(rows[:_MOST_QUOTED], column, pl.format("{} {}", shown, said))
            self.fault(rows[_MOST_QUOTED:], column, f"it {cause}" if isinstance(cause, str) else "it cannot be read.")

    def note(self, rows: pl.DataFrame, text: str) -> None:
        """One note for each file among `rows`."""
        for file, where, _, _ in _places(rows, ""):
            if not any(other.endswith(text) for other in self.notes[file]):
                self.notes[file].append(f"{where}: {text}")

    def doubt(self, rows: pl.DataFrame, check: str, text: str, subject: str = "") -> None:
        """One for each file and each value of the column `subject`, on the rows' `market_day`s if they have them."""
        for file, where, name, days in _places(rows, subject):
            if not any(other.subject == name and other.detail.endswith(text) for other in self.doubts[file]):
                self.doubts[file].append(FileDoubt(check, f"{where}: {text}", name, tuple(days or ())))

    def change(self, rows: pl.DataFrame, how: pl.Expr | str) -> None:
        """These rows are not stored as their header and settings alone would have them. It is another reading."""
        if not rows.is_empty():
            for file, text in rows.select("file", how=pl.lit(how) if isinstance(how, str) else how).unique().rows():
                self.changes[file].add(str(text))

    def faults(self) -> pl.DataFrame:
        return pl.concat(self._faults)


def _places(rows: pl.DataFrame, subject: str) -> Iterator[tuple[int, str, str, list[date] | None]]:
    if rows.is_empty():
        return
    days = pl.col("market_day").drop_nulls().unique().sort() if rows.schema.get("market_day") == pl.Date else None
    name = pl.col(subject).cast(pl.String).fill_null("") if subject else pl.lit("")
    groups = rows.with_columns(subject=name).group_by("file", "subject", maintain_order=True)
    for file, whose, first, count, on in groups.agg(pl.min("row"), count=pl.n_unique("row"), days=days).iter_rows():
        yield file, f"row {first}{f' and {count - 1:,} more' if count > 1 else ''}", whose, on


def describe(found: pl.DataFrame, headings: Mapping[str, str] = {}) -> dict[int, str]:
    """For each file, its first few faults in words. `headings` has what the files call their columns."""
    if found.is_empty():
        return {}
    column = pl.when(pl.col("column") != "").then(pl.format(", column {}", "column")).otherwise(pl.lit(""))
    by_file = (
        found.with_columns(pl.col("column").replace(headings))
        .unique(["file", "row", "column"], keep="first", maintain_order=True)
        .sort("row", maintain_order=True)
        .with_columns(count=pl.len().over("file"))
        .filter(pl.int_range(pl.len()).over("file") < MOST_SHOWN)
        .group_by("file")
        .agg(pl.first("count"), shown=pl.format("row {}{}: {}", "row", column, "cause"))
    )
    return {
        file: "\n".join(shown) + (f"\nand {count - MOST_SHOWN:,} more." if count > MOST_SHOWN else "")
        for file, count, shown in by_file.iter_rows()
    }


def quoted(cell: pl.Expr) -> pl.Expr:
    """A cell for a message: short, and on one line."""
    return pl.format("'{}'", cell.fill_null("").str.head(40).str.replace_all(r"[[:cntrl:]]", " "))
