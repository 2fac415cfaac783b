from pathlib import Path
from typing import Annotated

import typer

from nysettle.cli.messages import REFUSED, counted, error, say, warning
from nysettle.cli.options import FormatOption, KindOption, PeriodArgument, WarehouseOption
from nysettle.market.calendar import describe_days, parse_period

app = typer.Typer()


@app.command("what-if")
def what_if(
    period: PeriodArgument,
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files, zips and folders.", readable=False)],
    warehouse: WarehouseOption = None,
    kind: KindOption = None,
    format: FormatOption = "table",
) -> None:
    """Show what some files would change, and store nothing."""
    days = parse_period(period)

    from nysettle.cli.outcomes import summarise_days
    from nysettle.cli.progress import shown_progress
    from nysettle.cli.summaries import print_changes
    from nysettle.reports.changes.what_if import try_files
    from nysettle.warehouse.store import Warehouse

    store = Warehouse(warehouse)
    with shown_progress() as progress:
        found = try_files(store, days, paths, kind=kind, progress=progress)
    print_changes(found.lines, format)
    for file in found.files.files:
        for text in file.warnings:
            warning(f"{file.name}: {text}")
        if file.outcome == "refused":
            error(f"{file.name} is refused: {file.detail}")
        elif file.outcome in ("unchanged", "passed over"):
            say(f"{file.name}: {file.detail}")
    if found.unpublished:
        say(f"{describe_days(found.unpublished)}: compared with the inputs as they are now, which no version has yet.")
    if found.completed:
        say(f"{describe_days(found.completed)}: settles only with these files. It is compared with what is published.")
    status = summarise_days(found.blocked) if found.blocked else 0
    say(f"{counted(found.lines.height, 'line')} would change. Nothing was stored.")
    raise typer.Exit(REFUSED if found.files.refused else status)
