from pathlib import Path
from typing import Annotated, Literal, get_args

import typer

from nysettle.cli.messages import warning
from nysettle.cli.options import OptionalPeriod, WarehouseOption
from nysettle.market.calendar import parse_period
from nysettle.market.errors import UsageError

app = typer.Typer()

Kind = Literal["xlsx", "csv", "parquet", "duckdb"]


@app.command()
def export(
    period: OptionalPeriod = None,
    out: Annotated[
        Path | None,
        typer.Option("-o", "--out", metavar="PATH", help="A .xlsx, .csv, .parquet or .duckdb file, or a folder."),
    ] = None,
    warehouse: WarehouseOption = None,
    format: Annotated[Kind | None, typer.Option(help="Default: by the ending of --out, else xlsx.")] = None,
    view: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A view to write; repeatable. Default: lines and totals.")
    ] = None,
    sql: Annotated[str | None, typer.Option("--sql", metavar="SQL", help="Write the result of a query.")] = None,
    participant: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this participant's rows; repeatable.")
    ] = None,
    raw: Annotated[bool, typer.Option("--raw", help="CSV for a program: do not guard text against Excel.")] = False,
) -> None:
    """Write views as an Excel workbook, CSV, Parquet, or one DuckDB file to hand on."""
    from nysettle.cli.tables import print_table
    from nysettle.documents.output import default_stem
    from nysettle.reports.export.exporting import export as write
    from nysettle.warehouse.excerpt import Excerpt
    from nysettle.warehouse.store import Warehouse

    excerpt = Excerpt(parse_period(period) if period is not None else (), participant or ())
    kind = _kind(out, format)
    path = out or Path(f"{default_stem('settlement', period or 'all', participant or ())}.{kind}")
    done = write(Warehouse(warehouse), excerpt, path, kind, views=view or (), sql=sql, raw=raw)
    print_table(done.frame())
    for text in done.warnings:
        warning(text)


def _kind(out: Path | None, format: Kind | None) -> str:
    if out is None:
        return format or "xlsx"
    ending = out.suffix.lower().removeprefix(".")
    if ending in get_args(Kind) and format not in (None, ending):
        raise UsageError(f"{out} does not go with --format {format}. Change its ending, or leave out --format.")
    if ending not in get_args(Kind) and format is None:
        raise UsageError(
            f"What kind of file is {out}? End it in .xlsx, .csv, .parquet or .duckdb. "
            "For a folder of files, add --format csv or --format parquet."
        )
    return format or ending
