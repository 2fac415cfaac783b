"""What a command has worked out, its published types, and the writing of all its files or none."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from nysettle.auction.settings import SETTINGS_FILE
from nysettle.documents.output import write_outputs
from nysettle.market.errors import NysettleError, UsageError
from nysettle.market.exact import from_integers
from nysettle.market.urls import check_local_output
from nysettle_schemas.awards import Rights
from nysettle_schemas.base import Table
from nysettle_schemas.rights import Tccs
from nysettle_schemas.validation import violations

Tables = dict[type[Table], pl.DataFrame]

_READ_BACK = ("tccs.csv", "tcc_trades.csv", "rent_shares.csv", "partial_outage_tccs.csv", "direct_sales.csv")
_FORMULA, _NUMBER = r"^\s*[=+\-@]|^[\t\r\n]", r"^-[\d.]+$"


@dataclass(frozen=True, eq=False)
class Outcome:
    tables: Tables
    """In the engine's units. The first is the one to show."""
    warnings: list[str] = field(default_factory=list)
    outdated: tuple[type[Table], ...] = ()
    """Tables that another run of the command may have left in the folder."""


def file_name(model: type[Table]) -> str:
    return f"{model.sql_name()}.csv"


def typed(rows: pl.DataFrame, model: type[Table]) -> pl.DataFrame:
    """The model's columns, checked. Integers are in the engine's units; floats are MW, dollars or plain ratios."""
    dtypes = model.dtypes()
    scaled = (
        (pl.col(name) * 10**dtype.scale).round(mode="half_away_from_zero").cast(pl.Int128, strict=False)
        for name, dtype in dtypes.items()
        if isinstance(dtype, pl.Decimal) and rows[name].dtype.is_float()
    )
    table = from_integers(rows.with_columns(scaled), dtypes)
    for broken in violations(model, table):
        raise NysettleError(
            f"A {broken.column} in {model.sql_name()} is too large to write. "
            "Look for a very large price or quantity, or a very small reactance."
        )
    # A register that uses neither of its own columns is a plain TCCs table.
    own = table.columns[len(Tccs.dtypes()) :] if model is Rights else []
    return table.drop(name for name in own if table[name].is_null().all())


def check_destination(out: Path) -> None:
    check_local_output(out)
    if (out / SETTINGS_FILE).exists():
        raise UsageError(f"{out} holds an auction's inputs, and the results would replace its tccs.csv. Name another.")
    if out.exists() and not out.is_dir():
        raise UsageError(f"{out} is a file. Name a folder for the results.")


def write_files(
    out: Path, files: Mapping[str, pl.DataFrame | str], outdated: Collection[str], inputs: Collection[Path]
) -> None:
    """Writes tables as CSV, and text as it is. Files that match a pattern in `outdated`, and are not written, go."""
    check_destination(out)
    stale = {path for pattern in outdated for path in out.glob(pattern)} - {out / name for name in files}
    replaced = {path.resolve() for path in (*stale, *(out / name for name in files))}
    for path in (path for path in inputs if path.resolve() in replaced):
        raise UsageError(f"The results would replace {path}, which they come from. Name another --out.")
    write_outputs(
        out,
        {
            name: each if isinstance(each, str) else csv_text(each, raw=name in _READ_BACK)
            for name, each in files.items()
        },
    )
    for path in stale:
        path.unlink()
        with suppress(OSError):
            path.parent.rmdir()


def csv_text(table: pl.DataFrame, *, raw: bool = False) -> str:
    """Text that a spreadsheet would run gets an apostrophe, unless it is `raw`, for its names to be read back."""
    if not raw:
        text = pl.col(pl.String)
        runs = text.str.contains(_FORMULA) & ~text.str.contains(_NUMBER)
        table = table.with_columns(pl.when(runs).then(text.str.replace("^", "'")).otherwise(text))
    return table.write_csv()
