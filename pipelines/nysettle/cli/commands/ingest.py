from pathlib import Path
from typing import Annotated

import typer

from nysettle.cli import file_options as reading
from nysettle.cli.messages import counted, say
from nysettle.cli.options import FormatOption, KindOption, WarehouseOption
from nysettle.market.errors import UsageError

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
    whole_days: Annotated[
        bool, typer.Option("--whole-days", help="A file replaces all of its subjects' rows on its days.")
    ] = False,
    mapping: reading.Mapping = None,
    stamps: reading.Stamps = None,
    hour_25: reading.Hour25 = None,
    interval_minutes: reading.IntervalMinutes = None,
    time_zone: reading.TimeZone = None,
    date_order: reading.DateOrder = None,
    decimal_mark: reading.DecimalMark = None,
    unit: reading.Unit = None,
    sum_repeats: reading.SumRepeats = False,
    format: FormatOption = "table",
) -> None:
    """Read files, zips and folders into the warehouse, creating it if needed."""
    from nysettle.cli.outcomes import print_files, summarise_files, summarise_state
    from nysettle.cli.progress import shown_progress
    from nysettle.warehouse.store import Warehouse
    from nysettle.workflows.ingesting import ingest_files, read_unsaved

    withdrawn = sorted(set(replace or ()))
    store = Warehouse(warehouse, may_be_absent=dry_run, create=not dry_run)
    conventions = stamps, hour_25, interval_minutes, time_zone, date_order, decimal_mark, unit, sum_repeats or None
    reading.override(store, mapping, *conventions)
    head = store.state.head
    with shown_progress() as progress:
        if dry_run:
            report, _ = read_unsaved(
                store, paths, kind=kind, replace=withdrawn, whole_days=whole_days, progress=progress
            )
        else:
            report = ingest_files(store, paths, kind=kind, replace=withdrawn, whole_days=whole_days, progress=progress)
    status = print_files(report, format)
    if all(file.outcome == "passed over" and not file.table for file in report.files):
        raise UsageError("None of those files holds a table. Name a CSV, Excel or Parquet file, a zip, or a folder.")
    if dry_run:
        for table, rows in report.added.items():
            removed = f" It would remove {report.removed[table]:,}." * bool(report.removed[table])
            say(f"{table}: would add {counted(rows, 'row')}, and replace {report.replaced[table].rows:,}.{removed}")
        say("This was a dry run: nothing was stored.")
    else:
        summarise_files(report)
        summarise_state(store.state, head)
    raise typer.Exit(status)
