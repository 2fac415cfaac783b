from pathlib import Path
from typing import Annotated

import typer

from nysettle.cli.messages import warning
from nysettle.cli.options import ByOption, LabelOption, OptionalPeriod, TagOption, VersionOption, WarehouseOption
from nysettle.market.calendar import parse_period
from nysettle.reports.export.kinds import Kind, kind_of

app = typer.Typer()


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
    floats: Annotated[
        bool,
        typer.Option("--floats", help="For pandas: write decimals as doubles. Sums of those can miss a cent."),
    ] = False,
    label: LabelOption = None,
    version: VersionOption = None,
    by: ByOption = None,
    tag: TagOption = None,
) -> None:
    """Write views as an Excel workbook, CSV, Parquet, or one DuckDB file to hand on."""
    from nysettle.cli.progress import shown_progress
    from nysettle.cli.tables import print_table
    from nysettle.reports.export.exporting import export as write
    from nysettle.reports.shown import choose_shown
    from nysettle.warehouse.store import Warehouse

    days, kind = parse_period(period) if period is not None else (), kind_of(out, format)
    store = Warehouse(warehouse)
    shown = choose_shown(store, days, participant or (), label=label, version=version, by=by or (), tag=tag or ())
    path = out or Path(f"{shown.stem('settlement', period or 'all')}.{kind}")
    with shown_progress() as progress:
        done = write(
            shown, path, kind, views=view or (), sql=sql, raw=raw, floats=floats, folder=warehouse, progress=progress
        )
    print_table(done.frame())
    for text in done.warnings:
        warning(text)
