from pathlib import Path
from typing import Annotated

import typer

from nysettle.cli.messages import warning
from nysettle.cli.options import PeriodArgument, WarehouseOption
from nysettle.market.calendar import parse_period
from nysettle.market.errors import UsageError

app = typer.Typer()


@app.command()
def report(
    period: PeriodArgument,
    out: Annotated[
        Path | None, typer.Option("-o", "--out", metavar="FILE", help="Default: report-PERIOD.html.")
    ] = None,
    warehouse: WarehouseOption = None,
    participant: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this participant's figures; repeatable.")
    ] = None,
) -> None:
    """Write one HTML page on a period: what is owed, what needs attention, and charts. It works offline."""
    from nysettle.documents.output import default_stem
    from nysettle.reports.period.report import write_report
    from nysettle.warehouse.store import Warehouse

    days = parse_period(period)
    path = out or Path(f"{default_stem('report', period, participant or ())}.html")
    if path.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"The report is a web page. Give --out a file that ends in .html, in place of {path}.")
    warnings = write_report(Warehouse(warehouse), days, path, participant or ())
    print(path)
    for text in warnings:
        warning(text)
