"""What is wrong with a file. Faults in cells are rows, so that many files can be read at once."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date

import polars as pl

from nysettle.market.errors import NysettleError

MOST_SHOWN = 5
DAY_FIRST = "If the day comes before the month, add --date-order day-first (the setting date_order)."
_SCHEMA = {"file": pl.Int32, "row": pl.Int32, "column": pl.String, "cause": pl.String}


class Unreadable(NysettleError):
    """A file is refused as a whole. The message gives the cause and the fix, without the file's name."""


class NoTable(Unreadable):
    """A sheet is like no table at all. Beside other sheets it is a cover or a note, and is passed over."""


@dataclass(frozen=True)
class FileDoubt:
    """A file was read, and may have been read wrongly. The doubt stays with its days for as long as its rows count."""

    check: str
    detail: str
    subject: str = ""
    """The position, TCC or other first key of the rows in doubt; empty for all the file's."""
    days: tuple[date, ...] = ()
    """Empty for all the days of those rows."""


def faults(rows: pl.DataFrame, column: str, cause: str | pl.Expr) -> pl.DataFrame:
    """One fault for each of `rows`. `cause` says what is wrong with the cell and how to mend it."""
    text = pl.lit(cause) if isinstance(cause, str) else cause
    return rows.with_columns(column=pl.lit(column), cause=text).select(*_SCHEMA)


class Findings:
    """What a parse finds: faults, which refuse their files, and notes, which say how something was read."""

    def __init__(self) -> None:
        self._faults = [pl.DataFrame(schema=_SCHEMA)]
        self.notes: dict[int, list[str]] = defaultdict(list)

    def fault(self, rows: pl.DataFrame, column: str, cause: str | pl.Expr) -> None:
        if not rows.is_empty():
            self._faults.append(faults(rows, column, cause))

    def bad_cells(self, rows: pl.DataFrame, column: str, cause: str) -> None:
        if not rows.is_empty():
            self.fault(rows, column, pl.format("{} {}", quoted(pl.col(column)), pl.lit(cause)))

    def not_a_date(self, rows: pl.DataFrame, column: str) -> None:
        self.bad_cells(rows, column, f"is not a date from 1900 to 9999. Write it like 2024-07-15. {DAY_FIRST}")

    def note(self, rows: pl.DataFrame, text: str) -> None:
        """One note for each file among `rows`."""
        if rows.is_empty():
            return
        for file, first, count in rows.group_by("file").agg(pl.min("row"), count=pl.n_unique("row")).iter_rows():
            note = f"row {first}{f' and {count - 1:,} more' if count > 1 else ''}: {text}"
            if not any(other.endswith(text) for other in self.notes[file]):
                self.notes[file].append(note)

    def faults(self) -> pl.DataFrame:
        return pl.concat(self._faults)


def describe(found: pl.DataFrame) -> dict[int, str]:
    """For each file, its first few faults in words."""
    if found.is_empty():
        return {}
    column = pl.when(pl.col("column") != "").then(pl.format(", column {}", "column")).otherwise(pl.lit(""))
    by_file = (
        found.unique(["file", "row", "column"], keep="first", maintain_order=True)
        .sort("row", maintain_order=True)
        .group_by("file")
        .agg(shown=pl.format("row {}{}: {}", "row", column, "cause").head(MOST_SHOWN), count=pl.len())
    )
    return {
        file: "\n".join(shown) + (f"\nand {count - MOST_SHOWN:,} more." if count > MOST_SHOWN else "")
        for file, shown, count in by_file.iter_rows()
    }


def quoted(cell: pl.Expr) -> pl.Expr:
    """A cell for a message: short, and on one line."""
    return pl.format("'{}'", cell.fill_null("").str.head(40).str.replace_all(r"[[:cntrl:]]", " "))
