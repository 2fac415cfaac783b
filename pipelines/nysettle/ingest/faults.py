"""What is wrong with a file. Faults in cells are rows, so that many files can be read at once."""

from collections.abc import Iterable

import polars as pl

from nysettle.market.errors import NysettleError

MOST_SHOWN = 5
_SCHEMA = {"file": pl.Int32, "row": pl.Int32, "column": pl.String, "cause": pl.String}


class Unreadable(NysettleError):
    """A file is refused as a whole. The message gives the cause and the fix, without the file's name."""


def faults(rows: pl.DataFrame, column: str, cause: str | pl.Expr) -> pl.DataFrame:
    """One fault for each of `rows`. `cause` says what is wrong with the cell and how to mend it."""
    text = pl.lit(cause) if isinstance(cause, str) else cause
    return rows.with_columns(column=pl.lit(column), cause=text).select(*_SCHEMA)


def gather(found: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([pl.DataFrame(schema=_SCHEMA), *found])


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
    return pl.format("'{}'", cell.str.head(40).str.replace_all(r"[[:cntrl:]]", " "))
