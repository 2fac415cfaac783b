from pathlib import Path
from typing import Annotated

import typer

from nysettle.cli.messages import counted, say
from nysettle.cli.options import FormatOption, KindOption, WarehouseOption

app = typer.Typer()


@app.command()
def ingest(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, zips and folders.", readable=False)],
    warehouse: WarehouseOption = None,
    kind: KindOption = None,
    replace: Annotated[
        list[int] | None, typer.Option(metavar="INGEST", help="Also withdraw this ingest, in the same commit.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be added and replaced.")] = False,
    format: FormatOption = "table",
) -> None:
    """Read files, zips and folders into the warehouse, creating it if needed."""
    from nysettle.cli.outcomes import print_files, summarise_files
    from nysettle.cli.progress import shown_progress
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.ingesting import ingest_files, read_unsaved

    withdrawn = sorted(set(replace or ()))
    with shown_progress() as progress:
        if dry_run:
            store = Warehouse(warehouse, may_be_absent=True)
            report, _ = read_unsaved(store, paths, kind=kind, replace=withdrawn, progress=progress)
        else:
            store = Warehouse(warehouse, create=True)
            report = ingest_files(store, paths, kind=kind, replace=withdrawn, progress=progress)
    status = print_files(report, format)
    if dry_run:
        for table, rows in report.added.items():
            say(f"{table}: would add {counted(rows, 'row')}, and replace {report.replaced[table]:,}.")
        say("This was a dry run: nothing was stored.")
    else:
        summarise_files(report)
        if stale := sum(day.stale for day in store.state.days.values()):
            say(f"{counted(stale, 'published day')} stale. Run: nysettle settle --stale")
    raise typer.Exit(status)
