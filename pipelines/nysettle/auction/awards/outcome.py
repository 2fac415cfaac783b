"""What a command has worked out, before any of it is written."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from nysettle.auction.result_files import typed, write_files
from nysettle.market.errors import UsageError
from nysettle_schemas.awards import Rights
from nysettle_schemas.base import Table
from nysettle_schemas.rights import Tccs


@dataclass(frozen=True, eq=False)
class Outcome:
    tables: Mapping[type[Table], pl.DataFrame]
    """In the engine's units. The first is the one to show."""
    warnings: list[str] = field(default_factory=list)
    outdated: tuple[type[Table], ...] = ()
    """Tables that another run of the command may have left in the folder."""

    def write(self, out: Path, inputs: Iterable[Path | None]) -> dict[str, pl.DataFrame]:
        """Writes every table or none, and returns them by file name."""
        files = {
            f"{model.sql_name()}.csv": _narrowest(typed(rows, model), model) for model, rows in self.tables.items()
        }
        outdated = [f"{model.sql_name()}.csv" for model in self.outdated]
        replaced = {(out / name).resolve() for name in (*files, *outdated)}
        for path in inputs:
            if path and path.resolve() in replaced:
                raise UsageError(f"The results would replace {path}, which they come from. Name another --out.")
        write_files(out, files, outdated)
        return files


def _narrowest(table: pl.DataFrame, model: type[Table]) -> pl.DataFrame:
    extra = set(table.columns) - set(Tccs.dtypes()) if model is Rights else set()
    return table.drop(name for name in extra if table[name].is_null().all())
