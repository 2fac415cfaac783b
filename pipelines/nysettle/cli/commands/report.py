from pathlib import Path
from typing import Annotated

import typer

from nysettle.cli.messages import tell, warning
from nysettle.cli.options import (
    ByOption,
    LabelOption,
    ParticipantOption,
    PeriodArgument,
    TagOption,
    VersionOption,
    WarehouseOption,
)
from nysettle.market.calendar import parse_period

app = typer.Typer()


@app.command()
def report(
    period: PeriodArgument,
    out: Annotated[
        Path | None,
        typer.Option("-o", "--out", metavar="FILE", help="Default: report-PERIOD.html, or pnl-PERIOD.html."),
    ] = None,
    warehouse: WarehouseOption = None,
    participant: ParticipantOption = None,
    label: LabelOption = None,
    version: VersionOption = None,
    by: ByOption = None,
    tag: TagOption = None,
    pnl: Annotated[
        bool, typer.Option("--pnl", help="Show a trader's profit, virtuals, TCCs and marks in place of the bill.")
    ] = False,
) -> None:
    """Write one HTML page on a period: what is owed, what needs attention, each asset, and charts. It works offline."""
    from nysettle.desk.page.report import write_profit_page
    from nysettle.reports.period.report import write_report
    from nysettle.reports.shown import choose_shown
    from nysettle.warehouse.store import Warehouse

    days = parse_period(period)
    store = Warehouse(warehouse)
    shown = choose_shown(store, days, participant or (), label=label, version=version, by=by or (), tag=tag or ())
    path = out or Path(f"{shown.stem('pnl' if pnl else 'report', period)}.html")
    if pnl:
        _, notes = write_profit_page(shown, path, tag or ())
    else:
        _, notes = write_report(shown, path, warehouse), []
    print(path)
    for text in shown.warnings:
        warning(text)
    tell(notes)
