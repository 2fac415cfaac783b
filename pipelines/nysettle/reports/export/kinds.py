"""Which kind of file an export is."""

from pathlib import Path
from typing import Literal, get_args

from nysettle.market.errors import UsageError
from nysettle.market.urls import check_local_output

Kind = Literal["xlsx", "csv", "parquet", "duckdb"]


def kind_of(out: Path | None, format: Kind | None) -> str:
    if out is None:
        return format or "xlsx"
    check_local_output(out)
    ending = out.suffix.lower().removeprefix(".")
    if ending in get_args(Kind) and format not in (None, ending):
        raise UsageError(f"{out} does not go with --format {format}. Change its ending, or leave out --format.")
    if ending not in get_args(Kind) and format is None:
        raise UsageError(
            f"What kind of file is {out}? End it in .xlsx, .csv, .parquet or .duckdb. "
            "For a folder of files, add --format csv or --format parquet."
        )
    return format or ending
