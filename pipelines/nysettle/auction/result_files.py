"""Gives results their published types, and writes all of their files or none."""

from collections.abc import Collection, Mapping
from contextlib import ExitStack
from pathlib import Path

import polars as pl

from nysettle.auction.settings import SETTINGS_FILE
from nysettle.documents.output import output_file
from nysettle.market.errors import NysettleError, UsageError
from nysettle.market.exact import from_integers
from nysettle.market.urls import check_local_output
from nysettle_schemas.base import Table
from nysettle_schemas.validation import violations

_READ_BACK = ("tccs.csv", "tcc_trades.csv", "rent_shares.csv", "partial_outage_tccs.csv", "direct_sales.csv")
_FORMULA, _NUMBER = r"^\s*[=+\-@]|^[\t\r\n]", r"^-[\d.]+$"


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
    return table


def check_destination(out: Path) -> None:
    check_local_output(out)
    if (out / SETTINGS_FILE).exists():
        raise UsageError(f"{out} holds an auction's inputs, and the results would replace its tccs.csv. Name another.")
    if out.exists() and not out.is_dir():
        raise UsageError(f"{out} is a file. Name a folder for the results.")


def write_files(out: Path, files: Mapping[str, pl.DataFrame | str], outdated: Collection[str] = ()) -> None:
    """Writes tables as CSV, and text as it is. Files named in `outdated` and not written now are removed."""
    check_destination(out)
    with ExitStack() as unfinished:
        for name, content in files.items():
            text = content if isinstance(content, str) else _csv(name, content)
            unfinished.enter_context(output_file(out / name)).write_bytes(text.encode())
    for name in set(outdated) - set(files):
        (out / name).unlink(missing_ok=True)


def _csv(name: str, table: pl.DataFrame) -> str:
    """Text that a spreadsheet would run gets an apostrophe, except in a table whose names must be read back."""
    if name not in _READ_BACK:
        text = pl.col(pl.String)
        runs = text.str.contains(_FORMULA) & ~text.str.contains(_NUMBER)
        table = table.with_columns(pl.when(runs).then(text.str.replace("^", "'")).otherwise(text))
    return table.write_csv()
