"""An auction's tables as read, which remember their file, so that an error can name it and the row."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from nysettle.ingest.reader import read_table
from nysettle.market.errors import NysettleError
from nysettle_schemas.base import Table

SUFFIXES = (".csv", ".xlsx")


@dataclass(frozen=True, eq=False)
class Read:
    path: Path
    rows: pl.DataFrame
    present: bool = True

    def error(self, row: int, message: str) -> NysettleError:
        return NysettleError(f"{self.path}: row {row}: {message}")

    def refuse(self, broken: pl.Expr, message: str, *shown: str) -> None:
        """Raises for the first row that is `broken`. Its columns `shown` fill the message's `{}`."""
        found = self.rows.filter(broken)
        if not found.is_empty():
            more = f" {len(found) - 1:,} more rows have this fault." if len(found) > 1 else ""
            raise self.error(found["row"][0], message.format(*(found[column][0] for column in shown)) + more)


def read_file(path: Path, model: type[Table]) -> Read:
    return Read(path, read_table(path, model))


def read_optional(folder: Path, model: type[Table]) -> Read:
    """The file that is named after the model, or no rows if the folder has none."""
    paths = [folder / f"{model.sql_name()}{suffix}" for suffix in SUFFIXES]
    found = [path for path in paths if path.exists()]
    if len(found) > 1:
        raise NysettleError(f"{folder} has both {found[0].name} and {found[1].name}. Keep one of them.")
    if found:
        return read_file(found[0], model)
    return Read(paths[0], pl.DataFrame(schema={**model.dtypes(), "row": pl.Int64}), present=False)
