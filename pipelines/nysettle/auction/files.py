"""An auction's tables as read, which remember their file, so that an error can name it and the row."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import polars as pl

from nysettle.ingest.parse.cells import ptids_by_name
from nysettle.ingest.reader import read_table
from nysettle.ingest.unpack.sources import printable
from nysettle.market.errors import NysettleError
from nysettle.market.exact import MW
from nysettle.warehouse.resolver import Resolver
from nysettle.warehouse.store import Warehouse
from nysettle_schemas.base import Table

SUFFIXES = (".csv", ".xlsx")
Names = Mapping[str, int] | None
"""PTIDs by name, for the locations other than zones."""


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
            raise self.error(found["row"][0], message.format(*map(_plain, (found[name][0] for name in shown))) + more)

    def refuse_fractions(self) -> None:
        self.refuse(pl.col("mw").to_physical() % MW != 0, "{} MW is not a whole number. Elect whole MW.", "mw")


def _plain(cell: object) -> object:
    return Decimal(str(cell)).normalize() + 0 if isinstance(cell, Decimal | float) else cell


def known_names(warehouse: str | os.PathLike[str] | None) -> Names:
    """The locations that a warehouse has ingested, if there is one."""
    store = Warehouse(warehouse, may_be_absent=True)
    ingests = store.state.live_ingests()
    return ptids_by_name(Resolver(store.root, ingests).location_names()) if ingests else None


def read_file(path: Path, model: type[Table], names: Names = None) -> Read:
    return Read(Path(printable(path)), read_table(path, model, names))


def usual_name(path: Path) -> str:
    return path.name.lower().replace("-", "_")


def find_file(folder: Path, model: type[Table]) -> Path | None:
    """The file that is named after the model."""
    wanted = {f"{model.sql_name()}{suffix}" for suffix in SUFFIXES}
    found = sorted(path for path in folder.glob("*") if usual_name(path) in wanted)
    if len(found) > 1:
        raise NysettleError(f"{folder} has both {found[0].name} and {found[1].name}. Keep one of them.")
    return found[0] if found else None


def read_optional(folder: Path, model: type[Table], names: Names = None) -> Read:
    """No rows, if the folder has no such file."""
    if path := find_file(folder, model):
        return read_file(path, model, names)
    return Read(folder / f"{model.sql_name()}.csv", pl.DataFrame(schema={**model.dtypes(), "row": pl.Int64}), False)
